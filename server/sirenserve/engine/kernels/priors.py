"""A span's redshift prior P ψ, at a redshift or at a node of its grid."""

from sirenserve.engine.kernels.layout import (
    BRIGHT,
    IS_INJECTIONS,
    KIND,
    NODE,
    NODES,
    PRIOR,
    SPECTRAL,
    Span,
)
from sirenserve.engine.kernels.look_ups import between, line, split
from sirenserve.engine.kernels.team import (
    Varying,
    gather,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)

ALMOST_ONE = 1 - 2e-7


def prior_at(span: Span, z: Varying) -> Varying:
    """P ψ, linear between the nodes and zero outside them."""
    info = span.info
    if info[KIND] == SPECTRAL:
        value = z * z * psi(span, z)
    elif info[IS_INJECTIONS]:
        value = between(span.tables.all_sky, node_position(span, z))
    else:
        node, t = split(node_position(span, z))
        left, right = node_prior(span, node), node_prior(span, node + 1)
        value = left + t * (right - left)
    first, last = node_range(span)
    return where((z >= first) & (z <= last), value, 0.0)


def node_range(span: Span) -> tuple[float, float]:
    if span.info[KIND] != BRIGHT:
        return span.settings.first_node, span.settings.last_node
    nodes, origin = span.block.nodes, span.info[NODE]
    return gather(nodes, origin), gather(nodes, origin + span.info[NODES] - 1)


def middle_node(span: Span) -> float:
    """For a bright siren, about its counterpart's redshift."""
    return gather(span.block.nodes, span.info[NODE] + (span.info[NODES] >> 1))


def node_position(span: Span, z: Varying) -> Varying:
    """The fractional number of the node at z. It stays under that of the last one."""
    last_node, node_map = real(span.info[NODES] - 1), span.block.node_map
    if span.info[KIND] == BRIGHT:
        first, last = node_range(span)
        position = maximum((z - first) * (last_node / (last - first)), 0.0)
    else:
        position = between(node_map, sqrt(compact(span, z)) * real(len(node_map) - 1))
    return minimum(position, ALMOST_ONE * last_node)


def node_prior(span: Span, node: Varying) -> Varying:
    """P ψ at a node of the span's grid."""
    return node_mass(span, node) / gather(span.block.steps, span.info[NODE] + node)


def node_mass(span: Span, node: Varying) -> Varying:
    """The same, times the node's trapezoid weight."""
    mass = gather(span.block.masses, span.info[PRIOR] + node)
    return mass * psi(span, gather(span.block.nodes, span.info[NODE] + node))


def psi(span: Span, z: Varying) -> Varying:
    table = span.tables.bright_psi if span.info[KIND] == BRIGHT else span.tables.psi
    return line(table, 0, compact(span, z) * real(len(table) >> 1))


def compact(span: Span, z: Varying) -> Varying:
    """The way through the tables of ψ, from 0 to under 1."""
    return minimum(maximum(z * span.settings.psi_scale / (1.0 + z), 0.0), ALMOST_ONE)
