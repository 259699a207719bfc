"""The ways in which a flag's text becomes the value that a scene file would give."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from gpuphong.errors import FieldError, quoted

# A comma starts the next pair only before KEY=, so that a value may be r,g,b.
_COMMA_BEFORE_A_KEY = r",(?=[^,]*=)"


class FlagParser(NamedTuple):
    """How a flag is read. `parse` gets one text for each time that the flag was given."""

    parse: Callable[[Sequence[str]], object]
    is_repeated: bool


def _number_or_text(text: str) -> int | float | str:
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return text


def _numbers_or_text(text: str) -> object:
    """Returns a number, or a list of numbers where there are commas. Any other text stays as it is."""
    if "," not in text:
        return _number_or_text(text)
    values = [_number_or_text(part) for part in text.split(",")]
    if any(isinstance(value, str) for value in values):
        return text
    return values


def _mixed_list(text: str) -> list[int | float | str]:
    return [_number_or_text(part.strip()) for part in text.split(",")]


def _names(texts: Sequence[str]) -> list[str]:
    return [name.strip() for text in texts for name in text.split(",")]


def _pairs(texts: Sequence[str]) -> dict[str, object]:
    pairs = {}
    for text in texts:
        for pair in re.split(_COMMA_BEFORE_A_KEY, text):
            key, equals, value = pair.partition("=")
            if not equals:
                raise FieldError(f"expected KEY=VALUE, found {quoted(pair)}")
            pairs[key.strip()] = _numbers_or_text(value.strip())
    return pairs


def _tables(texts: Sequence[str]) -> list[dict[str, object]]:
    return [_pairs([text]) for text in texts]


def _given_once(parse: Callable[[str], object]) -> FlagParser:
    return FlagParser(lambda texts: parse(texts[-1]), is_repeated=False)


AS_TEXT = _given_once(str)  # --size 640x360
AS_NUMBERS = _given_once(_numbers_or_text)  # --zoom 2, --color 1,0,0 or --color red
AS_MIXED_LIST = _given_once(_mixed_list)  # --color-range 0,98%
AS_TEXTS = FlagParser(list, is_repeated=True)  # --walls a.stl --walls b.stl
AS_NAMES = FlagParser(_names, is_repeated=True)  # --hide water,H --hide Na
AS_PAIRS = FlagParser(_pairs, is_repeated=True)  # --colors C=gray,O=1,0,0 --colors N=blue
AS_TABLES = FlagParser(_tables, is_repeated=True)  # --keyframes time=0 --keyframes time=2,zoom=3
