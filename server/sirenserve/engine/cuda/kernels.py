"""The kernels that are launched, and how they are compiled."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numba import cuda
from numba.cuda.codegen import CUDACodeLibrary

from sirenserve.engine.cuda.loops import short_range
from sirenserve.engine.cuda.operations import DTYPE, operations
from sirenserve.engine.cuda.views import inputs, outputs, parts, shared
from sirenserve.engine.kernels.layout import GROUP, Block, KernelSettings, Scratch, Tables
from sirenserve.engine.kernels.spans import evaluate_span, sum_group
from sirenserve.engine.kernels.specialise import Specialiser
from sirenserve.engine.kernels.team import Array, to_index

_LEAN_THREADS = 640  # on a multiprocessor, whose 65,536 registers then leave 96 for each
LEAN_FROM = 9  # the compute capability: on older cards so few registers would spill


def span_kernel(
    block: Block,
    tables: Tables,
    settings: KernelSettings,
    starts: Scratch,
    sizes: Scratch,
    order: Array,
    wanted: Array,
    terms: Array,
) -> None:
    """One block of threads for each span in `order` and each point.

    Points vary fastest, so that blocks that run together read the same rows from the cache.
    """
    rows, number, points = inputs(block), np.uint32(cuda.blockIdx.x), np.uint32(len(terms))
    point, index = to_index(number % points), inputs(order)[number // points]
    if inputs(wanted)[rows.spans[index, GROUP]]:
        scratch = parts(shared(cuda.shared.array(0, DTYPE)), starts, sizes)
        evaluate_span(rows, inputs(tables), settings, scratch, point, index, outputs(terms))


def group_kernel(groups: Array, wanted: Array, terms: Array, sums: Array) -> None:
    """One thread for each group and point."""
    point, group = cuda.grid(1) // len(wanted), cuda.grid(1) % len(wanted)
    if point < len(terms) and wanted[group]:
        sum_group(inputs(groups), inputs(terms), point, group, outputs(sums))


class Shape(NamedTuple):
    """Of a launch."""

    blocks: int
    threads: int
    stream: Any
    shared_bytes: int = 0
    fits_all_rows: bool = False  # then the kernel needs no registers to weigh a row again


class Kernel:
    """Launched as numba's are. It is compiled for each kind of team, at its first such launch."""

    def __init__(self, function: Any, dtype: str) -> None:
        self.for_team = cache(partial(_specialised, function, dtype))

    def __getitem__(self, shape: Shape) -> Any:
        major = cuda.get_current_device().compute_capability[0]
        is_lean = shape.fits_all_rows and major >= LEAN_FROM
        return self.for_team(shape.threads, shape.fits_all_rows, is_lean)[shape[:4]]


class Kernels(NamedTuple):
    spans: Kernel
    groups: Kernel


@cache
def compiled(dtype: str) -> Kernels:
    return Kernels(Kernel(span_kernel, dtype), Kernel(group_kernel, dtype))


def _specialised(kernel: Any, dtype: str, threads: int, fits_all_rows: bool, is_lean: bool) -> Any:
    # On the kernel alone, `fastmath` makes float32 division and roots approximate, and leaves the
    # order of sums and the meaning of NaN. With nothing to link, `lto` would only compile twice.
    # ptxas fits the registers to the blocks that share a multiprocessor. Left to guess, it spills.
    blocks = _LEAN_THREADS // threads if is_lean and dtype == "float32" else 1
    jit = partial(cuda.jit, launch_bounds=(threads, blocks), fastmath=True, lto=False)
    team = operations(dtype, threads, fits_all_rows) | {"BLOCKS": blocks}  # for the cache's key
    return Specialiser(getattr(np, dtype), team, _inline).kernel(kernel, jit)


def _inline(function: Any) -> Any:
    """One of the specialiser's copies, with `short_range` for `range`, which numba won't rebind."""
    names = tuple("short_range" if n == "range" else n for n in function.__code__.co_names)
    function.__code__ = function.__code__.replace(co_names=names)
    function.__globals__["short_range"] = short_range
    return cuda.jit(function, device=True, forceinline=True)


def _each_once(library: Any, listed: Any = CUDACodeLibrary.modules.fget) -> list[Any]:
    """numba would print, parse and cache a function's module for each chain of calls to it."""
    return list({id(module): module for module in listed(library)}.values())


CUDACodeLibrary.modules = property(_each_once)
