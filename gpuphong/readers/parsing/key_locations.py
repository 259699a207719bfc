"""Finding the line and column of a key in a scene file, since the parsers do not keep them."""

import functools
import json
import re
import tomllib
from collections import Counter
from collections.abc import Generator, Iterator
from itertools import chain

from gpuphong.errors import KeyPath
from gpuphong.readers.parsing.structural_index import BLOCK_STRING, LINE_STRING, StructuralIndex

Found = tuple[KeyPath, int]  # a key or an item of a list, and its offset in the text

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
def _names(key: str, is_json: bool) -> KeyPath:
    if is_json:
        return (json.loads(key),)
    names = re.findall(_NAME, key)
    return tuple(tomllib.loads(f"name = {name}")["name"] if name[0] in "\"'" else name for name in names)


class _Search:
    """Goes through keys and items, but leaps over the many that cannot lead to the wanted one."""

    def __init__(self, text: str, wanted: KeyPath, is_json: bool) -> None:
        self._text, self._wanted, self._is_json, self._outline = text, wanted, is_json, StructuralIndex(text)
        self._long = {each.start: each for each in chain.from_iterable(self._outline.brackets())}

    def _leads_on(self, path: KeyPath) -> bool:
        return path == self._wanted[: len(path)]

    def entry(self, at: int, path: KeyPath) -> Generator[Found, None, int]:
        """All within the value, or key and value, here. Returns its end; negated, for a `]` or `}`."""
        token = (_JSON_TOKEN if self._is_json else _TOML_TOKEN).match(self._text, at)
        assert token
        if token["token"] in ("]", "}"):
            return -token.end()
        if token["key"]:
            path = (*path, *_names(token["key"], self._is_json))
        yield path, token.start("token")
        if token["key"]:
            return (yield from self.entry(token.end(), path))
        at, index, is_list = token.end(), 0, token["token"] == "["
        if (long := self._long.get(token.start("token"))) and (is_list or not self._leads_on(path)):
            row = self._wanted[len(path) :][:1]
            if self._leads_on(path) and row and isinstance(row[0], int) and row[0] <= len(long.breaks):
                yield from self.entry(int(long.breaks[row[0] - 1]) if row[0] else at, (*path, *row))
            return long.end
        while token["token"] in ("[", "{") and at > 0:
            at = yield from self.entry(at, (*path, index) if is_list else path)
            index += 1
        return abs(at)

    def _lines(self, at: int, table: KeyPath) -> Iterator[Found]:
        while (gap := _TOML_GAP.match(self._text, at)) and self._text[gap.end() : gap.end() + 1] not in "[":
            at = yield from self.entry(at, table)

    def toml(self) -> Iterator[Found]:
        yield from self._lines(0, ())
        starts = self._outline.headers()[0].tolist()
        lengths: Counter[KeyPath] = Counter()
        for header in filter(None, map(functools.partial(_TOML_HEADER.match, self._text), starts)):
            names = _names(header[2], is_json=False)
            if names[:1] != self._wanted[:1]:
                continue
            if len(names) == 1 and lengths[names] and (lengths[names],) != self._wanted[1:2]:
                lengths[names] += 1
                continue
            table: KeyPath = ()
            for depth, name in enumerate(names, 1):
                table = (*table, name)
                lengths[table] += header[1] == "[[" and depth == len(names)
                table = (*table, lengths[table] - 1) if lengths[table] else table
            yield table, header.start()
            if self._leads_on(table):
                yield from self._lines(header.end(), table)


def location_of_key(path: KeyPath, text: str, *, is_json: bool) -> str:
    """ ":line:column" of the key, else of the nearest table that holds it, in a text that parses."""
    depth, offset, search = 0, 0, _Search(text, path, is_json)
    for keys, start in search.entry(0, ()) if is_json else search.toml():
        shared = min(len(keys), len(path))
        if shared > depth and keys[:shared] == path[:shared]:
            depth, offset = shared, start
        if depth == len(path):
            break
    line, column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
    return f":{line}:{column}" if depth else ""
