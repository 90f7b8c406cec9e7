"""Reading tables between their entries."""

from sirenserve.engine.kernels.team import (
    Array,
    Varying,
    gather_pair,
    record_of_two,
    to_index,
    to_real,
)


def line(table: Array, first: int, position: Varying) -> Varying:
    """From a value and a slope for each cell, which start at the even element `first`."""
    cell, t = split(position)
    value, slope = record_of_two(table, first + 2 * cell)
    return value + t * slope


def between(table: Array, position: Varying) -> Varying:
    cell, t = split(position)
    left, right = gather_pair(table, cell)
    return left + t * (right - left)


def split(position: Varying) -> tuple[Varying, Varying]:
    cell = to_index(position)
    return cell, position - to_real(cell)
