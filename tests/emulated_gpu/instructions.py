"""What each PTX instruction does, as C for a warp. One that is not listed here is an error."""

import re

INTEGER = r"(?P<t>[su](?P<bits>16|32|64))"
BITS = r"(?P<t>b(?P<bits>16|32|64))"
FLOAT = r"(?:ftz\.)?(?P<t>f(?:32|64))"
ANY = r"(?P<t>[bsuf](?:8|16|32|64)|pred)"
ROUNDED = rf"(?:rn\.)?{FLOAT}"
APPROXIMATE = r"approx\.(?:ftz\.)?(?P<t>f32)"
SPACE = r"(?:(?P<space>global|shared|local|param|const)\.)?"
MEMORY = rf"(?:volatile\.)?{SPACE}(?P<nc>nc\.)?(?:v(?P<count>[24])\.)?{ANY}"

OPERATORS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|", "xor": "^"}
ORDERS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
ROUNDINGS = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}

# An opcode's pattern, the types of its result and of a, b, c and d, and the result. `t` is the type
# that the opcode names, `u` is that without a sign, and `w` is twice as wide.
ARITHMETIC = [
    (rf"(?P<op>add|sub|mul)\.{ROUNDED}", "t t t", "a {op} b"),
    (rf"(?P<op>div)\.rn\.{FLOAT}", "t t t", "a {op} b"),
    (rf"(?P<op>add|sub|mul)\.(?:lo\.)?{INTEGER}", "t t t", "a {op} b"),
    (rf"mad\.lo\.{INTEGER}", "t t t t", "a * b + c"),
    (rf"mul\.wide\.{INTEGER}", "w t t", "({w})a * b"),
    (rf"mad\.wide\.{INTEGER}", "w t t w", "({w})a * b + c"),
    (rf"mul\.hi\.{INTEGER}", "t t t", "(__int128)a * b >> {bits}"),
    (rf"div\.{INTEGER}", "t t t", "b ? (__int128)a / b : -1"),
    (rf"rem\.{INTEGER}", "t t t", "b ? (__int128)a % b : a"),
    (rf"neg\.{INTEGER}", "t t", "-a"),
    (rf"abs\.{INTEGER}", "t t", "a < 0 ? -a : a"),
    (rf"min\.{INTEGER}", "t t t", "a < b ? a : b"),
    (rf"max\.{INTEGER}", "t t t", "a > b ? a : b"),
    (rf"(?P<op>and|or|xor)\.{ANY}", "t t t", "a {op} b"),
    (r"not\.pred", "pred pred", "!a"),
    (rf"not\.{BITS}", "t t", "~a"),
    (rf"shl\.{BITS}", "t t u32", "b < {bits} ? a << b : 0"),
    (r"shr\.(?P<t>[bu](?P<bits>16|32|64))", "t t u32", "b < {bits} ? a >> b : 0"),
    (r"shr\.(?P<t>s(?P<bits>16|32|64))", "t t u32", "a >> (b < {bits} ? b : {bits} - 1)"),
    (r"shf\.l\.wrap\.b32", "u32 u32 u32 u32", "((u64)b << 32 | a) << c % 32 >> 32"),
    (r"shf\.r\.wrap\.b32", "u32 u32 u32 u32", "((u64)b << 32 | a) >> c % 32"),
    (rf"bfe\.{INTEGER}", "t u u32 u32", "c ? ({t})(a << {bits} - b - c) >> {bits} - c : 0"),
    (rf"bfi\.{BITS}", "t t t u32 u32", "b ^ (b ^ a << c) & ((unsigned __int128)1 << d) - 1 << c"),
    (rf"popc\.{BITS}", "u32 t", "__builtin_popcountll(a)"),
    (rf"clz\.{BITS}", "u32 t", "a ? __builtin_clzll(a) - (64 - {bits}) : {bits}"),
    (rf"fma\.rn\.{FLOAT}", "t t t t", "fma{f}(a, b, c)"),
    (r"fma\.rm\.(?:ftz\.)?f32", "t t t t", "rounded_down((long double)a * b + c)"),
    (rf"neg\.{FLOAT}", "t t", "-a"),
    (rf"abs\.{FLOAT}", "t t", "fabs{f}(a)"),
    (rf"min\.{FLOAT}", "t t t", "a < b || b != b ? a : b"),
    (rf"max\.{FLOAT}", "t t t", "a > b || b != b ? a : b"),
    (rf"copysign\.{FLOAT}", "t t t", "copysign{f}(b, a)"),
    (rf"rcp\.rn\.{FLOAT}", "t t", "1 / a"),
    (rf"sqrt\.rn\.{FLOAT}", "t t", "sqrt{f}(a)"),
    (rf"ex2\.{APPROXIMATE}", "t t", "within_ulps(exp2f(a), 2)"),
    (rf"lg2\.{APPROXIMATE}", "t t", "off_by(log2f(a), 0x1p-22f * fmaxf(fabsf(log2f(a)), 1))"),
    (rf"rcp\.{APPROXIMATE}", "t t", "within_ulps(1 / a, 1)"),
    (rf"sqrt\.{APPROXIMATE}", "t t", "within_ulps(sqrtf(a), 1)"),
    (rf"rsqrt\.{APPROXIMATE}", "t t", "within_ulps(1 / sqrt(a), 2)"),
    (r"div\.(?:approx|full)\.(?:ftz\.)?(?P<t>f32)", "t t t", "within_ulps(a / b, 2)"),
    (r"rcp\.approx\.ftz\.f64", "f64 f64", "upper_half(1 / upper_half(a))"),
    (r"rsqrt\.approx\.ftz\.f64", "f64 f64", "upper_half(1 / sqrt(upper_half(a)))"),
    (rf"mov\.{ANY}", "t t", "a"),
    (rf"selp\.{ANY}", "t t t pred", "c ? a : b"),
    (rf"setp\.(?P<order>eq|ne|[lg][te])\.(?:{INTEGER}|b(?:16|32|64))", "pred t t", "a {order} b"),
    (rf"setp\.(?P<order>eq|ne|[lg][te])\.{FLOAT}", "pred t t", "a == a & b == b & a {order} b"),
    (rf"setp\.(?P<order>eq|ne|[lg][te])u\.{FLOAT}", "pred t t", "a != a | b != b | a {order} b"),
    (rf"setp\.num\.{FLOAT}", "pred t t", "a == a & b == b"),
    (rf"setp\.nan\.{FLOAT}", "pred t t", "a != a | b != b"),
    (r"cvt\.(?P<to>[su]\d+)\.[su]\d+", "to t", "a"),
    (rf"cvt\.(?:rn\.)?(?:ftz\.)?(?P<to>f32|f64)\.{ANY}", "to t", "a"),
    (r"cvt\.(?:ftz\.)?sat\.f32\.f32", "f32 f32", "fminf(fmaxf(a, 0), 1)"),
    (r"cvt\.(?P<round>r[nzmp]i)\.(?:ftz\.)?(?P<to>f32|f64)\.f(?:32|64)", "to t", "{round}(a)"),
    (
        r"cvt\.(?P<round>r[nzmp]i)\.(?:ftz\.)?(?P<to>[su](?:32|64))\.f(?:32|64)",
        "to t",
        "whole_{to}({round}{f}(a))",
    ),
    (r"cvta\.(?:to\.)?(?:global|const)\.u64", "u64 u64", "a"),
    (r"cvta\.(?P<space>shared|local)\.u64", "u64 u64", "WINDOW(SPACE_{space}) + (u32)a"),
    (r"cvta\.to\.(?:shared|local)\.u64", "u64 u64", "(u32)a"),
    (r"activemask\.b32", "u32", "lanes"),
]

