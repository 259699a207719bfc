"""The selection language: text -> a tree of terms. docs/selections.md describes it."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

from gpuphong.errors import FieldError, quoted, unknown
from gpuphong.limits import MAX_NESTING, MAX_SELECTION_LENGTH
from gpuphong.options.fields import TEXT, Kind

GROUPS = ("all", "protein", "nucleic", "backbone", "water", "ion", "ligand")
FIELDS = ("element", "name", "resname", "resid", "chain", "type", "id", "index")
WORDS = (*GROUPS, *FIELDS, "not", "within", "same")
KEYWORDS = (*GROUPS, "and", "or", "not", "within", "same")  # no column can have these names
COMPARISONS = ("<=", ">=", "==", "!=", "<", ">", "=")
_TOKEN = re.compile(r"""[()]|[<>=!]=|[<>=!]|"[^"]*"?|[^\s,()<>=!"]+""")
_ENDS_VALUES = ("and", "or", "not", "(", ")", "", *COMPARISONS)


@dataclass(frozen=True)
class Term:
    """`word` is a keyword or a column, and `at` its place in the text."""

    word: str
    at: int
    parts: tuple["Term", ...] = ()
    values: tuple[str, ...] = ()
    comparison: str = ""
    number: float = 0.0


def mistake(text: str, at: int, cause: str) -> FieldError:
    place = f"at character {at + 1}" if at < len(text) else "at the end"
    return FieldError(f"{place} of {quoted(text)}: {cause}")


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [
            ("", len(text)),
            *reversed([(each[0], each.start()) for each in _TOKEN.finditer(text)]),
        ]

    @property
    def next(self) -> str:
        return self._tokens[-1][0].lower()

    def _take(self) -> tuple[str, int]:
        return self._tokens.pop() if self.next else self._tokens[-1]

    def expected(self, what: str) -> FieldError:
        word, at = self._tokens[-1]
        return mistake(self._text, at, f"expected {what}" + f", found {quoted(word)}" * bool(word))

    def _require(self, *words: str) -> None:
        for word in words:
            if self.next != word:
                raise self.expected(quoted(word))
            self._take()

    def _number(self, what: str = "a number", least: float = -math.inf) -> float:
        try:
            number = float(self.next)
        except ValueError:
            number = math.nan
        if not (math.isfinite(number) and number >= least):
            raise self.expected(what)
        self._take()
        return number

    def joined(self, depth: int, word: str = "or") -> Term:
        at, parts = self._tokens[-1][1], list[Term]()
        while not parts or (self.next == word and self._take()):
            parts.append(self.joined(depth, "and") if word == "or" else self._single(depth + 1))
        return parts[0] if len(parts) == 1 else Term(word, at, tuple(parts))

    def _single(self, depth: int) -> Term:
        if depth > MAX_NESTING:
            raise mistake(self._text, self._tokens[-1][1], f"nested more than {MAX_NESTING} deep")
        if self.next in _ENDS_VALUES and self.next not in ("(", "not"):
            raise self.expected('a selection, such as "protein" or "chain A"')
        spelled, at = self._take()
        word = spelled.lower()
        if word == "(":
            inner = self.joined(depth)
            self._require(")")
            return inner
        if word in ("not", "within", "same"):
            distance = self._number("a distance", 0) if word == "within" else 0.0
            self._require(*{"not": (), "within": ("of",), "same": ("residue", "as")}[word])
            return Term(word, at, (self._single(depth + 1),), number=distance)
        if word in GROUPS and self.next not in COMPARISONS:
            return Term(word, at)
        name = word if word in FIELDS else spelled
        if self.next in COMPARISONS:
            return Term(name, at, comparison=self._take()[0], number=self._number())
        values: list[str] = []
        while self.next not in _ENDS_VALUES:
            value = self._take()[0]
            if value.lower() == "to" and values and self.next not in _ENDS_VALUES:
                values[-1] += f":{self._take()[0]}"
            else:
                values.append(value)
        if values:
            return Term(name, at, values=tuple(values))
        if word in FIELDS:
            raise self.expected(f"a value for {word}")
        raise mistake(self._text, at, unknown("word", spelled, WORDS, likeness=0.6))


@functools.lru_cache(256)
def parsed(text: str) -> Term:
    """Raises FieldError. Whether a column exists is known only when the selection is used."""
    if len(text) > MAX_SELECTION_LENGTH:
        raise FieldError(f"a selection of {len(text):,} characters; the limit is {MAX_SELECTION_LENGTH:,}")
    parser = _Parser(text)
    term = parser.joined(0)
    if parser.next:
        raise parser.expected('"and" or "or"')
    return term


def _check(value: Any) -> Any:
    parsed(TEXT.check(value))
    return value


SELECTION = Kind(_check, TEXT.schema)
