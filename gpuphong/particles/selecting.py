"""Which particles of a timestep a selection picks."""

import fnmatch
import operator
import re
from collections.abc import Callable, Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis import residues
from gpuphong.analysis.neighbours import close_pairs, periodic_pairs
from gpuphong.analysis.within import within
from gpuphong.errors import FieldError, display_name, quoted, unknown
from gpuphong.particles.attributes import attribute, attribute_names, categories, has_elements, natural
from gpuphong.particles.sizes import Scale
from gpuphong.scene.selection import FIELDS, WORDS, Term, mistake, parsed
from gpuphong.timesteps.timestep import Timestep

_HYDROGEN, _OXYGEN = 1, 8
_WATER_BOND = 1.25  # angstroms: above any O-H bond, below any hydrogen bond
_COLUMNS = {"resname": ("residue",), "resid": ("residue_id", "resid", "mol")}
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "!=": operator.ne}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})(?:[-:]({_NUMBER}))?")
_MOST_OFFERED = 12


def selected(timestep: Timestep, text: str, option: str, file: str) -> Array:
    """(N,) bool. `option` and `file` are for messages."""
    try:
        return _Selector(timestep, text, file).picked(parsed(text))
    except FieldError as error:
        raise FieldError(error.cause, (option, *error.path), file) from None


def offer(timestep: Timestep, text: str | None) -> str:
    """What the file has of the things that a selection asks about, for when it matches nothing."""
    asked = [_column(timestep, each.word) for each in _terms(parsed(text))] if text else []
    usual = [
        each for each in ("residue", "chain", "element", "type") if attribute(timestep, each) is not None
    ]
    parts = []
    for name in list(dict.fromkeys(filter(None, asked)))[:3] or usual:
        values = _values(timestep, name)
        if values.dtype.kind in "fiu" and name not in ("element", "type"):
            parts.append(f"{name} {np.fmin.reduce(values):g} to {np.fmax.reduce(values):g}")
        elif (found := categories(timestep, name)) and (
            labels := sorted(found.present() - {""}, key=natural)
        ):
            # The rare residues are the ones whose names are not known by heart.
            labels.sort(key=lambda each: name == "residue" and bool(residues.PROTEIN.fullmatch(each)))
            parts.append(
                f"{name} {' '.join(labels[:_MOST_OFFERED])}" + " ..." * (len(labels) > _MOST_OFFERED)
            )
    return display_name(f"; the file has {'; '.join(parts)}") if parts else ""


def _terms(term: Term) -> Iterator[Term]:
    yield term
    for part in term.parts:
        yield from _terms(part)


def _column(timestep: Timestep, word: str) -> str | None:
    names, word = attribute_names(timestep), word.strip('"')
    wanted = _COLUMNS.get(word, (word,))
    matches = (
        name for each in wanted for name in (each, *names) if name in names and name.lower() == each.lower()
    )
    return next(matches, word if word in ("id", "index") else None)


def _values(timestep: Timestep, name: str) -> Array:
    values = attribute(timestep, name)
    return np.arange(len(timestep.positions)) + (name == "id") if values is None else values


def residue_numbers(timestep: Timestep) -> Array | None:
    """Counts residues in file order. Their own numbers repeat, from chain to chain and when they overflow."""
    if "residue_id" not in timestep.columns and "mol" in timestep.columns:
        return np.unique(timestep.columns["mol"], return_inverse=True)[1]
    keys = [
        timestep.columns[each]
        for each in ("residue_id", "residue", "chain", "copy")
        if each in timestep.columns
    ]
    if not timestep.columns.keys() & {"residue_id", "residue"}:
        return None
    return np.append(0, np.cumsum(np.any([each[1:] != each[:-1] for each in keys], axis=0)))


def _residues(timestep: Timestep, kind: re.Pattern[str]) -> Array:
    if (found := categories(timestep, "residue")) is None:
        return np.zeros(len(timestep.positions), bool)
    return found.is_any_of(each for each in found.labels if kind.fullmatch(each.upper()))


def water_in(timestep: Timestep, name: str) -> Array:
    water = _residues(timestep, residues.WATER)
    if water.any() or timestep.elements is None or not has_elements(timestep):
        return water
    rows = np.flatnonzero((timestep.elements == _HYDROGEN) | (timestep.elements == _OXYGEN))
    points, is_oxygen = timestep.positions[rows], timestep.elements[rows] == _OXYGEN
    if is_oxygen.all() or not is_oxygen.any():
        return water
    reach = np.full(len(rows), _WATER_BOND * (Scale.of(timestep).angstrom or 0) / 2)
    box = timestep.box
    pairs = close_pairs(points, reach, name) if box is None else periodic_pairs(points, reach, box, name)
    pairs = pairs[is_oxygen[pairs[:, 0]] != is_oxygen[pairs[:, 1]]]
    gaps = points[pairs[:, 0]] - points[pairs[:, 1]]
    if box is not None and (is_across := np.abs(gaps).max(axis=1, initial=0) > 2 * reach[0]).any():
        gaps[is_across] -= np.rint(gaps[is_across] @ np.linalg.pinv(box.vectors)) @ box.vectors
    pairs = pairs[np.linalg.norm(gaps, axis=1).argsort(kind="stable")]
    pairs = pairs[np.unique(pairs[~is_oxygen[pairs]], return_index=True)[1]]  # each hydrogen's nearest
    has_two = is_oxygen & (np.bincount(pairs.ravel(), minlength=len(rows)) == 2)
    water[rows[pairs[has_two[pairs].any(axis=1)]]] = True
    return water


