"""Keeps blocks of rows on a GPU, or streams them through it, within the memory that there is."""

import logging
import math
import time
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sirenclient.common.arrays import Floats
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import FIELDS, Share, Sums
from sirenserve.engine.contract.errors import EngineUnavailable
from sirenserve.engine.cuda.device import Device
from sirenserve.engine.cuda.failures import is_out_of_memory
from sirenserve.engine.cuda.graphs import Graphs
from sirenserve.engine.cuda.launch import Launcher
from sirenserve.engine.cuda.parts import Part
from sirenserve.engine.cuda.tables import TABLE_BYTES, TABLE_POINTS, DeviceTables
from sirenserve.engine.cuda.teams import TEAMS, Team
from sirenserve.engine.cuda.turns import Turns
from sirenserve.engine.kernels.layout import KernelSettings
from sirenserve.engine.tables.packing import Packer
from sirenserve.engine.tables.tabulation import Tabulator

logger = logging.getLogger(__name__)

RECOVERY_SECONDS = 300.0  # after memory ran out, until whole batches and graphs are tried again
_MOST_POINTS = 1024
# At most this, or an eighth of the budget, for a batch; as much for a block; half for graphs.
_RESERVE = 2**30


@cache
def own_device() -> Device:
    """That of this process."""
    return Device()


@cache
def _shared(device: Device) -> tuple[Turns, Graphs]:
    return Turns(device), Graphs(device)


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
        self._share, self._asked = share, budget or math.inf
        self._device = device = device or own_device()
        self._turns, self._graphs = _shared(device)
        self._launcher = Launcher(device, dtype, teams)
        self._parts: list[Part] = []
        self._short_until = -math.inf
        with self._turns.take():
            self._reserve = min(self._budget() // 8, _RESERVE)
            self._tabulator = Tabulator(share.catalog.header, dtype, device.torch)
            self._tables = DeviceTables(self._tabulator, device, self._graphs)
            self._tables.try_plugins()
        try:
            self._load(Packer(share, self._tabulator.axes, dtype))
        except BaseException:
            self.close()
            raise

    @property
    def resident_bytes(self) -> int:
        return sum(part.size for part in self._parts if part.resident)

    @property
    def streamed_bytes(self) -> int:
        return sum(part.size for part in self._parts if not part.resident)

    @property
    def fault(self) -> str:
        return self._turns.fault

    def sums(self, analysis: Analysis, points: Floats, variance: bool) -> Sums:
        settings = self._tabulator.settings(analysis.options, variance)
        wanted = self._share.wanted_groups(analysis)
        parts, last_try = [], False
        with self._turns.take() as stream:
            if not self._is_short():
                self.batch_points = self._whole_batch
                self._promote()
            while len(batch := points[: self.batch_points]):
                try:
                    # The one copy to the host, and so the one wait for the device.
                    found = self.launch(analysis, batch, settings, wanted, stream).cpu().numpy()
                except Exception as error:
                    if not is_out_of_memory(error):
                        raise
                    found = None  # leave the handler first: it keeps the batch's tensors alive
                if found is None:
                    self._make_room(len(batch), last_try)
                    last_try = len(batch) == 1
                    continue
                groups = found[:, 2:].reshape(len(batch), -1, FIELDS)
                parts.append(self._share.sums_of(groups, wanted, health=found[:, :2]))
                points, last_try = points[len(batch) :], False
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
        most_graphs = 0 if self._is_short() else self._reserve // (2 * TABLE_POINTS * TABLE_BYTES)
        tables, health = self._tables.build(analysis, points, most_graphs)
        mask = self._device.upload(torch.tensor(wanted, dtype=torch.uint8))
        masks = mask.split([part.groups for part in self._parts])
        sums = (
            self._launcher.launch(*part.on_device(), tables, settings, groups, stream)
            for part, groups in zip(self._parts, masks, strict=True)
        )
        return torch.cat([health, *sums], dim=1)

    def close(self) -> None:
        self._turns.between(self._free)

    def _free(self) -> None:
        self._parts = []
        self._graphs.forget(self._tables)
        self._device.release()

    def _budget(self) -> int:
        return int(min(self._asked, self._device.capacity()))

    def _room(self) -> int:
        """For more rows, beside those of every catalogue that the process holds."""
        in_use = max(self._device.in_use(), self.resident_bytes)  # not every allocator counts
        return self._budget() - 5 * self._reserve // 2 - in_use

    def _load(self, packer: Packer) -> None:
        point_bytes = 0
        for block in packer.blocks(self._reserve):  # out of turn, while other catalogues serve
            point_bytes = max(point_bytes, self._launcher.bytes_per_point(block))
            self._parts.append(part := Part(self._device, block, self._launcher.plan(block)))
            with self._turns.take():
                if not (part.size <= self._room() and part.promote()):
                    part.pin()
        self.median_distances = packer.median_distances
        fitting = self._reserve // (TABLE_BYTES + point_bytes)
        self.batch_points = self._whole_batch = int(np.clip(fitting, 1, _MOST_POINTS))
        if self.streamed_bytes:
            logger.warning(
                "%.1f MB of %s do not fit in device memory and stream from the host for each "
                "batch, until there is room",
                self.streamed_bytes / 1e6,
                self._share.catalog.name,
            )

    def _promote(self) -> None:
        """Keep the blocks that now have room. This batch would have to upload them anyway."""
        if not (before := self.streamed_bytes):
            return
        room = self._room()
        for part in self._parts:
            if not part.resident and part.size <= room and part.promote():
                room -= part.size
        if moved := before - self.streamed_bytes:
            self._device.release()  # their pinned memory
            logger.info(
                "%.1f MB of %s have moved to the device, and %.1f MB still stream",
                moved / 1e6,
                self._share.catalog.name,
                self.streamed_bytes / 1e6,
            )

    def _is_short(self) -> bool:
        return time.monotonic() < self._short_until

    def _make_room(self, points: int, last_try: bool) -> None:
        """Give up what torch has cached, which a kernel may need to load, and halve the batch."""
        self._graphs.clear()
        self._device.release()
        self._short_until = time.monotonic() + RECOVERY_SECONDS
        self.batch_points = max(points // 2, 1)
        if last_try:
            raise EngineUnavailable(
                "The GPU has no memory left for even one point. Free some, or restart the server "
                "with a smaller --device-memory so that more of the catalogue is streamed."
            )
        logger.warning(
            "Out of device memory with %d points at once; trying %d", points, self.batch_points
        )
