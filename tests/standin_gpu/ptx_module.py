"""Translate a module in the per-thread subset of PTX to C++.

Shared memory, barriers, warp intrinsics, textures and half floats become a fault when reached.
"""

import re
from collections.abc import Iterator

from .ptx_instruction import Instruction
from .ptx_operands import VARIABLE, bits_of, declare, identifier, split_operands

FUNCTION_HEAD = re.compile(
    r"\.(?P<kind>entry|func)\s*(?:\((?P<results>[^)]*)\))?\s*(?P<symbol>[\w$]+)\s*"
    r"(?:\((?P<parameters>[^)]*)\))?[^{;]*(?P<opening>[{;])"
)
PARAMETER_NAME = re.compile(r"([\w$]+)(\[\d*\])?$")
STATEMENT = re.compile(r"\s*([{}]|[\w$]+:(?!:)|\.loc [^\n]*|[^;]+;)")
GUARD_OPCODE_OPERANDS = re.compile(r"(?:@(\S+)\s+)?(\S+)\s*(.*)", re.DOTALL)


def translate(ptx: str) -> str:
    """C++ with one `extern "C" void kernel_NAME(char** arguments)` for each entry."""
    ptx = re.sub(r"//[^\n]*", "", ptx)
    prototypes, definitions, between_functions, at = [], [], [], 0
    while head := FUNCTION_HEAD.search(ptx, at):
        between_functions.append(ptx[at : head.start()])
        symbol, at = head["symbol"], head.end()
        declared = split_operands(head["results"] or "") + split_operands(head["parameters"] or "")
        parameters = [f"char* {identifier(PARAMETER_NAME.search(each)[1])}" for each in declared]
        signature = f"static void {identifier(symbol)}({', '.join(parameters)})"
        prototypes.append(f"{signature};")
        if head["opening"] == ";":
            if symbol in ("vprintf", "__assertfail"):
                definitions.append(f'{signature} {{ throw Fault{{"the kernel called {symbol}", 0, 0}}; }}')
            continue
        end, is_kernel = end_of_body(ptx, at), head["kind"] == "entry"
        definitions += [signature, "{", *body(ptx[at:end], ptx.count("\n", 0, at) + 1, is_kernel), "}"]
        if is_kernel:
            call = f"{identifier(symbol)}({', '.join(f'arguments[{i}]' for i in range(len(parameters)))})"
            definitions.append(f'extern "C" void kernel_{symbol}(char** arguments) {{ {call}; }}')
        at = end + len("\n}")
    variables = module_variables(";".join([*between_functions, ptx[at:]]))
    return "\n".join(['#include "ptx_runtime.h"', *variables, *prototypes, *definitions])


def end_of_body(ptx: str, start: int) -> int:
    end = ptx.index("\n}", start)
    while ptx.count("{", start, end) > ptx.count("}", start, end):
        end = ptx.index("\n}", end + 1)
    return end


def module_variables(text: str) -> Iterator[str]:
    """Each variable, a getter of its address, and the test of whether an access lies in any of them."""
    inside = ["false"]
    for statement in text.split(";"):
        if variable := VARIABLE.search(statement.strip()):
            name = identifier(variable["symbol"])
            yield declare(variable, min_alignment=16, storage="static")
            yield f'extern "C" void* global_{name}() {{ return {name}; }}'
            inside.append(f"(address >= u64({name}) && address + size <= u64({name}) + sizeof {name})")
    yield f"static bool in_module(u64 address, u64 size) {{ return {' || '.join(inside)}; }}"


def statements(text: str, line: int) -> Iterator[tuple[str, int]]:
    counted = 0
    for statement in STATEMENT.finditer(text):
        line += text.count("\n", counted, statement.start(1))
        counted = statement.start(1)
        yield statement[1].rstrip(";").strip(), line


def body(text: str, first_line: int, is_kernel: bool) -> Iterator[str]:
    stack, label, jump_tables = None, "", {}
    for statement, line in statements(text, first_line):
        if statement in ("{", "}"):
            yield statement
        elif statement.endswith(":"):
            label = statement[:-1]
            yield f"{identifier(label)}:;"
        elif statement.startswith(".reg"):
            yield from registers(statement)
        elif statement.startswith(".branchtargets"):
            jump_tables[label] = split_operands(statement.split(None, 1)[1])
        elif variable := VARIABLE.match(statement):
            yield declare(variable)
            if variable["space"] == "local" and is_kernel:
                stack = identifier(variable["symbol"])
        elif not statement.startswith("."):
            yield counted_instruction(statement, line, stack, jump_tables)


def registers(statement: str) -> Iterator[str]:
    """`.reg .f32 %f<3>` declares %f0, %f1 and %f2."""
    for register in split_operands(re.sub(r"^\.reg\s*\.\w+", "", statement)):
        stem, _, count = register.rstrip(">").partition("<")
        names = [f"{stem}{i}" for i in range(int(count))] if count else [stem]
        yield f"u64 {', '.join(map(identifier, names))};"


def counted_instruction(text: str, line: int, stack: str | None, jump_tables: dict[str, list[str]]) -> str:
    guard, opcode, rest = GUARD_OPCODE_OPERANDS.match(text).groups()
    operands = split_operands(rest)
    try:
        if opcode.startswith("brx"):
            cases = [f"case {i}: goto {identifier(to)};" for i, to in enumerate(jump_tables[operands[1]])]
            code = f"switch (u32({bits_of(operands[0])})) {{ {' '.join(cases)} }}"
        else:
            code = Instruction(opcode, operands, line, stack).to_cpp()
    except LookupError:
        code = f'throw Fault{{"the stand-in GPU cannot run {opcode}", 0, {line}}};'
    return f"executed++; if ({bits_of(guard)}) {code}" if guard else f"executed++; {code}"
