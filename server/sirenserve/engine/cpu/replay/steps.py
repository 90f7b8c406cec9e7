"""The cheapest way to repeat a torch call on the same memory.

NumPy's calls cost a fifth of torch's. It takes those that copy, compare, or round as IEEE 754 lays
down, so the bits are torch's. All others, such as exp, stay with torch.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

Step = Callable[[], object]

_EXACT: dict[str, np.ufunc] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "abs": np.absolute,
    "reciprocal": np.reciprocal,
    "round": np.rint,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "clamp_min": np.maximum,
    "clamp_max": np.minimum,
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "bitwise_and": np.bitwise_and,
}


class Call(NamedTuple):
    """Of one of torch's basic operators."""

    operator: Any
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]
    results: tuple[Tensor, ...]

    @property
    def name(self) -> str:
        return self.operator.overloadpacket.__name__

    @property
    def in_place(self) -> bool:
        return self.name.endswith("_")


def steps_of(call: Call) -> list[Step]:
    """Together they write the call's results anew, from what its arguments then hold."""
    return _in_numpy(call) or [_in_torch(call)]


def _in_numpy(call: Call) -> list[Step] | None:
    out = call.results[0]
    form: tuple[Any, ...] = (call.name.removesuffix("_"), *call.arguments)
    match form:
        case ("clone" | "_to_copy", source) | ("copy" | "fill", _, source):
            return [_copy(out, source)]
        case ("zeros" | "new_zeros" | "zeros_like" | "ones_like" as name, *_):
            return [_copy(out, int("ones" in name))]
        case ("cat" | "stack" as name, parts, axis):
            sizes = [part.shape[axis] for part in parts] if name == "cat" else None
            places = out.split(sizes, axis) if sizes else out.unbind(axis)
            return list(map(_copy, places, parts))
        case ("constant_pad_nd", source, (before, after), *value) if min(before, after) >= 0:
            inner = out.narrow(-1, before, source.shape[-1])
            return [_copy(out, value[0] if value else 0), _copy(inner, source)]
        case ("where", mask, chosen, other) | ("masked_fill", other, mask, chosen):
            target, source, where = (_array(x, out) for x in (out, chosen, mask))
            return [_copy(out, other), partial(np.copyto, target, source, "unsafe", where)]
        case ("gather", table, -1, cells) if _is_row(table):
            return [partial(table.numpy().take, cells.numpy(), None, out.numpy(), "clip")]
        case ("scatter", table, -1, cells, Tensor() as source) if _is_row(table):
            return [_copy(out, table), partial(out.numpy().put, cells.numpy(), source.numpy())]
        case ("cumsum", source, -1) if out.dtype != torch.float32:  # which torch adds in float64
            return [partial(np.add.accumulate, source.numpy(), -1, out.numpy().dtype, out.numpy())]
        case ("clamp", source, low, high) if low is not None and high is not None:
            first, second = _exact("maximum", out, source, low), _exact("minimum", out, out, high)
            return first and second and first + second
        case ("pow", Tensor() as source, int(2)):
            return _exact("mul", out, source, source)
        case ("rsub", right, left) if not call.keywords:
            return _exact("sub", out, left, right)
        case (name, *operands) if name in _EXACT and not call.keywords:
            return _exact(name, out, *operands)
    return None


def _exact(name: str, out: Tensor, *operands: Any) -> list[Step] | None:
    """None unless NumPy would work in the same type as torch."""
    function, dtype = _EXACT[name], torch.result_type(operands[0], operands[-1])
    arrays = [_array(operand, out, dtype) for operand in operands]
    types = {operand.dtype for operand in operands if isinstance(operand, Tensor)}
    if dtype == torch.float64:
        types -= {torch.bool, torch.int64}
    if len(operands) != function.nin or types != {dtype} or out.dtype not in (dtype, torch.bool):
        return None
    return [partial(function, *arrays, out=_array(out, out))]


def _is_row(tensor: Tensor) -> bool:
    return tensor.numel() == tensor.shape[-1]


def _copy(out: Tensor, source: Any) -> Step:
    return partial(_array(out, out).__setitem__, ..., _array(source, out))


def _array(value: Any, out: Tensor, dtype: torch.dtype | None = None) -> NDArray:
    """An operand, with as few axes as can be: NumPy is quickest with one or none."""
    if not isinstance(value, Tensor):
        return torch.tensor(value, dtype=dtype or out.dtype).numpy()
    return (value if value.numel() == 1 else value.expand_as(out)).numpy().squeeze()


def _in_torch(call: Call) -> Step:
    operator, arguments, keywords, results = call
    if call.in_place:
        return partial(operator, *arguments, **keywords)
    with suppress(AttributeError, TypeError):  # not every operator has a function with `out`
        out = results if len(results) > 1 else results[0]
        direct = partial(getattr(torch, call.name), *arguments, **keywords, out=out)
        direct()
        return direct

    def compute_and_copy() -> None:
        new = operator(*arguments, **keywords)
        for result, values in zip(results, new if len(results) > 1 else [new], strict=True):
            result.copy_(values)

    return compute_and_copy
