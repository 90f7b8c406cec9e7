"""The product's `Device` on the emulated driver. Its tensors are in the host's memory."""

from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import torch
from numba import cuda

from sirenserve.engine.cuda.device import Device
from tests.emulated_gpu.driver import installed

STREAM = 0xABC0


class EmulatedDevice(Device):
    def __init__(self):
        self.torch, self.driver = torch.device("cpu"), installed()
        self.replays, self.is_replaying = 0, False

    @contextmanager
    def stream(self):
        with self.driver.explained(), cuda.gpus[0]:
            yield cuda.external_stream(STREAM)

    def capacity(self):
        return 2**36

    def in_use(self):
        return 0

    def pin(self, tensor):
        return tensor

    def upload(self, pinned):
        return pinned.to(self.torch, copy=True)

    def empty(self, *shape):
        return torch.from_numpy(np.full(shape, np.nan))

    def view(self, tensor):
        array = tensor.numpy()
        self.driver.buffers[tensor.data_ptr()] = array.nbytes
        interface = array.__array_interface__ | {"data": (tensor.data_ptr(), False), "version": 2}
        return super().view(SimpleNamespace(__cuda_array_interface__=interface, owner=tensor))

    def capture(self, work):
        """It has no graphs: a replay does the work again."""

        def replay():
            self.replays, self.is_replaying = self.replays + 1, True
            try:
                work()
            finally:
                self.is_replaying = False

        return replay

    def release(self):
        pass
