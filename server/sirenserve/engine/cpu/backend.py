"""Runs the compiled kernel over blocks of rows on a pool of threads."""

import threading
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray

from sirenclient.common.arrays import Floats
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import FIELDS, Share, Sums
from sirenserve.engine.contract.options import MAX_KDE_POINTS
from sirenserve.engine.contract.threads import numeric_pool
from sirenserve.engine.cpu.compiler import compiled
from sirenserve.engine.kernels.layout import COUNT, PADDING, Block, KernelSettings, Scratch, Tables
from sirenserve.engine.tables.packing import Packer, block_bytes
from sirenserve.engine.tables.tabulation import Tabulator

POINTS_AT_ONCE = 64  # for each thread: enough to hide torch's cost per call
_BLOCK_BYTES = (250_000, 48_000_000)  # between these, four blocks for each thread
_TAPS = 256


class CpuBackend:
    def __init__(self, share: Share, dtype: str, threads: int) -> None:
        self._share, self._threads = share, threads
        self._tabulator = Tabulator(share.catalog.header, dtype, torch.device("cpu"))
        self._kernel = compiled(dtype)
        packer = Packer(share, self._tabulator.axes, dtype)
        even = packer.estimated_bytes // (4 * threads) if threads > 1 else packer.estimated_bytes
        self._blocks = list(packer.blocks(int(np.clip(even, *_BLOCK_BYTES))))
        self._groups = np.cumsum([0] + [len(block.groups) - 1 for block in self._blocks])
        self.resident_bytes = block_bytes(self._blocks)
        self.median_distances = packer.median_distances

        rows = max((block.spans[:, COUNT].max() for block in self._blocks), default=0) + PADDING
        sizes = (*[rows] * 5, MAX_KDE_POINTS + 2 * _TAPS + PADDING, MAX_KDE_POINTS, _TAPS)
        self._own = own = threading.local()

        def make_scratch() -> None:  # with torch, which aligns arrays to cache lines
            own.scratch = Scratch(
                *(torch.zeros(n, dtype=getattr(torch, dtype)).numpy() for n in sizes)
            )

        self._pool = numeric_pool(threads, make_scratch)

    def sums(self, analysis: Analysis, points: Floats, variance: bool) -> Sums:
        settings = self._tabulator.settings(analysis.options, variance)
        wanted = self._share.wanted_groups(analysis)
        size = POINTS_AT_ONCE * self._threads
        rounds = (points[start : start + size] for start in range(0, len(points), size))
        return Sums.of_batches([self._round(analysis, settings, wanted, part) for part in rounds])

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
        batches = np.array_split(points, min(self._threads, -(-2 * len(points) // POINTS_AT_ONCE)))
        tabulated = list(self._pool.map(partial(self._tabulate, analysis), batches))
        tasks = [
            [
                self._pool.submit(self._run, block, tables, settings, wanted[first:stop])
                for block, first, stop in zip(
                    self._blocks, self._groups, self._groups[1:], strict=False
                )
            ]
            for tables, _ in tabulated
        ]
        groups = np.concatenate([np.hstack([task.result() for task in row]) for row in tasks])
        return self._share.sums_of(groups, wanted, np.concatenate([ok for _, ok in tabulated]))

    def _tabulate(self, analysis: Analysis, points: Floats) -> tuple[Tables, NDArray[np.bool_]]:
        tables, health = self._tabulator.tables(analysis, torch.from_numpy(points))
        return Tables(*(table.numpy() for table in tables)), health.numpy()

    def _run(
        self, block: Block, tables: Tables, settings: KernelSettings, wanted: NDArray[np.bool_]
    ) -> Floats:
        points = len(tables.redshift)
        terms, sums = (np.empty((points, size, FIELDS)) for size in (len(block.spans), len(wanted)))
        self._kernel(block, tables, settings, self._own.scratch, wanted, terms, sums)
        return sums
