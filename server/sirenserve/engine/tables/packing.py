"""Pack a share of a catalogue into the flat, ragged blocks that the kernels read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sirenclient.common.arrays import Floats, trapezoid_weights
from sirenserve.catalog import Event
from sirenserve.engine.contract.backend import INJECTION_BLOCK, Share
from sirenserve.engine.contract.priors import (
    counterpart_prior,
    multiplicities,
    normalised,
    sky_prior,
)
from sirenserve.engine.kernels import layout
from sirenserve.engine.kernels.layout import BRIGHT, DARK, PADDING, SPECTRAL, Block
from sirenserve.engine.tables.axes import Axes
from sirenserve.engine.tables.levels import Leveller
from sirenserve.engine.tables.spins import count_spin_columns, spin_columns
from sirenserve.inputs.rows import Rows

INJECTIONS_PER_SPAN = 512
_NODE_MAP_CELLS = 32_768
_CUTS = ((1, 8), (2, 4), (0, 1))  # sort by m1 and cut in 8, by m2 and cut in 4, then by distance
_USUAL_BINS = 4000  # in all the levels of a pixel
_NONE = np.zeros(0)


@dataclass
class _Group:
    """An event or a block of injections. Offsets in `spans` are into its own arrays."""

    spans: NDArray[np.int64]
    log_scales: Floats
    bounds: NDArray
    rows: NDArray  # (4, rows): the row arrays of `Block`
    spins: NDArray  # (columns, rows)
    multiplicities: NDArray = field(default_factory=lambda: _NONE)
    nodes: NDArray = field(default_factory=lambda: _NONE)  # none: it uses the sky's
    masses: NDArray = field(default_factory=lambda: _NONE)  # none: it uses P_all
    levels: NDArray = field(default_factory=lambda: _NONE)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in vars(self).values())


class Packer:
    def __init__(self, share: Share, axes: Axes, dtype: str) -> None:
        self._share, self._axes, self._dtype = share, axes, np.dtype(dtype)
        header = share.catalog.header
        self._nodes, all_sky = sky_prior(header)
        self._kind = SPECTRAL if header.line_of_sight is None else DARK
        if self._kind == SPECTRAL:  # ψ's tables leave out this factor, to be smooth at z = 0
            self._all_sky, self._log_all_sky = self._nodes**2, np.zeros(())
        else:
            self._all_sky, self._log_all_sky = normalised(all_sky)
        compact = axes.psi_end * np.linspace(0, 1, _NODE_MAP_CELLS + 1) ** 2
        z = compact / (1 - compact)
        self._node_map = np.interp(z, self._nodes, np.arange(len(self._nodes))).astype(dtype)
        self._steps, self._leveller = trapezoid_weights(self._nodes), Leveller(self._nodes)
        self._spin_columns = count_spin_columns(header)
        self.median_distances: list[float] = []  # of the events packed so far

    @property
    def estimated_bytes(self) -> int:
        events = [self._share.catalog.header.events[index] for index in self._share.sampled_events]
        per_pixel = len(self._nodes) + _USUAL_BINS if self._kind == DARK else 0
        spans = map(self._share.injection_rows, self._share.injection_blocks)
        per_row = 4 + self._spin_columns
        numbers = sum((per_row + 1) * event.rows + per_pixel * event.pixels for event in events)
        return self._dtype.itemsize * (numbers + sum(per_row * (b - a) for a, b in spans))

    def blocks(self, limit: int) -> Iterator[Block]:
        """Events, then injections, in blocks of about `limit` bytes or of one group."""
        pending: list[_Group] = []
        size = 0
        for group in self._groups():
            if pending and size + group.nbytes > limit:
                yield self._block(pending)
                pending, size = [], 0
            pending.append(group)
            size += group.nbytes
        if pending:
            yield self._block(pending)

    def _groups(self) -> Iterator[_Group]:
        share, spins = self._share, self._spin_columns > 0
        for index in share.sampled_events:
            yield self._event(share.catalog.event(index, spins))
        for block in share.injection_blocks:
            yield self._injections(share.catalog.injections(*share.injection_rows(block), spins))

    def _event(self, event: Event) -> _Group:
        self.median_distances.append(float(np.median(event.samples.distance)))
        group = self._spans(self._columns(event.samples)[:, event.members], event.offsets)
        group.multiplicities = multiplicities(event).astype(self._dtype)
        if event.counterpart is not None:
            group.nodes, prior = counterpart_prior(event.counterpart)
            prior, log_scale = normalised(prior)
            group.masses = prior * trapezoid_weights(group.nodes)
            group.spans[:, layout.KIND], group.spans[:, layout.NODES] = BRIGHT, len(prior)
            group.log_scales += log_scale
        elif event.priors is not None:
            priors, log_scales = normalised(event.priors.astype(self._dtype, copy=False))
            group.levels, sizes = self._leveller.levels(event, priors)
            group.masses = np.multiply(priors, self._steps.astype(self._dtype), out=priors)
            pixels = np.arange(len(priors))
            group.spans[:, layout.PRIOR] = pixels * len(self._nodes)
            group.spans[:, layout.LEVEL :] = pixels[:, None] * sum(sizes) + np.cumsum([0, *sizes])
            group.log_scales += log_scales
        return group

    def _injections(self, rows: Rows) -> _Group:
        columns = self._columns(rows)
        columns = columns[:, _in_boxes(columns)]
        group = self._spans(columns, np.r_[0 : len(rows) : INJECTIONS_PER_SPAN, len(rows)])
        group.spans[:, layout.IS_INJECTIONS] = 1
        group.log_scales += self._log_all_sky
        return group

    def _columns(self, rows: Rows) -> Floats:
        log_weight = -np.log(rows.density * self._axes.cell_widths(rows.distance))
        cells = self._axes.cells_at(rows.distance)
        spins = spin_columns(rows, self._spin_columns)
        return np.array([cells, np.log(rows.m1), np.log(rows.m2), log_weight, *spins])

    def _spans(self, columns: Floats, offsets: NDArray[np.int64]) -> _Group:
        counts = np.diff(offsets)
        log_scales = np.maximum.reduceat(columns[3], offsets[:-1])
        columns[3] -= np.repeat(log_scales, counts)
        spans = np.zeros((len(counts), layout.SPAN_COLUMNS), dtype=np.int64)
        spans[:, layout.START], spans[:, layout.COUNT] = offsets[:-1], counts
        spans[:, layout.KIND], spans[:, layout.NODES] = self._kind, len(self._nodes)
        rows = columns.astype(self._dtype)
        ends = [
            end.reduceat(row, offsets[:-1]) for end in (np.minimum, np.maximum) for row in rows[:4]
        ]
        return _Group(spans, log_scales, np.stack(ends, axis=-1), rows[:4], rows[4:])

    def _block(self, groups: list[_Group]) -> Block:
        row, node, prior, level = 0, len(self._nodes), len(self._nodes), PADDING
        for number, group in enumerate(groups):
            group.spans[:, layout.GROUP] = number
            group.spans[:, layout.START] += row
            group.spans[:, layout.NODE] += node if group.nodes.size else 0
            group.spans[:, layout.PRIOR] += prior if group.masses.size else 0
            group.spans[:, layout.LEVEL :] += level
            row, node = row + group.rows.shape[1], node + group.nodes.size
            prior, level = prior + group.masses.size, level + group.levels.size
        grids = [self._nodes, *(group.nodes for group in groups if group.nodes.size)]
        distances, log_m1, log_m2, log_weights = (
            self._joined(group.rows[column] for group in groups) for column in range(4)
        )
        padding = np.zeros(PADDING)
        spins = (
            part
            for column in range(self._spin_columns)
            for part in (*(group.spins[column] for group in groups), padding)
        )
        return Block(
            np.concatenate([group.spans for group in groups]).astype(np.int32),
            np.exp(np.concatenate([group.log_scales for group in groups])),
            np.concatenate([group.bounds for group in groups]),
            np.cumsum([0] + [len(group.spans) for group in groups], dtype=np.int32),
            distances,
            log_m1,
            log_m2,
            log_weights,
            self._joined(group.multiplicities for group in groups),
            self._joined(grids),
            self._joined(map(trapezoid_weights, grids)),
            self._node_map,
            self._joined([self._all_sky * self._steps, *(group.masses for group in groups)]),
            self._joined([padding, *(group.levels for group in groups)]),
            self._joined(spins),
        )

    def _joined(self, arrays: Iterable[NDArray]) -> NDArray:
        return np.concatenate([*arrays, np.zeros(PADDING)], axis=None, dtype=self._dtype)


def block_bytes(blocks: Iterable[Block]) -> int:
    return sum(array.nbytes for block in blocks for array in block)


def _in_boxes(columns: Floats) -> NDArray[np.intp]:
    """An order of injections in which each span has like distances and masses.

    Such a span meets few of a model's segments, and often none, so that it can be skipped.
    """
    order, size = np.arange(columns.shape[1]), INJECTION_BLOCK
    for axis, parts in _CUTS:
        for start in range(0, len(order), size):
            part = order[start : start + size]
            part[:] = part[np.argsort(columns[axis, part], kind="stable")]
        size //= parts
    return order
