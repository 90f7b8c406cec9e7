"""Running sums of the rows' terms c, from which come a pixel's integral and its variance."""

from typing import NamedTuple

from sirenserve.engine.kernels.layout import Span
from sirenserve.engine.kernels.moments import Weights, shares
from sirenserve.engine.kernels.rows import is_row
from sirenserve.engine.kernels.team import Varying, load, real, team_sum, varying, where, width


class Tally(NamedTuple):
    """Σ c, and with the rows' multiplicities μ: Σ μ c and Σ μ c²."""

    total: Varying
    first: Varying
    second: Varying


class Integral(NamedTuple):
    """Σ c = value × e^exponent, and its relative variance."""

    value: float
    exponent: float
    variance: float


def empty_tally() -> Tally:
    return Tally(varying(0.0), varying(0.0), varying(0.0))


def add_terms(span: Span, tally: Tally, start: int, terms: Varying) -> Tally:
    total, first, second = tally
    if span.settings.variance:
        repeated = load(span.block.multiplicities, span.first_row + start) * terms
        first, second = first + repeated, second + repeated * terms
    return Tally(total + terms, first, second)


def integral_of(span: Span, tally: Tally, exponent: float) -> Integral:
    total, variance = team_sum(tally.total), 0.0
    if span.settings.variance and total < 1e-18:  # so far in the tails, one row is all of it
        variance = 1.0
    elif span.settings.variance:
        mean, zeroth = total / real(span.rows), varying(0.0)
        for start in range(0, span.rows, width()):
            multiplicity = load(span.block.multiplicities, span.first_row + start)
            zeroth = zeroth + where(is_row(span, start), multiplicity, 0.0)
        scatter = team_sum(tally.second - mean * (2.0 * tally.first - mean * zeroth))
        variance = max(scatter, 0.0) / (total * total)
    return Integral(total, exponent, variance)


def sample_mean(span: Span, weights: Weights) -> Integral:
    """With no KDE, the terms are the weights themselves."""
    if not span.settings.variance:
        return Integral(1.0, 0.0, 0.0)
    tally = empty_tally()
    for start in range(0, span.rows, width()):
        tally = add_terms(span, tally, start, shares(span, weights, start)[1])
    return integral_of(span, tally, 0.0)
