"""`range` for kernels on a GPU. numba's own counts in 64 bits, and divides before each loop."""

from typing import Any

from numba.cuda import cgutils, types
from numba.cuda.core.imputils import RefType, iternext_impl
from numba.cuda.extending import lower_builtin, models, register_model, type_callable


def short_range(*bounds: int) -> range:
    """Only for a `for` loop, over numbers that fit in 32 bits."""
    return range(*bounds)


class _Counter(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("ShortRange", types.int32)


@register_model(_Counter)
class _CounterModel(models.StructModel):
    def __init__(self, manager: Any, counter: _Counter) -> None:
        fields = [("next", types.EphemeralPointer(types.int32))]
        super().__init__(manager, counter, [*fields, ("stop", types.int32), ("step", types.int32)])


@type_callable(short_range)
def _type_range(context: Any) -> Any:
    def typer(first: Any, second: Any = None, third: Any = None) -> Any:
        given = filter(lambda bound: bound is not None, (first, second, third))
        return _Counter() if all(isinstance(bound, types.Integer) for bound in given) else None

    return typer


@lower_builtin(short_range, types.VarArg(types.Integer))
def _start(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    given = zip(values, signature.args, strict=True)
    bounds = [context.cast(builder, value, kind, types.int32) for value, kind in given]
    if len(bounds) == 1:
        bounds.insert(0, cgutils.int32_t(0))
    counter = context.make_helper(builder, signature.return_type)
    start, counter.stop, counter.step = [*bounds, cgutils.int32_t(1)][:3]
    counter.next = cgutils.alloca_once_value(builder, start)
    return counter._getvalue()


@lower_builtin("iternext", _Counter)
@iternext_impl(RefType.UNTRACKED)
def _advance(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    counter = context.make_helper(builder, signature.args[0], values[0])
    value = builder.load(counter.next)
    rises = builder.icmp_signed(">=", counter.step, cgutils.int32_t(0))
    under, over = (builder.icmp_signed(order, value, counter.stop) for order in "<>")
    result.set_valid(builder.select(rises, under, over))
    result.yield_(value)
    builder.store(builder.add(value, counter.step, flags=["nsw"]), counter.next)
