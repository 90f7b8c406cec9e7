"""The team's operations on vector lanes. `kernels.team` says what each one means."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.polynomial import Chebyshev, Polynomial

from sirenserve.engine.cpu.gathers import gather
from sirenserve.engine.cpu.lanes import (
    WIDTH,
    Emitter,
    InPlace,
    Lanes,
    common,
    define,
    element_of,
    like,
    llvm_function,
)
from sirenserve.engine.kernels.team import Varying, where

_CACHE_LINE_BITS = 512
_OPERATIONS: dict[str, Any] = {}


def operations(precision: type) -> dict[str, Any]:
    """What `Specialiser` needs for this precision."""
    info: Any = np.finfo(precision)
    degree = 5 if precision is np.float32 else 11
    return _OPERATIONS | {
        "width": width,
        "exp": exp,
        "is_negative": is_negative,
        "to_real": _OPERATIONS[f"to_{info.dtype}"],
        "MANTISSA_BITS": info.nmant,
        "ROUNDER": 1.5 * 2.0**info.nmant,
        "LEAST_EXPONENT": math.log(info.tiny) + 1,
        "EXP_TERMS": _fit(lambda x: np.expm1(x) / x, -0.35, 0.35, degree - 1),
    }


def _fit(function: Callable[..., Any], low: float, high: float, degree: int) -> tuple[float, ...]:
    """A polynomial close to the best one, highest power first."""
    nudged = Chebyshev.interpolate(lambda x: function(x + 1e-300), degree, domain=[low, high])
    return tuple(map(float, nudged.convert(kind=Polynomial).coef[::-1]))


def _intrinsic(name: str, typer: Callable[..., Any], emit: Callable[[Emitter], Any]) -> Any:
    def placeholder(*arguments: Any) -> None:
        raise TypeError(f"{name} exists only in compiled kernels")

    placeholder.__name__ = placeholder.__qualname__ = name
    placeholder.is_intrinsic = True  # type: ignore[attr-defined]
    define(placeholder, typer, emit)
    _OPERATIONS[name] = placeholder
    return placeholder


def _vector_address(e: Emitter) -> tuple[ir.Value, int]:
    vector = e.llvm(Lanes(e.kinds[0].dtype))
    return e.builder.bitcast(e.address(), vector.as_pointer()), e.kinds[0].dtype.bitwidth // 8


def _load(e: Emitter) -> ir.Value:
    address, alignment = _vector_address(e)
    return e.builder.load(address, align=alignment)


def _store(e: Emitter) -> None:
    address, alignment = _vector_address(e)
    e.builder.store(e.values[2], address, align=alignment)


def _prefetch(e: Emitter) -> None:
    byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
    function = cgutils.get_or_insert_function(e.builder.module, kind, "llvm.prefetch.p0")
    for offset in range(0, WIDTH, _CACHE_LINE_BITS // e.kinds[0].dtype.bitwidth):
        address = e.builder.bitcast(e.address(offset), byte)
        e.builder.call(function, [address, word(0), word(2), word(1)])  # to read, into L2, as data


def _gather_several(name: str, count: int) -> Any:
    return _intrinsic(
        name,
        lambda array, at: types.UniTuple(like(at, array.dtype), count),
        lambda e: e.context.make_tuple(e.builder, e.result, gather(e, count)),
    )


def _where(e: Emitter) -> ir.Value:
    return e.builder.select(e.values[0], e.argument(1, e.result), e.argument(2, e.result))


def _extreme(symbol: str) -> Callable[[Emitter], ir.Value]:
    def emit(e: Emitter) -> ir.Value:
        x, bound = e.argument(0, e.result), e.argument(1, e.result)
        return e.builder.select(e.compare(symbol, e.result, x, bound), x, bound)

    return emit


def _reduction(combine: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]) -> Any:
    def emit(e: Emitter) -> ir.Value:
        vector = e.values[0]
        while (half := vector.type.count // 2) > 0:
            halves = e.pick(vector, range(half)), e.pick(vector, range(half, 2 * half))
            vector = combine(e.builder, *halves)
        return e.builder.extract_element(vector, ir.IntType(32)(0))

    return emit


def _larger(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _conversion(name: str, instruction: str, element: Callable[[Any], types.Type]) -> Any:
    return _intrinsic(
        name,
        lambda x: like(x, element(element_of(x))),
        lambda e: getattr(e.builder, instruction)(e.values[0], e.llvm(e.result)),
    )


_intrinsic("member", lambda: Lanes(types.int32), lambda e: e.llvm(e.result)(list(range(WIDTH))))
_intrinsic("varying", lambda x: Lanes(x), lambda e: e.argument(0, e.result))
_intrinsic("load", lambda array, start: Lanes(array.dtype), _load)
_intrinsic("in_place", lambda array, start: InPlace(), Emitter.address)
_intrinsic("store", lambda array, start, x: types.none if x == Lanes(array.dtype) else None, _store)
_intrinsic("prefetch", lambda array, start: types.none, _prefetch)
_intrinsic("gather", lambda array, at: like(at, array.dtype), lambda e: gather(e, 1)[0])
_gather_several("gather_pair", 2)
_gather_several("gather_four", 4)
_gather_several("record_of_two", 2)
_gather_several("record_of_four", 4)
_intrinsic("where", lambda test, x, y: like(test, element_of(common(x, y))), _where)
_intrinsic("maximum", lambda x, bound: common(x, bound), _extreme(">"))
_intrinsic("minimum", lambda x, bound: common(x, bound), _extreme("<"))
_intrinsic("sqrt", lambda x: x, llvm_function("sqrt"))
_intrinsic("team_sum", lambda x: x.element, _reduction(ir.IRBuilder.fadd))
_intrinsic("team_max", lambda x: x.element, _reduction(_larger))
_conversion("to_index", "fptosi", lambda _: types.int32)
_conversion("to_float32", "sitofp", lambda _: types.float32)
_conversion("to_float64", "sitofp", lambda _: types.float64)
to_bits = _conversion("to_bits", "bitcast", lambda x: getattr(types, f"int{x.bitwidth}"))
from_bits = _conversion("from_bits", "bitcast", lambda x: getattr(types, f"float{x.bitwidth}"))

# `operations` sets these for each precision.
MANTISSA_BITS = 0
ROUNDER = LEAST_EXPONENT = 0.0
EXP_TERMS: tuple[float, ...] = ()
LN2, LOG2_E = math.log(2), 1 / math.log(2)
LN2_HEAD = 0.693359375  # has few bits, so that its multiples are exact
LN2_TAIL = LN2 - LN2_HEAD


def width() -> int:
    return WIDTH


def exp(x: Varying) -> Varying:
    """2^n × e^r, with |r| <= ln 2 / 2. It must not overflow."""
    rounded = x * LOG2_E + ROUNDER  # n is now in the lowest bits
    n = rounded - ROUNDER
    r = x - n * LN2_HEAD - n * LN2_TAIL
    power = from_bits(
        to_bits(1.0 + r * polynomial(r, EXP_TERMS)) + (to_bits(rounded) << MANTISSA_BITS)
    )
    return where(x > LEAST_EXPONENT, power, 0.0)


def is_negative(x: Varying) -> Varying:
    return to_bits(x) < 0


def polynomial(x: Varying, terms: tuple[float, ...]) -> Varying:
    value = x * terms[0] + terms[1]
    for k in range(2, len(terms)):
        value = value * x + terms[k]
    return value
