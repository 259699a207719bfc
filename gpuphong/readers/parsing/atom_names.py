"""Elements from the names that structure files and force fields give to atoms."""

import re

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS, atomic_number
from gpuphong.analysis.residues import PROTEIN
from gpuphong.errors import quoted
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms, Surroundings
from gpuphong.readers.parsing.values import distinct

_CHARMM_IONS = {"SOD": "Na", "POT": "K", "CLA": "Cl", "CAL": "Ca", "CES": "Cs", "LIT": "Li", "RUB": "Rb"}
_CHARMM_IONS |= {"BAR": "Ba"}
_ORGANIC = "HCNOSP"
# The only symbols that start like an organic atom's name and are still likelier than it.
_LIKELY_SYMBOLS = ("CL", "CU", "NI", "SE", "SI", "PT")
_VIRTUAL_SITE = re.compile(r"MW|M|OM|EP\w*|LP\w*|DUM\w*|MNZ|MCB|MCG")
_BEAD = re.compile(r"BB[1-3]?|BAS|SC[1-5]|NC3|GL[12]|ROH|[STB]?W|WF|A")  # Martini's, and generic ones
_MOST_WEIGHED = 1000  # kinds of atom; any further ones go by their names
_ATOMISTIC = {"N", "O", "OW", "OH2", "H", "H1"}


def letters(label: str) -> str:
    """`Cl` of `Cl12`, `HG` of `1HG2`."""
    match = re.search("[A-Za-z]+", label)
    return match[0] if match else ""


def element_of_atom(
    name: str, residue: str = "", *, starts_with_symbol: bool = False, is_alone: bool = True
) -> int:
    """An atomic number, or 0, by the names only.

    `starts_with_symbol`: a PDB file aligned the name as a two-letter symbol. `is_alone`: it may be an ion.
    """
    as_typed, group = letters(name), letters(residue).upper()
    stem = as_typed.upper()
    if not stem or _VIRTUAL_SITE.fullmatch(stem):
        return 0
    is_named_so = group == stem or _CHARMM_IONS.get(group, "").upper() == stem
    is_ion = group in ("ION", "") or (is_alone and is_named_so)
    if is_ion and (number := atomic_number(_CHARMM_IONS.get(stem, stem if group else ""))):
        return number
    if PROTEIN.fullmatch(residue.upper()):
        return atomic_number("SE" if stem == "SE" else stem[0] if stem[0] in _ORGANIC + "D" else "")
    is_symbol = (
        starts_with_symbol
        or (len(stem) == 2 and (as_typed.istitle() or stem[0] not in _ORGANIC or stem in _LIKELY_SYMBOLS))
        or stem[:2] in ("CL", "BR")
    )
    if is_symbol and (number := atomic_number(stem[:2])):
        return number
    return atomic_number(stem[0]) if len(stem) == 1 or stem[0] in _ORGANIC + "F" else 0


def elements_of_atoms(
    atoms: NamedAtoms, options: Options, file: str, declared: Array | None = None
) -> Array | None:
    """`declared` holds a PDB file's own atomic numbers, 0 where it has none."""
    name_fields, name_index = distinct(atoms.names)
    residue_fields, residue_index = distinct(atoms.residues)
    keys, index = distinct(name_index * len(residue_fields) + residue_index)
    pairs = [
        (name_fields[name].decode("latin-1"), residue_fields[residue].decode("latin-1").strip())
        for name, residue in zip(*np.divmod(keys, max(len(residue_fields), 1)), strict=True)
    ]
    # PDB puts one-letter symbols in the name's second column, if the writer kept to that.
    is_aligned = declared is not None and any(name.startswith(" ") for name, _ in pairs)

    def by_name(name: str, residue: str, *, is_alone: bool = True) -> int:
        is_symbol = is_aligned and _is_short_and_flush_left(name)
        return element_of_atom(name, residue, starts_with_symbol=is_symbol, is_alone=is_alone)

    elements: Array = np.array([by_name(*pair) for pair in pairs], np.uint8)[index]
    bead_residues = {residue for name, residue in pairs if _BEAD.fullmatch(name.strip())}
    bead_residues -= {residue for name, residue in pairs if name.strip()[:1] in ("O", "H")}
    is_bead = np.array([residue in bead_residues for _, residue in pairs], bool)[index]
    is_mixed = any(name.strip() in _ATOMISTIC for name, _ in pairs)
    is_declared = declared is not None and bool(declared.all())
    has_backbone_beads = any(name.strip() in ("BB", "BB1", "NC3") for name, _ in pairs)
    if is_bead.any() and not is_mixed and (has_backbone_beads or not is_declared):
        return None  # its ions and its lipids' tails are beads too, whatever they are called
    if not is_declared:
        doubts = []
        for number, (name, residue) in enumerate(pairs):
            if _needs_evidence(name, residue) and (name, residue) not in options.elements:
                if len(options.elements) == _MOST_WEIGHED:
                    break
                row = int(np.argmax(index == number))
                around, element, is_doubtful = Surroundings(atoms, elements, row), int(elements[row]), False
                if not around.is_alone:
                    element, is_doubtful = around.element(
                        letters(name).upper(), by_name(name, residue, is_alone=False)
                    )
                options.elements[name, residue] = element
                if is_doubtful and not is_bead[row] and (declared is None or not declared[row]):
                    taken = SYMBOLS[element] if element else "no element"
                    doubts.append(f"{quoted(name.strip())} in {quoted(residue)} as {taken}")
        if doubts:
            options.warn_once(
                file, f"guessing from names, which the distances do not confirm: {', '.join(doubts[:4])}"
            )
        weighed = np.array([options.elements.get(pair, -1) for pair in pairs], np.int16)[index]
        elements = np.where(weighed < 0, elements, weighed).astype(np.uint8)
    elements[is_bead] = 0
    if declared is not None:
        elements = np.where(declared > 0, declared, elements)
    return elements if elements.any() else None


def _needs_evidence(name: str, residue: str) -> bool:
    stem = letters(name).upper()
    is_known = PROTEIN.fullmatch(residue.upper()) or letters(residue).upper() in ("ION", "")
    return (
        len(stem) > 1 and bool(atomic_number(stem[:2])) and not is_known and not _VIRTUAL_SITE.fullmatch(stem)
    )


def _is_short_and_flush_left(name: str) -> bool:
    return name[:2].isalpha() and name.endswith(" ")


def first_locations(locations: Array, residues: Array) -> Array | None:
    """Which atoms to draw: those with no alternate location, and in each residue the first one listed."""
    alternates = np.flatnonzero(locations != locations.dtype.type())
    if not len(alternates):
        return None
    _, first, residue = np.unique(residues[alternates], return_index=True, return_inverse=True)
    drawn = np.ones(len(locations), bool)
    drawn[alternates] = locations[alternates] == locations[alternates[first]][residue]
    return drawn
