"""Launches the kernels on one block of rows that is on the device."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from sirenserve.engine.contract.backend import FIELDS
from sirenserve.engine.cuda.device import Device
from sirenserve.engine.cuda.kernels import Shape, compiled
from sirenserve.engine.cuda.operations import MOST_WARPS, WARP
from sirenserve.engine.cuda.teams import TEAMS, Team, launch_orders
from sirenserve.engine.kernels.layout import COUNT, Block, KernelSettings, Scratch, Tables

warnings.filterwarnings("ignore", "(?s).*Grid size .* low occupancy")  # small catalogues are fine


class Launcher:
    def __init__(self, device: Device, dtype: str, teams: tuple[Team, ...] = TEAMS) -> None:
        self._device, self._teams, self._itemsize = device, teams, np.dtype(dtype).itemsize
        self._kernels = compiled(dtype)

    def plan(self, block: Block) -> list[NDArray]:
        """What `launch` needs on the device beside a block: the order of each team's spans."""
        return launch_orders(block.spans[:, COUNT], self._teams)

    def bytes_per_point(self, block: Block) -> int:
        """Of what `launch` allocates."""
        return 8 * FIELDS * len(block.spans)

    def launch(
        self,
        block: Block,
        plan: tuple[Tensor, ...],
        tables: Tables,
        settings: KernelSettings,
        wanted: Tensor,
        stream: Any,
    ) -> Tensor:
        """Queue the kernels, on tensors. Each row of the result holds a point's groups' sums."""
        # Tensors may be dropped once their kernels are queued: torch reuses memory in stream order.
        device, points = self._device, len(tables.redshift)
        terms = device.view(device.empty(points, len(block.spans), FIELDS))
        sums = device.empty(points, len(wanted), FIELDS)
        block, tables = Block(*map(device.view, block)), Tables(*map(device.view, tables))
        mask = device.view(wanted)
        for team, order in zip(self._teams, plan, strict=True):
            if len(order):
                sizes = team.sizes(settings.kde_points, self._itemsize)
                *starts, total = np.cumsum([MOST_WARPS, *sizes], dtype=np.int32)
                parts = Scratch(*starts), Scratch(*np.array(sizes, dtype=np.int32))
                memory, fits = int(total) * self._itemsize, team.most_rows <= sizes.z
                shape = Shape(len(order) * points, team.threads, stream, memory, fits)
                arguments = block, tables, settings, *parts, device.view(order), mask, terms
                self._kernels.spans[shape](*arguments)
        shape = Shape(-(-points * len(wanted) // WARP), WARP, stream)
        self._kernels.groups[shape](block.groups, mask, terms, device.view(sums))
        return sums.flatten(1)
