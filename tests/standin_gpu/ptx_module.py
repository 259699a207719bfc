"""A PTX module as the tables that warp.h runs, with C++ for each different kind of instruction in it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .ptx_flow import block_keys
from .ptx_instruction import step_function
from .ptx_operands import (
    LANES,
    MODULE_MEMORY,
    PARAMETERS,
    SPECIAL_REGISTERS,
    THREAD_MEMORY,
    VARIABLE,
    ZERO,
    Registers,
    Space,
    number_in,
    size_of,
    split_operands,
)

FUNCTION_HEAD = re.compile(
    r"\.(?P<kind>entry|func)\s*(?:\((?P<results>[^)]*)\))?\s*(?P<symbol>[\w$]+)\s*"
    r"(?:\((?P<parameters>[^)]*)\))?[^{;]*(?P<opening>[{;])"
)
STATEMENT = re.compile(r"\s*([{}]|[\w$]+:(?!:)|\.loc [^\n]*|\.pragma [^;]*;|[^;]+;)")
GUARD_OPCODE_OPERANDS = re.compile(r"(?:@(!?)(\S+)\s+)?(\S+)\s*(.*)", re.DOTALL)
WORD = re.compile(r"\[([^\]+]+)(?:\+(-?\d+))?\]|(-?[%\w$.]+)")
WARP_OPERATION = re.compile(r"(shfl|vote)\.sync|bar\.warp\.sync")
# How a block ends, and the layouts of the tables, as in warp.h.
JUMP, SWITCH, CALL, RETURN, BARRIER = range(5)
STEP = np.dtype(
    [
        ("kind", "i4"),
        ("guard", "i4"),
        ("is_negated", "i4"),
        ("line", "i4"),
        ("offset", "i8"),
        ("rows", "i4", 8),
        ("known", "u8", 2),
    ]
)
BLOCK_FIELDS = (
    "first",
    "end",
    "size",
    "ending",
    "guard",
    "is_negated",
    "next",
    "target",
    "members",
    "line",
    "key",
    "again",
)
CONSTANT = np.dtype([("base", "u8"), ("value", "u8"), ("width", "u8"), ("row", "u8")])


@dataclass
class Function:
    name: str
    is_kernel: bool
    text: str
    line: int
    formals: dict[str, tuple[int, int]] = field(default_factory=dict)  # their places and sizes; results first
    entry: int = -1


@dataclass
class Program:
    """All that is kept of a module. Each block belongs to the function in `owners`."""

    source: str
    steps: np.ndarray
    blocks: np.ndarray
    jumps: np.ndarray
    constants: np.ndarray
    memory: bytes
    sizes: tuple[int, int, int]  # of a warp's registers, a thread's memory and a block's shared memory
    kernels: dict[str, tuple[int, list[tuple[int, int]]]]  # the first block, and the parameters
    variables: dict[str, int]
    owners: list[str]


def statements(text: str, line: int) -> Iterator[tuple[str, int]]:
    counted = 0
    for statement in STATEMENT.finditer(text):
        line += text.count("\n", counted, statement.start(1))
        counted = statement.start(1)
        yield statement[1].rstrip(";").strip(), line


def end_of_body(ptx: str, start: int) -> int:
    end = ptx.index("\n}", start)
    while ptx.count("{", start, end) > ptx.count("}", start, end):
        end = ptx.index("\n}", end + 1)
    return end


class Module:
    def __init__(self, ptx: str) -> None:
        self.registers = Registers()
        self.thread = Space()
        self.shared = Space()
        self.memory = bytearray()
        self.symbols: dict[str, tuple[int, int]] = {}  # the base and the value of each address
        self.functions: dict[str, Function] = {}
        self.kinds: dict[tuple[str, str, tuple[int, ...]], int] = {}
        self.steps: list[tuple] = []
        self.blocks: list[dict] = []
        self.jumps: list[int] = []
        self.scratch: dict[tuple[int, int], int] = {}
        ptx = re.sub(r"//[^\n]*", "", ptx)
        at = 0
        while head := FUNCTION_HEAD.search(ptx, at):
            self._declare_all(ptx[at : head.start()])
            at = head.end()
            if head["opening"] == "{":
                end = end_of_body(ptx, at)
                self._add_function(head, ptx[at:end], ptx.count("\n", 0, at) + 1)
                at = end + len("\n}")
        self._declare_all(ptx[at:])
        for function in self.functions.values():
            Body(self, function).translate()

    def _declare_all(self, text: str) -> None:
        for statement in text.split(";"):
            if variable := VARIABLE.search(statement.strip()):
                self.declare(variable)

    def declare(self, variable: re.Match[str]) -> None:
        if variable["space"] == "shared":
            self.symbols[variable["symbol"]] = ZERO, self.shared.take(size_of(variable))
            return
        self.memory += bytes(-len(self.memory) % 16)
        self.symbols[variable["symbol"]] = MODULE_MEMORY, len(self.memory)
        width = int(variable["width"]) // 8
        given = split_operands((variable["values"] or "").strip("{} \n"))
        data = b"".join((number_in(word) % 256**width).to_bytes(width, "little") for word in given)
        self.memory += data.ljust(size_of(variable), b"\0")

    def _add_function(self, head: re.Match[str], text: str, line: int) -> None:
        function = self.functions[head["symbol"]] = Function(
            head["symbol"], head["kind"] == "entry", text, line
        )
        space = Space() if function.is_kernel else self.thread  # no function calls itself
        for declared in split_operands(head["results"] or "") + split_operands(head["parameters"] or ""):
            variable = VARIABLE.match(declared)
            function.formals[variable["symbol"]] = space.take(size_of(variable)), size_of(variable)

    def program(self) -> Program:
        for block in (candidate for candidate in self.blocks if candidate["ending"] == CALL):
            block["target"] = self.functions[block["target"]].entry
        bodies = [step_function(f"step_{number}", *kind) for kind, number in self.kinds.items()]
        names = ", ".join(f"step_{number}" for number in self.kinds.values())
        table = f"void (*const kSteps[])(Warp&, Step&) = {{{names}}};"
        return Program(
            "\n".join(['#include "warp.h"', *bodies, table]),
            np.array(self.steps, STEP),
            np.array([[block[name] for name in BLOCK_FIELDS] for block in self.blocks], np.int32),
            np.array(self.jumps, np.int32),
            np.array([(*key, row) for key, row in self.registers.constants.items()], CONSTANT),
            bytes(self.memory),
            (self.registers.space.size, self.thread.size, self.shared.size),
            {
                name: (function.entry, list(function.formals.values()))
                for name, function in self.functions.items()
                if function.is_kernel
            },
            {name: offset for name, (base, offset) in self.symbols.items() if base == MODULE_MEMORY},
            [block["owner"] for block in self.blocks],
        )


class Body:
    """Translates one function into blocks and steps."""

    def __init__(self, module: Module, function: Function) -> None:
        self._module = module
        self._function = function
        base = PARAMETERS if function.is_kernel else THREAD_MEMORY
        self._symbols = {name: (base, offset) for name, (offset, _) in function.formals.items()}
        self._widths: dict[str, int] = {}  # of registers, by their names without the number
        self._rows: dict[tuple[str, int], int] = {}
        self._stack = 0, 2**31  # a function may be handed its caller's
        self._labels: dict[str, int] = {}
        self._tables: dict[str, list[str]] = {}
        self._own: list[int] = []
        # Most registers are used within one block, and can share a few rows that stay in the cache.
        pieces = re.split(
            r"\n[\w$]+:|\b(?:bra|call|bar|barrier)\b[^;]*;|\n(?=\s*(?:shfl|vote)\.)", function.text
        )
        mentions = Counter(name for piece in pieces for name in set(re.findall(r"%[a-z]+\d+", piece)))
        lasting = re.findall(
            r"%[a-z]+\d+", " ".join(re.findall(r"@[^;]*;|\b(?:bar|brx)\.[^;]*;", function.text))
        )
        self._brief = {name for name, count in mentions.items() if count == 1} - set(lasting)

    def _new_block(self, line: int) -> dict:
        module = self._module
        if self._own:
            module.blocks[-1]["end"] = len(module.steps)
        block = dict.fromkeys(BLOCK_FIELDS, -1) | {"size": 0, "ending": JUMP, "owner": self._function.name}
        block |= {"first": len(module.steps), "end": len(module.steps), "line": line}
        self._own.append(len(module.blocks))
        module.blocks.append(block)
        self._brief_rows = Counter()
        return block

    def _row(self, word: str, width: int, *, is_written: bool = False) -> tuple[int, int]:
        """Returns the row that holds an operand, and its width. A constant gets the given `width`."""
        module = self._module
        if word in SPECIAL_REGISTERS:
            return 4 * LANES * SPECIAL_REGISTERS.index(word), 32
        if (value := number_in(word)) is not None:
            return module.registers.constant(ZERO, value, width), width
        if address := self._symbols.get(word) or module.symbols.get(word):
            return module.registers.constant(*address, 64), 64
        width = self._widths.get(word) or self._widths[word.rstrip("0123456789")]
        if (word, width) not in self._rows:
            if word in self._brief and is_written:
                key = width, self._brief_rows[width]
                self._brief_rows[width] += 1
                module.scratch[key] = module.scratch.get(key) or module.registers.new(width)
                self._rows[word, width] = module.scratch[key]
            else:
                self._rows[word, width] = module.registers.new(width)
        return self._rows[word, width], width

    def _add_step(self, opcode: str, operands: str, guard: tuple[int, int], line: int) -> None:
        width = 64 if re.search(r"\.([usbf]64|wide)\b", opcode) else 32
        words = []
        offset = 0
        inputs = len(split_operands(operands)[0]) if operands else 0

        def numbered(match: re.Match[str]) -> str:
            nonlocal offset
            if match[0] == "_":
                return "_"
            words.append((match[1] or match[3], not match[1] and match.start() < inputs))
            offset = int(match[2] or offset)
            return f"[a{len(words) - 1}]" if match[1] else f"a{len(words) - 1}"

        pattern = WORD.sub(numbered, operands)
        try:
            rows = [self._row(word, width, is_written=is_first) for word, is_first in reversed(words)][::-1]
        except KeyError:
            opcode = f"unknown.{opcode}"
            pattern = ""
            rows = []
        kind = self._module.kinds.setdefault(
            (opcode, pattern, tuple(w for _, w in rows)), len(self._module.kinds)
        )
        known = self._stack if ".local" in opcode else (0, 0)
        self._module.steps.append((kind, *guard, line, offset, [*(r for r, _ in rows), *[0] * 8][:8], known))

    def _add_call(self, block: dict, operands: list[str], line: int) -> dict:
        """Arguments and results are copied between the two functions' own places."""
        callee = self._module.functions.get(next(word for word in operands if word[0] != "("))
        if callee is None or block["guard"] >= 0:
            self._add_step("unknown.call", "", (-1, 0), line)
            return block
        lists = [split_operands(word.strip("()")) for word in operands if word[0] == "("]
        results = len(lists[0]) if operands[0][0] == "(" else 0
        pairs = list(zip((name for names in lists for name in names), callee.formals.values(), strict=True))

        def copy(target: int, source: int, size: int) -> None:
            kind = self._module.kinds.setdefault(("copy", "", ()), len(self._module.kinds))
            self._module.steps.append((kind, -1, 0, line, size, [target, source, *[0] * 6], (0, 0)))

        for name, (offset, size) in pairs[results:]:
            copy(offset, self._symbols[name][1], size)
        block |= {"ending": CALL, "target": callee.name, "next": len(self._module.blocks)}
        following = self._new_block(line)
        for name, (offset, size) in pairs[:results]:
            copy(self._symbols[name][1], offset, size)
        return following

    def _declare(self, statement: str, label: str) -> None:
        if statement.startswith(".reg"):
            kind, names = re.match(r"\.reg\s*\.(\w+)\s*(.*)", statement, re.DOTALL).groups()
            self._widths |= {
                name.partition("<")[0]: 64 if "64" in kind else 32 for name in split_operands(names)
            }
        elif statement.startswith(".branchtargets"):
            self._tables[label] = split_operands(statement.split(None, 1)[1])
        elif (variable := VARIABLE.match(statement)) and variable["space"] == "shared":
            self._module.declare(variable)
        elif variable:
            offset = self._module.thread.take(size_of(variable))
            self._symbols[variable["symbol"]] = THREAD_MEMORY, offset
            if variable["space"] == "local" and self._function.is_kernel:
                self._stack = offset, offset + size_of(variable)

    def _add_instruction(self, block: dict, statement: str, line: int) -> dict:
        """Returns the block that the next one belongs to."""
        negated, predicate, opcode, rest = GUARD_OPCODE_OPERANDS.match(statement).groups()
        guard = (self._row(predicate, 32)[0], len(negated)) if predicate else (-1, 0)
        name = opcode.split(".")[0]
        operands = split_operands(rest)
        following = len(self._module.blocks)
        if WARP_OPERATION.match(opcode):  # lanes may have to wait for each other before it
            block["next"] = following
            block = self._new_block(line)
            block["members"] = self._row(operands[-1], 32)[0]
        block["size"] += 1
        if name not in ("ret", "exit", "bra", "brx", "call", "bar", "barrier") or WARP_OPERATION.match(
            opcode
        ):
            self._add_step(opcode, rest, guard, line)
            return block
        block["guard"], block["is_negated"] = guard
        if name == "call":
            return self._add_call(block, operands, line)
        if name == "brx":
            block |= {"ending": SWITCH, "guard": self._row(operands[0], 32)[0], "target": operands[1]}
        elif name in ("bar", "barrier"):
            block |= {"ending": BARRIER, "next": following}
        else:
            block |= {
                "target": operands[0] if name == "bra" else self._own[0],
                "next": following if predicate else -1,
            }
        return self._new_block(line)

    def translate(self) -> None:
        function = self._function
        module = self._module
        label = ""
        self._new_block(function.line)["ending"] = RETURN
        block = self._new_block(function.line)
        function.entry = self._own[-1]
        for statement, line in statements(function.text, function.line):
            if statement.endswith(":"):
                label = statement[:-1]
                block["next"] = self._labels[label] = len(module.blocks)
                block = self._new_block(line)
            elif statement.startswith("."):
                self._declare(statement, label)
            elif statement not in ("{", "}"):
                block = self._add_instruction(block, statement, line)
        block |= {"end": len(module.steps), "next": self._own[0]}
        successors = {}
        for number in self._own:
            block = module.blocks[number]
            targets = []
            if block["ending"] == SWITCH:
                targets = [self._labels[target] for target in self._tables[block["target"]]]
                block["target"] = len(module.jumps)
                module.jumps = module.jumps + targets
            elif block["ending"] == JUMP:
                block["target"] = self._labels.get(block["target"], block["target"])
                targets = [block["target"]]
            successors[number] = [successor for successor in (*targets, block["next"]) if successor >= 0]
        for number, (key, again) in block_keys(successors, function.entry).items():
            module.blocks[number] |= {"key": key, "again": again}