# The lane that a shuffle reads, and whether it is in range, as in the PTX manual.
SHUFFLES = {
    "up": ("lane - step", ">="),
    "down": ("lane + step", "<="),
    "bfly": ("lane ^ step", "<="),
    "idx": ("lane & segment | step & ~segment", "<="),
}
VOTES = {
    "all.pred": "ayes == lanes",
    "any.pred": "ayes != 0",
    "uni.pred": "!ayes || ayes == lanes",
    "ballot.b32": "ayes",
}


class UnknownInstruction(NotImplementedError):
    pass


def handler(name, opcode, widths):
    """A C function for an opcode whose operands lie in registers of these widths, in bits."""
    pointers = (
        f"u{max(bits, 32)} *r{k} = registers[instruction->operands[{k}]]."
        f"{'wide' if bits == 64 else 'narrow'};"
        for k, bits in enumerate(widths)
    )
    return (
        f"void {name}(Register *registers, Instruction *instruction, u32 lanes) {{\n"
        f"{''.join(pointers)}\n{_body(opcode, widths)}\n}}\n"
    )


def _body(opcode, widths):
    if found := re.fullmatch(rf"(?P<op>ld|st)\.{MEMORY}", opcode):
        return _access(**found.groupdict())
    if opcode.startswith("mov.b") and len(widths) == 3:
        return _each_lane(_halves(widths))
    if found := re.fullmatch(r"shfl\.sync\.(up|down|bfly|idx)\.b32", opcode):
        return _shuffle(found[1], len(widths))
    if vote := VOTES.get(opcode.removeprefix("vote.sync.")):
        count = _each_lane("ayes |= r1[lane] << lane;")
        return f"{_require(2)} u32 ayes = 0; {count} {_each_lane(f'r0[lane] = {vote};')}"
    if opcode == "bar.warp.sync":
        return f"{_require(0)} sync_warp();"
    if opcode == "trap":
        return "trap();"
    for pattern, types, result in ARITHMETIC:
        if (found := re.fullmatch(pattern, opcode)) and len(types.split()) == len(widths):
            return _arithmetic(opcode, found.groupdict(), types.split(), result)
    raise UnknownInstruction(f"The emulator does not know {opcode} with {len(widths)} operands")


