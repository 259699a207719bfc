"""PTX operands, and the rows of a warp's registers that hold them."""

import re
from dataclasses import dataclass, field

LANES = 32
VARIABLE = re.compile(
    r"(?:\.extern\s+)?\.(?P<space>global|const|local|param|shared)\s+(?:\.align (?P<align>\d+)\s+)?"
    r"\.[usbf](?P<width>\d+)\s+(?:\.ptr[.\w\s]*?\s)?(?P<symbol>[\w$]+)(?:\[(?P<count>\d*)\])?\s*(?:=\s*(?P<values>.*))?$",
    re.DOTALL,
)
# What a constant's value is counted from. warp.h has the same numbers.
ZERO, THREAD_MEMORY, PARAMETERS, MODULE_MEMORY = range(4)
SPECIAL_REGISTERS = (
    *(f"%{name}.{axis}" for name in ("tid", "ntid", "ctaid", "nctaid") for axis in "xyz"),
    "%laneid",
)


def split_operands(text: str) -> list[str]:
    """Splits the operands at the commas that are outside braces and parentheses."""
    return [word.strip() for word in re.findall(r"\s*(\{[^}]*\}|\([^)]*\)|[^,]+)", text) if word.strip()]


def number_in(word: str) -> int | None:
    """Returns the bits of an immediate."""
    if re.match(r"0[fFdD][0-9a-fA-F]{8}", word):
        return int(word[2:], 16)
    return int(word.rstrip("U"), 0) % 2**64 if re.match(r"-?\d", word) else None


def size_of(variable: re.Match[str]) -> int:
    return int(variable["width"]) // 8 * int(variable["count"] or 1)


@dataclass
class Space:
    """Hands out places in one kind of memory."""

    size: int = 0

    def take(self, size: int, alignment: int = 16) -> int:
        start = -(-self.size // alignment) * alignment
        self.size = start + size
        return start


@dataclass
class Registers:
    """A row has one value for each lane. Constants have rows too, and the special registers come first."""

    space: Space = field(default_factory=lambda: Space(4 * LANES * len(SPECIAL_REGISTERS)))
    constants: dict[tuple[int, int, int], int] = field(default_factory=dict)  # by base, value and width

    def new(self, width: int) -> int:
        return self.space.take(width // 8 * LANES, 64)

    def constant(self, base: int, value: int, width: int) -> int:
        if (base, value, width) not in self.constants:
            self.constants[base, value, width] = self.new(width)
        return self.constants[base, value, width]
