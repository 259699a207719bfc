"""One kind of PTX instruction as a C++ function of a warp. Its operands are called a0, a1 and so on."""

import re

from .ptx_operands import split_operands

TYPE = re.compile(r"[usbf](8|16|32|64)$|pred$")
INFIX = {"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^"}
COMPARISONS = {
    **{"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="},
    **{"lo": "<", "ls": "<=", "hi": ">", "hs": ">="},
}
ROUND_TO_WHOLE = {"rni": "std::nearbyint", "rzi": "std::trunc", "rmi": "std::floor", "rpi": "std::ceil"}
# When the nearest float lies on the wrong side of the exact result, and which way to step then.
DIRECTED_ROUNDING = {
    "rm": ("nearest > exact", "-INFINITY"),
    "rp": ("nearest < exact", "INFINITY"),
    "rz": ("std::fabs(nearest) > std::fabs(exact)", "0.f"),
}
FLOAT_OPERATIONS = {
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "fma": "std::fma({0}, {1}, {2})",
    "mad": "std::fma({0}, {1}, {2})",
    "min": "lesser({0}, {1})",
    "max": "greater({0}, {1})",
    "abs": "std::fabs({0})",
    "neg": "-{0}",
    "sqrt": "std::sqrt({0})",
    "rsqrt": "1 / std::sqrt({0})",
    "rcp": "1 / {0}",
    "ex2": "std::exp2({0})",
    "lg2": "std::log2({0})",
    "sin": "std::sin({0})",
    "cos": "std::cos({0})",
    "tanh": "std::tanh({0})",
    "copysign": "std::copysign({1}, {0})",
}
INTEGER_OPERATIONS = {
    "div": "{1} ? {0} / {1} : -1",
    "rem": "{1} ? {0} % {1} : {0}",
    "min": "std::min({0}, {1})",
    "max": "std::max({0}, {1})",
    "abs": "{0} < 0 ? -{0} : {0}",
    "neg": "-{0}",
    "not": "~{0}",
    "popc": "__builtin_popcountll({0})",
    "clz": "{0} ? __builtin_clzll({0}) - (64 - {width}) : {width}",
    "brev": "reverse_bits({0}, {width})",
    "bfe": "extract_field({0}, {counts[1]}, {counts[2]})",
    "bfi": "insert_field({0}, {1}, {counts[2]}, {counts[3]})",
    "prmt": "permute_bytes({0}, {1}, {2})",
    "shl": "{counts[1]} < {width} ? {0} << {counts[1]} : 0",
    "shr": "shifted_right({0}, {counts[1]})",
}
ATOMIC_OPERATIONS = {
    "add": "old + {0}",
    "min": "std::min(old, {0})",
    "max": "std::max(old, {0})",
    "and": "old & {0}",
    "or": "old | {0}",
    "xor": "old ^ {0}",
    "exch": "{0}",
    "cas": "old == {0} ? {1} : old",
}


SHUFFLES = {
    "idx": "(lane & ~within) | (by & within)",
    "bfly": "lane ^ by",
    "up": "lane - by",
    "down": "lane + by",
}
VOTES = {"ballot": "yes", "any": "yes != 0", "all": "yes == all", "uni": "yes == 0 || yes == all"}
# These are slow or can trap, so they are not worked out for the lanes that are off.
ONE_BY_ONE = ("ld", "ldu", "st", "atom", "red", "rem", "ex2", "lg2", "sin", "cos", "tanh", "prmt", "brev")


def step_function(symbol: str, opcode: str, operands: str, widths: tuple[int, ...]) -> str:
    rows = "".join(
        f"u{width}* r{n} = (u{width}*)(warp.registers + step.rows[{n}]);" for n, width in enumerate(widths)
    )
    try:
        body = Instruction(opcode, split_operands(operands), widths).for_all_lanes()
    except LookupError:
        body = (
            f'throw Fault{{"the stand-in GPU cannot run {opcode.removeprefix("unknown.")}", 0, step.line}};'
        )
    return f"static void {symbol}(Warp& warp, Step& step) {{ {rows} {body} }}"


