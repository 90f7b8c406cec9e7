"""The table from which kernels read a row's redshift."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from sirenserve.engine.contract.universe import Universe
from sirenserve.engine.tables.axes import DISTANCE_CELLS, Axes


class RedshiftTabulator:
    """Builds `Tables.redshift`. A last cell holds only the end of the one before it."""

    def __init__(self, axes: Axes, dtype: torch.dtype, device: torch.device) -> None:
        distances = axes.distances_at(np.arange(DISTANCE_CELLS + 1.0))[None]
        self._dtype, self._log_distances = dtype, torch.tensor(np.log(distances), device=device)
        self._half_widths = torch.tensor(axes.cell_widths(distances) / distances / 2, device=device)

    def table(self, universe: Universe) -> Tensor:
        z, slope = universe.distances.redshift(
            self._log_distances.expand(len(universe.cosmology.H0), -1).contiguous()
        )
        stretch = torch.log1p(z)
        bend = pad((slope * self._half_widths / (1 + z)).diff(dim=-1), (0, 1))
        rise = pad(stretch.diff(dim=-1), (0, 1))
        return torch.stack([z, stretch, rise - bend, bend], dim=-1).to(self._dtype).flatten(1)
