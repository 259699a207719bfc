"""A column of labels, such as types or chains, as a short list of them and a code for each particle."""

import re
import weakref
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import sorted_distinct

# Columns whose whole numbers name things and measure nothing.
_LABEL_COLUMNS = frozenset(
    {"element", "type", "typeid", "species", "name", "chain", "residue", "resid", "mol", "molecule"}
    | {"body", "cluster", "grain", "group", "phase", "label", "proc"}
)
_SAMPLE = 2048
_CHUNK = 1 << 20
_factorized_columns: dict[int, "Categories"] = {}  # by the column's id, while it lives


class Categories(NamedTuple):
    """Particle `i` is a `labels[codes[i]]`. A label may have no particles."""

    labels: list[str]
    codes: Array

    def present(self, among: Array | None = None) -> set[str]:
        """Returns the labels that some particle has, or some of those that `among` marks."""
        is_used = np.zeros(len(self.labels), bool)
        is_used[self.codes if among is None else self.codes[among]] = True
        return {self.labels[code] for code in np.flatnonzero(is_used)}

    def is_any_of(self, labels: Iterable[str]) -> Array:
        """Returns (N,) booleans: which particles have one of these labels."""
        wanted = set(labels)
        is_wanted = np.array([label in wanted for label in self.labels], bool)
        mask: Array = is_wanted[self.codes]
        return mask

    def matching(self, pattern: re.Pattern[str]) -> Array:
        """Returns (N,) booleans: which particles' labels, in capitals, match the whole pattern."""
        return self.is_any_of(label for label in self.labels if pattern.fullmatch(label.upper()))


def numbers_are_labels(name: str, values: Array) -> bool:
    """Tells whether a column's numbers name things, as types do, and measure nothing."""
    if name.lower() not in _LABEL_COLUMNS:
        return False
    return values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def natural_order(label: str) -> tuple[str, str]:
    """Returns a key by which "2" sorts before "10"."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), label), label


def categories_of(column: Array) -> Categories:
    """Returns a column's categories. They are kept with it, since a topology's serves every timestep."""
    key = id(column)
    if key not in _factorized_columns:
        _factorized_columns[key] = factorized(column)
        weakref.finalize(column, _factorized_columns.pop, key, None)
    return _factorized_columns[key]


def factorized(column: Array) -> Categories:
    """Finds the categories without sorting the column: chains come in runs, and a sample has most types."""
    if column.dtype.kind in "OT":
        column = np.array(column.tolist(), str)
    if not len(column):
        return Categories([], np.empty(0, np.uint8))
    starts_run = column[1:] != column[:-1]
    if np.count_nonzero(starts_run) < len(column) // 4:
        starts = np.concatenate([[0], np.flatnonzero(starts_run) + 1])
        values, run_codes = _look_up(column[starts], column[starts[:1]])
        codes = np.repeat(run_codes, np.diff(starts, append=len(column)))
    else:
        sample = column[:: len(column) // _SAMPLE + 1]
        values, codes = _look_up(column, sorted_distinct(sample))
    return Categories([_label(value) for value in values.tolist()], codes)


def _look_up(column: Array, known: Array) -> tuple[Array, Array]:
    """Returns the sorted distinct values, of which `known` are some, and each row's index among them."""
    chunks = [column[start : start + _CHUNK] for start in range(0, len(column), _CHUNK)]
    codes = [_codes(chunk, known) for chunk in chunks]
    missed = np.concatenate(
        [chunk[known[chunk_codes] != chunk] for chunk, chunk_codes in zip(chunks, codes, strict=True)]
    )
    if len(missed):
        known = sorted_distinct(np.concatenate([known, missed]))
        codes = [_codes(chunk, known) for chunk in chunks]
    return known, np.concatenate(codes)


def _codes(chunk: Array, known: Array) -> Array:
    return np.searchsorted(known[:-1], chunk).astype(np.min_scalar_type(len(known)))


def _label(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip()
