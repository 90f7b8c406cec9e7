"""A GPU that fails on request. It runs no kernel: its sums are a digest of a point's tables."""

import os
import weakref
from contextlib import nullcontext, suppress
from pathlib import Path

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from sirenserve.engine import worker
from sirenserve.engine.contract.backend import FIELDS
from sirenserve.engine.cuda import backend
from sirenserve.engine.cuda.device import Device

ILLEGAL_ACCESS = "CUDA error: an illegal memory access was encountered\nFor debugging consider ..."


class Tape(TorchDispatchMode):
    """As a CUDA graph does, it repeats the operations on the same memory, and none of Python."""

    def __init__(self):
        super().__init__()
        self.steps = []

    @classmethod
    def _should_skip_dynamo(cls):
        return False

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **kwargs or {})
        self.steps.append((function, args, kwargs or {}, result))
        return result

    def replay(self):
        for function, args, kwargs, result in self.steps:
            for old, new in zip(
                *map(tree_leaves, (result, function(*args, **kwargs))), strict=True
            ):
                if torch.is_tensor(old) and old.data_ptr() != new.data_ptr():
                    old.copy_(new)


class StandInDevice(Device):
    """`faults` maps a method's name to a function of its arguments, which gives an error or None.

    The first launch that finds `break_file` removes it, and breaks the device for good.
    """

    def __init__(self, kind="cpu", capacity=2**36, break_file=None):
        self.torch, self.size, self.break_file = torch.device(kind), capacity, break_file
        self.faults, self.batches, self.broken = {}, [], False
        self.captures = self.replays = self.releases = 0
        self.uploads, self.pinned = weakref.WeakValueDictionary(), weakref.WeakValueDictionary()

    def meet(self, method, *arguments):
        if self.broken:
            raise RuntimeError(ILLEGAL_ACCESS)
        if error := self.faults.get(method, lambda *_: None)(*arguments):
            raise error

    def stream(self):
        return nullcontext(0)

    def capacity(self):
        return self.size

    def in_use(self):
        return sum(tensor.nbytes for tensor in self.uploads.values())

    def pin(self, tensor):
        self.meet("pin", tensor)
        copy = tensor.clone()
        self.pinned[id(copy)] = copy
        return copy

    def upload(self, tensor):
        self.meet("upload", tensor)
        copy = tensor.to(self.torch, copy=True)
        self.uploads[id(copy)] = copy
        return copy

    def capture(self, work):
        self.meet("capture")
        self.captures += 1
        with Tape() as tape:
            work()

        def replay():
            self.replays += 1
            tape.replay()

        return replay

    def wait(self):
        self.meet("wait")

    def release(self):
        self.meet("release")
        self.releases += 1

    def launch(self, points):
        if self.break_file:
            with suppress(FileNotFoundError):
                self.break_file.unlink()
                self.broken = True
        self.batches.append(points)
        self.meet("launch", points)


class StandInLauncher:
    def __init__(self, device, *_):
        self._device = device

    def plan(self, block):
        return []

    def bytes_per_point(self, block):
        return 0

    def launch(self, block, plan, tables, settings, wanted, stream):
        self._device.launch(len(tables[0]))
        digest = sum(table.double().tanh().square().sum(dim=1, keepdim=True) for table in tables)
        return (1e-6 * digest).expand(-1, len(wanted) * FIELDS)


def install(device, patch=setattr, checked=False):
    """Make it this process's GPU. Its sums pass for right unless they are `checked`."""
    patch(backend, "own_device", lambda: device)
    patch(backend, "Launcher", StandInLauncher)
    patch(worker, "why_unavailable", lambda: None)
    if not checked:
        check = worker.check_against_reference

        def launch_or_check(backend, name, share):
            try:
                check(backend, name, share)
            except worker.Disagreement:
                assert name == "cuda"

        patch(worker, "check_against_reference", launch_or_check)
    return device


def install_in_a_server():
    install(StandInDevice(break_file=Path(os.environ["BREAK_FILE"])))
