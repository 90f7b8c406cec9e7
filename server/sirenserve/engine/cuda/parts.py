"""Where a block of rows is kept: on the GPU, or on the host to stream through it."""

from collections.abc import Iterable
from contextlib import suppress

import torch
from numpy.typing import NDArray
from torch import Tensor

from sirenserve.engine.cuda.device import Device
from sirenserve.engine.cuda.failures import is_out_of_memory
from sirenserve.engine.kernels.layout import Block
from sirenserve.engine.tables.packing import block_bytes


class Part:
    """A block and the plan of its launch. It has one copy, which starts on the host."""

    def __init__(self, device: Device, block: Block, plan: Iterable[NDArray]) -> None:
        self.size, self.groups, self.resident = block_bytes([block]), len(block.groups) - 1, False
        self._device = device
        self._tensors = [torch.from_numpy(array) for array in (*block, *plan)]

    def promote(self) -> bool:
        """Move to the device for good, unless another process has taken the memory."""
        try:
            self._tensors, self.resident = self._uploaded(), True
        except Exception as error:
            if not is_out_of_memory(error):
                raise
        return self.resident

    def pin(self) -> None:
        """Pinned memory streams faster, but a host may have little of it to give."""
        with suppress(RuntimeError, MemoryError):
            self._tensors = [self._device.pin(tensor) for tensor in self._tensors]

    def on_device(self) -> tuple[Block, tuple[Tensor, ...]]:
        tensors, count = self._tensors if self.resident else self._uploaded(), len(Block._fields)
        return Block(*tensors[:count]), tuple(tensors[count:])

    def _uploaded(self) -> list[Tensor]:
        return [self._device.upload(tensor) for tensor in self._tensors]
