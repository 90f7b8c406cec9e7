"""Loads and stores by address, as LLVM's instructions, for `views`."""

from typing import Any

from llvmlite import ir

INDEX, WIDE = ir.IntType(32), ir.IntType(64)
_GLOBAL_SPACE = 1
_WIDEST_LOAD = 16  # bytes


class GlobalMemory:
    """Of elements of one type."""

    def __init__(self, builder: Any, element: Any, size: int, is_constant: bool) -> None:
        self._builder, self._element, self._size = builder, element, size
        self._is_constant = is_constant

    def address_of(self, pointer: Any) -> Any:
        return assembly(self._builder, WIDE, "cvta.to.global.u64 $0, $1;", "=l,l", pointer)

    def moved(self, address: Any, index: Any) -> Any:
        """By `index` elements. LLVM would take two instructions."""
        text = f"mad.wide.u32 $0, $1, {self._size}, $2;"
        return assembly(self._builder, WIDE, text, "=l,r,l", index, address)

    def load(self, address: Any, index: Any) -> Any:
        return self._load(self._pointer(address, index), self._size)

    def load_record(self, address: Any, count: int) -> list[Any]:
        record = ir.VectorType(self._element, count).as_pointer(_GLOBAL_SPACE)
        alignment = min(count * self._size, _WIDEST_LOAD)
        loaded = self._load(self._builder.inttoptr(address, record), alignment)
        return [self._builder.extract_element(loaded, INDEX(k)) for k in range(count)]

    def store(self, address: Any, index: Any, value: Any) -> None:
        self._builder.store(value, self._pointer(address, index))

    def _pointer(self, address: Any, index: Any) -> Any:
        first = self._builder.inttoptr(address, self._element.as_pointer(_GLOBAL_SPACE))
        return self._builder.gep(first, [self._builder.zext(index, WIDE)], inbounds=True)

    def _load(self, pointer: Any, alignment: int) -> Any:
        loaded = self._builder.load(pointer, align=alignment)
        if self._is_constant:  # through the read-only cache, and once only if it is in a loop
            loaded.set_metadata("invariant.load", self._builder.module.add_metadata([]))
        return loaded


class SharedMemory:
    """Of floats. Its addresses have 32 bits, where LLVM would work out 64."""

    def __init__(self, builder: Any, element: Any, size: int) -> None:
        self._builder, self._element, self._size = builder, element, size
        self._type, self._register = {4: ("f32", "f"), 8: ("f64", "d")}[size]

    def address_of(self, pointer: Any) -> Any:
        address = assembly(self._builder, WIDE, "cvta.to.shared.u64 $0, $1;", "=l,l", pointer)
        return self._builder.trunc(address, INDEX)

    def moved(self, address: Any, index: Any) -> Any:
        return self._builder.add(address, self._builder.mul(index, INDEX(self._size)))

    def load(self, address: Any, index: Any) -> Any:
        address, offset = self._place(address, index)
        text, registers = f"ld.shared.{self._type} $0, [$1+{offset}];", f"={self._register},r"
        return assembly(self._builder, self._element, text, registers, address, in_order=True)

    def load_record(self, address: Any, count: int) -> list[Any]:
        return [self.load(address, INDEX(k)) for k in range(count)]

    def store(self, address: Any, index: Any, value: Any) -> None:
        address, offset = self._place(address, index)
        text, registers = f"st.shared.{self._type} [$0+{offset}], $1;", f"r,{self._register}"
        assembly(self._builder, ir.VoidType(), text, registers, address, value, in_order=True)

    def _place(self, address: Any, index: Any) -> tuple[Any, int]:
        if isinstance(index, ir.Constant):
            return address, index.constant * self._size
        return self.moved(address, index), 0


def assembly(
    builder: Any, result: Any, text: str, registers: str, *values: Any, in_order: bool = False
) -> Any:
    """What is `in_order` keeps its place among its like and among barriers."""
    kind = ir.FunctionType(result, [value.type for value in values])
    call = builder.asm(kind, text, registers, values, side_effect=in_order)
    if not in_order:
        call.attributes.add("readnone")
    call.attributes.add("nounwind")
    return call
