"""The team's operations on a block of threads, where they differ from those of a team of one."""

import math
from typing import Any

import numpy as np
from numba import cuda
from numba.cuda import types
from numba.cuda.extending import intrinsic

from sirenserve.engine.cuda.memory import assembly
from sirenserve.engine.cuda.views import reader, shared
from sirenserve.engine.kernels.team import Array, Varying, real

WARP = 32
MOST_WARPS = 4  # shared memory begins with a place for each one's part of a sum
_ALL_LANES = 0xFFFFFFFF
_LOG2_E = 1 / math.log(2)
# `operations` sets these for each kernel.
DTYPE: Any = None
THREADS = WARP

_read_one = reader(1)


def width() -> int:
    return THREADS


def member() -> Varying:
    return cuda.threadIdx.x


def is_leader() -> bool:
    return member() == 0


def sync() -> None:
    if width() == WARP:
        cuda.syncwarp(_ALL_LANES)
    else:
        cuda.syncthreads()


def team_sum(x: Varying) -> Any:
    return team_fold(x, True)


def team_max(x: Varying) -> Any:
    return team_fold(x, False)


def team_fold(x: Varying, adds: bool) -> Any:
    """A fixed tree. Atomics would add in another order every time."""
    x = lanes_fold(x, WARP, adds)
    if width() > WARP:
        partials = shared(cuda.shared.array(0, DTYPE))
        if member() & (WARP - 1) == 0:
            partials[member() >> 5] = x
        sync()
        x = partials[member() & (width() // WARP - 1)]
        sync()
        x = lanes_fold(x, width() // WARP, adds)
    return x


def lanes_fold(x: Varying, lanes: int, adds: bool) -> Varying:
    """Over each run of so many lanes, which all get the same bits."""
    for level in range(5):
        if 1 << level < lanes:
            other = cuda.shfl_xor_sync(_ALL_LANES, x, 1 << level)
            x = x + other if adds else max(x, other)
    return x


def gather(array: Array, index: Varying) -> Varying:
    return _read_one(array, index)[0]


def prefetch(array: Array, start: int) -> None:
    """Other warps hide the wait."""
    return  # numba cannot give line numbers to a function with no statement


def maximum(x: Varying, bound: Varying) -> Varying:
    """One instruction, which takes a number over a NaN."""
    return max(x, bound)


def minimum(x: Varying, bound: Varying) -> Varying:
    return min(x, bound)


@intrinsic
def _unseen(typing: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return assembly(builder, values[0].type, "mov.b32 $0, $1;", "=r,r", *values, in_order=True)

    return types.int32(types.int32), generate


def afresh(index: int) -> int:
    return _unseen(index)


def _approximation(instruction: str) -> Any:
    @intrinsic
    def approximate(typing: Any, x: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            text = f"{instruction}.approx.ftz.f32 $0, $1;"
            return assembly(builder, values[0].type, text, "=f,f", *values)

        return types.float32(types.float32), generate

    return approximate


_power_of_two = _approximation("ex2")


def fast_exp(x: Varying) -> Varying:
    """Its error is about that which rounding x to float32 has made already."""
    return _power_of_two(real(x) * _LOG2_E)


def operations(dtype: str, threads: int, fits_all_rows: bool) -> dict[str, Any]:
    """What takes the place of each name of `kernels.team`."""
    together = width, member, is_leader, sync, team_sum, team_max
    alone = gather, prefetch, afresh, maximum, minimum
    return {
        **{function.__name__: function for function in (*together, *alone)},
        "gather_pair": reader(2),
        "gather_four": reader(4),
        "record_of_two": reader(2, records=True),
        "record_of_four": reader(4, records=True),
        **({"exp": fast_exp} if dtype == "float32" else {}),
        "IN_STAGES": False,
        "FITS_ALL_ROWS": fits_all_rows,
        "DTYPE": np.dtype(dtype),
        "THREADS": threads,
    }
