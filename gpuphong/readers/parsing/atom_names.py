"""Elements from the names that structure files and force fields give to atoms."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS, atomic_number
from gpuphong.analysis.residues import PROTEIN
from gpuphong.errors import quoted
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.parsing.residue_neighbours import ElementGuess, NamedAtoms, ResidueNeighbours
from gpuphong.readers.parsing.values import distinct

_CHARMM_IONS = {
    "SOD": "Na",
    "POT": "K",
    "CLA": "Cl",
    "CAL": "Ca",
    "CES": "Cs",
    "LIT": "Li",
    "RUB": "Rb",
    "BAR": "Ba",
}
_ORGANIC = "HCNOSP"
# The only symbols that start like an organic atom's name and are still likelier than it.
_LIKELY_SYMBOLS = ("CL", "CU", "NI", "SE", "SI", "PT")
_VIRTUAL_SITE = re.compile(r"MW|M|OM|EP\w*|LP\w*|DUM\w*|MNZ|MCB|MCG")
_BEAD = re.compile(r"BB[1-3]?|BAS|SC[1-5]|NC3|GL[12]|ROH|[STB]?W|WF|A")  # Martini's, and generic ones
_BACKBONE_BEADS = ("BB", "BB1", "NC3")
_ATOMISTIC_NAMES = {"N", "O", "OW", "OH2", "H", "H1"}
_MOST_KINDS_MEASURED = 1000  # any further kinds of atom go by their names
_MOST_GUESSES_LISTED = 4


class _AtomKind(NamedTuple):
    """An atom's name, with its blanks, and its residue's name."""

    name: str
    residue: str


def letters(label: str) -> str:
    """Returns the first run of letters: `Cl` of `Cl12`, and `HG` of `1HG2`."""
    match = re.search("[A-Za-z]+", label)
    return match[0] if match else ""


def element_of_atom(
    name: str, residue: str = "", *, starts_with_symbol: bool = False, is_alone: bool = True
) -> int:
    """Returns an atomic number, or 0, going by the names only.

    `starts_with_symbol` says that a PDB file aligned the name as a two-letter symbol. `is_alone` says that
    the atom may be an ion.
    """
    as_typed = letters(name)
    stem = as_typed.upper()
    if not stem or _VIRTUAL_SITE.fullmatch(stem):
        return 0
    if ion := _element_of_ion(stem, letters(residue).upper(), is_alone):
        return ion
    if PROTEIN.fullmatch(residue.upper()):
        return _element_in_protein(stem)
    looks_like_symbol = as_typed.istitle() or stem[0] not in _ORGANIC or stem in _LIKELY_SYMBOLS
    is_symbol = starts_with_symbol or (len(stem) == 2 and looks_like_symbol) or stem[:2] in ("CL", "BR")
    if is_symbol and (number := atomic_number(stem[:2])):
        return number
    if len(stem) == 1 or stem[0] in _ORGANIC + "F":
        return atomic_number(stem[0])
    return 0


def _element_of_ion(stem: str, residue_stem: str, is_alone: bool) -> int:
    """Returns 0 unless the residue's name shows that the atom is an ion."""
    names_its_residue = residue_stem == stem or _CHARMM_IONS.get(residue_stem, "").upper() == stem
    if not (residue_stem in ("ION", "") or (is_alone and names_its_residue)):
        return 0
    if stem in _CHARMM_IONS:
        return atomic_number(_CHARMM_IONS[stem])
    return atomic_number(stem) if residue_stem else 0


def _element_in_protein(stem: str) -> int:
    if stem == "SE":
        return atomic_number(stem)
    return atomic_number(stem[0]) if stem[0] in _ORGANIC + "D" else 0


class _AtomKinds:
    """The distinct kinds of atom in a structure. `index` (N,) says which of `kinds` each atom is."""

    def __init__(self, atoms: NamedAtoms, *, is_pdb_aligned: bool) -> None:
        names, name_index = distinct(atoms.names)
        residues, residue_index = distinct(atoms.residues)
        keys, self.index = distinct(name_index * len(residues) + residue_index)
        self.kinds = [
            _AtomKind(names[name].decode("latin-1"), residues[residue].decode("latin-1").strip())
            for name, residue in zip(*np.divmod(keys, max(len(residues), 1)), strict=True)
        ]
        # PDB puts one-letter symbols in the name's second column, if the writer kept to that.
        self._is_aligned = is_pdb_aligned and any(kind.name.startswith(" ") for kind in self.kinds)

    def element_by_name(self, kind: _AtomKind, *, is_alone: bool = True) -> int:
        is_symbol = self._is_aligned and kind.name[:2].isalpha() and kind.name.endswith(" ")
        return element_of_atom(kind.name, kind.residue, starts_with_symbol=is_symbol, is_alone=is_alone)

    def has_any(self, names: Collection[str]) -> bool:
        return any(kind.name.strip() in names for kind in self.kinds)

    def are_beads(self) -> Array:
        """Returns (N,) bool: whether each particle lies in a coarse-grained residue."""
        with_beads = {kind.residue for kind in self.kinds if _BEAD.fullmatch(kind.name.strip())}
        with_atoms = {kind.residue for kind in self.kinds if kind.name.strip()[:1] in ("O", "H")}
        coarse_grained = with_beads - with_atoms
        is_bead: Array = np.array([kind.residue in coarse_grained for kind in self.kinds], bool)[self.index]
        return is_bead


