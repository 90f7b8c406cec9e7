"""The CPU's entry point: the order in which spans and points take their turns."""

from sirenserve.engine.kernels.layout import COUNT, GROUP, Block, KernelSettings, Scratch, Tables
from sirenserve.engine.kernels.spans import evaluate_span, sum_group
from sirenserve.engine.kernels.team import Array

TILE_ROWS = 16_384  # these stay in the core's cache while every point passes over them


def evaluate_block(
    block: Block,
    tables: Tables,
    settings: KernelSettings,
    scratch: Scratch,
    wanted: Array,
    terms: Array,
    sums: Array,
) -> None:
    """Fill `sums` (points, groups, FIELDS) for the `wanted` groups, by way of `terms`."""
    first = 0
    while first < len(block.spans):
        stop, rows = first, 0
        while stop < len(block.spans) and rows < TILE_ROWS:
            stop, rows = stop + 1, rows + block.spans[stop, COUNT]
        for point in range(len(sums)):
            for index in range(first, stop):
                if wanted[block.spans[index, GROUP]]:
                    evaluate_span(block, tables, settings, scratch, point, index, terms)
        first = stop
    for point in range(len(sums)):
        for group in range(len(wanted)):
            if wanted[group]:
                sum_group(block.groups, terms, point, group, sums)
