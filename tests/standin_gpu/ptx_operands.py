"""PTX names, operands and variables as C++."""

import re

SPECIAL_REGISTER = re.compile(r"%(n?tid|n?ctaid)\.([xyz])$")
VARIABLE = re.compile(
    r"\.(?P<space>global|const|local|param|shared)\s+(?:\.align (?P<align>\d+)\s+)?\.[usbf](?P<width>\d+)\s+"
    r"(?P<symbol>[\w$]+)(?:\[(?P<count>\d*)\])?\s*(?:=\s*(?P<values>.*))?$",
    re.DOTALL,
)


def identifier(word: str) -> str:
    return "v_" + word.replace("%", "R").replace("$", "S")


def split_operands(text: str) -> list[str]:
    """Split at the commas that are outside braces and parentheses."""
    return [word.strip() for word in re.findall(r"\s*(\{[^}]*\}|\([^)]*\)|[^,]+)", text) if word.strip()]


def bits_of(word: str) -> str:
    """An operand's bits. Memory symbols are arrays, so they decay to their address."""
    if special := SPECIAL_REGISTER.match(word):
        return f"{special[1]}[{'xyz'.index(special[2])}]"
    if re.match(r"0[fFdD][0-9a-fA-F]{8}", word):
        return f"0x{word[2:]}ull"
    if re.match(r"-?\d", word):
        return f"u64({word.rstrip('U')}ull)"
    return f"!{identifier(word[1:])}" if word[0] == "!" else f"u64({identifier(word)})"


def declare(variable: re.Match[str], min_alignment: int = 8, storage: str = "") -> str:
    """The array for a match of VARIABLE."""
    element = f"u{variable['width']}"
    alignment = max(int(variable["align"] or 0), min_alignment)
    name, count = identifier(variable["symbol"]), variable["count"] or 1
    array = f"alignas({alignment}) {storage} {element} {name}[{count}]"
    if not variable["values"]:
        return f"{array};"
    values = split_operands(variable["values"].strip("{} \n"))
    return f"{array} = {{{','.join(f'{element}({bits_of(value)})' for value in values)}}};"
