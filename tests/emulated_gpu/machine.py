"""Loads a parsed kernel into machine.c, and runs it."""

import ctypes
from dataclasses import dataclass
from functools import cache

import numpy as np

from tests.emulated_gpu import instructions, native
from tests.emulated_gpu.ptx import NEXT, SPECIAL, Program

LANES = 32
_CONTROL = "flow", "guard", "negated", "target", "join"
_INSTRUCTION = np.dtype(
    [("handler", "u8"), ("offset", "i8"), ("count", "u8")]
    + [(name, "u4") for name in (*_CONTROL, "last_buffer")]
    + [("operands", "u4", 10)]
)
_handlers = {}  # their addresses, by opcode and the widths of the operands


class KernelFault(Exception):
    """A kernel did what would be an error, or a matter of chance, on a GPU."""


@dataclass(frozen=True)
class Launch:
    """What a launch did. A warp's instruction counts once, however many of its lanes are idle."""

    kernel: "Kernel"
    threads: int
    counts: np.ndarray  # for each of the program's steps
    lengths: np.ndarray  # for each block, the instructions of its longest warp


class Kernel:
    def __init__(self, name, ptx):
        self.name, self.ptx, self.program = name, ptx, Program(ptx)
        steps = self.program.steps
        self._code = np.zeros(len(steps), _INSTRUCTION)
        self._code["handler"] = _handlers_of(self.program)
        for name in ("offset", *_CONTROL):
            self._code[name] = [getattr(step, name) for step in steps]
        for operands, step in zip(self._code["operands"], steps, strict=True):
            operands[: len(step.operands)] = step.operands
        self._registers = np.zeros(0)

    def run(self, blocks, threads, shared_bytes, arguments, buffers):
        """`arguments` has each parameter's address, and `buffers` each array's size by its own.

        The kernel may touch only the arrays that it is passed.
        """
        if threads % LANES:
            raise NotImplementedError("The emulator runs whole warps only")
        program, parameters = self.program, np.zeros(self.program.sizes["param"], np.uint8)
        for number, parameter in enumerate(program.parameters):
            place = parameters.ctypes.data + parameter.address
            ctypes.memmove(place, arguments[number], parameter.size)
        passed = {at: buffers[at] for at in parameters.view("u8").tolist() if at in buffers}
        passed |= {ctypes.addressof(memory): len(memory) for memory in program.globals}
        ranges = np.array([(at, at + size, 0) for at, size in passed.items()], np.uint64)

        registers = self._registers_for(threads // LANES)
        for name, value in zip(SPECIAL[-3:], (threads, blocks, shared_bytes), strict=True):
            registers.view("u4")[:, SPECIAL.index(name)] = value
        self._code["count"], lengths = 0, np.zeros(blocks, np.uint64)
        arrays = self._code, registers, ranges, parameters, lengths
        counts = program.entry, program.exit, len(program.widths), len(ranges)
        sizes = len(parameters), program.sizes["local"], program.sizes["shared"] + shared_bytes
        fields = *(array.ctypes.data for array in arrays), *counts, *sizes, blocks, threads, 0, 0, 0
        launch = (ctypes.c_uint64 * len(fields))(*fields)
        if fault := _machine().run(launch):
            at, block, thread = launch[-3:]
            step = program.steps[at]
            raise KernelFault(
                f"{fault.decode()}, in thread {thread} of block {block}, at line {step.line} of "
                f"the PTX: {self.ptx.splitlines()[step.line - 1].strip()} {step.source or ''}"
            )
        return Launch(self, threads, self._code["count"].astype(int), lengths.astype(int))

    def _registers_for(self, warps):
        if len(self._registers) < warps:
            self._registers = np.zeros((warps, len(self.program.widths), LANES), np.uint64)
            for constant, number in self.program.constants.items():
                value = getattr(constant.value, "address", constant.value)
                lanes = self._registers.view(f"u{constant.bits // 8}")
                lanes[:, number] = value % 2**constant.bits
        return self._registers


@cache
def _machine():
    machine = native.library((native.HERE / "machine.c").read_text())
    machine.run.restype = ctypes.c_char_p
    return machine


def _handlers_of(program):
    """The address of each step's handler. Those that no earlier kernel has needed are compiled."""
    forms = [
        (step.opcode, tuple(program.widths[k] for k in step.operands))
        if step.flow == NEXT
        else None
        for step in program.steps
    ]
    new = set(forms) - {None, *_handlers}
    named = {f"handler_{len(_handlers) + k}": form for k, form in enumerate(new)}
    if named:
        _machine()
        functions = (instructions.handler(name, *form) for name, form in named.items())
        library = native.library('#include "machine.h"\n' + "".join(functions))
        for name, form in named.items():
            _handlers[form] = ctypes.cast(library[name], ctypes.c_void_p).value
    return [_handlers.get(form, 0) for form in forms]