def _arithmetic(opcode, fields, types, result):
    named = opcode.rpartition(".")[2]
    fields |= {"t": named, "u": f"u{named[1:]}", "f": "f" * (named == "f32")}
    fields["w"] = {"16": f"{named[0]}32", "32": f"{named[0]}64"}.get(named[1:])
    for field, words in ("op", OPERATORS), ("order", ORDERS), ("round", ROUNDINGS):
        fields[field] = words.get(fields.get(field))
    target, *sources = (fields.get(kind, kind) for kind in types)

    def flush(value, kind):
        return f"flushed({value})" if kind == "f32" and ".ftz" in opcode else value

    inputs = "".join(
        f"{kind} {'abcd'[k]} = {flush(_value(k + 1, kind), kind)};"
        for k, kind in enumerate(sources)
    )
    value = flush(f"({target})({result.format(**fields)})", target)
    return _each_lane(f"{inputs} r0[lane] = {_bits(value, target)};", vectorised=True)


def _value(operand, kind):
    if kind == "pred":
        return f"(r{operand}[lane] & 1)"
    return f"PUN(u{kind[1:]}, {kind}, r{operand}[lane])"


def _bits(value, kind):
    return f"PUN({kind}, u{kind[1:]}, {value})" if kind[0] == "f" else value


def _access(op, space, nc, count, t):
    count, kind = int(count or 1), t.replace("f", "u")
    space = {None: "generic", "const": "global"}.get(space, space)
    access = "WRITE" if op == "st" else "READ_ONLY" if nc else "READ"
    if op == "st":
        address, moves = 0, (f"at[{k}] = r{k + 1}[lane];" for k in range(count))
    else:
        address, moves = count, (f"r{k}[lane] = at[{k}];" for k in range(count))
    return _each_lane(
        f"{kind} *at = memory(instruction, SPACE_{space}, r{address}[lane] + instruction->offset,"
        f" {count} * sizeof({kind}), {access}, lane); {''.join(moves)}"
    )


def _halves(widths):
    half = min(widths)
    if widths[0] > half:
        return f"r0[lane] = (u{half})r1[lane] | (u64)r2[lane] << {half};"
    return f"r0[lane] = (u{half})r2[lane]; r1[lane] = r2[lane] >> {half};"


def _shuffle(mode, operands):
    value, step, bounds, mask = range(operands - 4, operands)
    source, order = SHUFFLES[mode]
    return f"{_require(mask)} u32 before[LANES]; memcpy(before, r{value}, sizeof before);" + (
        _each_lane(
            f"s32 step = r{step}[lane] & 31, segment = r{bounds}[lane] >> 8 & 31;"
            f"s32 source = {source}, limit = lane & segment | r{bounds}[lane] & 31 & ~segment;"
            f"r0[lane] = before[source {order} limit ? source : lane];"
            + f"r1[lane] = source {order} limit;"
            * (operands == 6)
        )
    )


def _require(operand):
    return f"require_lanes(r{operand}[__builtin_ctz(lanes)], lanes);"


def _each_lane(statements, vectorised=False):
    loop = "for (s32 lane = 0; lane < LANES; lane++)"
    some = f"{loop} if (lanes >> lane & 1) {{ {statements} }}"
    if not vectorised:
        return some
    return (
        f'if (lanes == ALL_LANES) {{ _Pragma("GCC ivdep") {loop} {{ {statements} }} }} else {some}'
    )
