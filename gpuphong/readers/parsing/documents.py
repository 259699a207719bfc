"""Parses TOML or JSON text into tables and lists, or raises an error with its line and column."""

import json
import re
from collections import Counter
from itertools import chain, compress

from gpuphong.errors import InputError, display_name, quoted
from gpuphong.limits import MAX_NESTING, MAX_SCENE_FILE_LISTS, MAX_SCENE_FILE_TABLES
from gpuphong.readers.parsing.large_toml import parse_toml
from gpuphong.readers.parsing.structural_index import StructuralIndex

_MOST_KEY_PARTS = 8 * MAX_NESTING  # tomllib takes quadratic time over them
_LONGEST_CAUSE = 300


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    table = dict(pairs)
    if len(table) < len(pairs):
        [(repeated, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {quoted(repeated)} is given twice")
    return table


def _is_too_deep(document: object) -> bool:
    containers = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_NESTING):
        contents = (container.values() if type(container) is dict else container for container in containers)
        children = list(chain.from_iterable(contents))
        # There may be millions of children, so no Python code runs for each.
        is_container = map({dict, list}.__contains__, map(type, children))
        containers = list(compress(children, is_container))
    return bool(containers)


def _syntax_error(error: ValueError, text: str, name: str, language: str) -> InputError:
    """Rewords a parser's error. tomllib gives the line and column only as text."""
    cause = display_name(error)[:_LONGEST_CAUSE]
    if isinstance(error, json.JSONDecodeError):
        cause = error.msg
        line, column = error.lineno, error.colno
    elif located := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", cause):
        cause = located[1]
        line, column = int(located[2]), int(located[3])
    elif cause.endswith("(at end of document)"):
        text = text.rstrip()
        line = text.count("\n") + 1
        column = len(text) - text.rfind("\n")
    else:
        return InputError(f"{name}: not valid {language}: {cause}")
    # What is wrong may be invisible in an editor, as a no-break space is.
    rest_of_line = text.split("\n", line)[line - 1][column - 1 :]
    if rest_of_line:
        cause += f", at {quoted(rest_of_line)}"
    return InputError(f"{name}:{line}:{column}: not valid {language}: {cause}")


def _check_limits(text: str, index: StructuralIndex | None, name: str) -> None:
    if text.count("[") > MAX_SCENE_FILE_LISTS:
        raise InputError(f"{name}: more than the limit of {MAX_SCENE_FILE_LISTS:,} lists")
    table_count = index.count_inline_tables() if index else text.count("{")
    if table_count > MAX_SCENE_FILE_TABLES:
        raise InputError(f"{name}: more than the limit of {MAX_SCENE_FILE_TABLES:,} tables")


def parse_document(text: str, name: str, *, is_json: bool) -> object:
    """Returns the parsed text, once its size and depth are known to be within the limits."""
    too_deep = InputError(f"{name}: nested more than {MAX_NESTING} deep")
    index = None if is_json else StructuralIndex(text)
    if index and index.most_key_parts > _MOST_KEY_PARTS:
        raise too_deep
    _check_limits(text, index, name)
    try:
        document = parse_toml(text, index) if index else json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise _syntax_error(error, text, name, "JSON" if is_json else "TOML") from None
    may_be_too_deep = index is None or index.most_nesting() > MAX_NESTING
    if may_be_too_deep and _is_too_deep(document):
        raise too_deep
    return document
