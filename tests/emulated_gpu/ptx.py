"""Parses a module of PTX into a flat list of steps on numbered registers."""

import ctypes
import re
from collections import ChainMap
from dataclasses import dataclass, field

import networkx
import numpy as np

from tests.emulated_gpu.instructions import UnknownInstruction

NEXT, BRANCH, CALL, BARRIER = range(4)
# The first registers. The machine fills three of them, and a launch the next three.
SPECIAL = "_", "%tid.x", "%laneid", "%ctaid.x", "%ntid.x", "%nctaid.x", "%dynamic_smem_size"

_FUNCTION = re.compile(
    r"\.(?P<kind>entry|func)\s+(?:\((?P<result>[^)]*)\)\s*)?(?P<name>[\w$]+)\s*"
    r"\((?P<parameters>[^)]*)\)[^;{]*\{"
)
_TOKEN = re.compile(r"\s*(?:(\.loc\s.*)|([{}])|([\w$]+):|([^;]+);)")
_VARIABLE = re.compile(
    r"\.(?P<space>param|local|shared|global|const)\s+(?:\.align\s+\d+\s+)?\.[bsuf](?P<bits>\d+)\s+"
    r"(?:\.ptr\s+(?:\.\w+\s+)*?\.align\s+\d+\s+)?(?P<name>[\w$]+)(?:\[(?P<count>\d*)\])?"
    r"(?:\s*=\s*\{?(?P<values>[^;}]*))?"
)
_ALIGNMENT = 16


@dataclass(eq=False)
class Variable:
    space: str
    address: int
    size: int


@dataclass(frozen=True)
class Constant:
    value: int | Variable
    bits: int


@dataclass
class Step:
    opcode: str
    line: int  # of the PTX
    source: tuple[str, int] | None  # file and line, if it was compiled with `lineinfo`
    operands: list[int] = field(default_factory=list)
    offset: int = 0
    guard: int = 0
    negated: bool = False
    flow: int = NEXT
    target: int | str = 0
    join: int = 0


