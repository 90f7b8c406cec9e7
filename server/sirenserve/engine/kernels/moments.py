"""Weighted statistics of a span's redshifts, up to the KDE's bandwidth."""

import math
from typing import NamedTuple

from sirenserve.engine.kernels.layout import BIWEIGHT, CHUNK, NOTHING, SILVERMAN, Span
from sirenserve.engine.kernels.rows import is_row, recall, reweight, weight_of
from sirenserve.engine.kernels.stages import weigh_chunk
from sirenserve.engine.kernels.team import (
    FITS_ALL_ROWS,
    IN_STAGES,
    Varying,
    maximum,
    minimum,
    store,
    team_max,
    team_sum,
    varying,
    where,
    width,
)

FAR = 1e30
SAFE_EXPONENT = 30.0  # weights within e^±this of 1 leave room for their factors in float32
LEAST_TOTAL = 1e-36
QUARTILE = 0.674  # of a standard normal distribution


class Weights(NamedTuple):
    """A span's weights are e^shift × total × shares, where the shares sum to 1."""

    shift: float
    total: float
    mean: float  # of z
    squares: float  # Σ share², which is 1 / n_eff
    scatter: float  # Σ share (z − mean)²


def weigh(span: Span, centre: float) -> Weights:
    """Reweight every row, and take the moments of z about `centre`.

    It goes over the rows again only if that sum has lost its range or its precision.
    """
    shift, unit, centred = 0.0, 1.0, False
    for attempt in range(3):
        total, squares, peak = varying(0.0), varying(0.0), varying(NOTHING)
        first, second = varying(0.0), varying(0.0)
        if IN_STAGES:
            for start in range(0, span.rows, CHUNK):
                peak = weigh_chunk(span, start, shift, peak)
        for start in range(0, span.rows, width()):
            if IN_STAGES:
                z, weight = recall(span, start, shift)
            else:
                z, factor, exponent = reweight(span, start)
                weight, peak = weight_of(factor, exponent, shift), maximum(exponent, peak)
                if FITS_ALL_ROWS or start < len(span.scratch.z):
                    store(span.scratch.z, start, z)
                    store(span.scratch.weights, start, weight)
            weight, offset = weight * unit, z - centre
            total, squares = total + weight, squares + weight * weight
            first, second = first + weight * offset, second + weight * offset * offset
        highest, weight_sum = team_max(peak), team_sum(total)
        if attempt == 0 and abs(highest) > SAFE_EXPONENT and 0.1 * NOTHING < highest < FAR:
            shift = highest
        elif weight_sum > LEAST_TOTAL:
            per_weight = 1.0 / weight_sum
            mean = team_sum(first) * per_weight
            scatter = team_sum(second) * per_weight - mean * mean
            if centred or (1e-15 < weight_sum < 1e15 and scatter > 0.01 * mean * mean):
                square_sum = team_sum(squares) * per_weight * per_weight
                return Weights(shift, weight_sum / unit, centre + mean, square_sum, scatter)
            centre, unit, centred = centre + mean, per_weight, True
        else:
            break
    return Weights(0.0, 0.0, 0.0, 0.0, 0.0)


def shares(span: Span, weights: Weights, start: int) -> tuple[Varying, Varying]:
    z, weight = recall(span, start, weights.shift)
    return z, weight * (1.0 / weights.total)


def extent(span: Span, weights: Weights, least_share: float) -> tuple[float, float]:
    """The lowest and highest redshift among the rows with more than this share."""
    below, above = varying(-FAR), varying(-FAR)
    for start in range(0, span.rows, width()):
        z, share = shares(span, weights, start)
        counts = (share > least_share) & is_row(span, start)
        below, above = (
            maximum(where(counts, -z, -FAR), below),
            maximum(where(counts, z, -FAR), above),
        )
    return -team_max(below), team_max(above)


def spread(span: Span, weights: Weights, sigma: float) -> float:
    """The s of h = s n_eff^(−1/5), given the standard deviation."""
    if span.settings.bandwidth == SILVERMAN:
        upper = quantile(span, weights, 0.75, 0.0, weights.mean + QUARTILE * sigma)
        quartiles = upper - quantile(span, weights, 0.25, 0.0, weights.mean - QUARTILE * sigma)
        return 0.9 * (min(sigma, quartiles / 1.34) if quartiles > 0.0 else sigma)
    if span.settings.bandwidth == BIWEIGHT:
        median = quantile(span, weights, 0.5, 0.0, weights.mean)
        deviation = quantile(span, weights, 0.5, median, QUARTILE * sigma)
        if deviation > 0.0:
            return biweight_scale(span, weights, median, 9.0 * deviation)
    return sigma


def quantile(span: Span, weights: Weights, fraction: float, centre: float, probe: float) -> float:
    """The least |z − centre| with this fraction of the weight at or under it. `probe` is a guess.

    A search needs no sort. Each step moves a bound on to a row's own value, so it ends exactly.
    """
    low, high, under_low, under_high = 0.0, FAR, 0.0, 1.0
    stride = 3.0 * math.sqrt(weights.scatter)
    while low < high:
        under, last_under, first_over = varying(0.0), varying(0.0), varying(-FAR)
        for start in range(0, span.rows, width()):
            z, weight = recall(span, start, weights.shift)
            value = where(weight > 0.0, abs(z - centre), 0.0)
            is_over = value > probe
            under = under + where(is_over, 0.0, weight)
            last_under = maximum(where(is_over, 0.0, value), last_under)
            first_over = maximum(where(is_over, -value, -FAR), first_over)
        share = team_sum(under) / weights.total
        if share >= fraction:
            high, under_high = team_max(last_under), share
        else:
            low, under_low = -team_max(first_over), share
        if low > 0.0 and high < FAR:
            part = (fraction - under_low) / (under_high - under_low)
            probe = low + (high - low) * minimum(maximum(part, 0.1), 0.9)
        else:  # step over the answer, as far as a normal distribution suggests
            probe, stride = probe + stride * (fraction - share) * 1.3, 2.0 * stride
        probe = maximum(probe, low) if probe < high else 0.5 * (low + high)
        probe = probe if probe < high else low
    return high


def biweight_scale(span: Span, weights: Weights, median: float, cut: float) -> float:
    above, below = varying(0.0), varying(0.0)
    for start in range(0, span.rows, width()):
        z, share = shares(span, weights, start)
        u = (z - median) * (1.0 / cut)
        near = maximum(1.0 - u * u, 0.0)
        above = above + share * (u * near * near) * (u * near * near)
        below = below + share * near * (5.0 * near - 4.0)
    return cut * math.sqrt(team_sum(above)) / abs(team_sum(below))
