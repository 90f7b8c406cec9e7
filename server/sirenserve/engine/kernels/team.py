"""The operations that kernels are written in, here for a team of one.

A value is either *varying* (one for each member) or *uniform*. Branches and loop bounds must be
uniform: choose between varying values with `where`.
"""

import math
from typing import Any

import numpy as np

Varying = Any
Array = Any

real: Any = np.float64  # the kernel's precision, which every float literal takes too
IN_STAGES = True  # whether rows go through several short loops, as suits a CPU
FITS_ALL_ROWS = True  # whether the scratch space holds each span that this team gets


def width() -> int:
    return 1


def member() -> Varying:
    """Each member's number, from 0."""
    return 0


def is_leader() -> bool:
    """True once for each team."""
    return True


def sync() -> None:
    """Wait until what every member has stored can be loaded by the others."""


def team_sum(x: Varying) -> Any:
    """A uniform sum, added in a fixed order."""
    return x


def team_max(x: Varying) -> Any:
    return x


def varying(x: Any) -> Varying:
    return x


def load(array: Array, start: int) -> Varying:
    """Consecutive elements, one for each member."""
    return gather(array, start + member())


def in_place(array: Array, start: int) -> Varying:
    """As `load`, for indices that go straight to a gather: a CPU then reads them one by one."""
    return load(array, start)


def store(array: Array, start: int, x: Varying) -> None:
    array[np.uint32(start + member())] = x


def prefetch(array: Array, start: int) -> None:
    """A hint that `load` will soon come here. It may lie past the array's end."""


def gather(array: Array, index: Varying) -> Varying:
    """An unsigned index spares a GPU the registers that allow for a negative one."""
    return array[np.uint32(index)]


def gather_pair(array: Array, index: Varying) -> tuple[Varying, Varying]:
    return gather(array, index), gather(array, index + 1)


def gather_four(array: Array, index: Varying) -> tuple[Varying, Varying, Varying, Varying]:
    (a, b), (c, d) = gather_pair(array, index), gather_pair(array, index + 2)
    return a, b, c, d


def record_of_two(table: Array, index: Varying) -> tuple[Varying, Varying]:
    """As `gather_pair` at an even index, for which a GPU needs only one load."""
    return gather_pair(table, index)


def record_of_four(table: Array, index: Varying) -> tuple[Varying, Varying, Varying, Varying]:
    return gather_four(table, index)


def afresh(index: int) -> int:
    """Keeps what depends on it inside its loop. Taken out, it would hold a GPU's registers."""
    return index


def is_negative(x: Varying) -> Varying:
    """It may go by the sign bit alone, which spares a CPU the comparison."""
    return x < 0.0


def where(condition: Varying, x: Varying, y: Varying) -> Varying:
    return x if condition else y


def maximum(x: Varying, bound: Varying) -> Varying:
    """NaN gives the bound, so that a clamped index is always safe."""
    return x if x > bound else bound


def minimum(x: Varying, bound: Varying) -> Varying:
    return x if x < bound else bound


def to_index(x: Varying) -> Varying:
    """Round towards zero."""
    return np.int32(x)


def to_real(index: Varying) -> Varying:
    return real(index)


def exp(x: Varying) -> Varying:
    return real(math.exp(x))


def sqrt(x: Varying) -> Varying:
    return real(math.sqrt(x))
