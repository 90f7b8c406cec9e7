"""The KDE's integral against the prior, on equal bins: the fast path.

∫ P ψ Σ w Normal(z − z_k; h) dz = Σ w G(z_k), where G is P ψ smoothed by the same Normal. So the
prior is smoothed on bins of h/4 to h/2, and each row reads G from them with a cubic B-spline.
"""

import math

from sirenserve.engine.kernels.cells import add_to, cell_moments, clear
from sirenserve.engine.kernels.comb import Comb, comb_in_bins
from sirenserve.engine.kernels.layout import (
    BRIGHT,
    CHUNK,
    COARSEST_STEP,
    KIND,
    LEVEL,
    LEVELS,
    SPECTRAL,
    Span,
)
from sirenserve.engine.kernels.look_ups import split
from sirenserve.engine.kernels.moments import Weights, shares
from sirenserve.engine.kernels.priors import node_range, psi
from sirenserve.engine.kernels.stages import FACTOR
from sirenserve.engine.kernels.tally import Integral, Tally, add_terms, empty_tally, integral_of
from sirenserve.engine.kernels.team import (
    IN_STAGES,
    Varying,
    exp,
    gather,
    gather_four,
    in_place,
    is_negative,
    load,
    maximum,
    member,
    minimum,
    real,
    store,
    sync,
    team_sum,
    to_index,
    to_real,
    varying,
    where,
    width,
)

NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
REACH = 5.0  # of the kernel, in standard deviations
TAIL = 1e-3  # an integral this far under that of a flat density rests on the KDE's tails
SPIKY_TAIL = 0.1  # the same for nodes or a comb, whose mass may all lie in one bin
MOST_BINS = 20_000.0  # beyond these, a direct sum is faster
DECLINED = -1.0

Window = tuple[float, float, float]  # its first bin, its count of bins, and 1 / step

# Where the bins' masses come from.
FROM_LEVELS, FROM_FORMULA, FROM_NODES, FROM_COMB = range(4)


def binned_integral(
    span: Span, weights: Weights, h: float, low: float, high: float, comb: Comb
) -> Integral:
    """For rows between the redshifts `low` and `high`. Its value may be DECLINED."""
    step, level = COARSEST_STEP, 0
    while step > min(0.5 * h, (1.0 + abs(low)) / 32.0):  # the second bound resolves ψ
        step, level = 0.5 * step, level + 1
    per_step = 1.0 / step
    if not (
        0.0 <= (high - low) * per_step < MOST_BINS
        and 0.0 <= low * per_step < 1e6
        and REACH * h * per_step < real(len(span.scratch.taps) - 1)
    ):
        return Integral(DECLINED, 0.0, 0.0)
    first, stop = to_index(low * per_step), to_index(high * per_step) + 1
    reach = to_index(REACH * h * per_step) + 1
    source = source_of(span, level, stop + reach + 3)
    fill_taps(span, h * per_step, per_step, reach, 1.0 if source < FROM_NODES else 2.0)
    spiky = source == FROM_NODES or span.info[KIND] == BRIGHT or comb.step > h
    least = (SPIKY_TAIL if spiky else TAIL) / (high - low + 2.0 * REACH * h)  # for a unit of mass

    tally, mass = empty_tally(), varying(0.0)
    window = len(span.scratch.smoothed) - width() - 4  # as many bins as the scratch space takes
    while first < stop:
        count = min(window, stop - first)
        bins = first - 1 - reach, count + 4 + 2 * reach
        mass = mass + fill_bins(span, source, comb, level, step, bins)
        sync()
        smooth(span, count + 4, reach)
        sync()
        for chunk in range(0, span.rows, CHUNK):
            tally = read_bins(span, weights, tally, chunk, (real(first), real(count), per_step))
        first += count

    integral = integral_of(span, tally, 0.0)
    return integral if integral.value > least * team_sum(mass) else Integral(DECLINED, 0.0, 0.0)


def source_of(span: Span, level: int, bins: int) -> int:
    if span.settings.kde_points > 0:
        return FROM_COMB
    if span.info[KIND] == SPECTRAL:
        return FROM_FORMULA
    stored = span.info[LEVEL + level + 1] - span.info[LEVEL + level] if level < LEVELS else 0
    return FROM_LEVELS if bins <= stored else FROM_NODES


