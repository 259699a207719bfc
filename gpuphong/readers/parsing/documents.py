"""TOML or JSON text -> tables and lists, or an error with its line and column."""

import json
import re
from collections import Counter
from itertools import chain, compress
from typing import Any

from gpuphong.errors import InputError, display_name, quoted
from gpuphong.limits import MAX_NESTING, MAX_SCENE_FILE_LISTS, MAX_SCENE_FILE_TABLES
from gpuphong.readers.parsing.large_toml import parse_toml
from gpuphong.readers.parsing.structural_index import StructuralIndex

_MOST_KEY_PARTS = 8 * MAX_NESTING  # tomllib takes quadratic time over them


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(values := dict(pairs)) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {quoted(repeated)} is given twice")
    return values


def _is_too_deep(document: Any) -> bool:
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MAX_NESTING):
        children = list(chain.from_iterable(each.values() if type(each) is dict else each for each in level))
        level = list(compress(children, map({dict, list}.__contains__, map(type, children))))
    return bool(level)


def _syntax_error(error: ValueError, text: str, name: str, language: str) -> InputError:
    cause = display_name(error)[:300]
    if isinstance(error, json.JSONDecodeError):
        cause, line, column = error.msg, error.lineno, error.colno
    elif at := re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", cause):
        cause, line, column = at[1], int(at[2]), int(at[3])
    elif cause.endswith("(at end of document)"):
        text = text.rstrip()
        line, column = text.count("\n") + 1, len(text) - text.rfind("\n")
    else:
        return InputError(f"{name}: not valid {language}: {cause}")
    # What is wrong may be invisible in an editor, as a no-break space is.
    rest = text.split("\n", line)[line - 1][column - 1 :]
    return InputError(
        f"{name}:{line}:{column}: not valid {language}: {cause}" + f", at {quoted(rest)}" * bool(rest)
    )


def parse_document(text: str, name: str, *, is_json: bool) -> Any:
    too_deep = InputError(f"{name}: nested more than {MAX_NESTING} deep")
    outline = None if is_json else StructuralIndex(text)
    if outline and outline.most_key_parts > _MOST_KEY_PARTS:
        raise too_deep
    for what, count, most in (
        ("lists", text.count("["), MAX_SCENE_FILE_LISTS),
        ("tables", outline.count_inline_tables() if outline else text.count("{"), MAX_SCENE_FILE_TABLES),
    ):
        if count > most:
            raise InputError(f"{name}: more than the limit of {most:,} {what}")
    try:
        document = (
            parse_toml(text, outline) if outline else json.loads(text, object_pairs_hook=_without_repeats)
        )
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise _syntax_error(error, text, name, "JSON" if is_json else "TOML") from None
    if (not outline or outline.most_nesting() > MAX_NESTING) and _is_too_deep(document):
        raise too_deep
    return document
