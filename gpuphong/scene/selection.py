"""The selection language, which docs/selections.md describes: from text to a tree of terms."""

import functools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from gpuphong.errors import FieldError, quoted, unknown
from gpuphong.limits import MAX_NESTING, MAX_SELECTION_LENGTH
from gpuphong.options.kinds import TEXT, Kind

GROUPS = ("all", "protein", "nucleic", "backbone", "water", "ion", "ligand")
STANDARD_COLUMNS = ("element", "name", "resname", "resid", "chain", "type", "id", "index")
WORDS = (*GROUPS, *STANDARD_COLUMNS, "not", "within", "same")
KEYWORDS = (*GROUPS, "and", "or", "not", "within", "same")  # no column of a user's may have these names
_OPERATORS = ("<=", ">=", "==", "!=", "<", ">", "=")
_TOKEN = re.compile(r"""[()]|[<>=!]=|[<>=!]|"[^"]*"?|[^\s,()<>=!"]+""")
_END = ""
_ENDS_VALUES = ("and", "or", "not", "(", ")", _END, *_OPERATORS)


class Group(NamedTuple):
    """A word such as `protein`."""

    word: str


class Comparison(NamedTuple):
    """A term such as `z < 5`. Every `at` is an offset into the selection's text."""

    column: str
    at: int
    operator: str
    number: float


class Membership(NamedTuple):
    """A term such as `chain A B` or `resid 10-40`."""

    column: str
    at: int
    values: tuple[str, ...]


class Not(NamedTuple):
    operand: "Term"


class Within(NamedTuple):
    distance: float
    operand: "Term"


class SameResidue(NamedTuple):
    at: int
    operand: "Term"


class Joined(NamedTuple):
    """Terms that are joined by `and`, or by `or`."""

    word: str
    operands: tuple["Term", ...]


Term = Group | Comparison | Membership | Not | Within | SameResidue | Joined


class Selection(NamedTuple):
    """A parsed selection, and all that it reads."""

    text: str
    term: Term
    columns: tuple[str, ...]  # as they are spelled, in their order
    groups: tuple[str, ...]
    reads_positions: bool
    reads_residues: bool


def mistake(text: str, at: int, cause: str) -> FieldError:
    """Returns the error for a mistake at this offset into a selection."""
    where = f"at character {at + 1}" if at < len(text) else "at the end"
    return FieldError(f"{where} of {quoted(text)}: {cause}")


class _Token(NamedTuple):
    text: str
    at: int


class _Parser:
    """Parses by recursive descent. `not`, `within` and `same` bind tightest, then `and`, and then `or`."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [_Token(match[0], match.start()) for match in _TOKEN.finditer(text)]
        self._tokens.append(_Token(_END, len(text)))
        self._position = 0

    def parse(self) -> Term:
        term = self._joined("or", 0)
        if self._next_word != _END:
            raise self._expected('"and" or "or"')
        return term

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    @property
    def _next_word(self) -> str:
        return self._next.text.lower()

    def _take(self) -> _Token:
        token = self._next
        if token.text != _END:
            self._position += 1
        return token

    def _expected(self, what: str) -> FieldError:
        cause = f"expected {what}"
        if self._next.text != _END:
            cause += f", found {quoted(self._next.text)}"
        return mistake(self._text, self._next.at, cause)

    def _require(self, *words: str) -> None:
        for word in words:
            if self._next_word != word:
                raise self._expected(quoted(word))
            self._take()

    def _number(self, what: str = "a number", least: float = -math.inf) -> float:
        try:
            number = float(self._next_word)
        except ValueError:
            raise self._expected(what) from None
        if not (math.isfinite(number) and number >= least):
            raise self._expected(what)
        self._take()
        return number

    def _joined(self, word: str, depth: int) -> Term:
        def operand() -> Term:
            return self._joined("and", depth) if word == "or" else self._single(depth + 1)

        operands = [operand()]
        while self._next_word == word:
            self._take()
            operands.append(operand())
        return operands[0] if len(operands) == 1 else Joined(word, tuple(operands))

    def _single(self, depth: int) -> Term:
        if depth > MAX_NESTING:
            raise mistake(self._text, self._next.at, f"nested more than {MAX_NESTING} deep")
        if self._next_word in _ENDS_VALUES and self._next_word not in ("(", "not"):
            raise self._expected('a selection, such as "protein" or "chain A"')
        token = self._take()
        word = token.text.lower()
        if word == "(":
            term = self._joined("or", depth)
            self._require(")")
            return term
        if word == "not":
            return Not(self._single(depth + 1))
        if word == "within":
            distance = self._number("a distance", 0)
            self._require("of")
            return Within(distance, self._single(depth + 1))
        if word == "same":
            self._require("residue", "as")
            return SameResidue(token.at, self._single(depth + 1))
        if word in GROUPS and self._next_word not in _OPERATORS:
            return Group(word)
        return self._column_term(token)

    def _column_term(self, token: _Token) -> Term:
        is_standard = token.text.lower() in STANDARD_COLUMNS
        column = token.text.lower() if is_standard else token.text
        if self._next_word in _OPERATORS:
            operator = self._take().text
            return Comparison(column, token.at, operator, self._number())
        if values := self._values():
            return Membership(column, token.at, values)
        if is_standard:
            raise self._expected(f"a value for {column}")
        raise mistake(self._text, token.at, unknown("word", token.text, WORDS, likeness=0.6))

    def _values(self) -> tuple[str, ...]:
        """Takes a list of values, in which `1 to 5` becomes `1:5`."""
        values: list[str] = []
        while self._next_word not in _ENDS_VALUES:
            value = self._take().text
            if value.lower() == "to" and values and self._next_word not in _ENDS_VALUES:
                values[-1] += f":{self._take().text}"
            else:
                values.append(value)
        return tuple(values)


def _terms_in(term: Term) -> Iterator[Term]:
    yield term
    if isinstance(term, Joined):
        for operand in term.operands:
            yield from _terms_in(operand)
    elif isinstance(term, Not | Within | SameResidue):
        yield from _terms_in(term.operand)


@functools.lru_cache(256)
def parsed(text: str) -> Selection:
    """Parses a selection, or raises FieldError. Whether its columns exist is known only when it is used."""
    if len(text) > MAX_SELECTION_LENGTH:
        raise FieldError(f"a selection of {len(text):,} characters; the limit is {MAX_SELECTION_LENGTH:,}")
    root = _Parser(text).parse()
    terms = list(_terms_in(root))
    return Selection(
        text,
        root,
        columns=tuple(term.column for term in terms if isinstance(term, Comparison | Membership)),
        groups=tuple(term.word for term in terms if isinstance(term, Group)),
        reads_positions=any(isinstance(term, Within) for term in terms),
        reads_residues=any(isinstance(term, SameResidue) for term in terms),
    )


def _check_selection(value: object) -> str:
    text: str = TEXT.check(value)
    parsed(text)
    return text


SELECTION = Kind(_check_selection, TEXT.schema)
