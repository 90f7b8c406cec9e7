"""The cheapest way to repeat torch's calls on the same memory.

Loops take the calls that copy, compare, or round as IEEE 754 lays down, so the bits are torch's.
All others, such as exp, stay with torch.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from sirenserve.engine.cpu.replay.loops import FORMULAS, TYPES, Loop, Program

Step = Callable[[], object]

_SYNONYMS = {"clamp_min": "maximum", "clamp_max": "minimum"}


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


class _Unfit(Exception):
    """Loops cannot stand in for a call."""


def steps_of(calls: Iterable[Call]) -> Iterator[Step]:
    """Together they write the calls' results anew, from what the arguments then hold."""
    loops: list[Loop] = []
    for call in calls:
        try:
            loops += _loops_of(call)
        except _Unfit:
            if loops:
                yield Program(loops)
                loops = []
            yield _in_torch(call)
    yield Program(loops)


def _loops_of(call: Call) -> list[Loop]:
    out, name = call.results[0], call.name.removesuffix("_")
    form: tuple[Any, ...] = (_SYNONYMS.get(name, name), *call.arguments)
    match form:
        case ("clone" | "_to_copy", source) | ("copy" | "fill", _, source):
            return [_loop("copy", out, source)]
        case ("zeros" | "new_zeros" | "zeros_like" | "ones_like", *_):
            return [_loop("copy", out, int("ones" in name))]
        case ("cat" | "stack", parts, axis):
            sizes = [part.shape[axis] for part in parts] if name == "cat" else None
            places = out.split(sizes, axis) if sizes else out.unbind(axis)
            return list(map(partial(_loop, "copy"), places, parts))
        case ("constant_pad_nd", source, (before, after), *value) if min(before, after) >= 0:
            inner = out.narrow(-1, before, source.shape[-1])
            return [_loop("copy", out, value[0] if value else 0), _loop("copy", inner, source)]
        case ("where", mask, chosen, other) | ("masked_fill", other, mask, chosen):
            return [_loop("where", out, mask, chosen, other)]
        case ("gather", table, -1, cells) if _is_row(table):
            return [Loop("copy", (_flat(out), _flat(table), _flat(cells)), indexed=(1,))]
        case ("scatter" | "scatter_add", table, -1, cells, Tensor() as source) if _is_row(table):
            into, others = _flat(out), (_flat(source)[: cells.numel()], _flat(cells))
            if name == "scatter":
                return [_loop("copy", out, table), Loop("copy", (into, *others), indexed=(0,))]
            return [_loop("copy", out, table), Loop("add", (into, into, *others), indexed=(0, 1))]
        case ("cumsum", source, -1) if _is_row(source) and out.dtype != torch.float32:
            sums = _flat(out)  # torch would keep those of float32 in float64
            return [_loop("copy", out, source), Loop("add", (sums[1:], sums[:-1], sums[1:]))]
        case _ if call.keywords:
            raise _Unfit
        case ("clamp", source, None, high):
            return [_exact("minimum", out, source, high)]
        case ("clamp", source, low, high) if high is not None:
            return [_exact("maximum", out, source, low), _exact("minimum", out, out, high)]
        case ("neg", source):
            return [_exact("mul", out, source, -1)]
        case ("reciprocal", source):
            return [_exact("div", out, 1, source)]
        case ("pow", Tensor() as source, int(2)):
            return [_exact("mul", out, source, source)]
        case ("bitwise_and", left, right) if out.dtype == torch.bool:
            return [_exact("mul", out, left, right)]
        case ("rsub", right, left):
            return [_exact("sub", out, left, right)]
        case (formula, *operands) if formula in FORMULAS and len(operands) <= 2:
            return [_exact(formula, out, *operands)]
    raise _Unfit


def _exact(formula: str, out: Tensor, *operands: Any) -> Loop:
    """Arithmetic, unless torch would first round a tensor to another type."""
    dtype = torch.result_type(operands[0], operands[-1])
    types = {operand.dtype for operand in operands if isinstance(operand, Tensor)}
    if out.dtype not in (dtype, torch.bool) or (dtype != torch.float64 and types != {dtype}):
        raise _Unfit
    return _loop(formula, out, *operands, dtype=dtype)


def _loop(formula: str, out: Tensor, *operands: Any, dtype: torch.dtype | None = None) -> Loop:
    tensors = (torch.as_tensor(x, dtype=getattr(x, "dtype", dtype or out.dtype)) for x in operands)
    return Loop(formula, tuple(_flat(tensor.expand_as(out)) for tensor in (out, *tensors)))


def _flat(tensor: Tensor) -> Tensor:
    """A view with one axis."""
    if tensor.dtype in TYPES:
        with suppress(RuntimeError):
            return tensor.view(-1)
    raise _Unfit


def _is_row(tensor: Tensor) -> bool:
    return tensor.shape[:-1].numel() == 1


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
