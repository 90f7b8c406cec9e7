"""`rows.reweight` for a CPU: a chunk of rows goes through one short loop for each step.

A CPU overlaps the rounds of a short loop only, and a look-up is slow if it must wait for its index.
"""

from sirenserve.engine.kernels.layout import CHUNK, MIXED, NO_SPINS, NOTHING, Block, Span
from sirenserve.engine.kernels.priors import prior_at
from sirenserve.engine.kernels.rows import distance_cell, log_shape, mass_cells, redshift, weight_of
from sirenserve.engine.kernels.spins import fixed_term, mixed_magnitude
from sirenserve.engine.kernels.team import (
    Varying,
    in_place,
    load,
    maximum,
    prefetch,
    store,
    varying,
    width,
)

# Where each column starts in `Scratch.stages`. `Scratch.cells` has the first two.
FIRST, SECOND, FACTOR, EXPONENT = range(0, 4 * (CHUNK + 80), CHUNK + 80)


def weigh_chunk(span: Span, first: int, shift: float, peak: Varying) -> Varying:
    """Put z and w of a chunk into the scratch space, and raise `peak` to the exponents of w."""
    z, stages, cells = span.scratch.z, span.scratch.stages, span.scratch.cells
    weights, count = span.scratch.weights, min(CHUNK, span.rows - first)
    for at in range(0, count, width()):
        cell, t = distance_cell(span, first + at)
        store(cells, at, cell)
        store(stages, at, t)
    for at in range(0, count, width()):
        own, stretch, slope = redshift(span, in_place(cells, at), load(stages, at))
        store(z, first + at, own)
        store(stages, EXPONENT + at, stretch)
        store(stages, FACTOR + at, slope)
        prefetch_rows(span.block, span.first_row + first + count + at)
    for at in range(0, count, width()):
        rest, m1, m2 = mass_cells(span, first + at, load(stages, EXPONENT + at))
        store(stages, EXPONENT + at, rest)
        store(cells, FIRST + at, m1[0])
        store(stages, FIRST + at, m1[1])
        store(cells, SECOND + at, m2[0])
        store(stages, SECOND + at, m2[1])
    for column in range(FIRST, FACTOR, SECOND):
        table = span.tables.secondary if column else span.tables.primary
        for at in range(0, count, width()):
            cell, t = in_place(cells, column + at), load(stages, column + at)
            log_term, share = log_shape(table, cell, t, span.spin_kind == MIXED)
            store(stages, EXPONENT + at, load(stages, EXPONENT + at) + log_term)
            if span.spin_kind == MIXED:
                store(stages, column + at, share)
        for at in range(0, count if span.spin_kind == MIXED else 0, width()):
            share = load(stages, column + at)
            multiply(span, at, mixed_magnitude(span, first + at, column // SECOND, share))
    for at in range(0, count if span.spin_kind != NO_SPINS else 0, width()):
        multiply(span, at, fixed_term(span, first + at))
    store(stages, EXPONENT + count, varying(NOTHING))
    for at in range(0, count if span.with_prior else 0, width()):
        store(stages, FACTOR + at, load(stages, FACTOR + at) * prior_at(span, load(z, first + at)))
    for at in range(0, count, width()):
        exponent = load(stages, EXPONENT + at)
        store(weights, first + at, weight_of(load(stages, FACTOR + at), exponent, shift))
        peak = maximum(exponent, peak)
    return peak


def multiply(span: Span, at: int, term: tuple[Varying, Varying]) -> None:
    stages = span.scratch.stages
    store(stages, EXPONENT + at, load(stages, EXPONENT + at) + term[0])
    store(stages, FACTOR + at, load(stages, FACTOR + at) * term[1])


def prefetch_rows(block: Block, row: int) -> None:
    prefetch(block.distances, row)
    prefetch(block.log_m1, row)
    prefetch(block.log_m2, row)
    prefetch(block.log_weights, row)