class Instruction:
    """A PTX instruction, such as "ld.global.v4.f32". One that the stand-in lacks raises LookupError."""

    def __init__(self, opcode: str, operands: list[str], widths: tuple[int, ...]) -> None:
        self.name, *self.modifiers = opcode.split(".")
        self.operands = operands
        self.widths = widths
        self.types = ["bool" if m == "pred" else m.replace("b", "u") for m in self.modifiers if TYPE.match(m)]
        self.type = self.types[-1] if self.types else ""
        self.is_float = self.type.startswith("f")
        self.width = int(self.type[1:]) if self.type[1:].isdigit() else 1

    def for_all_lanes(self) -> str:
        if self.name == "unknown" or "cc" in self.modifiers or "f16" in self.types:
            raise LookupError(self.name)
        whole = {
            "copy": "copy_within_threads(warp, step);",
            "bar": "warp.syncs++;",
            "membar": "",
            "fence": "",
        }
        if self.name in whole:
            return whole[self.name]
        count = 0 if self.name in ("st", "red") else len(re.findall(r"a\d", self.operands[0]))
        values = "".join(
            f"u{w} a{n} = {'0' if n < count else f'r{n}[lane]'};" for n, w in enumerate(self.widths)
        )
        if self.name in ONE_BY_ONE or (self.name == "div" and not self.is_float):
            kept = "".join(f"r{n}[lane] = a{n};" for n in range(count))
            return f"FOR_ACTIVE_LANES {{ {values} {self.for_one_lane()} {kept} }}"
        # All lanes, with no branch, which the compiler turns into vector instructions.
        declarations = "".join(f"u{self.widths[n]} found{n}[32];" for n in range(count))
        noted = "".join(f"found{n}[lane] = a{n};" for n in range(count))
        kept = "".join(f"keep_active(warp, r{n}, found{n});" for n in range(count))
        if self.name == "vote":
            source = self.operands[1]
            negation = "~" if source[0] == "!" else ""
            declarations += f"u32 all = warp.active, yes = {negation}lanes_set(r{source[-1]}) & all;"
        loop_body = f"{values} {self.for_one_lane()} {noted}"
        return f"{declarations} for (int lane = 0; lane < 32; lane++) {{ {loop_body} }} {kept}"

    def for_one_lane(self) -> str:
        match self.name:
            case "ld" | "ldu" | "st":
                return self.load_or_store()
            case "atom" | "red":
                return self.atomic()
            case "shfl":
                return self.shuffle()
            case "vote":
                return f"a0 = {VOTES[self.modifiers[1]]};"
            case "activemask":
                return "a0 = warp.active;"
            case "cvta" if "shared" in self.modifiers:
                return f"a0 = a1 {'-' if 'to' in self.modifiers else '+'} u64(shared_memory);"
            case "mov" if "{" in "".join(self.operands):
                return self.pack_or_unpack()
        return self.compute([self.read(word) for word in self.operands[1:]])

    def shuffle(self) -> str:
        """A lane that is not running has no value to give."""
        results, value, by, limits, _ = self.operands
        set_predicate = "a1 = is_valid;" if "|" in results else ""
        return (
            f"int by = {by} & 31, within = ~({limits} >> 8) & 31, from = {SHUFFLES[self.modifiers[1]]};"
            f"int bound = (lane & ~within) | ({limits} & within);"
            f"bool is_valid = from {'>=' if 'up' in self.modifiers else '<='} bound;"
            "if (!is_valid) from = lane;"
            f"a0 = warp.active >> from & 1 ? r{value[1:]}[from] : -1; {set_predicate}"
        )

    def flushed(self, value: str, kind: str) -> str:
        return f"flush({value})" if "ftz" in self.modifiers and kind == "f32" else value

    def read(self, word: str, kind: str = "") -> str:
        kind = kind or self.type
        if kind == "bool":
            return f"bool({word})"
        return self.flushed(f"as<{kind}>({word})", kind)

    def write(self, value: str, kind: str = "") -> str:
        kind = kind or self.type
        value = f"{kind}({value})"
        if "sat" in self.modifiers and kind.startswith("f"):
            value = f"saturate({value})"
        return f"{self.operands[0]} = bits({self.flushed(value, kind)});"

    def checked_pointer(self, word: str, size: int) -> str:
        address = f"u64({word.strip('[]')}) + step.offset"
        if "param" in self.modifiers:
            return f"(char*)({address})"
        if "local" in self.modifiers:
            return f"in_stack(warp, lane, step, {address}, {size})"
        access = {"st": "kWrite", "atom": "kAtomic", "red": "kAtomic"}.get(self.name, "kRead")
        if "shared" in self.modifiers:
            return f"in_shared(warp, lane, step, u32({address}), {size}, {access})"
        return f"anywhere(warp, lane, step, {address}, {size}, {access})"

    def load_or_store(self) -> str:
        address, vector = self.operands if self.name == "st" else self.operands[::-1]
        registers = split_operands(vector.strip("{}"))
        size = self.width // 8
        moves = [
            f"store(p + {i * size}, {self.read(register)});"
            if self.name == "st"
            else f"{register} = load<{self.type}>(p + {i * size});"
            for i, register in enumerate(registers)
            if register != "_"
        ]
        return f"{{ char* p = {self.checked_pointer(address, len(registers) * size)}; {' '.join(moves)} }}"

    def atomic(self) -> str:
        has_result = self.name == "atom"
        address, *values = self.operands[1:] if has_result else self.operands
        operation = next((m for m in self.modifiers if m in ATOMIC_OPERATIONS), None)
        new = ATOMIC_OPERATIONS[operation].format(*map(self.read, values))
        keep_old = self.write("old") if has_result and self.operands[0] != "_" else ""
        return (
            f"{{ char* p = {self.checked_pointer(address, self.width // 8)}; "
            f"auto old = as<{self.type}>(load<{self.type}>(p)); store(p, {self.type}({new})); {keep_old} }}"
        )

    def pack_or_unpack(self) -> str:
        target, source = self.operands
        packs = source.startswith("{")
        parts = split_operands((source if packs else target).strip("{}"))
        step = self.width // len(parts)
        if packs:
            shifted = [f"u64(u{step}({part})) << {i * step}" for i, part in enumerate(parts)]
            return self.write(" | ".join(shifted))
        moves = [f"{part} = u{step}({source} >> {i * step});" for i, part in enumerate(parts) if part != "_"]
        return f"{{ {' '.join(moves)} }}"

    def compute(self, inputs: list[str]) -> str:
        match self.name:
            case "mov" | "cvta":
                return self.write(inputs[0])
            case "cvt":
                return self.convert(inputs[0])
            case "selp":
                return self.write(f"{self.operands[3]} ? {inputs[0]} : {inputs[1]}")
            case "setp" if len(inputs) == 2 and "|" not in self.operands[0]:
                return self.write(self.comparison(*inputs), "bool")
            case "not" if self.type == "bool":
                return self.write(f"!{inputs[0]}")
            case name if name in INFIX:
                return self.write(f"{inputs[0]} {INFIX[name]} {inputs[1]}")
        return self.float_arithmetic(inputs) if self.is_float else self.integer_arithmetic(inputs)

    def convert(self, value: str) -> str:
        target = self.types[0]
        value = next((f"{ROUND_TO_WHOLE[m]}({value})" for m in self.modifiers if m in ROUND_TO_WHOLE), value)
        if self.is_float and not target.startswith("f"):
            value = f"to_integer<{target}>({value})"
        return self.write(value, target)

    def comparison(self, left: str, right: str) -> str:
        relation = self.modifiers[0]
        unordered = f"({left} != {left} || {right} != {right})"
        if relation in ("nan", "num"):
            return unordered if relation == "nan" else f"!{unordered}"
        holds = f"{left} {COMPARISONS[relation[:2]]} {right}"
        return f"{unordered} || {holds}" if relation.endswith("u") else f"!{unordered} && {holds}"

    def float_arithmetic(self, inputs: list[str]) -> str:
        direction = next((m for m in self.modifiers if m in DIRECTED_ROUNDING), None)
        if direction and self.name in ("fma", "mul") and self.type == "f32":
            exact = " + ".join([f"f64({inputs[0]}) * {inputs[1]}", *inputs[2:]])
            overshot, toward = DIRECTED_ROUNDING[direction]
            rounded = self.write(f"{overshot} ? std::nextafter(nearest, {toward}) : nearest")
            return f"{{ f64 exact = {exact}; f32 nearest = exact; {rounded} }}"
        value = FLOAT_OPERATIONS[self.name].format(*inputs)
        if self.name in ("min", "max") and len(inputs) == 3:
            value = FLOAT_OPERATIONS[self.name].format(inputs[2], value)
        return self.write(value)

    def integer_arithmetic(self, inputs: list[str]) -> str:
        sign = self.type[:1]
        if self.name in ("mul", "mad"):
            wide = f"{sign}{2 * self.width}"
            result = wide if "wide" in self.modifiers else self.type
            shift = self.width if "hi" in self.modifiers else 0
            addend = self.read(self.operands[3], result) if self.name == "mad" else 0
            return self.write(f"({wide}({inputs[0]}) * {inputs[1]} >> {shift}) + {addend}", result)
        if self.name == "bfind" and sign == "u":
            zeros = f"(__builtin_clzll({inputs[0]}) - {64 - self.width})"
            bit_position = zeros if "shiftamt" in self.modifiers else f"{self.width - 1} - {zeros}"
            return self.write(f"{inputs[0]} ? {bit_position} : -1", "u32")
        if self.name == "shf":
            pair = f"(u64({inputs[1]}) << 32 | {inputs[0]})"
            by = f"({inputs[2]} & 31)" if "wrap" in self.modifiers else f"std::min({inputs[2]}, 32u)"
            return self.write(f"{pair} << {by} >> 32" if "l" in self.modifiers else f"{pair} >> {by}")
        counts = [self.read(word, "u32") for word in self.operands[1:]]
        template = INTEGER_OPERATIONS[self.name]
        return self.write(template.format(*inputs, counts=counts, sign=sign, width=self.width))
