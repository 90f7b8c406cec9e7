"""Turn a batch of points into the small tables that are all the kernels know of the models."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from sirenserve.catalog import Header
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.options import Options
from sirenserve.engine.contract.priors import normalised
from sirenserve.engine.contract.universe import Universe, fiducial_volume, in_whole_loops
from sirenserve.engine.kernels.layout import (
    NOTHING,
    KernelSettings,
    Tables,
)
from sirenserve.engine.tables.axes import Axes, kernel_settings
from sirenserve.engine.tables.lines import log_lines
from sirenserve.engine.tables.redshift import RedshiftTabulator
from sirenserve.engine.tables.spins import SpinTabulator
from sirenserve.models import Masses, Shape
from sirenserve.models.cells import Cells, cells_between
from sirenserve.models.interpolation import ends, split
from sirenserve.models.spins import Curve

PSI_NODES = 1024
PRIMARY_CELLS = 1536
SECONDARY_CELLS = 512
SHARED_CELLS = 3072  # of a shape that serves both masses, and has more edges


class Tabulator:
    """Models are evaluated on the device in float64, and rounded to `dtype` at the end."""

    def __init__(self, header: Header, dtype: str, device: torch.device) -> None:
        self.axes = axes = Axes.of(header)
        self._dtype, self._farthest = getattr(torch, dtype), header.distance_range[1]
        self._real, self._spins = getattr(np, dtype), SpinTabulator(self._dtype, device)
        self._redshift = RedshiftTabulator(axes, self._dtype, device)

        x = torch.linspace(0, axes.psi_end, PSI_NODES, dtype=torch.float64, device=device)[None]
        self._z = z = (x / (1 - x)).clamp_min(1e-9)
        self._sky_cells = None
        if (sight := header.line_of_sight) is None:
            self._volume_scale = 1 / z**2
        else:
            self._volume_scale = 1 / fiducial_volume(header, z)
            nodes = torch.tensor(sight.redshifts, device=device)[None]
            all_sky = torch.tensor(normalised(sight.all_sky)[0], device=device)
            positions = nodes / (1 + nodes) * ((PSI_NODES - 1) / axes.psi_end)
            self._sky_cells, t = split(positions, PSI_NODES)
            self._sky_weights = [(all_sky * share).to(self._dtype) for share in (1 - t, t)]

    def settings(self, options: Options, variance: bool) -> KernelSettings:
        return kernel_settings(self.axes, self._real, options, variance)

    @torch.inference_mode()
    def tables(self, analysis: Analysis, points: Tensor) -> tuple[Tables, Tensor]:
        """The tables, and for each point whether d_GW rises and whether they are finite."""
        return self.build(analysis, points)

    def build(self, analysis: Analysis, points: Tensor) -> tuple[Tables, Tensor]:
        """The same outside torch's inference mode, in which calls cannot be recorded."""
        count, universe = len(points), Universe(analysis, in_whole_loops(analysis, points))
        tables = (
            self._redshift.table(universe),
            *self._masses(universe.masses, getattr(universe.spins, "share", None)),
            *self._psi(universe),
            self._spins.table(universe.spins, len(universe.cosmology.H0)),
        )
        total = torch.stack([table.sum(dim=-1) for table in tables]).sum(dim=0)
        health = torch.stack([universe.distances.reaches(self._farthest), total.isfinite()], dim=-1)
        return Tables(*(table[:count] for table in tables)), health[:count]

    def _masses(self, masses: Masses, share: Curve | None) -> tuple[Tensor, ...]:
        if masses.secondary is masses.primary:
            primary = secondary = self._shape(masses.primary, SHARED_CELLS, share)
        else:
            primary = self._shape(masses.primary, PRIMARY_CELLS, share)
            secondary = self._shape(masses.secondary, SECONDARY_CELLS, share)
        if (pairing := masses.pairing) is None:
            return *primary, *secondary, primary[0].new_zeros(len(primary[0]), 4)
        knee = pairing.knee.clamp_min(1e-9).log()
        slopes = torch.cat([pairing.below, pairing.above, knee, torch.ones_like(knee)], -1)
        return *primary, *secondary, slopes.to(self._dtype)

    def _shape(self, shape: Shape, count: int, share: Curve | None) -> tuple[Tensor, Tensor]:
        """A line for ln(shape) in each cell, and for any share of mixed spins; and the segments."""
        cells = cells_between(shape.edges, count, self._dtype)
        values = shape.at(torch.exp(cells.centres))
        starts, slopes = log_lines(values, cells.firsts.long(), self._dtype)
        table = starts.new_zeros(len(starts), count + 2, 4 if share else 2)
        table[:, :: count + 1, 0] = NOTHING
        table[:, 1:-1, 0], table[:, 1:-1, 1] = starts, slopes
        if share is not None:
            left, right = (share(torch.exp(cells.centres + k * cells.widths)) for k in (-0.5, 0.5))
            table[:, 1:-1, 2], table[:, 1:-1, 3] = left, right - left
        return table.flatten(1), _segments(cells).to(self._dtype)

    def _psi(self, universe: Universe) -> tuple[Tensor, Tensor, Tensor]:
        bright = universe.observed_rate(self._z)
        psi = (bright * universe.cosmology.volume(self._z) * self._volume_scale).to(self._dtype)
        all_sky = psi
        if self._sky_cells is not None:  # the largest table by far, so it is built in place
            left, right = map(Tensor.mul_, ends(psi, self._sky_cells), self._sky_weights)
            all_sky = left.add_(right)
        return _lines(psi), _lines(bright.to(self._dtype)), all_sky


def _lines(values: Tensor) -> Tensor:
    return torch.stack([values[:, :-1], values.diff(dim=-1)], dim=-1).flatten(1)


def _segments(cells: Cells) -> Tensor:
    """The segments, and one that leads back to cell 0. Empty ones go to the end, out of reach."""
    spans = cells.edges.diff(dim=-1)
    scales = pad(torch.where(spans > 0, cells.firsts.diff(dim=-1) / spans, 0.0), (0, 1))
    starts, order = cells.edges.masked_fill(pad(spans <= 0, (0, 1)), -NOTHING).sort(dim=-1)
    firsts = pad(cells.firsts[:, :-1] + 1, (0, 1))
    scales, firsts = scales.gather(-1, order), firsts.gather(-1, order)
    ends = pad(starts[:, 1:], (0, 1), value=-NOTHING)
    return torch.stack([starts, scales, firsts, ends], dim=-1).flatten(1)
