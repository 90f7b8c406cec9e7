"""Keeps blocks of rows on a GPU, or streams them through it."""

import logging
import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sirenclient.common.arrays import Floats
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import FIELDS, Share, Sums
from sirenserve.engine.contract.errors import EngineUnavailable
from sirenserve.engine.cuda.availability import is_simulated
from sirenserve.engine.cuda.device import Device, SimulatedDevice
from sirenserve.engine.cuda.launch import Launcher
from sirenserve.engine.cuda.teams import TEAMS, Team
from sirenserve.engine.kernels.layout import Block, KernelSettings, Tables
from sirenserve.engine.tables.packing import Packer, block_bytes
from sirenserve.engine.tables.tabulation import Tabulator

logger = logging.getLogger(__name__)

# Tables are always built for this many points. The order of torch's sums on a GPU depends on a
# tensor's shape, and a point's bits must not depend on its batch.
TABLE_POINTS = 128
_MOST_POINTS = 1024
_TABLE_BYTES = 500_000  # for each point, with what torch needs while building them
_RESERVE = 2**30  # at most this, or an eighth of the budget, for a batch; as much for a block


@dataclass(frozen=True)
class _Part:
    """A block and the order of its spans, on the device or in pinned host memory."""

    block: Block
    orders: tuple[Tensor, ...]
    resident: bool

    def on(self, device: Device) -> "_Part":
        if self.resident:
            return self
        block = Block(*map(device.upload, self.block))
        return replace(
            self, block=block, orders=tuple(map(device.upload, self.orders)), resident=True
        )


class CudaBackend:
    """`budget` is in bytes, for all that this process keeps on the device."""

    def __init__(
        self,
        share: Share,
        dtype: str,
        budget: int | None = None,
        device: Device | None = None,
        teams: tuple[Team, ...] = TEAMS,
    ) -> None:
        self._share = share
        self._device = device = device or (SimulatedDevice() if is_simulated() else Device())
        self._launcher, self._lock = Launcher(device, dtype, teams), threading.Lock()
        budget = min(budget or device.capacity(), device.capacity())
        reserve = min(budget // 8, _RESERVE)
        self._parts: list[_Part] = []
        self.resident_bytes = self.streamed_bytes = 0
        with device.stream():
            self._tabulator = Tabulator(share.catalog.header, dtype, device.torch)
            room = budget - 2 * reserve - device.in_use()
            packer = Packer(share, self._tabulator.axes, dtype)
            for block in packer.blocks(reserve):
                self._load(block, resident=self.resident_bytes + block_bytes([block]) <= room)
        self.median_distances = packer.median_distances
        per_point = max(
            (self._launcher.bytes_per_point(part.block) for part in self._parts), default=0
        )
        self.batch_points = int(np.clip(reserve // (_TABLE_BYTES + per_point), 1, _MOST_POINTS))
        if self.streamed_bytes:
            logger.warning(
                "%.1f MB of %s do not fit in device memory and stream from the host for each batch",
                self.streamed_bytes / 1e6,
                share.catalog.name,
            )

    def sums(self, analysis: Analysis, points: Floats, variance: bool) -> Sums:
        settings = self._tabulator.settings(analysis.options, variance)
        wanted = self._share.wanted_groups(analysis)
        parts, limit = [], self.batch_points
        with self._lock, self._device.stream() as stream:
            while len(batch := points[:limit]):
                try:
                    # The one copy to the host, and so the one wait for the device.
                    found = self.launch(analysis, batch, settings, wanted, stream).cpu().numpy()
                except torch.OutOfMemoryError:
                    found = None  # leave the handler first: it keeps the batch's tensors alive
                if found is None:
                    limit = self._halve(len(batch))
                    continue
                groups = found[:, 2:].reshape(len(batch), -1, FIELDS)
                parts.append(self._share.sums_of(groups, wanted, health=found[:, :2]))
                points = points[len(batch) :]
        return Sums.of_batches(parts)

    def launch(
        self,
        analysis: Analysis,
        points: Floats,
        settings: KernelSettings,
        wanted: np.ndarray,
        stream: Any,
    ) -> Tensor:
        """Queue a batch. Each row of the result holds a point's health, then its groups' sums."""
        device = self._device
        tables, health = self._tables(analysis, points)
        mask = device.upload(device.pin(torch.tensor(wanted, dtype=torch.uint8)))
        masks = mask.split([len(part.block.groups) - 1 for part in self._parts])
        results = [health.double()]
        for part, groups in zip(self._parts, masks, strict=True):
            here = part.on(device)
            results.append(
                self._launcher.launch(here.block, here.orders, tables, settings, groups, stream)
            )
            del here  # before the next block is uploaded
        return torch.cat(results, dim=1)

    def close(self) -> None:
        with self._lock:
            self._parts, self.resident_bytes = [], 0
            self._device.release()

    def _load(self, block: Block, resident: bool) -> None:
        device, size = self._device, block_bytes([block])
        orders = self._launcher.plan(block)
        part = _Part(
            Block(*(device.pin(torch.from_numpy(array)) for array in block)),
            tuple(device.pin(torch.from_numpy(order)) for order in orders),
            resident=False,
        )
        try:
            part = part.on(device) if resident else part
        except torch.OutOfMemoryError:  # another process took the memory
            device.release()
        self._parts.append(part)
        self.resident_bytes += size if part.resident else 0
        self.streamed_bytes += 0 if part.resident else size

    def _tables(self, analysis: Analysis, points: Floats) -> tuple[Tables, Tensor]:
        filled = np.pad(points, ((0, -len(points) % TABLE_POINTS), (0, 0)), mode="edge")
        uploaded = self._device.upload(self._device.pin(torch.from_numpy(filled)))
        built = (self._tabulator.tables(analysis, part) for part in uploaded.split(TABLE_POINTS))
        columns = zip(*((*tables, health) for tables, health in built), strict=True)
        *tables, health = (torch.cat(column)[: len(points)] for column in columns)
        return Tables(*tables), health

    def _halve(self, points: int) -> int:
        self._device.release()
        if points == 1:
            raise EngineUnavailable(
                "The GPU has no memory left for even one point. Free some, or restart the server "
                "with a smaller --device-memory so that more of the catalogue is streamed."
            )
        logger.warning("Out of device memory with %d points at once; trying half", points)
        return points // 2
