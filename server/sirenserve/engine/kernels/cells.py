"""The prior's mass in equal cells of any width, summed from its own nodes.

Each member of the team takes one cell, and goes through the nodes in it.
"""

from sirenserve.engine.kernels.layout import NODE, PRIOR, Span
from sirenserve.engine.kernels.priors import node_position, node_range, psi
from sirenserve.engine.kernels.team import (
    Array,
    Varying,
    gather_four,
    load,
    minimum,
    real,
    store,
    sync,
    team_max,
    to_index,
    to_real,
    varying,
    where,
    width,
)

PARTS_OF_STRETCH = 256.0  # ψ is taken as linear over so small a part of 1 + z


def cell_moments(span: Span, origin: float, step: float, cell: Varying, least: float) -> tuple:
    """Σ mass × t^k for k up to 3, over the nodes at z = origin + (cell + t) step with 0 ≤ t < 1.

    `least` is a redshift near which the cells start.
    """
    block, info = span.block, span.info
    parts = to_index(min(step * PARTS_OF_STRETCH / (1.0 + least), 1e3)) + 1
    corner, fine = origin + to_real(cell) * step, step / real(parts)
    zeroth, first, second, third = varying(0.0), varying(0.0), varying(0.0), varying(0.0)
    node, left = edge(span, origin + to_real(cell * parts) * fine)
    for part in range(parts):
        stop, right = edge(span, origin + to_real(cell * parts + (part + 1)) * fine)
        slope = (right - left) * real(parts)
        intercept = left - (right - left) * real(part)
        for _ in range(0, to_index(team_max(to_real(stop - node))), 4):
            nodes = gather_four(block.nodes, node + info[NODE])
            masses = gather_four(block.masses, node + info[PRIOR])
            for k in range(4):
                t = (nodes[k] - corner) * (1.0 / step)
                mass = where(stop - node > k, masses[k] * (intercept + t * slope), 0.0)
                zeroth, first = zeroth + mass, first + mass * t
                second, third = second + mass * t * t, third + mass * t * t * t
            node = minimum(node + 4, stop)
        node, left = stop, right
    return zeroth, first, second, third


def edge(span: Span, z: Varying) -> tuple[Varying, Varying]:
    """The number of nodes under z, and ψ there."""
    first, last = node_range(span)
    under = to_index(node_position(span, z)) + 1
    return where(z <= first, 0 * under, where(z > last, under + 1, under)), psi(span, z)


def clear(array: Array, count: int) -> None:
    sync()
    for start in range(0, count, width()):
        store(array, start, varying(0.0))


def add_to(array: Array, start: int, masses: Varying) -> None:
    sync()
    store(array, start, load(array, start) + masses)
