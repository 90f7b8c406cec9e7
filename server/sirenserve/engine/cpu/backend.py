"""Runs the compiled kernel over blocks of rows on a pool of threads."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise, repeat
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from sirenclient.common.arrays import Floats
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import FIELDS, Share, Sums
from sirenserve.engine.contract.options import MAX_KDE_POINTS
from sirenserve.engine.contract.threads import numeric_pool
from sirenserve.engine.cpu.compiler import compiled
from sirenserve.engine.cpu.replay.tables import HostTables
from sirenserve.engine.kernels.layout import (
    CHUNK,
    COUNT,
    PADDING,
    Block,
    KernelSettings,
    Scratch,
    Tables,
)
from sirenserve.engine.tables.packing import Packer, block_bytes
from sirenserve.engine.tables.tabulation import Tabulator

POINTS_AT_ONCE = 64  # for each thread: enough to hide torch's cost per call
_BLOCK_BYTES = (250_000, 48_000_000)  # between these, four blocks for each thread
_BINS, _TAPS = 2048, 256


class CpuBackend:
    def __init__(self, share: Share, dtype: str, threads: int) -> None:
        self._share, self._threads = share, threads
        self._tabulator = Tabulator(share.catalog.header, dtype, torch.device("cpu"))
        self._tables = HostTables(self._tabulator)
        self._kernel = compiled(dtype)
        packer = Packer(share, self._tabulator.axes, dtype)
        even = packer.estimated_bytes // (4 * threads) if threads > 1 else packer.estimated_bytes
        self._blocks = list(packer.blocks(int(np.clip(even, *_BLOCK_BYTES))))
        self._groups = np.cumsum([0] + [len(block.groups) - 1 for block in self._blocks])
        self.resident_bytes = block_bytes(self._blocks)
        self.median_distances = packer.median_distances

        rows = max((block.spans[:, COUNT].max() for block in self._blocks), default=0)
        self._own = own = threading.local()

        def zeros(size: int, kind: str = dtype) -> NDArray:  # torch aligns them to cache lines
            return torch.zeros(size + PADDING, dtype=getattr(torch, kind)).numpy()

        def make_scratch() -> None:
            own.scratch = Scratch(
                z=zeros(rows),
                weights=zeros(rows),
                stages=zeros(4 * CHUNK),
                cells=zeros(2 * CHUNK, "int32"),
                prior=zeros(_BINS + 2 * _TAPS),
                smoothed=zeros(_BINS)[:_BINS],
                taps=zeros(_TAPS)[:_TAPS],
                comb=zeros(MAX_KDE_POINTS),
            )

        self._pool = numeric_pool(threads, make_scratch)

    def sums(self, analysis: Analysis, points: Floats, variance: bool) -> Sums:
        settings = self._tabulator.settings(analysis.options, variance)
        wanted = self._share.wanted_groups(analysis)
        size = POINTS_AT_ONCE * self._threads
        rounds = (points[start : start + size] for start in range(0, len(points), size))
        work = partial(self._round, analysis, settings, wanted)
        # A lone thread takes a round whole, since each hand-over costs a tenth of a millisecond.
        parts = list(self._pool.map(work, rounds) if self._threads == 1 else map(work, rounds))
        return Sums.of_batches(parts) if parts[1:] else parts[0]

    def close(self) -> None:
        self._pool.shutdown(wait=False)
        self._blocks, self.resident_bytes = [], 0

    def _round(
        self,
        analysis: Analysis,
        settings: KernelSettings,
        wanted: NDArray[np.bool_],
        points: Floats,
    ) -> Sums:
        spread: Callable[..., Iterator[Any]] = map if self._threads == 1 else self._pool.map
        count = min(self._threads, -(-2 * len(points) // POINTS_AT_ONCE))
        batches = np.array_split(points, count) if count > 1 else [points]
        tabulated = list(spread(partial(self._tabulate, analysis), batches))
        masks = [wanted[first:stop] for first, stop in pairwise(self._groups)]
        rows = [
            spread(self._run, self._blocks, repeat(tables), repeat(settings), masks)
            for tables, _ in tabulated
        ]
        groups = np.concatenate([np.concatenate(list(row), axis=1) for row in rows])
        return self._share.sums_of(groups, wanted, np.concatenate([ok for _, ok in tabulated]))

    def _tabulate(self, analysis: Analysis, points: Floats) -> tuple[Tables, NDArray[np.bool_]]:
        return self._tables(analysis, points)

    def _run(
        self, block: Block, tables: Tables, settings: KernelSettings, wanted: NDArray[np.bool_]
    ) -> Floats:
        points = len(tables.redshift)
        terms, sums = (np.empty((points, size, FIELDS)) for size in (len(block.spans), len(wanted)))
        self._kernel(block, tables, settings, self._own.scratch, wanted, terms, sums)
        return sums
