"""A small-molecule CIF's sites, expanded by symmetry to one unit cell."""

from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.molecules import Molecules
from gpuphong.analysis.neighbours import periodic_pairs
from gpuphong.errors import quoted
from gpuphong.maths.periodic import minimum_image
from gpuphong.readers.formats.crystal_molecules import with_whole_molecules
from gpuphong.readers.formats.crystal_sites import (
    FRACTION_TAGS,
    drawn_sites,
    drop_dummy_sites,
    site_elements,
    site_occupancies,
)
from gpuphong.readers.formats.space_group import symmetries
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.parsing.cell import box_if_valid
from gpuphong.readers.parsing.cif_table import Block, Category
from gpuphong.timesteps.timestep import Box, Timestep

_SAME_POSITION = 0.1  # angstroms
# Ten times the largest real cells. A file that lists its atoms one by one may have any number.
_MOST_IMAGES = 500_000
_MOST_COMPARISONS = 30_000_000
_MOST_MADE_WHOLE = 100_000
_COMPARISONS_A_BATCH = 10_000  # their arrays stay in the cache
_SAMPLED_SITES = 20
_NO_NEIGHBOUR = 100  # angstroms
_ELEMENT_CODES = 256  # atomic numbers are bytes
_FRACTIONAL_EDGES = np.eye(3)  # those of any cell, in its own coordinates


class _Images(NamedTuple):
    """The atoms of a cell: their (N, 3) fractional coordinates, and the (N,) site that each comes from."""

    fractions: Array
    sites: Array


def unit_cell(block: Block, sites: Category, cell: list[float], options: Options) -> Timestep:
    """Returns all the atoms of one cell, given as a, b, c, alpha, beta and gamma."""
    box = box_if_valid(cell)
    if box is None:
        raise sites.error(0, "fractional coordinates need a valid _cell_length and _cell_angle")
    drop_dummy_sites(sites, block, options)
    images = _expanded(block, sites, cell, box, options)
    elements = site_elements(block, sites, options)
    occupancies = site_occupancies(sites)
    drawn = drawn_sites(sites)

    weights = occupancies if drawn is None else occupancies * drawn
    is_kept = _dominant_sites(images, elements, weights, box, block.name)[images.sites]
    fractions = images.fractions[is_kept]
    site_of_atom = images.sites[is_kept]
    if len(fractions) <= _MOST_MADE_WHOLE:
        drawn_elements = elements if drawn is None else elements * drawn
        fractions = with_whole_molecules(fractions, drawn_elements[site_of_atom], box, block.name)

    columns = {"name": sites.labels("label")[site_of_atom]}
    if any(sites.strings("occupancy")):
        columns["occupancy"] = occupancies[site_of_atom]
    return Timestep(
        fractions @ box.vectors,
        elements=elements[site_of_atom],
        columns=columns,
        box=box,
        angstrom=1.0,
        drawn=None if drawn is None else drawn[site_of_atom],
    )


def _expanded(block: Block, sites: Category, cell: list[float], box: Box, options: Options) -> _Images:
    """Applies the block's symmetry, and guesses the origin if the file leaves it open."""
    fractions = sites.numbers(*FRACTION_TAGS)
    try:
        choices = [_distinct_images(fractions, operations, box) for operations in symmetries(block, cell)]
    except (ValueError, RuntimeError) as error:
        raise sites.error(0, f"cannot apply the symmetry: {quoted(str(error))}") from None
    if len(choices) == 1:
        return choices[0]
    best = int(np.argmax([_mean_spacing(images, box) for images in choices]))
    guess = f"taking choice {best + 1}, which keeps the atoms farther apart"
    options.warn_once(block.name, f"the space group has two origins and the file names neither; {guess}")
    return choices[best]


