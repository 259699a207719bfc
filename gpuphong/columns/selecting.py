"""Which particles of a timestep a selection picks, and what it reads to tell."""

import fnmatch
import operator
import re

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis import residues
from gpuphong.analysis.groups import RESIDUE_NUMBER_INPUTS, residue_numbers
from gpuphong.columns.columns import Columns
from gpuphong.columns.groups import group_inputs, group_mask
from gpuphong.errors import FieldError, display_name, quoted, unknown
from gpuphong.scene.selection import (
    STANDARD_COLUMNS,
    WORDS,
    Comparison,
    Group,
    Joined,
    Membership,
    Not,
    SameResidue,
    Term,
    Within,
    mistake,
    parsed,
)
from gpuphong.timesteps.categories import natural_order
from gpuphong.timesteps.inputs import POSITIONS, Inputs

_ALIASES = {"resname": ("residue",), "resid": ("residue_id", "resid", "mol")}
_FIRST_ROW_NUMBER = {"index": 0, "id": 1}  # where the file has no such column, they count its rows
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "!=": operator.ne}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})(?:[-:]({_NUMBER}))?")
_MOST_COLUMNS_LISTED = 24
_MOST_COLUMNS_DESCRIBED = 3
_MOST_LABELS_LISTED = 12


def selected(columns: Columns, text: str, option: str | None) -> Array:
    """Returns (N,) booleans, which must not be changed. `option` is named in errors."""
    return columns.results.get(
        (selected, text),
        lambda: selection_inputs(columns, text),
        lambda: _Evaluator(columns, text, option).evaluate(),
    )


def selection_inputs(columns: Columns, text: str) -> Inputs:
    selection = parsed(text)
    inputs = columns.inputs_of(*(name for word in selection.columns for name in _names_for(word)))
    for word in selection.groups:
        inputs |= group_inputs(columns, word)
    if selection.reads_positions:
        inputs |= {POSITIONS}
    if selection.reads_residues:
        inputs |= RESIDUE_NUMBER_INPUTS
    return inputs


def _names_for(word: str) -> tuple[str, ...]:
    """Returns the columns that a word of a selection may stand for, the likeliest first."""
    name = word.strip('"')
    return _ALIASES.get(name, (name,))


def column_for(columns: Columns, word: str) -> str | None:
    """Returns the column that a word of selections, such as `resname`, stands for."""
    for name in _names_for(word):
        spelling = columns.spelling(name)
        if spelling is not None:
            return spelling
    name = word.strip('"')
    return name if name in _FIRST_ROW_NUMBER else None


def _values(columns: Columns, name: str) -> Array:
    values = columns.values(name)
    return np.arange(columns.count) + _FIRST_ROW_NUMBER[name] if values is None else values


