"""Table look-ups for all lanes, which are most of a kernel's time.

Each lane's neighbouring elements come in one plain load, and are then transposed into vectors.
"""

from llvmlite import ir
from numba.core import cgutils

from sirenserve.engine.cpu.lanes import WIDTH, Emitter, InPlace, Lanes

_I32, _I64 = ir.IntType(32), ir.IntType(64)
_GROUPS = range(0, WIDTH, 4)  # shuffles are cheapest within four lanes


class _VolatileLoad(ir.LoadInstr):
    def descr(self, buf: list[str]) -> None:
        super().descr(buf)
        buf[-1] = buf[-1].replace("load", "load volatile", 1)


def gather(e: Emitter, count: int) -> list[ir.Value]:
    """The `count` elements of the first argument from the index in the second: 1, 2 or 4."""
    if not isinstance(e.kinds[1], Lanes):
        return [e.builder.load(e.address(k)) for k in range(count)]
    runs = _runs(e, count)
    if count == 1:
        return [_join(e, runs)]
    if count == 2:
        x, y = (_join(e, [runs[g + k + j] for g in _GROUPS for j in (0, 1)]) for k in (0, 2))
        return [_mix(e, x, y, order) for order in ((0, 2, 4, 6), (1, 3, 5, 7))]
    a, b, c, d = (_join(e, runs[k::4]) for k in range(4))
    return [
        _mix(e, _mix(e, a, b, half), _mix(e, c, d, half), quarter)
        for half in ((0, 4, 1, 5), (2, 6, 3, 7))
        for quarter in ((0, 1, 4, 5), (2, 3, 6, 7))
    ]


def _runs(e: Emitter, count: int) -> list[ir.Value]:
    """Each lane's elements. Indices go through memory, which is faster than extracting them."""
    builder, element = e.builder, e.kinds[0].dtype
    indices, data, runs = e.values[1], e.data(), []
    if not isinstance(e.kinds[1], InPlace):
        indices = cgutils.alloca_once(builder, e.values[1].type)
        builder.store(e.values[1], indices)
    run = ir.VectorType(e.llvm(element), count).as_pointer()
    pairs = builder.bitcast(indices, _I64.as_pointer())  # loads are the limit, so read two in one
    for number in range(WIDTH // 2):
        pair = _VolatileLoad(builder.block, builder.gep(pairs, [_I32(number)]))
        pair.align = 4
        builder._insert(pair)
        for index in (builder.and_(pair, _I64(2**32 - 1)), builder.lshr(pair, _I64(32))):
            address = builder.bitcast(builder.gep(data, [index]), run)
            runs.append(builder.load(address, align=element.bitwidth // 8))
    return runs


def _join(e: Emitter, vectors: list[ir.Value]) -> ir.Value:
    if len(vectors) == 1:
        return vectors[0]
    half = len(vectors) // 2
    x, y = _join(e, vectors[:half]), _join(e, vectors[half:])
    return _shuffle(e, x, y, list(range(2 * x.type.count)))


def _mix(e: Emitter, x: ir.Value, y: ir.Value, order: tuple[int, ...]) -> ir.Value:
    """In each group of four lanes, pick from x's (0 to 3) and y's (4 to 7)."""
    return _shuffle(e, x, y, [g + k % 4 + WIDTH * (k // 4) for g in _GROUPS for k in order])


def _shuffle(e: Emitter, x: ir.Value, y: ir.Value, lanes: list[int]) -> ir.Value:
    return e.builder.shuffle_vector(x, y, ir.Constant(ir.VectorType(_I32, len(lanes)), lanes))
