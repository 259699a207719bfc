"""Elements from a column of labels or numbers, which may as well be a model's particle types."""

import re

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS, atomic_number
from gpuphong.errors import quoted
from gpuphong.readers.parsing.atom_names import element_of_atom, letters
from gpuphong.readers.parsing.base import Options, RowError
from gpuphong.readers.parsing.values import distinct, whole_if_possible

_BORON = 5
_MODEL_LETTERS = set("AEGJLMQRZ")  # single letters that are neither elements, isotopes nor dummy atoms
_FORCE_FIELD_NAME = re.compile(r"[HO][WT]|OH|HN|[CHNO][ABDEGZ]|CT|SOD|CLA|POT")
_PROTEIN_ONLY = {"CB", "HA", "CG"}


def elements_of(labels: Array) -> Array | None:
    """Returns (N,) atomic numbers for labels or numbers that mean elements, or None if none is an element."""
    names, index = distinct(labels)
    if labels.dtype.kind in "fiu":
        names = whole_if_possible(names)
        is_element = np.isin(names, np.arange(len(SYMBOLS)))
        if not is_element.all():
            row = int(np.argmin(is_element[index]))
            raise RowError(row, f"expected an atomic number, found {quoted(labels[row].item())}")
        numbers = names.astype(np.uint8)
    else:
        texts = names.astype(str).tolist()
        is_protein = not _PROTEIN_ONLY.isdisjoint(map(letters, texts))
        numbers = np.array([_element_of_label(text, is_protein) for text in texts], np.uint8)
    return numbers[index] if numbers.any() else None


def _element_of_label(label: str, is_protein: bool) -> int:
    if label.isascii() and label.isdigit():
        return int(label) if int(label[:9]) < len(SYMBOLS) else 0
    stem = letters(label)
    if is_protein and _FORCE_FIELD_NAME.fullmatch(stem):
        return element_of_atom(stem)
    if number := atomic_number(stem):
        return number
    return element_of_atom(stem) if _FORCE_FIELD_NAME.fullmatch(stem.upper()) else 0


def guess_elements(labels: Array, options: Options, file: str) -> Array | None:
    """Returns (N,) atomic numbers, or None if the labels or numbers seem to be particle types.

    The first guess holds for the whole trajectory.
    """
    if options.species == "auto" and len(labels):
        options.species, reading = _guess_species(distinct(labels)[0])
        if reading:
            other = "types" if options.species == "elements" else "elements"
            options.warn_once(
                file, f"reading the species {reading}; if they are {other}, use --species {other}"
            )
    return None if options.species == "types" else elements_of(labels)


def _guess_species(labels: Array) -> tuple[str, str]:
    """Returns "elements" or "types" for distinct labels, and the words for a warning if it may be wrong."""
    if labels.dtype.kind in "fiu":
        if _look_like_atomic_numbers(labels):
            return "elements", "numbers as atomic numbers"
        return "types", "numbers as particle types"
    stems = {letters(text).upper() for text in labels.astype(str).tolist()}
    is_model = not stems.isdisjoint(_MODEL_LETTERS) and all(len(stem) <= 1 for stem in stems)
    has_beads = not stems.isdisjoint(("BB", "NC"))
    if not (is_model or has_beads):
        return "elements", ""
    if any(map(atomic_number, stems)):
        return "types", "labels as particle types"
    return "types", ""


def _look_like_atomic_numbers(numbers: Array) -> bool:
    """Types count up from 0 or 1, and few substances consist of the first elements alone."""
    if not np.isin(numbers, np.arange(1, len(SYMBOLS))).all():
        return False
    return bool(numbers.max() > max(_BORON, len(numbers)))
