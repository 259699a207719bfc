"""Finding the line and column of a key in a scene file, since the parsers do not keep them."""

import json
import re
from collections import Counter
from collections.abc import Iterator

from gpuphong.errors import KeyPath

_KEY = r"""(?:[\w$-]+|"[^"\n]*"|'[^'\n]*')"""
_DOTTED = rf"{_KEY}(?:[ \t]*\.[ \t]*{_KEY})*"
_TOML_LINE = re.compile(
    rf"^[ \t]*(?:(\[\[?)[ \t]*({_DOTTED})[ \t]*\]\]?[ \t]*(?:#.*)?$|({_DOTTED})[ \t]*=)", re.M
)
_JSON_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*")(\s*:)?|[][{},]|[^][{},"\s]+')


def _toml_keys(text: str) -> Iterator[tuple[KeyPath, int]]:
    table: KeyPath = ()
    lengths: Counter[KeyPath] = Counter()
    for line in _TOML_LINE.finditer(text):
        names = tuple(name.strip("\"'") for name in re.findall(_KEY, line[2] or line[3]))
        if line[3]:
            yield (*table, *names), line.start(3)
            continue
        table = ()
        for depth, name in enumerate(names, 1):
            table = (*table, name)
            lengths[table] += line[1] == "[[" and depth == len(names)
            table = (*table, lengths[table] - 1) if lengths[table] else table
        yield table, line.start(1)


def _json_keys(text: str) -> Iterator[tuple[KeyPath, int]]:
    path: list[str | int] = []
    for token in _JSON_TOKEN.finditer(text):
        if token[2]:
            path[-1] = json.loads(token[1])
        elif token[0] in "]}":
            path.pop()
            continue
        elif token[0] == ",":
            path[-1] = path[-1] + 1 if isinstance(path[-1], int) else ""
            continue
        yield tuple(path), token.start()
        if token[0] in "[{":
            path.append(0 if token[0] == "[" else "")


def place_of(path: KeyPath, text: str, *, is_json: bool) -> str:
    """ ":line:column" of the key, else of the nearest table that holds it, in a text that parses."""
    depth, offset = 0, 0
    for keys, start in (_json_keys if is_json else _toml_keys)(text):
        shared = min(len(keys), len(path))
        if shared > depth and keys[:shared] == path[:shared]:
            depth, offset = shared, start
    line = text.count("\n", 0, offset) + 1
    return f":{line}:{offset - text.rfind(chr(10), 0, offset)}" if depth else ""