def elements_of_atoms(
    atoms: NamedAtoms, options: Options, file: str, declared: Array | None = None
) -> Array | None:
    """Returns (N,) atomic numbers, or None if no particle is an atom.

    `declared` holds the atomic numbers that the file itself gives, and 0 where it gives none.
    """
    table = _AtomKinds(atoms, is_pdb_aligned=declared is not None)
    elements: Array = np.array([table.element_by_name(kind) for kind in table.kinds], np.uint8)[table.index]
    is_bead = table.are_beads()
    are_all_declared = declared is not None and bool(declared.all())
    is_coarse_grained = is_bead.any() and not table.has_any(_ATOMISTIC_NAMES)
    if is_coarse_grained and (table.has_any(_BACKBONE_BEADS) or not are_all_declared):
        return None  # its ions and its lipids' tails are beads too, whatever they are called
    if not are_all_declared:
        guesses = []
        for row, kind in _kinds_to_measure(table, options):
            element, is_uncertain = _measure(atoms, elements, row, table, kind)
            options.elements[kind] = element
            is_declared = declared is not None and declared[row]
            if is_uncertain and not is_bead[row] and not is_declared:
                symbol = SYMBOLS[element] if element else "no element"
                guesses.append(f"{quoted(kind.name.strip())} in {quoted(kind.residue)} as {symbol}")
        if guesses:
            listed = ", ".join(guesses[:_MOST_GUESSES_LISTED])
            options.warn_once(file, f"guessing from names, which the distances do not confirm: {listed}")
        measured = np.array([options.elements.get(kind, -1) for kind in table.kinds], np.int16)[table.index]
        elements = np.where(measured < 0, elements, measured).astype(np.uint8)
    elements[is_bead] = 0
    if declared is not None:
        elements = np.where(declared > 0, declared, elements)
    return elements if elements.any() else None


def _kinds_to_measure(table: _AtomKinds, options: Options) -> Iterator[tuple[int, _AtomKind]]:
    """Yields the first row of each kind whose name is ambiguous and not yet settled, with that kind."""
    for number, kind in enumerate(table.kinds):
        if _is_ambiguous(kind) and kind not in options.elements:
            if len(options.elements) == _MOST_KINDS_MEASURED:
                return
            yield int(np.argmax(table.index == number)), kind


def _measure(
    atoms: NamedAtoms, elements: Array, row: int, table: _AtomKinds, kind: _AtomKind
) -> ElementGuess:
    neighbours = ResidueNeighbours(atoms, elements, row)
    if neighbours.is_alone:
        return ElementGuess(int(elements[row]))
    return neighbours.guess_element(letters(kind.name).upper(), table.element_by_name(kind, is_alone=False))


def _is_ambiguous(kind: _AtomKind) -> bool:
    """Returns whether the name starts with a two-letter symbol, in a residue that does not settle it."""
    stem = letters(kind.name).upper()
    if len(stem) < 2 or not atomic_number(stem[:2]) or _VIRTUAL_SITE.fullmatch(stem):
        return False
    return not PROTEIN.fullmatch(kind.residue.upper()) and letters(kind.residue).upper() not in ("ION", "")


def first_locations(locations: Array, residues: Array) -> Array | None:
    """Returns (N,) bool for the atoms to draw, or None if no atom has an alternate location.

    Of a residue's alternate locations, the first one listed is drawn.
    """
    alternates = np.flatnonzero(locations != locations.dtype.type())
    if not len(alternates):
        return None
    _, first, residue = np.unique(residues[alternates], return_index=True, return_inverse=True)
    drawn = np.ones(len(locations), bool)
    drawn[alternates] = locations[alternates] == locations[alternates[first]][residue]
    return drawn
