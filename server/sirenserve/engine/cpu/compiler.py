"""Compiles the CPU's kernel, which is then cached on disk."""

from collections.abc import Callable
from functools import cache, partial

import numba
import numpy as np

from sirenserve.engine.cpu.kernel import evaluate_block
from sirenserve.engine.cpu.operations import operations
from sirenserve.engine.kernels.specialise import Specialiser


@cache
def compiled(dtype: str) -> Callable[..., None]:
    real = getattr(np, dtype)
    # Kernels allocate nothing, so reference counts (_nrt) would only slow them.
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    inline = numba.njit(forceinline=True, no_cpython_wrapper=True, **options)
    specialiser = Specialiser(real, operations(real), inline)
    return specialiser.kernel(evaluate_block, partial(numba.njit, nogil=True, **options))
