"""What a small-molecule CIF says of each site: its element, its occupancy and its disorder."""

import re

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import atomic_number
from gpuphong.errors import quoted
from gpuphong.readers.parsing.atom_names import element_of_atom, letters
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.parsing.cif_table import Block, Category

FRACTION_TAGS = ("fract_x", "fract_y", "fract_z")
_HYDROGEN = 1
_OXYGEN = 8


def drop_dummy_sites(sites: Category, block: Block, options: Options) -> None:
    """Hides the sites that are flagged as dummies, or that have no coordinates."""
    is_dummy = np.array([flag.lower() == "dum" for flag in sites.strings("calc_flag")])
    positions = zip(*map(sites.strings, FRACTION_TAGS), strict=True)
    lacks_position = np.array([not any(position) for position in positions])
    is_dropped = is_dummy | lacks_position
    if is_dropped.all():
        raise sites.error(0, "no site has a place")
    if count := np.count_nonzero(lacks_position & ~is_dummy):
        options.warn_once(block.name, f"sites with no coordinates are left out: {count:,}")
    sites.keep(np.flatnonzero(~is_dropped).tolist())


def site_occupancies(sites: Category) -> Array:
    """Returns (S,) occupancies, with 1 where the file gives none."""
    matches = (re.match(r"\d{0,9}\.?\d+", text) for text in sites.strings("occupancy"))
    return np.array([float(match[0]) if match else 1.0 for match in matches])


def drawn_sites(sites: Category) -> Array | None:
    """Returns (S,) bool that keeps the first group of each disordered part, or None without disorder."""
    groups = sites.strings("disorder_group")
    if not any(groups):
        return None
    first_groups: dict[str, str] = {}
    is_drawn = []
    for part, group in zip(sites.strings("disorder_assembly"), groups, strict=True):
        is_ordered = group in ("", "0")
        is_drawn.append(is_ordered or first_groups.setdefault(part, group) == group)
    return np.array(is_drawn)


def site_elements(block: Block, sites: Category, options: Options) -> Array:
    """Returns (S,) atomic numbers, with a warning for any that the file's formula does not have."""
    in_formula = _formula_elements(block)
    symbols_and_names = zip(sites.strings("type_symbol"), sites.strings("label"), strict=True)
    labels = [symbol or name for symbol, name in symbols_and_names]
    elements = {label: _element(letters(label), in_formula - {0}) for label in dict.fromkeys(labels)}
    plausible = in_formula | {_HYDROGEN}  # formulas often leave out hydrogen
    odd_labels = [
        label
        for label, element in elements.items()
        if not element or (in_formula and element not in plausible)
    ]
    if odd_labels:
        cause = "is no element of the file's formula" if in_formula else "names no element"
        if len(odd_labels) > 1:
            cause += ", like others"
        options.warn_once(block.name, f"the site {quoted(odd_labels[0])} {cause}")
    return np.array([elements[label] for label in labels], np.uint8)


def _formula_elements(block: Block) -> set[int]:
    """Returns the atomic numbers in a block's formula, with 0 for a symbol that is no element's."""
    formula = " ".join(block.texts("_chemical_formula_sum") or block.texts("_atom_type_symbol"))
    elements = set(map(atomic_number, re.findall("[A-Za-z]+", formula)))
    if 0 in elements:  # the symbols may run together, as in NaCl
        return set(map(atomic_number, re.findall("[A-Z][a-z]?", formula)))
    return elements


def _element(stem: str, in_formula: set[int]) -> int:
    """Returns the element of a label, which has the symbol and then the site's name: `FeT`, `CaM2`, `Ow`."""
    if stem.upper().startswith("WAT"):
        return _OXYGEN
    by_two_letters = atomic_number(stem[:2])
    by_one_letter = atomic_number(stem[:1])
    is_cased_as_symbol = stem[:2].istitle()
    if by_two_letters in in_formula and (
        is_cased_as_symbol or by_one_letter not in in_formula or len(stem) == 2
    ):
        return by_two_letters
    if by_one_letter in in_formula:
        return by_one_letter
    if by_whole_stem := atomic_number(stem):
        return by_whole_stem
    if by_two_letters and is_cased_as_symbol:
        return by_two_letters
    return element_of_atom(stem) or by_one_letter or by_two_letters
