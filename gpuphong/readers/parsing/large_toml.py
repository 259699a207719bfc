"""Parses a large TOML file in pieces with rtoml.

rtoml is ten times as quick as tomllib, but would need 700 MB for 16 MiB at once. tomllib words the errors.
"""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import TypeGuard, cast

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing.structural_index import LONG_SPAN, LongSpan, StructuralIndex

_PLACEHOLDER = "\ue000"  # a character for private use, which stands for a long span
_ESCAPED_PLACEHOLDER = r"\\(?:u|U0000)[eE]000"
_MOST_SPANS_FOR_RTOML = 16  # a piece that is longer than this many long spans goes to tomllib

_Table = dict[str, object]


class _InterdependentError(Exception):
    """One piece adds to a table of another, or repeats its keys; only the whole text can tell which."""


def parse_toml(text: str, index: StructuralIndex) -> _Table:
    """Returns or raises what `tomllib.loads` does, but a large file may get away with a harmless fault."""
    if len(text) > 2 * LONG_SPAN and _PLACEHOLDER not in text and not re.search(_ESCAPED_PLACEHOLDER, text):
        with suppress(_InterdependentError):
            return _PiecewiseParser(text, index).document()
    return tomllib.loads(text)


def _pieces(start: int, end: int, item_starts: Array) -> Iterator[tuple[int, int]]:
    """Cuts a span between its items, into pieces of about LONG_SPAN characters."""
    items = item_starts.searchsorted(np.arange(start + LONG_SPAN, end, LONG_SPAN))
    cuts = item_starts[items[items < len(item_starts)]].tolist()
    return pairwise([start, *dict.fromkeys(cuts), end])


def _is_list_of_tables(value: object) -> TypeGuard[list[object]]:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _merge(table: _Table, addition: _Table, *, is_top: bool = False) -> None:
    """Moves the keys of `addition` into `table`."""
    shared_keys = [key for key in addition if key in table]
    for key in shared_keys:
        old, new = table[key], addition.pop(key)
        if isinstance(old, dict) and isinstance(new, dict):
            _merge(old, new)
        elif is_top and _is_list_of_tables(old) and _is_list_of_tables(new):
            old.extend(new)
        else:
            raise _InterdependentError
    table.update(addition)


class _PiecewiseParser:
    """Parses a text level by level. Level 0 is the lines under headers, and each bracket adds a level."""

    def __init__(self, text: str, index: StructuralIndex) -> None:
        self._text = text
        self._index = index
        self._spans_by_level = [index.long_sections(), *index.long_brackets(), []]

    def document(self) -> _Table:
        headers, is_undotted = self._index.headers()
        # A dotted header may belong to the [[table]] before it.
        last_undotted = np.maximum.accumulate(np.where(is_undotted, headers, 0))
        may_cut = is_undotted | (headers - last_undotted > LONG_SPAN)
        document: _Table = {}
        for start, end in _pieces(0, len(self._text), headers[may_cut]):
            _merge(document, self._parse_piece(start, end, 0), is_top=True)
        return document

    def _parse_span(self, span: LongSpan, level: int) -> object:
        if level == 0:
            return self._parse_section(span)
        if self._text[span.start] == "[":
            return self._parse_list(span, level)
        return self._parse_inline_table(span, level)

    def _parse_section(self, span: LongSpan) -> _Table:
        table: _Table = {}
        for start, end in _pieces(*span):
            _merge(table, self._parse_piece(start, end, 1))
        return table

    def _parse_list(self, span: LongSpan, level: int) -> list[object]:
        items: list[object] = []
        for start, end in _pieces(*span):
            prefix = "v=[" if start > span.start else "v="
            suffix = "]" if end < span.end else ""
            items += cast(list[object], self._parse_piece(start, end, level + 1, prefix, suffix)["v"])
        return items

    def _parse_inline_table(self, span: LongSpan, level: int) -> _Table:
        table: _Table = {}
        for start, end in _pieces(*span):
            prefix = "v={" if start > span.start else "v="
            suffix = "}" if end < span.end else ""
            stop = end - len(suffix)  # the brace replaces the comma, which may not end a table
            _merge(table, cast(_Table, self._parse_piece(start, stop, level + 1, prefix, suffix)["v"]))
        return table

    def _parse_piece(self, start: int, end: int, level: int, prefix: str = "", suffix: str = "") -> _Table:
        """Parses the text between two offsets. The long spans within it are parsed by themselves."""
        import rtoml

        spans = self._spans_by_level[level]
        inner = spans[bisect_left(spans, (start,)) : bisect_left(spans, (end,))]
        parsed = None
        shortened = self._with_placeholders(start, end, inner, level, keeps_locations=False) + suffix
        if len(shortened) < _MOST_SPANS_FOR_RTOML * LONG_SPAN:
            with suppress(rtoml.TomlParsingError):
                parsed = rtoml.loads(prefix + shortened)
        if parsed is None:
            # The padding lets an error name its line and column in the whole text.
            line = self._text.count("\n", 0, start)
            column = start - self._text.rfind("\n", 0, start) - 1
            padded = self._with_placeholders(start, end, inner, level, keeps_locations=True)
            parsed = _parse_with_tomllib("\n" * line + prefix.rjust(column) + padded + suffix)
        if not inner:
            return parsed
        return _restored_table(parsed, [self._parse_span(span, level) for span in inner])

    def _with_placeholders(
        self, start: int, end: int, spans: list[LongSpan], level: int, *, keeps_locations: bool
    ) -> str:
        parts = []
        for number, span in enumerate(spans):
            replaced = self._text[span.start : span.end] if keeps_locations else ""
            parts += [self._text[start : span.start], _placeholder(number, replaced, is_value=level > 0)]
            start = span.end
        return "".join([*parts, self._text[start:end]])


def _placeholder(number: int, replaced: str, *, is_value: bool) -> str:
    """Returns TOML that holds a span's number, and ends on the line and in the column where it did."""
    newlines = "\n" * replaced.count("\n")
    if not is_value:
        return f'"{_PLACEHOLDER}"={number}' + (newlines or "\n")
    head = f'["{_PLACEHOLDER}",{number}{newlines}'
    last_line_length = len(replaced) - replaced.rfind("\n") - 1
    return head.ljust(head.rfind("\n") + last_line_length) + "]"


def _parse_with_tomllib(piece: str) -> _Table:
    try:
        return tomllib.loads(piece)
    except tomllib.TOMLDecodeError as error:
        # tomllib gives the kind of fault and its line only as text.
        conflict = re.match(r"Cannot .*\(at line (\d+)", str(error))
        if conflict and piece.split("\n")[int(conflict[1]) - 1].lstrip().startswith("["):
            raise _InterdependentError from None
        raise


def _restored(value: object, span_values: list[object]) -> object:
    """Returns a value with each placeholder replaced by the value of its span."""
    if isinstance(value, list):
        if value[:1] == [_PLACEHOLDER]:
            return span_values[value[1]]
        return [_restored(item, span_values) for item in value]
    return _restored_table(value, span_values) if isinstance(value, dict) else value


def _restored_table(table: _Table, span_values: list[object]) -> _Table:
    restored: _Table = {}
    if _PLACEHOLDER in table:
        number = cast(int, table.pop(_PLACEHOLDER))
        restored = cast(_Table, span_values[number])
    _merge(restored, {key: _restored(value, span_values) for key, value in table.items()})
    return restored
