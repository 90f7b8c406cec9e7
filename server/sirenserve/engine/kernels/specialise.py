"""Compile the kernels' shared source for one backend and precision."""

import dis
import hashlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any

from sirenserve.engine.kernels.caching import KernelCache

_ENGINE = __name__.removesuffix(".kernels.specialise")


class Specialiser:
    """Copies a function and, in turn, every function of the engine that it calls.

    The copies share one namespace. In it, the names in `operations` replace those of `team`, and
    every float, literal or constant, is a `real`: numba would otherwise widen float32 to float64.
    """

    def __init__(
        self, real: type, operations: Mapping[str, Any], inline: Callable[[Any], Any]
    ) -> None:
        self._real, self._inline = real, inline
        self._operations = {"real": real, **operations}
        self._originals: dict[str, Any] = {}
        self._namespace: dict[str, Any] = {"__name__": __name__}
        self._sources: set[str] = set()

    def kernel(
        self, function: Any, jit: Callable[..., Any], stand_ins: Sequence[tuple[str, str]] = ()
    ) -> Any:
        """`jit` of the specialised function, with a `KernelCache` in place of numba's."""
        copy = self._copy(function)
        copy.__qualname__ = f"{function.__name__}_{self._real.__name__}_{self._digest()}"
        kernel = jit(copy, cache=False)
        kernel._cache = KernelCache(kernel, stand_ins)
        return kernel

    def _copy(self, function: Any) -> FunctionType:
        code = function.__code__
        self._sources.add(code.co_filename)
        for step in dis.get_instructions(code):
            if step.opname == "LOAD_GLOBAL" and step.argval in function.__globals__:
                self._bind(step.argval, function.__globals__[step.argval])
        code = code.replace(co_consts=tuple(map(self._constant, code.co_consts)))
        return FunctionType(code, self._namespace)

    def _bind(self, name: str, value: Any) -> None:
        value = self._operations.get(name, value)
        if name in self._originals:
            if self._originals[name] != value:
                raise NameError(f"Two of the kernels' modules give {name} different meanings")
            return
        self._originals[name] = value
        ours = isinstance(value, FunctionType) and (
            name in self._operations or value.__module__.startswith(_ENGINE)
        )
        if ours and not hasattr(value, "is_intrinsic"):
            self._namespace[name] = self._inline(self._copy(value))
        else:
            self._namespace[name] = self._constant(value)

    def _constant(self, value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(self._constant, value))
        return self._real(value) if type(value) is float else value

    def _digest(self) -> str:
        """Of every file beside one that a function came from, and of what each name stands for."""
        files = {path for source in self._sources for path in Path(source).parent.glob("*.py")}
        meanings = {n: _meaning(v) for n, v in (self._operations | self._originals).items()}
        content = [repr(meanings).encode(), *(path.read_bytes() for path in sorted(files))]
        return hashlib.sha256(b"".join(content)).hexdigest()[:12]


def _meaning(value: Any) -> Any:
    """What the files may not tell. Fitted terms are left out: their last bits vary by machine."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType):
        return value.__qualname__, value.__code__.co_code
    return value if isinstance(value, int | float) else None
