"""The `kde_points` option. A KDE that is linear between equal steps meets the prior only there.

So each node's mass is shared between the two steps beside it, which makes the prior a comb.
"""

from typing import NamedTuple

from sirenserve.engine.kernels.cells import add_to, cell_moments, clear
from sirenserve.engine.kernels.layout import Span
from sirenserve.engine.kernels.team import (
    Varying,
    gather,
    maximum,
    member,
    minimum,
    real,
    sync,
    to_index,
    to_real,
    varying,
    where,
    width,
)


class Comb(NamedTuple):
    """`Scratch.comb` holds the masses at origin + k step, for k under `teeth`."""

    origin: float
    step: float
    teeth: int


def whole_comb(span: Span, lowest: float, highest: float) -> Comb:
    """For rows between these redshifts."""
    count = span.settings.kde_points
    return Comb(0.5 * lowest, (2.0 * highest - 0.5 * lowest) / real(count - 1), count)


def fill_comb(span: Span, whole: Comb, low: float, high: float) -> Comb:
    """Work out the part of it that is whole between two redshifts."""
    last = real(whole.teeth - 1)
    first = to_index(minimum(maximum((low - whole.origin) / whole.step - 1.0, 0.0), last))
    stop = to_index(minimum(maximum((high - whole.origin) / whole.step + 2.0, 0.0), last))
    origin, cells = whole.origin + real(first) * whole.step, max(stop - first, 0)
    clear(span.scratch.comb, cells + 1)
    for start in range(0, cells, width()):
        mass, upper, _, _ = cell_moments(span, origin, whole.step, member() + start, origin)
        inside = member() < cells - start
        add_to(span.scratch.comb, start, where(inside, mass - upper, 0.0))
        add_to(span.scratch.comb, start + 1, where(inside, upper, 0.0))
    sync()
    return Comb(origin, whole.step, cells + 1)


def comb_in_bins(span: Span, comb: Comb, z: Varying, step: float) -> Varying:
    """The mass that cubic B-splines give to the bins at z."""
    last, reach = real(comb.teeth - 1), 2.0 * step / comb.step
    centre = (z - comb.origin) * (1.0 / comb.step)
    tooth, mass = to_real(to_index(minimum(maximum(centre - reach, 0.0), last))), varying(0.0)
    for _ in range(to_index(minimum(2.0 * reach, last)) + 2):
        outer = maximum(2.0 - abs(tooth - centre) * (2.0 / reach), 0.0)
        inner = maximum(outer - 1.0, 0.0)
        share = where(tooth <= last, outer * outer * outer - 4.0 * inner * inner * inner, 0.0)
        mass = mass + share * gather(span.scratch.comb, to_index(minimum(tooth, last)))
        tooth = tooth + 1.0
    return mass * (1.0 / 6.0)
