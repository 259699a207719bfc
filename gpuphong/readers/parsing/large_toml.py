"""A large TOML file, parsed in pieces by rtoml. That is ten times as quick as tomllib, but would need
700 MB for 16 MiB at once. tomllib words the errors.
"""

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing.structural_index import LONG_SPAN, StructuralIndex, StructureRange

_MARK = "\ue000"  # a character for private use, which marks the stand-in for a long stretch


class _TangledError(Exception):
    """One piece adds to a table of another, or repeats its keys; only the whole can tell which."""


def parse_toml(text: str, outline: StructuralIndex) -> Any:
    """What `tomllib.loads` gives or raises, but that a large file may get away with a harmless fault."""
    if len(text) > 2 * LONG_SPAN and _MARK not in text and not re.search(r"\\(?:u|U0000)[eE]000", text):
        with suppress(_TangledError):
            return _Pieces(text, outline).document()
    return tomllib.loads(text)


def _pieces(start: int, end: int, breaks: Array) -> Iterator[tuple[int, int]]:
    rows = breaks.searchsorted(np.arange(start + LONG_SPAN, end, LONG_SPAN))
    return pairwise([start, *dict.fromkeys(breaks[rows[rows < len(breaks)]].tolist()), end])


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _merge(table: dict[str, Any], more: dict[str, Any], *, is_top: bool = False) -> None:
    for key in [key for key in more if key in table]:
        if isinstance(table[key], dict) and isinstance(more[key], dict):
            _merge(table[key], more.pop(key))
        elif is_top and _is_tables(table[key]) and _is_tables(more[key]):
            table[key] += more.pop(key)
        else:
            raise _TangledError
    table.update(more)


class _Pieces:
    def __init__(self, text: str, outline: StructuralIndex) -> None:
        self._text, self._outline = text, outline
        self._levels = [outline.bodies(), *outline.brackets(), []]

    def document(self) -> dict[str, Any]:
        headers, is_plain = self._outline.headers()
        # A dotted header may belong to the [[table]] before it.
        is_far = headers - np.maximum.accumulate(np.where(is_plain, headers, 0)) > LONG_SPAN
        document: dict[str, Any] = {}
        for start, end in _pieces(0, len(self._text), headers[is_plain | is_far]):
            _merge(document, self._parsed(start, end, 0), is_top=True)
        return document

    def _joined(self, stretch: StructureRange, level: int) -> Any:
        opener = self._text[stretch.start] if level else ""
        whole: Any = [] if opener == "[" else {}
        for start, end in _pieces(*stretch):
            if not opener:
                _merge(whole, self._parsed(start, end, 1))
                continue
            before, after = "v=" + opener * (start > stretch.start), "]" * (end < stretch.end)
            if opener == "[":
                whole += self._parsed(start, end, level + 1, before, after)["v"]
            else:  # no comma may end a table
                _merge(whole, self._parsed(start, end - len(after), level + 1, before, "}" * len(after))["v"])
        return whole

    def _parsed(self, start: int, end: int, level: int, before: str = "", after: str = "") -> Any:
        """The text between. Its long stretches are parsed by themselves, and stand-ins take their places."""
        import rtoml

        text, known = self._text, self._levels[level]
        inner = known[bisect_left(known, (start,)) : bisect_left(known, (end,))]
        edges = [start, *(edge for each in inner for edge in each[:2]), end]

        def piece(*, keeps_places: bool) -> str:
            parts = [text[slice(*each)] for each in pairwise(edges)]
            parts[1::2] = [
                _stand_in(number, each if keeps_places else "", is_value=level > 0)
                for number, each in enumerate(parts[1::2])
            ]
            return "".join(parts) + after

        parsed = None
        if len(short := piece(keeps_places=False)) < 16 * LONG_SPAN:
            with suppress(rtoml.TomlParsingError):
                parsed = rtoml.loads(before + short)
        if parsed is None:
            line, column = text.count("\n", 0, start), start - text.rfind("\n", 0, start) - 1
            parsed = _by_tomllib("\n" * line + before.rjust(column) + piece(keeps_places=True))
        return _restored(parsed, [self._joined(each, level) for each in inner]) if inner else parsed


def _stand_in(number: int, stretch: str, *, is_value: bool) -> str:
    """It ends on the line and in the column where the stretch did."""
    lines = "\n" * stretch.count("\n")
    if not is_value:
        return f'"{_MARK}"={number}{lines or chr(10)}'
    head = f'["{_MARK}",{number}{lines}'
    return head.ljust(head.rfind("\n") + len(stretch) - stretch.rfind("\n") - 1) + "]"


def _by_tomllib(piece: str) -> Any:
    try:
        return tomllib.loads(piece)
    except tomllib.TOMLDecodeError as error:
        place = re.match(r"Cannot .*\(at line (\d+)", str(error))
        if place and piece.split("\n")[int(place[1]) - 1].lstrip().startswith("["):
            raise _TangledError from None
        raise


def _restored(value: Any, stretches: list[Any]) -> Any:
    if isinstance(value, list):
        return stretches[value[1]] if value[:1] == [_MARK] else [_restored(each, stretches) for each in value]
    if not isinstance(value, dict):
        return value
    whole = stretches[value.pop(_MARK)] if _MARK in value else {}
    _merge(whole, {key: _restored(each, stretches) for key, each in value.items()})
    return whole
