"""Compiles the CPU's kernel, which is then cached on disk."""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError

from sirenserve.engine.cpu.kernel import evaluate_block
from sirenserve.engine.cpu.lanes import WIDTH
from sirenserve.engine.cpu.operations import operations
from sirenserve.engine.cpu.targets import stand_ins
from sirenserve.engine.kernels.specialise import Specialiser

logger = logging.getLogger(__name__)

# Kernels allocate nothing, so reference counts (_nrt) would only slow them.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class Kernel:
    """A function of the kernels' source, which its first call compiles or finds in the cache.

    `replacements` take the place of the operations and helpers that have their names.
    """

    def __init__(self, function: Callable[..., None], dtype: str, **replacements: Any) -> None:
        self._function, self._real = function, getattr(np, dtype)
        self._operations = operations(self._real) | {"WIDTH": WIDTH} | replacements
        self.dispatcher: Any = None

    def __call__(self, *arguments: Any) -> None:
        if self.dispatcher is None:
            self.compile(tuple(map(numba.typeof, arguments)))
        self.dispatcher(*arguments)

    def compile(self, signature: tuple[numba.types.Type, ...]) -> None:
        with global_compiler_lock:
            if self.dispatcher is not None:  # another thread came first
                return
            try:
                from sirenserve.engine.cpu import pipeline

                self._compile(signature, pipeline.KernelCompiler, pipeline.HelperCompiler)
            except TypingError:
                raise
            except Exception as error:  # numba's internals may change in any way
                logger.warning(
                    "Compiling the slow way, since the quick one fails with numba %s (%r)",
                    numba.__version__,
                    error,
                )
                self._compile(signature, Compiler, Compiler)

    def _compile(self, signature: tuple[Any, ...], for_kernel: type, for_helpers: type) -> None:
        inline = numba.njit(
            forceinline=True, no_cpython_wrapper=True, pipeline_class=for_helpers, **_OPTIONS
        )
        jit = partial(numba.njit, nogil=True, pipeline_class=for_kernel, **_OPTIONS)
        specialiser = Specialiser(self._real, self._operations, inline)
        dispatcher = specialiser.kernel(self._function, jit, stand_ins())
        dispatcher.compile(signature)
        self.dispatcher = dispatcher


@cache
def compiled(dtype: str) -> Kernel:
    return Kernel(evaluate_block, dtype)
