"""A numba type for WIDTH numbers at once, which LLVM maps to the machine's vector registers.

numba does not vectorise loops that look up tables or add floats. With explicit vectors it need
not, and sums keep one order. Each operation here also takes plain scalars.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from sirenserve.engine.cpu.targets import features

# Two registers of float32. More would not fit beside a loop's sums, and idle in small pixels.
WIDTH = 32 if "avx512f" in features() else 16
_FUSE = ("contract",)
_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Lanes(types.Type):
    def __init__(self, element: types.Type) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


class InPlace(Lanes):
    """Indices that are still in an array: its value is their address."""

    def __init__(self) -> None:
        self.element = types.int32
        types.Type.__init__(self, "InPlace")


@register_model(InPlace)
class _InPlaceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: InPlace) -> None:
        super().__init__(manager, kind, _I32.as_pointer())


def element_of(kind: types.Type) -> types.Type:
    return kind.element if isinstance(kind, Lanes) else types.unliteral(kind)


def like(kind: types.Type, element: types.Type) -> types.Type:
    """`element`, in lanes if `kind` is."""
    return Lanes(element) if isinstance(kind, Lanes) else element


def common(*kinds: types.Type) -> types.Type:
    """The type that operands are brought to: the first with lanes, or else the widest."""
    with_lanes = [kind for kind in kinds if isinstance(kind, Lanes)]
    return with_lanes[0] if with_lanes else max(map(element_of, kinds), key=lambda k: k.bitwidth)


class Emitter:
    """Writes the LLVM instructions of one operation."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        self.context, self.builder, self.values = context, builder, values
        self.kinds, self.result = signature.args, signature.return_type

    def argument(self, index: int, kind: types.Type) -> ir.Value:
        """An argument as a `kind`: a scalar is converted, and repeated in every lane."""
        value, given = self.values[index], self.kinds[index]
        if isinstance(given, Lanes):
            return value
        value = self.context.cast(self.builder, value, given, element_of(kind))
        return self.repeat(value) if isinstance(kind, Lanes) else value

    def repeat(self, value: ir.Value) -> ir.Value:
        empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
        return self.pick(self.builder.insert_element(empty, value, _I32(0)), [0] * WIDTH)

    def pick(self, vector: ir.Value, lanes: list[int] | range) -> ir.Value:
        order = ir.Constant(ir.VectorType(_I32, len(lanes)), list(lanes))
        return self.builder.shuffle_vector(vector, vector, order)

    def compare(self, symbol: str, kind: types.Type, x: ir.Value, y: ir.Value) -> ir.Value:
        if isinstance(element_of(kind), types.Float):
            return self.builder.fcmp_ordered(symbol, x, y)
        return self.builder.icmp_signed(symbol, x, y)

    def llvm(self, kind: types.Type) -> ir.Type:
        return self.context.get_value_type(kind)

    def data(self) -> ir.Value:
        """The start of the first argument, a flat array."""
        return self.context.make_array(self.kinds[0])(
            self.context, self.builder, self.values[0]
        ).data

    def address(self, offset: int = 0) -> ir.Value:
        """Of the element that the second argument indexes, or of one after it."""
        return self.builder.gep(
            self.data(), [self.builder.add(self.argument(1, types.intp), _I64(offset))]
        )


def define(function: Any, typer: Callable[..., Any], emit: Callable[[Emitter], Any]) -> None:
    """Make numba type `function` by `typer`, and write it in line with `emit`."""
    type_callable(function)(lambda context: typer)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        value = emit(Emitter(context, builder, signature, values))
        return context.get_dummy_value() if signature.return_type == types.none else value

    if getattr(function, "is_intrinsic", False):
        lower_builtin(function, types.VarArg(types.Any))(lower)
    elif typer.__code__.co_argcount == 1:
        lower_builtin(function, Lanes)(lower)
    else:
        for pattern in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(function, *pattern)(lower)


def _define_binary(function: Any, emit: Callable[..., ir.Value], compares: bool = False) -> None:
    def typer(x: types.Type, y: types.Type) -> types.Type | None:
        if not (isinstance(x, Lanes) or isinstance(y, Lanes)):
            return None
        kind = common(x, y)
        if isinstance(kind.element, types.Integer) and any(
            isinstance(k, types.Float) for k in (x, y)
        ):
            return None
        return Lanes(types.boolean) if compares else kind

    def emit_both(e: Emitter) -> ir.Value:
        kind = common(*e.kinds)
        return emit(e, kind, e.argument(0, kind), e.argument(1, kind))

    define(function, typer, emit_both)


def _instruction(for_floats: str, for_integers: str) -> Callable[..., ir.Value]:
    def emit(e: Emitter, kind: Lanes, x: ir.Value, y: ir.Value) -> ir.Value:
        if isinstance(kind.element, types.Float):
            return getattr(e.builder, for_floats)(x, y, flags=_FUSE)
        return getattr(e.builder, for_integers)(x, y)

    return emit


def llvm_function(name: str) -> Callable[[Emitter], ir.Value]:
    """One of LLVM's own functions of a float."""

    def emit(e: Emitter) -> ir.Value:
        kind, lanes = e.llvm(e.result), f"v{WIDTH}" * isinstance(e.result, Lanes)
        full_name = f"llvm.{name}.{lanes}f{element_of(e.result).bitwidth}"
        signature = ir.FunctionType(kind, [kind])
        return e.builder.call(
            cgutils.get_or_insert_function(e.builder.module, signature, full_name), e.values
        )

    return emit


def _define_operators() -> None:
    for function, for_floats, for_integers in (
        (operator.add, "fadd", "add"),
        (operator.sub, "fsub", "sub"),
        (operator.mul, "fmul", "mul"),
        (operator.truediv, "fdiv", ""),
        (operator.and_, "", "and_"),
        (operator.lshift, "", "shl"),
    ):
        _define_binary(function, _instruction(for_floats, for_integers))
    symbols = {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}
    for function, symbol in symbols.items():
        _define_binary(function, lambda e, *rest, s=symbol: e.compare(s, *rest), compares=True)

    def same(x: types.Type) -> types.Type | None:
        return x if isinstance(x, Lanes) else None

    define(operator.neg, same, lambda e: e.builder.fneg(e.values[0]))
    define(abs, same, llvm_function("fabs"))


_define_operators()
