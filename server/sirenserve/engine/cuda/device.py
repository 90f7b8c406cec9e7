"""Memory and the stream of one GPU, shared by torch and numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import torch
from numba import cuda
from torch import Tensor

_USABLE = 0.9  # of free memory, by default: kernels and torch's cache need the rest


class Device:
    """The GPU that torch has as its current one. All work goes to one stream, in order."""

    def __init__(self) -> None:
        self.torch = torch.device("cuda", torch.cuda.current_device())
        self._stream = torch.cuda.Stream(self.torch)

    @contextmanager
    def stream(self) -> Iterator[Any]:
        """Make the device and its stream current in this thread, and yield numba's view of it."""
        with torch.cuda.stream(self._stream), cuda.gpus[self.torch.index]:
            yield cuda.external_stream(self._stream.cuda_stream)

    def capacity(self) -> int:
        """The bytes that this process could hold in all."""
        free, _ = torch.cuda.mem_get_info(self.torch)
        return int(_USABLE * (free + torch.cuda.memory_reserved(self.torch)))

    def in_use(self) -> int:
        return torch.cuda.memory_allocated(self.torch)

    def pin(self, tensor: Tensor) -> Tensor:
        return tensor.pin_memory()

    def upload(self, tensor: Tensor) -> Tensor:
        """It may be dropped at once: CUDA stages pageable memory, and torch guards pinned."""
        return tensor.to(self.torch, non_blocking=True)

    def empty(self, *shape: int) -> Tensor:
        return torch.empty(shape, dtype=torch.float64, device=self.torch)

    def view(self, tensor: Tensor) -> Any:
        """The tensor's memory as an argument for a kernel."""
        return cuda.as_cuda_array(tensor, sync=False)

    def capture(self, work: Callable[[], None]) -> Callable[[], None]:
        """Record what `work` queues, and return what queues all of it again as one launch."""
        graph = torch.cuda.CUDAGraph()  # with a pool of its own, so that it can go at any time
        # By default, CUDA would refuse the program's other threads an allocation meanwhile.
        with torch.cuda.graph(graph, stream=self._stream, capture_error_mode="thread_local"):
            work()
        return graph.replay

    def wait(self) -> None:
        """Until all that is queued has run. It raises any error that the device has met."""
        cuda.synchronize()

    def release(self) -> None:
        """Hand back the memory that torch keeps for reuse, on the device and pinned."""
        torch.cuda.empty_cache()
        if empty_host_cache := getattr(torch._C, "_host_emptyCache", None):
            empty_host_cache()
