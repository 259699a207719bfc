"""Where the long stretches of a TOML or JSON text are, found without parsing it."""

import re
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.limits import MAX_NESTING

LONG_SPAN = 1 << 16  # characters
LINE_STRING = r""""(?:[^"\\\n]++|\\.)*+"|'[^'\n]*+'"""
BLOCK_STRING = r"""\"\"\"(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{3,5}|\'\'\'[\s\S]*?'{3,5}"""
# A string that is never closed is taken too, or each of its quotes would be followed to the end.
_INERT = re.compile(rf"""({BLOCK_STRING}|\"\"\"[\s\S]*|{LINE_STRING}|".*|'.*|#.*)""")
_IS_MARK = bytes(chr(code) in "[]{},=.\n" for code in range(256))
_STEPS = np.array([(chr(code) in "[{") - (chr(code) in "]}") for code in range(256)], np.int8)


class StructureRange(NamedTuple):
    """A list or a table with its brackets, or the lines under a header."""

    start: int
    end: int
    breaks: Array  # where its items after the first begin: just past a comma, or at a line's start


class StructuralIndex:
    """Of the marks outside strings and comments. In a text that does not parse, it may be anything."""

    def __init__(self, text: str) -> None:
        self._length = len(text)
        codes = text.encode("ascii", "replace")
        lengths = np.fromiter(map(len, _INERT.split(text)), np.intp)
        is_live = np.repeat(np.arange(len(lengths)) % 2 == 0, lengths)
        is_live &= np.frombuffer(codes.translate(_IS_MARK), bool)
        self._offsets = np.flatnonzero(is_live).astype(np.int32)
        self._marks = np.frombuffer(codes, np.uint8)[self._offsets]
        self._steps = _STEPS[self._marks]
        self._depths = self._steps.cumsum(dtype=np.int32)  # after each mark

    def _are(self, mark: str, shift: int = 0) -> Array:
        """For each mark, whether the one `shift` further on is this."""
        found: Array = self._marks == ord(mark)
        return np.roll(found, -shift) if shift else found

    def count_inline_tables(self) -> int:
        """Those in braces, and those that the dots of keys make."""
        key_dots = self._are(".") & (self._are(".", 1) | self._are("=", 1))
        return int(np.count_nonzero(key_dots | self._are("{")))

    @cached_property
    def most_key_parts(self) -> int:
        """No key has more. A number may count as two."""
        others = np.flatnonzero(np.concatenate([[True], ~self._are("."), [True]]))
        return int(np.diff(others).max())

    def most_nesting(self) -> int:
        """No value lies deeper: each part of a header may be a list and a table."""
        return self.most_key_parts * (3 + int(self._depths.max(initial=0))) + 1

    def _long(self, starts: Array, ends: Array, separator: str, depth: int) -> list[StructureRange]:
        if not (is_long := ends - starts > LONG_SPAN).any():
            return []
        breaks = self._offsets[self._are(separator) & (self._depths == depth)] + 1
        return [
            StructureRange(start, end, breaks[slice(*breaks.searchsorted([start + 1, end]))])
            for start, end in zip(starts[is_long].tolist(), ends[is_long].tolist(), strict=True)
        ]

    def _brackets(self, depth: int) -> list[StructureRange]:
        starts = self._offsets[(self._steps > 0) & (self._depths == depth)]
        ends = self._offsets[(self._steps < 0) & (self._depths == depth - 1)] + 1
        return self._long(starts, np.append(ends, self._length)[: len(starts)], ",", depth)

    def brackets(self) -> list[list[StructureRange]]:
        """The long lists and tables, by depth. One that is never closed goes on to the end."""
        found: list[list[StructureRange]] = []
        while len(found) < MAX_NESTING and (more := self._brackets(len(found) + 1)):
            found.append(more)
        return found

    @cached_property
    def _is_header(self) -> Array:
        starts_line = self._are("\n", -1)
        starts_line[:1] = True
        return np.asarray(self._are("[") & (self._depths == 1) & starts_line)

    def headers(self) -> tuple[Array, Array]:
        """TOML's: where each begins, and whether its name is free of dots."""
        is_dotted = self._are(".", 1) | (self._are("[", 1) & self._are(".", 2))
        return self._offsets[self._is_header], ~is_dotted[self._is_header]

    def bodies(self) -> list[StructureRange]:
        """TOML's long runs of lines with no header."""
        headers = self._offsets[self._is_header]
        lines = np.append(self._offsets[self._are("\n")] + 1, self._length)
        starts = np.append(0, lines[lines.searchsorted(headers, "right")])
        return self._long(starts, np.append(headers, self._length), "\n", 0)
