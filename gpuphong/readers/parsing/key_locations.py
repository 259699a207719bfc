"""Finds the line and column of a key in a scene file, since the parsers do not keep them."""

import functools
import json
import re
import tomllib
from collections import Counter
from collections.abc import Generator, Iterator
from itertools import chain

from gpuphong.errors import KeyPath
from gpuphong.readers.parsing.structural_index import BLOCK_STRING, LINE_STRING, LongSpan, StructuralIndex

_Entry = tuple[KeyPath, int]  # a key or an item of a list, and its offset in the text

_NAME = rf"(?:[\w-]++|{LINE_STRING})"
_DOTTED = rf"{_NAME}(?:[ \t]*+\.[ \t]*+{_NAME})*+"
_TOML_GAP = re.compile(r"(?:\s++|#.*+)*+")
_TOML_HEADER = re.compile(rf"(\[\[?)[ \t]*+({_DOTTED})[ \t]*+\]\]?")
_TOML_TOKEN = re.compile(
    rf"(?:[\s,]++|#.*+)*+(?P<token>(?P<key>{_DOTTED})[ \t]*+=|[][{{}}]"
    rf"|{BLOCK_STRING}|{LINE_STRING}|[^]}},#\n]++)"
)
_JSON_TOKEN = re.compile(rf"[\s,]*+(?P<token>(?P<key>{LINE_STRING})\s*+:|[][{{}}]|{LINE_STRING}|[^]}},]++)")


@functools.lru_cache(256)
def _key_parts(key: str, is_json: bool) -> KeyPath:
    """Returns the unquoted names in a key, which in TOML may be dotted."""
    if is_json:
        return (json.loads(key),)
    return tuple(map(_unquoted, re.findall(_NAME, key)))


def _unquoted(name: str) -> str:
    if name[0] not in "\"'":
        return name
    return str(tomllib.loads(f"name = {name}")["name"])


class _Search:
    """Goes through keys and items, but leaps over the many that cannot lead to the wanted one."""

    def __init__(self, text: str, wanted: KeyPath, is_json: bool) -> None:
        self._text = text
        self._wanted = wanted
        self._is_json = is_json
        self._token = _JSON_TOKEN if is_json else _TOML_TOKEN
        self._index = StructuralIndex(text)
        self._long_spans = {span.start: span for span in chain.from_iterable(self._index.long_brackets())}

    def entries(self) -> Iterator[_Entry]:
        return self._value_entries(0, ()) if self._is_json else self._toml_entries()

    def _leads_to_wanted(self, path: KeyPath) -> bool:
        return path == self._wanted[: len(path)]

    def _value_entries(self, offset: int, path: KeyPath) -> Generator[_Entry, None, int]:
        """Yields the entries of the value, or key and value, at an offset, and returns its end.

        If a closing bracket stands there instead, it returns that bracket's end, negated.
        """
        match = self._token.match(self._text, offset)
        assert match
        token = match["token"]
        if token in ("]", "}"):
            return -match.end()
        if match["key"]:
            path = (*path, *_key_parts(match["key"], self._is_json))
        yield path, match.start("token")
        if match["key"]:
            return (yield from self._value_entries(match.end(), path))
        if token not in ("[", "{"):
            return match.end()
        is_list = token == "["
        span = self._long_spans.get(match.start("token"))
        if span and not self._leads_to_wanted(path):
            return span.end
        if span and is_list:
            yield from self._wanted_item_entries(span, path)
            return span.end
        offset = match.end()
        item = 0
        while offset > 0:
            offset = yield from self._value_entries(offset, (*path, item) if is_list else path)
            item += 1
        return -offset

    def _wanted_item_entries(self, span: LongSpan, path: KeyPath) -> Iterator[_Entry]:
        """Yields the entries of the one item of a long list that leads to the wanted key."""
        if len(path) == len(self._wanted):
            return
        item = self._wanted[len(path)]
        if isinstance(item, int) and item <= len(span.item_starts):
            start = int(span.item_starts[item - 1]) if item else span.start + 1
            yield from self._value_entries(start, (*path, item))

    def _section_entries(self, offset: int, table: KeyPath) -> Iterator[_Entry]:
        """Yields the entries of TOML's lines up to the next header."""
        while gap := _TOML_GAP.match(self._text, offset):
            if self._text[gap.end() : gap.end() + 1] in ("[", ""):
                return
            offset = yield from self._value_entries(offset, table)

    def _toml_entries(self) -> Iterator[_Entry]:
        yield from self._section_entries(0, ())
        list_lengths: Counter[KeyPath] = Counter()  # of each list of tables, so far
        for start in self._index.headers().offsets.tolist():
            header = _TOML_HEADER.match(self._text, start)
            if not header:
                continue
            names = _key_parts(header[2], is_json=False)
            if names[:1] != self._wanted[:1]:
                continue
            is_later_item = len(names) == 1 and list_lengths[names] > 0
            if is_later_item and (list_lengths[names],) != self._wanted[1:2]:
                list_lengths[names] += 1
                continue
            table = _path_of_header(names, list_lengths, adds_item=header[1] == "[[")
            yield table, header.start()
            if self._leads_to_wanted(table):
                yield from self._section_entries(header.end(), table)


def _path_of_header(names: KeyPath, list_lengths: Counter[KeyPath], *, adds_item: bool) -> KeyPath:
    """Returns a header's names with the latest index of each list among them, and counts a new item."""
    path: KeyPath = ()
    for depth, name in enumerate(names, 1):
        path = (*path, name)
        if adds_item and depth == len(names):
            list_lengths[path] += 1
        if list_lengths[path]:
            path = (*path, list_lengths[path] - 1)
    return path


def location_of_key(path: KeyPath, text: str, *, is_json: bool) -> str:
    """Returns ":line:column" for a key, or else for the nearest table that holds it. The text must parse."""
    best_depth = 0
    best_offset = 0
    for keys, offset in _Search(text, path, is_json).entries():
        depth = min(len(keys), len(path))
        if depth > best_depth and keys[:depth] == path[:depth]:
            best_depth = depth
            best_offset = offset
        if best_depth == len(path):
            break
    if not best_depth:
        return ""
    line = text.count("\n", 0, best_offset) + 1
    column = best_offset - text.rfind("\n", 0, best_offset)
    return f":{line}:{column}"
