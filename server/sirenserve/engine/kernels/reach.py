"""What the bounds of a span's rows say of it at a point, before any row is read."""

from sirenserve.engine.kernels.layout import Block, Range, Tables
from sirenserve.engine.kernels.team import Array, record_of_four, to_index


def reach_of(block: Block, tables: Tables, index: int) -> tuple[float, float, Range, Range]:
    """Bounds on its redshifts, and the segments of A and of B that its masses can fall in."""
    near, light_m1, light_m2, _ = record_of_four(block.bounds[index], 0)
    far, heavy_m1, heavy_m2, _ = record_of_four(block.bounds[index], 4)
    low, least, _, _ = record_of_four(tables.redshift, 4 * to_index(near))
    high, most, _, _ = record_of_four(tables.redshift, 4 * to_index(far) + 4)
    least, most = least - 1e-3, most + 1e-3
    return (
        0.999 * low,
        1.001 * high,
        segments_between(tables.primary_segments, light_m1 - most, heavy_m1 - least),
        segments_between(tables.secondary_segments, light_m2 - most, heavy_m2 - least),
    )


def segments_between(segments: Array, low: float, high: float) -> Range:
    """It stops at 0 if these masses lie wholly outside the shape's edges."""
    first, stop, is_inside = to_index(0.0), to_index(0.0), False
    for at in range(0, len(segments), 4):
        edge, _, cell, end = record_of_four(segments, at)
        if edge < low or (at == 0 and edge < high):
            first, is_inside = at, cell > 0.0
        stop = at + 4
        if not end < high:
            break
    return first, stop if is_inside else 0