class _Selector:
    def __init__(self, timestep: Timestep, text: str, file: str) -> None:
        self._timestep, self._text, self._file = timestep, text, file

    def picked(self, term: Term) -> Array:
        timestep = self._timestep
        if not len(timestep.positions):
            return np.zeros(0, bool)
        if term.values or term.comparison:
            return self._by_column(term)
        if not term.parts:
            return self._group(term.word)
        picked = self.picked(term.parts[0])
        for other in map(self.picked, term.parts[1:]):
            picked = picked & other if term.word == "and" else picked | other
        if term.word == "within":
            others = ~picked
            picked = picked.copy()
            picked[others] = within(timestep.positions[others], timestep.positions[picked], term.number)
        elif term.word == "same":
            if (numbers := residue_numbers(timestep)) is None:
                raise mistake(self._text, term.at, "the particles have no residues")
            picked = np.bincount(numbers, picked)[numbers] > 0
        return ~picked if term.word == "not" else picked

    def _ions(self) -> Array:
        """Chlorophyll is called CLA too, but it is more than one atom."""
        named, numbers = _residues(self._timestep, residues.ION), residue_numbers(self._timestep)
        if numbers is None or (elements := self._timestep.elements) is None:
            return named
        is_mixed = (
            np.bincount(numbers[1:], (numbers[1:] == numbers[:-1]) & (elements[1:] == 6), numbers[-1] + 1) > 0
        )
        ions: Array = named & ~is_mixed[numbers]
        return ions

    def _group(self, word: str) -> Array:
        timestep = self._timestep
        groups: dict[str, Callable[[], Array]] = {
            "all": lambda: np.ones(len(timestep.positions), bool),
            "protein": lambda: _residues(timestep, residues.PROTEIN),
            "nucleic": lambda: _residues(timestep, residues.NUCLEIC),
            "water": lambda: water_in(timestep, self._file),
            "ion": self._ions,
        }
        if word == "backbone":
            names = categories(timestep, "name")
            return groups["protein"]() & (names.is_any_of(("N", "CA", "C", "O", "BB")) if names else False)
        if word == "ligand":
            is_known = np.any([groups[each]() for each in ("protein", "nucleic", "water", "ion")], axis=0)
            return np.asarray(~is_known & ("residue" in timestep.columns))
        return groups[word]()

    def _by_column(self, term: Term) -> Array:
        timestep = self._timestep
        if (name := _column(timestep, term.word)) is None:
            names = attribute_names(timestep)
            lacks = f"the particles have no {term.word}; they have {display_name(', '.join(names[:24]))}"
            cause = (
                lacks if term.word in FIELDS else unknown("word", term.word, [*names, *WORDS], likeness=0.6)
            )
            raise mistake(self._text, term.at, cause)
        values = _values(timestep, name)
        is_text = values.dtype.kind not in "fiub"
        if term.comparison:
            if is_text:
                raise mistake(
                    self._text,
                    term.at,
                    f"{quoted(name)} holds text; list its values with no {term.comparison}",
                )
            with np.errstate(over="ignore"):
                return np.asarray(_COMPARE.get(term.comparison, operator.eq)(values, term.number))
        if is_text or (name == "element" and not all(map(_RANGE.fullmatch, term.values))):
            found = categories(timestep, name)
            assert found
            return found.is_any_of(each for value in term.values for each in _matching(value, found.labels))
        picked, singles = np.zeros(len(values), bool), []
        for value in term.values:
            if not (ends := _RANGE.fullmatch(value)):
                at = self._text.find(value, term.at + len(term.word))
                raise mistake(
                    self._text,
                    max(at, term.at),
                    f"expected a number or a range for {name}, found {quoted(value)}",
                )
            if ends[2]:
                picked |= (values >= np.float64(ends[1])) & (values <= np.float64(ends[2]))
            else:
                singles.append(float(ends[1]))
        return picked | np.isin(values, singles)


def _matching(value: str, labels: list[str]) -> list[str]:
    """As it is spelled, if the file has that; else in any letter case, as a pattern, or as a range."""
    if value.startswith('"') or value in labels:
        return [value.strip('"')]
    ends = re.fullmatch(r"(\w)[-:](\w)", value)
    pattern = re.compile(fnmatch.translate(value.replace("[", "[[]")), re.IGNORECASE)
    return [
        each
        for each in labels
        if pattern.match(each) or (ends and len(each) == 1 and ends[1] <= each <= ends[2])
    ]
