"""A small-molecule CIF's sites, expanded by symmetry to one unit cell."""

import itertools
import re
import warnings

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import BOND_SLACK, COVALENT_RADII, IS_METAL, atomic_number
from gpuphong.analysis.molecules import Molecules
from gpuphong.analysis.neighbours import close_pairs, periodic_pairs
from gpuphong.errors import quoted
from gpuphong.readers.formats.space_group import symmetries
from gpuphong.readers.parsing.atom_names import element_of_atom, letters
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.parsing.cell import box_if_valid
from gpuphong.readers.parsing.cif_table import Block, Category
from gpuphong.timesteps.timestep import Box, Timestep

_FRACTIONS = ("fract_x", "fract_y", "fract_z")
_SAME_PLACE = 0.1  # angstroms
# Ten times the largest real cells. A file that lists its atoms one by one may have any number.
_MOST_IMAGES, _MOST_COMPARISONS = 500_000, 30_000_000
_MOST_MADE_WHOLE = 100_000
_CARBON = 6


def unit_cell(block: Block, sites: Category, cell: list[float], options: Options) -> Timestep:
    if (box := box_if_valid(cell)) is None:
        raise sites.error(0, "fractional coordinates need a valid _cell_length and _cell_angle")
    _drop_dummies(sites, block, options)
    fractions = sites.numbers(*_FRACTIONS)
    try:
        choices = [_images(fractions, each, box) for each in symmetries(block, cell)]
    except (ValueError, RuntimeError) as error:
        raise sites.error(0, f"cannot apply the symmetry: {quoted(str(error))}") from None
    best = 0
    if len(choices) > 1:
        best = int(np.argmax([_closest(*each, box) for each in choices]))
        guess = f"taking choice {best + 1}, which keeps the atoms farther apart"
        options.warn_once(block.name, f"the space group has two origins and the file names neither; {guess}")
    images, site = choices[best]

    elements = _elements(block, sites, options)
    occupancies = np.array([_share(each) for each in sites.strings("occupancy")])
    drawn = _first_disorder_group(sites) if any(sites.strings("disorder_group")) else None
    weights = occupancies * (1 if drawn is None else drawn)
    is_kept = _holds_its_place(images, site, elements, weights, box, block.name)[site]
    images, site = images[is_kept], site[is_kept]
    if len(images) <= _MOST_MADE_WHOLE:
        images = _whole(images, (elements * (True if drawn is None else drawn))[site], box, block.name)
    columns = {"name": sites.labels("label")[site]}
    if any(sites.strings("occupancy")):
        columns["occupancy"] = occupancies[site]
    return Timestep(
        images @ box.vectors,
        elements=elements[site],
        columns=columns,
        box=box,
        angstrom=1.0,
        drawn=None if drawn is None else drawn[site],
    )


def _drop_dummies(sites: Category, block: Block, options: Options) -> None:
    is_dummy = np.array([flag.lower() == "dum" for flag in sites.strings("calc_flag")])
    places = zip(*map(sites.strings, _FRACTIONS), strict=True)
    is_unplaced = np.array([not any(place) for place in places])
    if (is_dummy | is_unplaced).all():
        raise sites.error(0, "no site has a place")
    if count := np.count_nonzero(is_unplaced & ~is_dummy):
        options.warn_once(block.name, f"sites with no coordinates are left out: {count:,}")
    sites.keep(np.flatnonzero(~(is_dummy | is_unplaced)).tolist())


def _share(occupancy: str) -> float:
    number = re.match(r"\d{0,9}\.?\d+", occupancy)
    return float(number[0]) if number else 1.0


def _lengths(fractions: Array, box: Box) -> Array:
    """Of differences, the short way round the cell."""
    lengths: Array = np.linalg.norm((fractions - np.round(fractions)) @ box.vectors, axis=-1)
    return lengths


def _images(fractions: Array, operations: Array, box: Box) -> tuple[Array, Array]:
    """Each site's different images within the cell, and the site of each."""
    if len(fractions) * (len(operations) - 1) > _MOST_IMAGES:
        raise ValueError(f"more than {_MOST_IMAGES:,} images")
    images = np.einsum("oij,sj->soi", operations[:, :3, :3], fractions) + operations[:, :3, 3]
    images = np.round(images, 12) % 1
    special = np.flatnonzero((_lengths(images[:, 1:] - images[:, :1], box) <= _SAME_PLACE).any(axis=1))
    if len(special) * len(operations) ** 2 > _MOST_COMPARISONS:
        raise ValueError(f"{len(special):,} sites on symmetry elements")
    is_first = np.ones(images.shape[:2], bool)
    for image in range(1, len(operations)):
        apart = _lengths(images[special, :image] - images[special, image, None], box)
        is_first[special, image] = (apart > _SAME_PLACE).all(axis=1)
    return images[is_first], np.nonzero(is_first)[0]


