"""What the bounds of a span's rows say of it at a point, before any row is read."""

from sirenserve.engine.kernels.layout import Block, Range, Tables
from sirenserve.engine.kernels.team import Array, record_of_four, to_index


def reach_of(block: Block, tables: Tables, index: int) -> tuple[float, float, Range, Range]:
    """Bounds on its redshifts, and the segments of A and of B that its masses can fall in."""
    bounds = block.bounds[index]
    low, least, _, _ = record_of_four(tables.redshift, 4 * to_index(bounds[0]))
    high, most, _, _ = record_of_four(tables.redshift, 4 * to_index(bounds[1]) + 4)
    least, most = least - 1e-3, most + 1e-3
    return (
        0.999 * low,
        1.001 * high,
        segments_between(tables.primary_segments, bounds[2] - most, bounds[3] - least),
        segments_between(tables.secondary_segments, bounds[4] - most, bounds[5] - least),
    )


def segments_between(segments: Array, low: float, high: float) -> Range:
    """It stops at 0 if these masses lie wholly outside the shape's edges."""
    first = stop = 0
    while stop < len(segments) and segments[stop] < high:
        first, stop = stop if segments[stop] < low else first, stop + 3
    return first, stop if segments[first + 2] > 0.0 else 0