def _distances(fractional_offsets: Array, box: Box) -> Array:
    """Returns the lengths in angstroms of (..., 3) offsets, the short way round the cell."""
    shortest = minimum_image(fractional_offsets.reshape(-1, 3), _FRACTIONAL_EDGES)
    lengths: Array = np.linalg.norm(shortest @ box.vectors, axis=1)
    return lengths.reshape(fractional_offsets.shape[:-1])


def _distinct_images(fractions: Array, operations: Array, box: Box) -> _Images:
    """Returns each site's different images within the cell, under (O, 4, 4) operations."""
    if len(fractions) * (len(operations) - 1) > _MOST_IMAGES:
        raise ValueError(f"more than {_MOST_IMAGES:,} images")
    images = np.einsum("oij,sj->soi", operations[:, :3, :3], fractions) + operations[:, :3, 3]
    images = np.round(images, 12) % 1
    # Only a site on a symmetry element has images that coincide.
    is_on_first_image = _distances(images[:, 1:] - images[:, :1], box) <= _SAME_POSITION
    special_sites = np.flatnonzero(is_on_first_image.any(axis=1))
    if len(special_sites) * len(operations) ** 2 > _MOST_COMPARISONS:
        raise ValueError(f"{len(special_sites):,} sites on symmetry elements")
    is_distinct = np.ones(images.shape[:2], bool)
    if len(special_sites):
        is_distinct[special_sites] = ~_repeats_an_earlier_image(images[special_sites], box)
    sites, _ = np.nonzero(is_distinct)
    return _Images(images[is_distinct], sites)


def _repeats_an_earlier_image(images: Array, box: Box) -> Array:
    """Returns (S, O) bool for the (S, O, 3) images of some sites."""
    site_count, image_count, _ = images.shape
    all_later, all_earlier = np.tril_indices(image_count, -1)
    pairs_a_batch = max(_COMPARISONS_A_BATCH // site_count, 1)
    is_repeat = np.zeros((site_count, image_count), bool)
    for start in range(0, len(all_later), pairs_a_batch):
        later = all_later[start : start + pairs_a_batch]
        earlier = all_earlier[start : start + pairs_a_batch]
        distances = _distances(images.take(earlier, axis=1) - images.take(later, axis=1), box)
        sites, pairs = np.nonzero(distances <= _SAME_POSITION)
        is_repeat[sites, later[pairs]] = True
    return is_repeat


def _mean_spacing(images: _Images, box: Box) -> float:
    """Returns the mean distance from the first few sites to their nearest neighbours."""
    first_images = np.flatnonzero(np.diff(images.sites, prepend=-1))[:_SAMPLED_SITES]
    distances = np.array(
        [_distances(images.fractions - origin, box) for origin in images.fractions[first_images]]
    )
    return float(np.where(distances > _SAME_POSITION, distances, _NO_NEIGHBOUR).min(axis=1).mean())


def _dominant_sites(images: _Images, elements: Array, weights: Array, box: Box, file: str) -> Array:
    """Returns (S,) bool for the sites to keep.

    Where several share a position, that is the fullest site of the element that fills most of it.
    """
    nudges = 1e-7 * np.sin(images.sites)[:, None]  # particles at exactly one point are no pair
    positions = images.fractions @ box.vectors + nudges
    reach = np.full(len(positions), _SAME_POSITION / 2)
    coinciding_sites = images.sites[periodic_pairs(positions, reach, box, file)]
    if not len(coinciding_sites):
        return np.ones(len(elements), bool)
    groups = Molecules(len(elements), coinciding_sites).labels  # sites of one group share a position
    _, element_in_group = np.unique(groups * _ELEMENT_CODES + elements, return_inverse=True)
    element_weights = np.bincount(element_in_group, weights)[element_in_group]
    order = np.lexsort((-weights, -element_weights, groups))
    starts_group = np.diff(groups[order], prepend=-1) > 0
    is_dominant = np.zeros(len(elements), bool)
    is_dominant[order[starts_group]] = True
    return is_dominant