class Program:
    """The module's one kernel, and the functions that it calls. None may call itself."""

    def __init__(self, text):
        self.steps, self.widths, self.constants = [], [32] * len(SPECIAL), {}
        self.sizes = {"param": 0, "local": 0, "shared": 0}
        self.globals = []  # the memory of the module's own variables
        self._text = text = re.sub(r"//.*", "", text)
        self._files = dict(re.findall(r'\.file\s+(\d+)\s+"([^"]*)"', text))
        self._names = ChainMap({name: number for number, name in enumerate(SPECIAL)})
        self._dynamic = Variable("shared", 0, 0)
        for found in re.finditer(r"^(?:\.\w+ )*\.(?:shared|global|const) [^;]*", text, re.M):
            self._declare(found[0])

        heads = list(_FUNCTION.finditer(text))
        self._signatures = {head["name"]: self._signature(head) for head in heads}
        bodies = {head["name"]: self._function(head) for head in heads}
        for step in self.steps:
            if step.flow == CALL:
                step.target, step.join = bodies[step.target]
        (kernel,) = (head["name"] for head in heads if head["kind"] == "entry")
        self.entry, self.exit = bodies[kernel]
        self.parameters = list(self._signatures[kernel].values())
        self._dynamic.address = self.sizes["shared"]

    def _signature(self, head):
        """A function's parameters lie in each thread's own memory."""
        declared = f"{head['result'] or ''},{head['parameters']}"
        if head["kind"] == "func":
            declared = declared.replace(".param", ".local")
        self._names = self._names.new_child()
        for declaration in filter(str.strip, declared.split(",")):
            self._declare(declaration)
        own, self._names = self._names.maps[0], self._names.parents
        return own

    def _declare(self, declaration):
        if not (found := _VARIABLE.search(declaration)):
            raise UnknownInstruction(f"The emulator does not know {declaration.strip()}")
        space, width = found["space"], int(found["bits"]) // 8
        size = width * int(found["count"] or 1)
        if space in ("global", "const"):
            values = [_number(value) for value in re.findall(r"[^,\s]+", found["values"] or "")]
            data = np.array(values, np.uint64).astype(f"u{width}").tobytes()
            self.globals.append(memory := ctypes.create_string_buffer(data, size))
            variable = Variable(space, ctypes.addressof(memory), size)
        elif found["count"] == "":
            variable = self._dynamic
        else:
            variable = Variable(space, self.sizes[space], size)
            self.sizes[space] += size + -size % _ALIGNMENT
        self._names[found["name"]] = variable

    def _function(self, head):
        """Add its steps, and return the first and the one past the last."""
        first, labels, source = len(self.steps), {}, None
        outer = self._names
        self._names = outer.new_child(self._signatures[head["name"]].copy())
        at, line = head.end(), self._text.count("\n", 0, head.end()) + 1
        while len(self._names.maps) > len(outer.maps):
            token = _TOKEN.match(self._text, at)
            at, line = token.end(), line + token[0].count("\n")
            location, brace, label, statement = token.groups()
            if location:
                file, number = location.split()[1:3]
                source = self._files[file], int(number)
            elif brace:
                self._names = self._names.new_child() if brace == "{" else self._names.parents
            elif label:
                labels[label] = len(self.steps)
            elif statement.startswith(".reg"):
                self._declare_registers(statement)
            elif statement.startswith("."):
                if not statement.startswith(".pragma"):
                    self._declare(statement.replace(".param", ".local"))
            else:
                self.steps.append(self._step(statement, line, source))
        self._link(first, labels | {"": len(self.steps)})
        return first, len(self.steps)

    def _declare_registers(self, statement):
        kind, names = re.fullmatch(r"\.reg\s*\.(pred|[bsuf]\d+)\s+(.*)", statement, re.S).groups()
        for name, count in re.findall(r"([%\w$]+)(?:<(\d+)>)?", names):
            for each in (f"{name}{k}" for k in range(int(count))) if count else [name]:
                self._names[each] = self._register(32 if kind == "pred" else int(kind[1:]))

    def _register(self, bits):
        self.widths.append(bits)
        return len(self.widths) - 1

    def _step(self, statement, line, source):
        parts = re.fullmatch(r"(?:@(!?)(\S+)\s+)?([\w.:]+)\s*(.*)", statement, re.S)
        negated, guard, opcode, rest = parts.groups()
        step = Step(opcode, line, source, guard=self._names[guard or "_"], negated=bool(negated))
        if opcode in ("bra", "bra.uni", "ret"):
            step.flow, step.target = BRANCH, rest.strip()
        elif opcode in ("bar.sync", "barrier.sync") and rest.strip() == "0":
            step.flow = BARRIER
        elif opcode in ("call", "call.uni"):
            step.flow, step.target = CALL, self._bind_call(re.findall(r"[\w$]+", rest))
        else:
            self._read_operands(step, re.findall(r"[^,|{}\s]+", rest))
        return step

    def _bind_call(self, names):
        """Lay the caller's arguments over the parameters of the function, and return its name."""
        called = [name for name in names if name in self._signatures]
        if not called:
            raise UnknownInstruction(f"The emulator cannot make the call {names}")
        names.remove(called[0])
        for name, parameter in zip(names, self._signatures[called[0]].values(), strict=True):
            self._names[name].address = parameter.address
        return called[0]

    def _read_operands(self, step, words):
        bits = 64 if re.search(r"64|wide", step.opcode) else 32
        for word in words:
            if address := re.fullmatch(r"\[([^+]+)(?:\+(.+))?]", word):
                word, step.offset = address[1], int(address[2] or "0", 0)
                if getattr(self._names.get(word), "space", None) == "local":
                    step.opcode = step.opcode.replace(".param", ".local")
            value = self._names[word] if word in self._names else Constant(_number(word), bits)
            if isinstance(value, Variable):
                value = Constant(value, 64 if address else bits)
            if isinstance(value, Constant):
                if value not in self.constants:
                    self.constants[value] = self._register(value.bits)
                value = self.constants[value]
            step.operands.append(value)

    def _link(self, first, labels):
        """The sides of a branch meet again at its immediate post-dominator."""
        end, backwards = labels[""], networkx.DiGraph()
        branches = [at for at in range(first, end) if self.steps[at].flow == BRANCH]
        starts = sorted({first, *labels.values(), *(at + 1 for at in branches)})
        start_of = dict(zip(starts[1:], starts, strict=False))  # of the block that ends there
        for stop, start in start_of.items():
            last = self.steps[stop - 1]
            if last.flow == BRANCH:
                last.target = labels[last.target]
                backwards.add_edge(last.target, start)
            if last.flow != BRANCH or last.guard:
                backwards.add_edge(stop, start)
        joins = networkx.immediate_dominators(backwards, end)
        for at in branches:
            self.steps[at].join = joins.get(start_of[at + 1], end)


def _number(word):
    """The bits of a literal."""
    if re.fullmatch(r"0[fFdD][0-9a-fA-F]+", word):
        return int(word[2:], 16)
    if re.fullmatch(r"-?(0x[0-9a-fA-F]+|\d+)U?", word):
        return int(word.removesuffix("U"), 0) % 2**64
    raise UnknownInstruction(f"The emulator does not know the operand {word}")