def _closest(images: Array, site: Array, box: Box) -> float:
    """How far apart atoms are: the mean distance from a site to its nearest neighbour."""
    firsts = np.flatnonzero(np.diff(site, prepend=-1))[:20]
    distances = np.array([_lengths(images - images[first], box) for first in firsts])
    return float(np.where(distances > _SAME_PLACE, distances, 100).min(axis=1).mean())


def _holds_its_place(
    images: Array, site: Array, elements: Array, weights: Array, box: Box, name: str
) -> Array:
    """For each site. Of those that share a place, it is the first of the element that fills most of it."""
    nudges = 1e-7 * np.sin(site)[:, None]  # particles at exactly one point are no pair
    pairs = site[
        periodic_pairs(images @ box.vectors + nudges, np.full(len(site), _SAME_PLACE / 2), box, name)
    ]
    if not len(pairs):
        return np.ones(len(elements), bool)
    places = Molecules(len(elements), pairs).labels
    kinds = np.unique(places * 256 + elements, return_inverse=True)[1]
    order = np.lexsort((-weights, -np.bincount(kinds, weights)[kinds], places))
    holds = np.zeros(len(elements), bool)
    holds[order[np.diff(places[order], prepend=-1) > 0]] = True
    return holds


def _whole(fractions: Array, elements: Array, box: Box, name: str) -> Array:
    """Moves each molecule together, with its middle in the cell. An endless network stays wrapped."""
    reach = (COVALENT_RADII[elements] + BOND_SLACK / 2) * (elements > 0)
    margins = 2 * reach.max() * np.linalg.norm(np.linalg.inv(box.vectors), axis=0)
    if _CARBON not in elements or margins.max() > 1.5:
        return fractions
    cells = np.array(sorted(itertools.product((0, -1, 1), repeat=3), key=any))
    near = [np.flatnonzero((np.abs(fractions + cell - 0.5) <= 0.5 + margins).all(axis=1)) for cell in cells]
    rows, offsets = np.concatenate(near), np.repeat(cells, list(map(len, near)), axis=0)
    with warnings.catch_warnings(action="ignore"):  # overlapping disorder only leaves its molecule wrapped
        pairs = close_pairs((fractions[rows] + offsets) @ box.vectors, reach[rows], name)
    pairs = pairs[pairs[:, 0] < len(fractions)]
    bonds, crossings = rows[pairs], offsets[pairs[:, 1]]

    moved, is_open = fractions.copy(), np.ones(len(fractions), bool)
    # Metals join a salt's molecules into a network; without them, the molecules show.
    for is_used in (np.ones(len(bonds), bool), ~IS_METAL[elements[bonds]].any(axis=1)):
        molecules, (one, other) = Molecules(len(fractions), bonds[is_used]), bonds[is_used].T
        shifts = molecules.shifts(fractions.T).T
        endless = molecules.labels[one[(shifts[other] - shifts[one] != crossings[is_used]).any(axis=1)]]
        is_whole = is_open & ~np.isin(molecules.labels, endless)
        shifts -= np.floor(molecules.middles((fractions + shifts).T).T + 1e-9)[molecules.labels]
        moved[is_whole] += shifts[is_whole]
        is_open &= ~is_whole
    return moved


def _elements(block: Block, sites: Category, options: Options) -> Array:
    formula = " ".join(block.texts("_chemical_formula_sum") or block.texts("_atom_type_symbol"))
    known = {atomic_number(each) for each in re.findall("[A-Za-z]+", formula)}
    known = known if 0 not in known else set(map(atomic_number, re.findall("[A-Z][a-z]?", formula)))
    labels = [
        symbol or name for symbol, name in zip(*map(sites.strings, ("type_symbol", "label")), strict=True)
    ]
    elements = {label: _element(letters(label), known - {0}) for label in dict.fromkeys(labels)}
    # Formulas often leave out hydrogen.
    if odd := [label for label, each in elements.items() if not each or (known and each not in known | {1})]:
        cause = "is no element of the file's formula" if known else "names no element"
        options.warn_once(block.name, f"the site {quoted(odd[0])} {cause}" + ", like others" * (len(odd) > 1))
    return np.array([elements[label] for label in labels], np.uint8)


def _element(stem: str, known: set[int]) -> int:
    """Labels start with the symbol, and go on with the site's name: `FeT`, `CaM2`, `Ow`."""
    if stem.upper().startswith("WAT"):
        return 8
    long, short = atomic_number(stem[:2]), atomic_number(stem[:1])
    if long in known and (stem[:2].istitle() or short not in known or len(stem) == 2):
        return long
    if short in known:
        return short
    return (
        atomic_number(stem) or (long if stem[:2].istitle() else 0) or element_of_atom(stem) or short or long
    )


def _first_disorder_group(sites: Category) -> Array:
    first: dict[str, str] = {}
    pairs = zip(sites.strings("disorder_assembly"), sites.strings("disorder_group"), strict=True)
    return np.array([group in ("", "0") or first.setdefault(part, group) == group for part, group in pairs])
