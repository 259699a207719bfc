"""What a timestep says of each particle, by name: numbers, or categories."""

import re
import warnings
import weakref
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS
from gpuphong.errors import FieldError, quoted, unknown
from gpuphong.maths.statistics import sorted_distinct
from gpuphong.timesteps.timestep import Timestep

_AXES = ("x", "y", "z")
_VELOCITY = ("vx", "vy", "vz")
# Columns whose whole numbers name things and measure nothing.
_LABEL_COLUMNS = frozenset(
    {"element", "type", "typeid", "species", "name", "chain", "residue", "resid", "mol", "molecule"}
    | {"body", "cluster", "grain", "group", "phase", "label", "proc"}
)
_DATE = re.compile(r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}")
_SAMPLE = 2048
_CHUNK = 1 << 20
_known: dict[int, "Categories"] = {}  # by the column's id, while it lives


@dataclass(frozen=True, eq=False)
class Categories:
    """Particle `i` is a `labels[codes[i]]`. A label may have no particles."""

    labels: list[str]
    codes: Array

    def present(self, among: Array | None = None) -> set[str]:
        used = np.zeros(len(self.labels), bool)
        used[self.codes if among is None else self.codes[among]] = True
        return {self.labels[code] for code in np.flatnonzero(used)}

    def is_any_of(self, labels: Iterable[str]) -> Array:
        """(N,) bool."""
        wanted = set(labels)
        mask: Array = np.array([label in wanted for label in self.labels], bool)[self.codes]
        return mask


def has_elements(timestep: Timestep) -> bool:
    return timestep.elements is not None and bool(timestep.elements.any())


def attribute_names(timestep: Timestep) -> list[str]:
    derived = {
        "element": has_elements(timestep),
        "radius": timestep.radii is not None,
        "speed": _VELOCITY[0] in timestep.columns,
    }
    return list(dict.fromkeys([*(name for name in derived if derived[name]), *timestep.columns, *_AXES]))


def find_attribute(timestep: Timestep, name: str, option: str, file: str) -> str:
    """The timestep's own spelling of the `name` that the user gave for `option`."""
    names = attribute_names(timestep)
    for each in (name, *names):
        if each in names and each.lower() == name.lower():
            return each
    if name.lower() in ("element", "type", "chain", "residue", "radius", "speed"):
        lacking = "velocities (vx, vy, vz)" if name.lower() == "speed" else quoted(name)
        offer = ", ".join(quoted(each) for each in names[:24])
        raise FieldError(f"the particles have no {lacking}; they have {offer}", (option,), file)
    raise FieldError(unknown("column", name, names), (option,), file)


def attribute(timestep: Timestep, name: str) -> Array | None:
    """(N,) numbers or strings; elements are atomic numbers."""
    if name == "element" and has_elements(timestep):
        return timestep.elements
    if name == "radius" and timestep.radii is not None:
        return timestep.radii
    if name in _AXES:
        return timestep.positions[:, _AXES.index(name)]
    if name == "speed" and name not in timestep.columns:
        return _speed(timestep)
    return timestep.columns.get(name)


def _speed(timestep: Timestep) -> Array | None:
    speed = None
    for name in _VELOCITY:
        if (part := numbers(timestep, name)) is not None:
            speed = np.abs(part) if speed is None else np.hypot(speed, part)
    return speed


def dates_of(timestep: Timestep, name: str) -> Array | None:
    """To the second, if the column holds dates that start with their year."""
    values = timestep.columns.get(name)
    if values is None or values.dtype.kind not in "SUM":
        return None
    if values.dtype.kind != "M":
        if not any(_DATE.match(each) for each in values[:8].astype(str).tolist()):
            return None
        values = np.strings.rstrip(np.strings.replace(values.astype(str), "/", "-"), "Z")
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # NumPy warns of time zones
        return values.astype("datetime64[s]")
    return None


def natural(label: str) -> tuple[str, str]:
    """Sorts 2 before 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), label), label


def numbers(timestep: Timestep, name: str) -> Array | None:
    """(N,) floats, or None where the attribute is missing or is text."""
    values = attribute(timestep, name)
    if (dates := dates_of(timestep, name)) is not None:
        return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))
    if values is None or values.dtype.kind not in "fiub":
        return None
    return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)


def is_categorical(timestep: Timestep, name: str) -> bool:
    values = attribute(timestep, name)
    if values is None or values.dtype.kind not in "fiu":
        return dates_of(timestep, name) is None
    if name.lower() not in _LABEL_COLUMNS:
        return False
    return values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def categories(timestep: Timestep, name: str) -> Categories | None:
    values = attribute(timestep, name)
    if values is None:
        return None
    if values is not timestep.elements:
        return _remembered(values)
    types = timestep.columns.get("type")
    if types is None or values.all():
        return Categories(list(SYMBOLS), values)
    # Species that are no element are told apart by their type.
    others = values == 0
    kinds, codes = _factorized(types[others]), values.astype(np.int32)
    codes[others] = kinds.codes.astype(np.int32) + len(SYMBOLS)
    return Categories([*SYMBOLS, *kinds.labels], codes)


def label_of(key: str, name: str, labels: set[str]) -> str | None:
    """The label that a user's key stands for. Element symbols may be in any letter case."""
    spellings = (key, key.capitalize()) if name == "element" else (key,)
    return next((each for each in spellings if each in labels), None)


def species_masks(timestep: Timestep, keys: Iterable[str]) -> dict[str, Array]:
    """(N,) bool for each key that names a type or an element of this timestep."""
    masks: dict[str, Array] = {}
    for name in ("element", "type"):
        if not keys or (found := categories(timestep, name)) is None:
            continue
        present = found.present()
        for key in keys:
            if (label := label_of(key, name, present)) is not None:
                masks[key] = masks.get(key, False) | found.is_any_of([label])
    return masks


def _remembered(column: Array) -> Categories:
    """Selections and colours ask for a column again and again, and a topology's serves every timestep."""
    if (key := id(column)) not in _known:
        _known[key] = _factorized(column)
        weakref.finalize(column, _known.pop, key, None)
    return _known[key]


def _factorized(column: Array) -> Categories:
    """Without sorting the whole column: chains come in runs, and a sample has nearly every type."""
    if column.dtype.kind in "OT":
        column = np.array(column.tolist(), str)
    if not len(column):
        return Categories([], np.empty(0, np.uint8))
    changes = column[1:] != column[:-1]
    if np.count_nonzero(changes) < len(column) // 4:
        starts = np.concatenate([[0], np.flatnonzero(changes) + 1])
        known, codes = _look_up(column[starts], column[starts[:1]])
        codes = np.repeat(codes, np.diff(starts, append=len(column)))
    else:
        known, codes = _look_up(column, sorted_distinct(column[:: len(column) // _SAMPLE + 1]))
    return Categories([_label(value) for value in known.tolist()], codes)


def _look_up(column: Array, known: Array) -> tuple[Array, Array]:
    """The sorted values, of which `known` are some, and each row's place among them."""
    chunks = [column[start : start + _CHUNK] for start in range(0, len(column), _CHUNK)]

    def places(chunk: Array) -> Array:
        return np.searchsorted(known[:-1], chunk).astype(np.min_scalar_type(len(known)))

    codes = [places(chunk) for chunk in chunks]
    missed = np.concatenate([chunk[known[each] != chunk] for chunk, each in zip(chunks, codes, strict=True)])
    if len(missed):
        known = sorted_distinct(np.concatenate([known, missed]))
        codes = [places(chunk) for chunk in chunks]
    return known, np.concatenate(codes)


def _label(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
