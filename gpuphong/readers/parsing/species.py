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
    """For labels or numbers that are known to mean elements."""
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
    return atomic_number(stem) or (element_of_atom(stem) if _FORCE_FIELD_NAME.fullmatch(stem.upper()) else 0)


def guess_elements(labels: Array, options: Options, name: str) -> Array | None:
    """For labels or numbers that may mean either. The first guess holds for the whole trajectory."""
    if options.species == "auto" and len(labels):
        names = distinct(labels)[0]
        if labels.dtype.kind in "fiu":
            guess = "elements" if _look_like_atomic_numbers(names) else "types"
            doubt = "numbers as " + ("atomic numbers" if guess == "elements" else "particle types")
        else:
            stems = {letters(text).upper() for text in names.astype(str).tolist()}
            is_model = not stems.isdisjoint(_MODEL_LETTERS) and all(len(stem) <= 1 for stem in stems)
            guess = "types" if is_model or not stems.isdisjoint(("BB", "NC")) else "elements"
            doubt = "labels as particle types" if guess == "types" and any(map(atomic_number, stems)) else ""
        options.species = guess
        if doubt:
            other = "types" if guess == "elements" else "elements"
            options.warn_once(
                name, f"reading the species {doubt}; if they are {other}, use --species {other}"
            )
    return None if options.species == "types" else elements_of(labels)


def _look_like_atomic_numbers(numbers: Array) -> bool:
    """Types count up from 0 or 1, and few substances consist of the first elements alone."""
    if not np.isin(numbers, np.arange(1, len(SYMBOLS))).all():
        return False
    return bool(numbers.max() > max(_BORON, len(numbers)))