def fill_bins(
    span: Span, source: int, comb: Comb, level: int, step: float, bins: tuple[int, int]
) -> Varying:
    """Put the mass of P ψ in each bin into the scratch space, and return each member's sum."""
    (first, count), info, prior, total = bins, span.info, span.scratch.prior, varying(0.0)
    if source == FROM_NODES:
        return spread_nodes(span, step, first, count)
    for start in range(0, count, width()):
        z = to_real(member() + (first + start)) * step
        if source == FROM_COMB:
            mass = comb_in_bins(span, comb, z, step)
        else:
            if source == FROM_LEVELS:
                mass = load(span.block.levels, info[LEVEL + level] + first + start)
            else:
                mass = z * z * minimum(maximum(node_range(span)[1] - z + 0.5 * step, 0.0), step)
            mass = where(z >= 0.0, mass * psi(span, z), 0.0)
        mass = where(member() < count - start, mass, 0.0)
        store(prior, start, mass)
        total = total + abs(mass)
    return total


def spread_nodes(span: Span, step: float, first: int, count: int) -> Varying:
    """Each node goes to four bins by a cubic B-spline. The outermost bins are not complete."""
    prior, total, least = span.scratch.prior, varying(0.0), max(real(first) * step, 0.0)
    clear(prior, count)
    for start in range(0, count - 3, width()):
        m0, m1, m2, m3 = cell_moments(span, 0.0, step, member() + (first + 1 + start), least)
        add_to(prior, start, (m0 - m3) * (1.0 / 6.0) + 0.5 * (m2 - m1))
        add_to(prior, start + 1, m0 * (2.0 / 3.0) - m2 + 0.5 * m3)
        add_to(prior, start + 2, m0 * (1.0 / 6.0) + 0.5 * (m1 + m2 - m3))
        add_to(prior, start + 3, m3 * (1.0 / 6.0))
        total = total + where(member() < count - 3 - start, m0, 0.0)
    return total


def fill_taps(span: Span, h: float, per_step: float, reach: int, splines: float) -> None:
    """Half of a normal kernel of h bins, less the B-splines' variance and fourth cumulant."""
    precision = 1.0 / (h * h - splines * (1.0 / 3.0))
    peak = NORMAL_PEAK / 6.0 * per_step * math.sqrt(precision)  # `spline` has the 6
    for start in range(0, reach + 1, width()):
        x = to_real(member() + start)
        square = x * x * precision
        kurtosis = (square * (square - 6.0) + 3.0) * (splines * precision * precision / 720.0)
        store(span.scratch.taps, start, exp(-0.5 * square) * (1.0 + kurtosis) * peak)


def smooth(span: Span, count: int, reach: int) -> None:
    prior, taps = span.scratch.prior, span.scratch.taps
    for start in range(0, count, width()):
        centre = start + reach
        left, right = load(prior, centre) * gather(taps, 0), varying(0.0)
        for k in range(1, reach + 1):
            left = left + load(prior, centre - k) * gather(taps, k)
            right = right + load(prior, centre + k) * gather(taps, k)
        store(span.scratch.smoothed, start, left + right)


def read_bins(span: Span, weights: Weights, tally: Tally, chunk: int, window: Window) -> Tally:
    """Add the terms of a chunk of rows. A CPU takes three loops, as in `stages`."""
    count, stages, cells = min(CHUNK, span.rows - chunk), span.scratch.stages, span.scratch.cells
    for at in range(0, count, width()):
        z, share = shares(span, weights, chunk + at)
        position = z * window[2] - window[0]
        share = where(is_negative(position), 0.0, where(position < window[1], share, 0.0))
        cell, t = split(minimum(abs(position), window[1]))
        if IN_STAGES:
            store(cells, at, cell)
            store(stages, at, t)
            store(stages, FACTOR + at, share)
        else:
            tally = add_terms(span, tally, chunk + at, share * spline(span, cell, t))
    if IN_STAGES:
        for at in range(0, count, width()):
            density = spline(span, in_place(cells, at), load(stages, at))
            store(stages, at, density * load(stages, FACTOR + at))
        for at in range(0, count, width()):
            tally = add_terms(span, tally, chunk + at, load(stages, at))
    return tally


def spline(span: Span, cell: Varying, t: Varying) -> Varying:
    """Six times the cubic B-spline through the smoothed bins, at `cell` + 1 + t."""
    a, b, c, d = gather_four(span.scratch.smoothed, cell)
    outer, rise = a + c, c - a
    cubic = (d - a) + 3.0 * (b - c)
    return (outer + 4.0 * b) + t * (3.0 * (rise + t * (outer - 2.0 * b)) + t * t * cubic)
