"""The table from which kernels read a row's redshift."""

import torch
from torch import Tensor

from sirenserve.engine.contract.universe import Universe
from sirenserve.engine.tables.axes import DISTANCE_CELLS, Axes
from sirenserve.models.interpolation import cubic_through


class RedshiftTabulator:
    """Builds `Tables.redshift`."""

    def __init__(self, axes: Axes, dtype: torch.dtype, device: torch.device) -> None:
        self._dtype, self._step = dtype, axes.log_distance_step
        cells = torch.arange(DISTANCE_CELLS + 1, dtype=torch.float64, device=device)[None]
        self._log_distances = axes.first_log_distance + self._step * cells

    def table(self, universe: Universe) -> Tensor:
        z, slope = universe.distances.redshift(
            self._log_distances.expand(len(universe.cosmology.H0), -1).contiguous()
        )
        slope = slope * self._step
        cubic = cubic_through(z[:, :-1], z[:, 1:], slope[:, :-1], slope[:, 1:])
        return torch.stack([term.to(self._dtype) for term in cubic], dim=-1).flatten(1)
