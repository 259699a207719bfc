"""An index of the punctuation of a TOML or JSON text, which shows its structure without parsing it."""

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
_STRING_OR_COMMENT = re.compile(rf"""({BLOCK_STRING}|\"\"\"[\s\S]*|{LINE_STRING}|".*|'.*|#.*)""")
_IS_PUNCTUATION = bytes(chr(code) in "[]{},=.\n" for code in range(256))
_DEPTH_CHANGES = np.array([(chr(code) in "[{") - (chr(code) in "]}") for code in range(256)], np.int8)


class LongSpan(NamedTuple):
    """A long list or table with its brackets, or a long run of lines under a header."""

    start: int
    end: int
    item_starts: Array  # of the items after the first: just past a comma, or at a line's start


class Headers(NamedTuple):
    """The headers of a TOML text."""

    offsets: Array
    is_undotted: Array


class StructuralIndex:
    """The punctuation outside strings and comments. For a text that does not parse, it may be anything."""

    def __init__(self, text: str) -> None:
        self._length = len(text)
        codes = text.encode("ascii", "replace")
        # Every second part is a string or a comment.
        part_lengths = np.fromiter(map(len, _STRING_OR_COMMENT.split(text)), np.intp)
        is_indexed = np.repeat(np.arange(len(part_lengths)) % 2 == 0, part_lengths)
        is_indexed &= np.frombuffer(codes.translate(_IS_PUNCTUATION), bool)
        self._offsets = np.flatnonzero(is_indexed).astype(np.int32)
        self._characters = np.frombuffer(codes, np.uint8)[self._offsets]
        self._depth_changes = _DEPTH_CHANGES[self._characters]
        self._depths = self._depth_changes.cumsum(dtype=np.int32)  # after each character

    def _are(self, character: str, shift: int = 0) -> Array:
        """Returns, for each entry of the index, whether the one `shift` further on is this character."""
        is_match: Array = self._characters == ord(character)
        return np.roll(is_match, -shift) if shift else is_match

    def count_inline_tables(self) -> int:
        """Counts the tables in braces, and those that the dots of keys make."""
        key_dots = self._are(".") & (self._are(".", 1) | self._are("=", 1))
        return int(np.count_nonzero(key_dots | self._are("{")))

    @cached_property
    def most_key_parts(self) -> int:
        """An upper bound on the parts of a dotted key. A number may count as two."""
        not_dots = np.flatnonzero(np.concatenate([[True], ~self._are("."), [True]]))
        return int(np.diff(not_dots).max())

    def most_nesting(self) -> int:
        """Returns an upper bound on a value's depth. Each part of a header may be a list and a table."""
        return self.most_key_parts * (3 + int(self._depths.max(initial=0))) + 1

    def _long_spans(self, starts: Array, ends: Array, separator: str, depth: int) -> list[LongSpan]:
        is_long = ends - starts > LONG_SPAN
        if not is_long.any():
            return []
        item_starts = self._offsets[self._are(separator) & (self._depths == depth)] + 1
        spans = []
        for start, end in zip(starts[is_long].tolist(), ends[is_long].tolist(), strict=True):
            first, stop = item_starts.searchsorted([start + 1, end])
            spans.append(LongSpan(start, end, item_starts[first:stop]))
        return spans

    def _long_brackets_at(self, depth: int) -> list[LongSpan]:
        starts = self._offsets[(self._depth_changes > 0) & (self._depths == depth)]
        ends = self._offsets[(self._depth_changes < 0) & (self._depths == depth - 1)] + 1
        return self._long_spans(starts, np.append(ends, self._length)[: len(starts)], ",", depth)

    def long_brackets(self) -> list[list[LongSpan]]:
        """Returns the long lists and tables, by depth. One that is never closed goes on to the end."""
        by_depth = []
        for depth in range(1, MAX_NESTING + 1):
            spans = self._long_brackets_at(depth)
            if not spans:
                break
            by_depth.append(spans)
        return by_depth

    @cached_property
    def _is_header(self) -> Array:
        starts_line = self._are("\n", -1)
        starts_line[:1] = True
        return np.asarray(self._are("[") & (self._depths == 1) & starts_line)

    def headers(self) -> Headers:
        """Returns where each TOML header begins, and whether its name is free of dots."""
        is_dotted = self._are(".", 1) | (self._are("[", 1) & self._are(".", 2))
        return Headers(self._offsets[self._is_header], ~is_dotted[self._is_header])

    def long_sections(self) -> list[LongSpan]:
        """Returns the long runs of TOML lines that hold no header."""
        headers = self._offsets[self._is_header]
        line_starts = np.append(self._offsets[self._are("\n")] + 1, self._length)
        starts = np.append(0, line_starts[line_starts.searchsorted(headers, "right")])
        return self._long_spans(starts, np.append(headers, self._length), "\n", 0)
