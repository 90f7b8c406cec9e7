"""The maths of one row: its redshift and its weight."""

from sirenserve.engine.kernels.layout import MIXED, NO_SPINS, NOTHING, Range, Span
from sirenserve.engine.kernels.look_ups import split
from sirenserve.engine.kernels.priors import prior_at
from sirenserve.engine.kernels.spins import bodies, fixed_term, mixed_magnitude
from sirenserve.engine.kernels.team import (
    FITS_ALL_ROWS,
    Array,
    Varying,
    exp,
    is_negative,
    load,
    maximum,
    member,
    minimum,
    real,
    record_of_four,
    record_of_two,
    varying,
    where,
)

Place = tuple[Varying, Varying]  # a cell's first element in its table, and the way through it


def reweight(span: Span, start: int) -> tuple[Varying, Varying, Varying]:
    """For a team's worth of rows: z, and w as a factor and an exponent."""
    cell, t = distance_cell(span, start)
    z, stretch, factor = redshift(span, cell, t)
    exponent, (m1_cell, m1_t), (m2_cell, m2_t) = mass_cells(span, start, stretch)
    mixed = span.spin_kind == MIXED
    log_a, first = log_shape(span.tables.primary, m1_cell, m1_t, mixed)
    log_b, second = log_shape(span.tables.secondary, m2_cell, m2_t, mixed)
    exponent = exponent + log_a + log_b
    for body in range(bodies(span) if mixed else 0):
        log_term, rest = mixed_magnitude(span, start, body, second if body else first)
        exponent, factor = exponent + log_term, factor * rest
    if span.spin_kind != NO_SPINS:
        log_term, rest = fixed_term(span, start)
        exponent, factor = exponent + log_term, factor * rest
    if span.with_prior:
        factor = factor * prior_at(span, z)
    return z, factor, where(is_row(span, start), exponent, NOTHING)


def weight_of(factor: Varying, exponent: Varying, shift: float) -> Varying:
    return factor * exp(minimum(exponent - shift, 50.0))


def distance_cell(span: Span, start: int) -> Place:
    cell, t = split(load(span.block.distances, span.first_row + start))
    return 4 * cell, t


def redshift(span: Span, cell: Varying, t: Varying) -> tuple[Varying, Varying, Varying]:
    """z, its stretch ln(1 + z), and the stretch's slope against the cells of distance."""
    z, stretch, slope, bend = record_of_four(span.tables.redshift, cell)
    mean_slope = slope + t * bend
    rise = t * mean_slope
    growth = rise + rise * rise * (0.5 + rise * (1.0 / 6.0))  # e^rise − 1, as cells are narrow
    return z + (1.0 + z) * growth, stretch + rise, maximum(mean_slope + t * bend, 0.0)


def mass_cells(span: Span, start: int, stretch: Varying) -> tuple[Varying, Place, Place]:
    """ln w but for A, B and the stretch's slope; and where the masses lie in A's and B's tables."""
    block, tables, row = span.block, span.tables, span.first_row + start
    log_m1, log_m2 = load(block.log_m1, row) - stretch, load(block.log_m2, row) - stretch
    rest = load(block.log_weights, row) - stretch
    if span.paired:
        below, above, knee, _ = record_of_four(tables.pairing, 0)
        rest = rest + where(log_m2 < knee, below, above) * (log_m2 - log_m1)
    shift = 2 if span.spin_kind == MIXED else 1  # a cell has four elements, or two
    return (
        rest,
        mass_cell(tables.primary, shift, tables.primary_segments, span.primary_range, log_m1),
        mass_cell(tables.secondary, shift, tables.secondary_segments, span.secondary_range, log_m2),
    )


def recall(span: Span, start: int, shift: float) -> tuple[Varying, Varying]:
    """z and w again: from the scratch space, or worked out anew for rows that did not fit."""
    if FITS_ALL_ROWS or start < len(span.scratch.z):
        return load(span.scratch.z, start), load(span.scratch.weights, start)
    z, factor, exponent = reweight(span, start)
    return z, weight_of(factor, exponent, shift)


def is_row(span: Span, start: int) -> Varying:
    return member() < span.rows - start


def mass_cell(
    table: Array, shift: int, segments: Array, reachable: Range, log_mass: Varying
) -> Place:
    """Cell 0 stands for every mass outside the shape's edges."""
    position = varying(0.0)
    for at in range(reachable[0], reachable[1], 4):
        edge, scale, first, _ = record_of_four(segments, at)
        position = where(is_negative(edge - log_mass), first - (edge - log_mass) * scale, position)
    cell, t = split(minimum(position, real((len(table) >> shift) - 1)))
    return cell << shift, t


def log_shape(table: Array, cell: Varying, t: Varying, mixed: bool) -> tuple[Varying, Varying]:
    """ln A or ln B, and the share that mixed spins keep beside it, so that one look-up serves."""
    if mixed:
        value, slope, share, share_slope = record_of_four(table, cell)
        return value + t * slope, share + t * share_slope
    value, slope = record_of_two(table, cell)
    return value + t * slope, varying(1.0)
