"""Tells apart the errors of a GPU, which come from torch, numba and NVIDIA's libraries."""

import re

import torch

# Only torch's allocator has a class for it. On a MIG slice even that fails an assertion about NVML
# instead, as it words its message.
_SHORTAGE = re.compile(r"out.of.memory|ALLOC_FAILED|NVML_SUCCESS == ", re.IGNORECASE)


def is_out_of_memory(error: Exception) -> bool:
    named = isinstance(error, torch.cuda.OutOfMemoryError | MemoryError)
    return named or _SHORTAGE.search(str(error)) is not None


def summary(error: Exception) -> str:
    """In one line. CUDA's messages go on with advice on debugging."""
    first = str(error).strip().partition("\n")[0].rstrip(".")
    return f"{type(error).__name__}: {first}"
