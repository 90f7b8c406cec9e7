"""Machine code for arithmetic on rows of numbers, so that many such calls cost Python only one.

Each loop works in float64 and rounds to its result's type. For the formulas here, that gives the
bits of float32 arithmetic too, and of integers below 2⁵³. Loops are so small that compiling one
takes milliseconds, and none is kept on disk.
"""

import ctypes
import threading
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from llvmlite import binding, ir
from numba.core.cgutils import for_range
from torch import Tensor

_REAL, _WORD, _BYTE = ir.DoubleType(), ir.IntType(64), ir.IntType(8)
TYPES = {torch.float64: _REAL, torch.float32: ir.FloatType(), torch.int64: _WORD, torch.bool: _BYTE}

# A program is a row of words for each loop. After these come each operand's address and stride.
_FUNCTION, _COUNT, _LAST_CELL, _OPERANDS, _ROW = 0, 1, 2, 3, 11
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_WORD.as_pointer()])
_compiling = threading.Lock()


def _compare(sign: str, code: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return code.uitofp(code.fcmp_ordered(sign, a, b), _REAL)


def _extreme(sign: str, code: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """NaN if either is."""
    winner = code.select(code.fcmp_ordered(sign, a, b), a, b)
    return code.select(code.fcmp_unordered("uno", a, a), a, winner)


def _is_true(code: ir.IRBuilder, a: ir.Value) -> ir.Value:
    return code.fcmp_unordered("!=", a, _REAL(0))


FORMULAS: dict[str, Callable[..., ir.Value]] = {
    "copy": lambda code, a: a,
    "abs": lambda code, a: code.call(code.module.declare_intrinsic("llvm.fabs", [_REAL]), [a]),
    "add": ir.IRBuilder.fadd,
    "sub": ir.IRBuilder.fsub,
    "mul": ir.IRBuilder.fmul,
    "div": ir.IRBuilder.fdiv,
    "maximum": partial(_extreme, ">"),
    "minimum": partial(_extreme, "<"),
    "eq": partial(_compare, "=="),
    "ne": lambda code, a, b: code.uitofp(code.fcmp_unordered("!=", a, b), _REAL),
    "lt": partial(_compare, "<"),
    "le": partial(_compare, "<="),
    "gt": partial(_compare, ">"),
    "ge": partial(_compare, ">="),
    "where": lambda code, mask, a, b: code.select(_is_true(code, mask), a, b),
}


class Loop(NamedTuple):
    """Sets the first operand to a formula of the others, element by element and in order.

    Operands have one axis. If any are `indexed`, the last one holds the cells to take of those.
    """

    formula: str
    operands: tuple[Tensor, ...]
    indexed: tuple[int, ...] = ()


class Program:
    """Runs loops in turn, on the memory of their operands."""

    def __init__(self, loops: Sequence[Loop]) -> None:
        self._loops = loops  # which keep that memory
        self._words = np.zeros(len(loops) * _ROW + 1, dtype=np.int64)  # a zero ends it
        with _compiling:
            for row, loop in zip(self._words[:-1].reshape(-1, _ROW), loops, strict=True):
                words = _row_of(loop)
                row[: len(words)] = words
            self._run, self._address = _runner(), self._words.ctypes.data

    def __call__(self) -> None:
        self._run(self._address)


def _row_of(loop: Loop) -> list[int]:
    formula, operands, indexed = loop
    (count,) = {len(operand) for k, operand in enumerate(operands) if k not in indexed}
    last_cell = min((len(operands[k]) for k in indexed), default=1) - 1
    function = _compiled(formula, tuple(operand.dtype for operand in operands), indexed)
    places = (word for operand in operands for word in (operand.data_ptr(), operand.stride(0)))
    return [function, count, last_cell, *places]


@cache
def _compiled(formula: str, dtypes: tuple[torch.dtype, ...], indexed: tuple[int, ...]) -> int:
    code, row = _new_function(f"{formula}{dtypes}{indexed}")
    words = [code.load(code.gep(row, [_WORD(k)])) for k in range(_ROW)]

    def place(operand: int, cell: ir.Value) -> ir.Value:
        address, stride = words[_OPERANDS + 2 * operand :][:2]
        start = code.inttoptr(address, TYPES[dtypes[operand]].as_pointer())
        return code.gep(start, [code.mul(cell, stride)])

    with for_range(code, words[_COUNT]) as step:
        cells = [step.index] * len(dtypes)
        if indexed:
            cell, last = code.load(place(len(dtypes) - 1, cells.pop())), words[_LAST_CELL]
            cell = code.select(code.icmp_unsigned("<", cell, last), cell, last)
            cells = [cell if k in indexed else own for k, own in enumerate(cells)]
        out, *sources = (place(operand, cell) for operand, cell in enumerate(cells))
        value = FORMULAS[formula](code, *(_widened(code, code.load(x)) for x in sources))
        code.store(_narrowed(code, value, TYPES[dtypes[0]]), out)
    return _finish(code)


def _widened(code: ir.IRBuilder, value: ir.Value) -> ir.Value:
    return (code.sitofp if isinstance(value.type, ir.IntType) else code.fpext)(value, _REAL)


def _narrowed(code: ir.IRBuilder, value: ir.Value, kind: ir.Type) -> ir.Value:
    if kind == _BYTE:
        return code.zext(_is_true(code, value), kind)
    return (code.fptosi if kind == _WORD else code.fptrunc)(value, kind)


@cache
def _runner() -> Callable[[int], None]:
    """Calls each row's function on that row."""
    code, first = _new_function("run")
    entry, test, body, end = code.block, *(code.append_basic_block() for _ in range(3))
    code.branch(test)
    code.position_at_end(test)
    row = code.phi(first.type)
    function = code.load(code.gep(row, [_WORD(_FUNCTION)]))
    code.cbranch(code.icmp_unsigned("!=", function, _WORD(0)), body, end)
    code.position_at_end(body)
    code.call(code.inttoptr(function, _SIGNATURE.as_pointer()), [row])
    row.add_incoming(first, entry)
    row.add_incoming(code.gep(row, [_WORD(_ROW)]), body)
    code.branch(test)
    code.position_at_end(end)
    return ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(_finish(code))


def _new_function(name: str) -> tuple[ir.IRBuilder, ir.Value]:
    function = ir.Function(ir.Module(), _SIGNATURE, name)
    return ir.IRBuilder(function.append_basic_block()), function.args[0]


def _finish(code: ir.IRBuilder) -> int:
    """The address of the function's machine code."""
    code.ret_void()
    engine = _engine()
    engine.add_module(binding.parse_assembly(str(code.module)))
    engine.finalize_object()
    return engine.get_function_address(code.function.name)


@cache
def _engine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        jit=True
    )
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
