"""The KDE's integral with an exponential for each pair of row and redshift: exact, and slower.

It serves the pixels that the binned path declines: mostly those whose prior meets only the KDE's
tails, as a counterpart does when H0 is far off.
"""

from sirenserve.engine.kernels.binned import NORMAL_PEAK
from sirenserve.engine.kernels.comb import Comb
from sirenserve.engine.kernels.layout import NODE, PRIOR, Span
from sirenserve.engine.kernels.moments import Weights, shares
from sirenserve.engine.kernels.priors import node_mass, node_position, node_range
from sirenserve.engine.kernels.tally import Integral, add_terms, empty_tally, integral_of
from sirenserve.engine.kernels.team import (
    exp,
    gather,
    minimum,
    real,
    to_index,
    to_real,
    varying,
    width,
)

MARGIN = 12.0  # in bandwidths: the Normal beyond is under 1e-31 of its peak


def gap_to_prior(span: Span, comb: Comb, low: float, high: float) -> float:
    """From the rows between these redshifts to the nearest node, or tooth of the comb."""
    first, last = node_range(span)
    gap = max(first - high, low - last, 0.0)
    if span.settings.kde_points > 0:  # only teeth within a step of the nodes have mass
        below = comb.origin + comb.step * to_real(to_index((low - comb.origin) / comb.step))
        return max(min(low - below, below + comb.step - high), gap - comb.step, 0.0)
    return gap


def direct_integral(
    span: Span, weights: Weights, h: float, gap: float, low: float, high: float, comb: Comb
) -> Integral:
    """Over the comb if there is one, or else the nodes between the redshifts `low` and `high`."""
    block, info, combed = span.block, span.info, span.settings.kde_points > 0
    first = 0 if combed else to_index(node_position(span, low))
    stop = comb.teeth if combed else to_index(node_position(span, high)) + 2
    curvature = 0.5 / (h * h)
    boost = gap * gap * curvature  # keeps a counterpart far from every sample from underflowing
    tally = empty_tally()
    for start in range(0, span.rows, width()):
        z, share = shares(span, weights, start)
        density = varying(0.0)
        for k in range(first, stop):
            if combed:
                place, mass = comb.origin + comb.step * real(k), gather(span.scratch.comb, k)
            elif gather(block.masses, info[PRIOR] + k) > 0.0:
                place, mass = gather(block.nodes, info[NODE] + k), node_mass(span, k)
            else:
                continue
            exponent = boost - (z - place) * (z - place) * curvature
            density = density + mass * exp(minimum(exponent, 0.0))
        tally = add_terms(span, tally, start, share * density * (NORMAL_PEAK / h))
    return integral_of(span, tally, -boost)
