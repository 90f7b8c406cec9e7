"""A row's spin factor, as a product of terms. Each is a logarithm and a factor of at most 2."""

from sirenserve.engine.kernels.layout import (
    BODIES,
    CHI_EFF_COLUMN,
    COMPONENT,
    EFFECTIVE,
    FIRST_CURVE,
    FIRST_MAGNITUDE,
    FIRST_TILT,
    ISOTROPIC,
    MAGNITUDE_CURVE,
    OTHER_CURVE,
    SPIN_CELLS,
    Span,
)
from sirenserve.engine.kernels.look_ups import line
from sirenserve.engine.kernels.team import (
    Array,
    Varying,
    afresh,
    exp,
    load,
    maximum,
    minimum,
    real,
    to_index,
    varying,
    where,
)


def bodies(span: Span) -> int:
    """1 for χ_eff, or else 2. Loops to a constant would unroll, and spill a GPU's registers."""
    return to_index(span.tables.spins[BODIES])


def fixed_term(span: Span, start: int) -> tuple[Varying, Varying]:
    """All of the factor that does not depend on the masses."""
    table, first = span.tables.spins, CHI_EFF_COLUMN if span.spin_kind == EFFECTIVE else FIRST_TILT
    aligned, rest = varying(0.0), spin_column(span, start, first + bodies(span))  # their weight
    for body in range(bodies(span)):
        place = spin_column(span, start, first + body)
        aligned = aligned + log_curve(table, FIRST_CURVE, place, place)
        if span.spin_kind == COMPONENT:
            rest = rest + log_magnitude(span, start, body, MAGNITUDE_CURVE)
    if span.spin_kind == EFFECTIVE:
        return aligned + rest, varying(1.0)
    return maximum(aligned, table[ISOTROPIC]) + rest, 1.0 + exp(-abs(aligned - table[ISOTROPIC]))


def mixed_magnitude(span: Span, start: int, body: int, share: Varying) -> tuple[Varying, Varying]:
    """The term of a body that has this share of the first density of magnitudes."""
    first = log_magnitude(span, start, body, MAGNITUDE_CURVE)
    other = log_magnitude(span, start, body, OTHER_CURVE)
    of_larger = where(first > other, share, 1.0 - share)
    of_smaller = where(first > other, 1.0 - share, share)
    return maximum(first, other), of_larger + of_smaller * exp(-abs(first - other))


def log_magnitude(span: Span, start: int, body: int, curve: int) -> Varying:
    place = spin_column(span, start, FIRST_MAGNITUDE + body)
    return log_curve(span.tables.spins, curve, place, magnitude_at(place))


def magnitude_at(place: Varying) -> Varying:
    """Even steps from −1 to 1 crowd near a = 0 and a = 1, where a density may go as a power."""
    return 0.5 + place * (0.75 - 0.25 * place * place)


def log_curve(table: Array, curve: int, place: Varying, x: Varying) -> Varying:
    """ln of a density at x, from its parabola or else from its lines on even steps of `place`."""
    curve = afresh(curve)
    if table[curve] > 0.0:
        position = (place + 1.0) * (0.5 * real(SPIN_CELLS))
        return line(table, to_index(table[curve]), minimum(position, real(SPIN_CELLS) - 1e-3))
    offset = x - table[curve + 1]
    return table[curve + 2] * offset * offset + table[curve + 3]


def spin_column(span: Span, start: int, column: int) -> Varying:
    return load(
        span.block.spins, afresh(column) * len(span.block.distances) + span.first_row + start
    )
