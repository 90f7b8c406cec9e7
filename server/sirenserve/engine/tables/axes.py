"""Where the tables of a catalogue have their cells, and the settings that tell the kernels so."""

import math
from dataclasses import dataclass

import numpy as np

from sirenserve.catalog import Header
from sirenserve.engine.contract.options import Options
from sirenserve.engine.contract.priors import sky_prior
from sirenserve.engine.kernels.layout import BIWEIGHT, SCOTT, SILVERMAN, KernelSettings

DISTANCE_CELLS = 255

_RULES = {"scott": SCOTT, "silverman": SILVERMAN, "biweight": BIWEIGHT}


@dataclass(frozen=True)
class Axes:
    """Where the tables of one catalogue have their cells."""

    first_log_distance: float
    log_distance_step: float
    psi_end: float  # z / (1 + z)
    log_z_start: float  # of `Block.node_map`
    log_z_span: float

    @staticmethod
    def of(header: Header) -> "Axes":
        near, far = map(math.log, header.distance_range)
        nodes = sky_prior(header)[0].tolist()
        z = max(nodes[-1], 10.0) + 1  # binned priors reach past their last node
        start, end = math.log(max(nodes[0], 1e-8)), math.log(nodes[-1])
        step = (far - near + 2e-3) / DISTANCE_CELLS
        return Axes(near - 1e-3, step, z / (1 + z), start, end - start)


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
        log_z_start=real(axes.log_z_start),
        log_z_scale=real(1 / axes.log_z_span),
    )
