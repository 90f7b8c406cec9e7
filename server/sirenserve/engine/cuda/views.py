"""Arrays as kernels see them on a GPU: an address, a shape, and the kind of memory.

numba's own arrays take 64-bit indices that may be negative, which costs more than the maths does.
A view is contiguous, and takes 32-bit indices from 0, slices with no step, `len` and `shape`.
"""

import operator
from typing import Any

from numba.cuda import cgutils, types
from numba.cuda.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from sirenserve.engine.cuda.memory import INDEX, WIDE, GlobalMemory, SharedMemory


class View(types.Type):
    """`memory` is "inputs", "outputs" or "shared"."""

    def __init__(self, dtype: Any, ndim: int, memory: str) -> None:
        self.dtype, self.ndim, self.memory = dtype, ndim, memory
        super().__init__(f"View({dtype}, {ndim}, {memory})")


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: View) -> None:
        address = types.uint32 if view.memory == "shared" else types.uint64
        shape = types.UniTuple(types.int32, view.ndim)
        super().__init__(manager, view, [("address", address), ("shape", shape)])


make_attribute_wrapper(View, "shape", "shape")


def _viewer(memory: str) -> Any:
    """An operation that gives the view of an array, or of each array in a named tuple."""

    def type_of(kind: Any) -> Any:
        if isinstance(kind, types.BaseNamedTuple):
            return types.BaseTuple.from_types(list(map(type_of, kind)), kind.instance_class)
        if kind.layout != "C":
            raise TypeError(f"A kernel's arrays must be contiguous, and one is {kind}")
        return View(kind.dtype, kind.ndim, memory)

    def convert(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        view = type_of(kind)
        if isinstance(kind, types.BaseNamedTuple):
            fields = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
            return context.make_tuple(
                builder, view, [convert(context, builder, *f) for f in fields]
            )
        array = context.make_array(kind)(context, builder, value)
        address = _memory(context, builder, view).address_of(array.data)
        return _view(context, builder, view, address, cgutils.unpack_tuple(builder, array.shape))

    @intrinsic
    def viewed(typing: Any, arrays: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return convert(context, builder, arrays, values[0])

        return type_of(arrays)(arrays), generate

    return viewed


# A kernel must not write to its `inputs` in any way.
inputs, outputs, shared = map(_viewer, ("inputs", "outputs", "shared"))


@intrinsic
def parts(typing: Any, view: View, starts: Any, sizes: Any) -> Any:
    """Slices of a flat view, in a named tuple like those of their starts and sizes."""
    views = types.NamedUniTuple(view, len(sizes), sizes.instance_class)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        memory, address = _memory(context, builder, view), builder.extract_value(values[0], 0)
        places = zip(*(cgutils.unpack_tuple(builder, value) for value in values[1:]), strict=True)
        each = [_view(context, builder, view, memory.moved(address, at), [n]) for at, n in places]
        return context.make_tuple(builder, views, each)

    return views(view, starts, sizes), generate


def reader(count: int, records: bool = False) -> Any:
    """An operation that takes `count` elements of a flat view, from an index on.

    With `records`, one load takes them. Their address must then be a multiple of their size, or of
    16 bytes.
    """

    @intrinsic
    def read(typing: Any, view: View, index: Any) -> Any:
        elements = types.UniTuple(view.dtype, count)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            memory, address = _memory(context, builder, view), builder.extract_value(values[0], 0)
            address = memory.moved(address, values[1])
            if records:
                each = memory.load_record(address, count)
            else:
                each = [memory.load(address, INDEX(k)) for k in range(count)]
            return context.make_tuple(builder, elements, each)

        return elements(view, types.int32), generate

    return read


@type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda view: types.int32 if isinstance(view, View) else None


@type_callable(operator.getitem)
def _type_item(context: Any) -> Any:
    return _item_type


@type_callable(operator.setitem)
def _type_assignment(context: Any) -> Any:
    def typer(view: Any, index: Any, value: Any) -> Any:
        is_element = isinstance(_item_type(view, index), types.Number)
        return types.none if is_element and view.memory != "inputs" else None

    return typer


@lower_builtin(len, View)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    # Knowing that it is not negative spares Python's rules for division.
    return builder.and_(builder.extract_value(values[0], [1, 0]), INDEX(2**31 - 1))


@lower_builtin(operator.getitem, View, types.Any)
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    memory, address = (
        _memory(context, builder, signature.args[0]),
        builder.extract_value(values[0], 0),
    )
    index, shape = _locate(context, builder, signature.args[1], *values)
    if shape:
        return _view(context, builder, signature.return_type, memory.moved(address, index), shape)
    return memory.load(address, index)


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _assign(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, kind, given = signature.args
    index, _ = _locate(context, builder, kind, *values[:2])
    value = context.cast(builder, values[2], given, view.dtype)
    _memory(context, builder, view).store(builder.extract_value(values[0], 0), index, value)
    return context.get_dummy_value()


def _item_type(view: Any, index: Any) -> Any:
    if not isinstance(view, View):
        return None
    if isinstance(index, types.SliceType):
        return None if index.has_step else view
    indices = list(index) if isinstance(index, types.BaseTuple) else [index]
    left = view.ndim - len(indices)
    if left < 0 or not all(isinstance(each, types.Integer) for each in indices):
        return None
    return View(view.dtype, left, view.memory) if left else view.dtype


def _locate(context: Any, builder: Any, kind: Any, view: Any, index: Any) -> tuple[Any, list[Any]]:
    """The number of an item's first element, and the item's shape."""
    shape = cgutils.unpack_tuple(builder, builder.extract_value(view, 1))
    if isinstance(kind, types.SliceType):
        start, stop, _ = cgutils.unpack_tuple(builder, index, 3)
        length = builder.zext(shape[0], WIDE)
        stop = builder.select(builder.icmp_signed("<", stop, length), stop, length)
        indices, left = [(start, types.intp)], [builder.sub(stop, start), *shape[1:]]
    elif isinstance(kind, types.BaseTuple):
        indices = list(zip(cgutils.unpack_tuple(builder, index), kind, strict=True))
        left = shape[len(indices) :]
    else:
        indices, left = [(index, kind)], shape[1:]
    first = INDEX(0)
    for axis, size in enumerate(shape):
        first = builder.mul(first, size)
        if axis < len(indices):
            first = builder.add(first, context.cast(builder, *indices[axis], types.int32))
    return first, left


def _memory(context: Any, builder: Any, view: View) -> GlobalMemory | SharedMemory:
    element = context.get_data_type(view.dtype), view.dtype.bitwidth // 8
    if view.memory == "shared":
        return SharedMemory(builder, *element)
    return GlobalMemory(builder, *element, is_constant=view.memory == "inputs")


def _view(context: Any, builder: Any, view: View, address: Any, shape: list[Any]) -> Any:
    sizes = cgutils.pack_array(builder, [builder.trunc(size, INDEX) for size in shape])
    return cgutils.make_anonymous_struct(builder, [address, sizes], context.get_value_type(view))
