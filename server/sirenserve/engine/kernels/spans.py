"""The kernels' two steps: each span's terms, then their sums over each group."""

import math

import numpy as np

from sirenserve.engine.contract.backend import CUT, NEFF, SPREAD, VALUE
from sirenserve.engine.contract.priors import LEAST_KDE_NEFF, LEAST_RELATIVE_SPREAD
from sirenserve.engine.kernels.binned import DECLINED, REACH, binned_integral
from sirenserve.engine.kernels.comb import Comb, fill_comb, whole_comb
from sirenserve.engine.kernels.direct import MARGIN, direct_integral, gap_to_prior
from sirenserve.engine.kernels.layout import (
    BRIGHT,
    COUNT,
    IS_INJECTIONS,
    KIND,
    SPIN_KIND,
    START,
    Block,
    KernelSettings,
    Scratch,
    Span,
    Tables,
)
from sirenserve.engine.kernels.moments import Weights, extent, spread, weigh
from sirenserve.engine.kernels.priors import middle_node
from sirenserve.engine.kernels.reach import reach_of
from sirenserve.engine.kernels.tally import Integral, sample_mean
from sirenserve.engine.kernels.team import Array, is_leader, real, to_index

NEGLIGIBLE_SHARE = 1e-10
WIDE = 16.0  # rows that reach over so many times their spread are mostly of negligible weight


def evaluate_span(
    block: Block,
    tables: Tables,
    settings: KernelSettings,
    scratch: Scratch,
    point: int,
    index: int,
    terms: Array,
) -> None:
    """Write the FIELDS of one span at one point into `terms` (points, spans, FIELDS)."""
    info = block.spans[index]
    injections = info[IS_INJECTIONS] != 0
    rows = info[COUNT] if injections else min(info[COUNT], settings.max_samples)
    own = tables_at(tables, point)
    low, high, primary, secondary = reach_of(block, own, index)
    span = Span(
        block,
        own,
        settings,
        scratch,
        info,
        info[START],
        rows,
        primary,
        secondary,
        own.pairing[3] != 0.0,
        to_index(own.spins[SPIN_KIND]),
        injections or not settings.use_kde,
    )

    weights = Weights(0.0, 0.0, 0.0, 0.0, 0.0)
    if primary[1] > 0 and secondary[1] > 0:
        weights = weigh(span, 0.5 * (low + high))
    integral, neff = Integral(0.0, 0.0, 0.0), 0.0
    if weights.total > 0.0:
        if injections:
            integral = Integral(1.0, 0.0, weights.squares)
        elif 1.0 / weights.squares >= settings.min_neff:
            integral, neff = pixel_integral(span, weights, low, high)

    if is_leader():
        value = np.float64(weights.total) * integral.value * block.scales[index]
        if weights.shift != 0.0 or integral.exponent != 0.0:
            value *= math.exp(np.float64(weights.shift) + integral.exponent)
        terms[point, index, VALUE] = value if injections else value / rows
        terms[point, index, SPREAD] = integral.variance
        terms[point, index, NEFF] = neff
        terms[point, index, CUT] = 0.0 if injections or neff > 0.0 else 1.0


def pixel_integral(span: Span, weights: Weights, low: float, high: float) -> tuple[Integral, float]:
    """The integral of a pixel that has passed `min_neff`, and its n_eff: 0 if it has no width."""
    neff = 1.0 / weights.squares
    if not span.settings.use_kde:
        return sample_mean(span, weights), neff
    if neff >= LEAST_KDE_NEFF:
        scale = spread(span, weights, math.sqrt(weights.scatter * neff / (neff - 1.0)))
        if LEAST_RELATIVE_SPREAD * weights.mean < scale < 1e6:
            h = span.settings.bandwidth_scale * scale * math.exp(-0.2 * math.log(neff))
            if not high - low < WIDE * scale:
                low, high = extent(span, weights, NEGLIGIBLE_SHARE)
            return kde_integral(span, weights, real(h), low, high), neff
    return Integral(0.0, 0.0, 0.0), 0.0


def kde_integral(span: Span, weights: Weights, h: float, low: float, high: float) -> Integral:
    """On bins if that is accurate, or else by a direct sum."""
    whole, combed = Comb(0.0, 0.0, 0), span.settings.kde_points > 0
    if combed:
        lowest, highest = extent(span, weights, -1.0)
        whole = whole_comb(span, lowest, highest)
    if span.info[KIND] != BRIGHT or low < middle_node(span) < high:
        margin = (REACH + 1.0) * h
        comb = fill_comb(span, whole, low - margin, high + margin) if combed else whole
        integral = binned_integral(span, weights, h, low, high, comb)
        if integral.value != DECLINED:
            return integral
    low, high = extent(span, weights, 0.0)  # in the tails, the faintest rows may be what counts
    gap = gap_to_prior(span, whole, low, high)
    low, high = low - gap - MARGIN * h, high + gap + MARGIN * h
    comb = fill_comb(span, whole, low, high) if combed else whole
    return direct_integral(span, weights, h, gap, low, high, comb)


def tables_at(tables: Tables, point: int) -> Tables:
    return Tables(
        tables.redshift[point],
        tables.primary[point],
        tables.primary_segments[point],
        tables.secondary[point],
        tables.secondary_segments[point],
        tables.pairing[point],
        tables.psi[point],
        tables.bright_psi[point],
        tables.all_sky[point],
        tables.spins[point],
    )


def sum_group(groups: Array, terms: Array, point: int, group: int, sums: Array) -> None:
    """Add a group's spans, in order and in float64, into `sums` (points, groups, FIELDS)."""
    total = variance = neff = cut = np.float64(0)
    for index in range(groups[group], groups[group + 1]):
        total += terms[point, index, VALUE]
        neff += terms[point, index, NEFF]
        cut += terms[point, index, CUT]
    if total > 0:
        for index in range(groups[group], groups[group + 1]):
            part = terms[point, index, VALUE] / total
            variance += part * part * terms[point, index, SPREAD]
    sums[point, group, VALUE] = total
    sums[point, group, SPREAD] = variance
    sums[point, group, NEFF] = neff
    sums[point, group, CUT] = cut