class _Evaluator:
    def __init__(self, columns: Columns, text: str, option: str | None) -> None:
        self._columns = columns
        self._text = text
        self._path = (option,) if option else ()

    def evaluate(self) -> Array:
        try:
            term = parsed(self._text).term
        except FieldError as error:
            raise FieldError(error.cause, self._path, self._columns.file) from None
        return self._mask(term) if self._columns.count else np.zeros(0, bool)

    def _mistake(self, at: int, cause: str) -> FieldError:
        return FieldError(mistake(self._text, at, cause).cause, self._path, self._columns.file)

    def _mask(self, term: Term) -> Array:
        match term:
            case Group():
                return group_mask(self._columns, term.word)
            case Comparison():
                return self._compared(term)
            case Membership():
                return self._members(term)
            case Not():
                return ~self._mask(term.operand)
            case Within():
                return self._within(term)
            case SameResidue():
                return self._same_residue(term)
            case Joined():
                return self._joined(term)

    def _joined(self, term: Joined) -> Array:
        combine = np.logical_and if term.word == "and" else np.logical_or
        mask = self._mask(term.operands[0])
        for operand in term.operands[1:]:
            mask = combine(mask, self._mask(operand))
        return mask

    def _within(self, term: Within) -> Array:
        from gpuphong.analysis.within import within

        positions = self._columns.timestep.positions
        is_source = self._mask(term.operand)
        is_near = is_source.copy()
        is_near[~is_source] = within(positions[~is_source], positions[is_source], term.distance)
        return is_near

    def _same_residue(self, term: SameResidue) -> Array:
        mask = self._mask(term.operand)
        numbers = residue_numbers(self._columns.timestep)
        if numbers is None:
            raise self._mistake(term.at, "the particles have no residues")
        return np.asarray(np.bincount(numbers, mask)[numbers] > 0)

    def _column(self, term: Comparison | Membership) -> str:
        name = column_for(self._columns, term.column)
        if name is not None:
            return name
        names = self._columns.names()
        if term.column in STANDARD_COLUMNS:
            listed = display_name(", ".join(names[:_MOST_COLUMNS_LISTED]))
            raise self._mistake(term.at, f"the particles have no {term.column}; they have {listed}")
        raise self._mistake(term.at, unknown("word", term.column, [*names, *WORDS], likeness=0.6))

    def _compared(self, term: Comparison) -> Array:
        name = self._column(term)
        values = _values(self._columns, name)
        if _is_text(values):
            cause = f"{quoted(name)} holds text; list its values with no {term.operator}"
            raise self._mistake(term.at, cause)
        compare = _COMPARE.get(term.operator, operator.eq)
        with np.errstate(over="ignore"):
            return np.asarray(compare(values, term.number))

    def _members(self, term: Membership) -> Array:
        name = self._column(term)
        values = _values(self._columns, name)
        names_symbols = name == "element" and not all(map(_RANGE.fullmatch, term.values))
        if not _is_text(values) and not names_symbols:
            return self._in_ranges(term, name, values)
        categories = self._columns.categories(name)
        assert categories is not None
        labels = [label for value in term.values for label in _matching_labels(value, categories.labels)]
        return categories.is_any_of(labels)

    def _in_ranges(self, term: Membership, name: str, values: Array) -> Array:
        mask = np.zeros(len(values), bool)
        single_numbers = []
        for value in term.values:
            ends = _RANGE.fullmatch(value)
            if not ends:
                at = max(self._text.find(value, term.at + len(term.column)), term.at)
                raise self._mistake(at, f"expected a number or a range for {name}, found {quoted(value)}")
            low, high = ends.groups()
            if high:
                mask |= (values >= np.float64(low)) & (values <= np.float64(high))
            else:
                single_numbers.append(float(low))
        return mask | np.isin(values, single_numbers)


def _is_text(values: Array) -> bool:
    return values.dtype.kind not in "fiub"


def _matching_labels(value: str, labels: list[str]) -> list[str]:
    """Takes a value as it is spelled if the file has it; else in any letter case, as a pattern or a range."""
    if value.startswith('"') or value in labels:
        return [value.strip('"')]
    pattern = re.compile(fnmatch.translate(value.replace("[", "[[]")), re.IGNORECASE)
    matches = [label for label in labels if pattern.match(label)]
    if letter_range := re.fullmatch(r"(\w)[-:](\w)", value):
        first, last = letter_range.groups()
        matches += [label for label in labels if len(label) == 1 and first <= label <= last]
    return matches


def suggestion(columns: Columns, text: str | None) -> str:
    """Returns the end of a message about a selection that matched nothing: what the file has instead."""
    asked = [column_for(columns, word) for word in parsed(text).columns] if text else []
    names = list(dict.fromkeys(filter(None, asked)))[:_MOST_COLUMNS_DESCRIBED]
    if not names:
        names = [name for name in ("residue", "chain", "element", "type") if columns.has(name)]
    descriptions = list(filter(None, (_description(columns, name) for name in names)))
    return display_name(f"; the file has {'; '.join(descriptions)}") if descriptions else ""


def _description(columns: Columns, name: str) -> str | None:
    """Gives a column's range, or its first few labels."""
    values = _values(columns, name)
    if values.dtype.kind in "fiu" and name not in ("element", "type"):
        return f"{name} {np.fmin.reduce(values):g} to {np.fmax.reduce(values):g}"
    categories = columns.categories(name)
    labels = sorted(categories.present() - {""}, key=natural_order) if categories else []
    if not labels:
        return None
    if name == "residue":  # the rare ones come first, since their names are not known by heart
        labels.sort(key=lambda label: bool(residues.PROTEIN.fullmatch(label)))
    if len(labels) > _MOST_LABELS_LISTED:
        labels[_MOST_LABELS_LISTED:] = ["..."]
    return f"{name} {' '.join(labels)}"
