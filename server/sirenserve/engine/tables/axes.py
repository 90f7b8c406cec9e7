"""Where the tables of a catalogue have their cells, and the settings that tell the kernels so."""

import math
from dataclasses import dataclass

import numpy as np

from sirenclient.common.arrays import Floats
from sirenserve.catalog import Header
from sirenserve.engine.contract.options import Options
from sirenserve.engine.contract.priors import sky_prior
from sirenserve.engine.kernels.layout import BIWEIGHT, SCOTT, SILVERMAN, KernelSettings

DISTANCE_CELLS = 511
NEARBY = 20.0  # Mpc. Cells are even in ln d far beyond this, and in d within it, where z is linear

_RULES = {"scott": SCOTT, "silverman": SILVERMAN, "biweight": BIWEIGHT}


@dataclass(frozen=True)
class Axes:
    """Where the tables of one catalogue have their cells."""

    nearest: float  # Mpc
    distance_step: float  # in ln(d + NEARBY)
    psi_end: float  # z / (1 + z)
    first_node: float
    last_node: float

    @staticmethod
    def of(header: Header) -> "Axes":
        near, far = 0.999 * header.distance_range[0], 1.001 * header.distance_range[1]
        step = math.log((far + NEARBY) / (near + NEARBY)) / DISTANCE_CELLS
        first, last = sky_prior(header)[0][[0, -1]].tolist()
        z = max(last, 10.0) + 1  # binned priors reach past the last node
        return Axes(near, step, z / (1 + z), first, last)

    def cells_at(self, distances: Floats) -> Floats:
        return np.log1p((distances - self.nearest) / (self.nearest + NEARBY)) / self.distance_step

    def distances_at(self, cells: Floats) -> Floats:
        return self.nearest + (self.nearest + NEARBY) * np.expm1(cells * self.distance_step)

    def cell_widths(self, distances: Floats) -> Floats:
        """In Mpc."""
        return (distances + NEARBY) * self.distance_step


def kernel_settings(axes: Axes, real: type, options: Options, variance: bool) -> KernelSettings:
    use_kde = options.estimator == "kde"
    # Two samples have n_eff just under 2, the default cut. Rounding must not lift them over.
    margin = 16 * float(np.finfo(real).eps) * use_kde
    return KernelSettings(
        use_kde=use_kde,
        bandwidth=_RULES[options.bandwidth],
        bandwidth_scale=real(options.bandwidth_scale),
        min_neff=real(options.min_neff * (1 + margin)),
        kde_points=options.kde_points or 0,
        max_samples=options.max_samples or 2**31 - 1,
        variance=variance,
        psi_scale=real(1 / axes.psi_end),
        first_node=real(axes.first_node),
        last_node=real(axes.last_node),
    )
