"""Residues, and the kinds of molecule that particles belong to. A mask is (N,) booleans."""

import re

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis import residues
from gpuphong.analysis.length_scale import LengthScale
from gpuphong.analysis.neighbours import close_pairs, periodic_pairs
from gpuphong.maths.periodic import minimum_image
from gpuphong.timesteps.categories import categories_of
from gpuphong.timesteps.inputs import inputs
from gpuphong.timesteps.timestep import Timestep

_RESIDUE_COLUMNS = ("residue_id", "residue", "chain", "copy")  # a new residue starts where any changes
RESIDUE_NUMBER_INPUTS = inputs(*_RESIDUE_COLUMNS, "mol")

_HYDROGEN = 1
_CARBON = 6
_OXYGEN = 8
_WATER_BOND = 1.25  # angstroms: above any O-H bond, below any hydrogen bond


def residue_numbers(timestep: Timestep) -> Array | None:
    """Counts residues in file order. Their own numbers repeat, from chain to chain and when they overflow."""
    columns = timestep.columns
    if "residue_id" not in columns and "mol" in columns:
        return np.unique(columns["mol"], return_inverse=True)[1]
    if "residue_id" not in columns and "residue" not in columns:
        return None
    keys = [columns[name] for name in _RESIDUE_COLUMNS if name in columns]
    starts_residue = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    return np.append(0, np.cumsum(starts_residue))


def _in_residues(timestep: Timestep, names: re.Pattern[str]) -> Array:
    if "residue" not in timestep.columns:
        return np.zeros(timestep.count, bool)
    return categories_of(timestep.columns["residue"]).matching(names)


def protein_mask(timestep: Timestep) -> Array:
    return _in_residues(timestep, residues.PROTEIN)


def nucleic_mask(timestep: Timestep) -> Array:
    return _in_residues(timestep, residues.NUCLEIC)


def ion_mask(timestep: Timestep) -> Array:
    """Marks the residues that are named as ions and hold no carbon: chlorophyll is called CLA too."""
    is_named = _in_residues(timestep, residues.ION)
    numbers = residue_numbers(timestep)
    if numbers is None or timestep.elements is None:
        return is_named
    is_later_carbon = (numbers[1:] == numbers[:-1]) & (timestep.elements[1:] == _CARBON)
    has_carbon = np.bincount(numbers[1:], is_later_carbon, numbers[-1] + 1) > 0
    is_ion: Array = is_named & ~has_carbon[numbers]
    return is_ion


def named_water_mask(timestep: Timestep) -> Array:
    return _in_residues(timestep, residues.WATER)


def bonded_water_mask(timestep: Timestep, file: str) -> Array:
    """Marks each oxygen that has exactly two hydrogens, and those hydrogens."""
    is_water = np.zeros(timestep.count, bool)
    if timestep.elements is None:
        return is_water
    rows = np.flatnonzero((timestep.elements == _HYDROGEN) | (timestep.elements == _OXYGEN))
    is_oxygen = timestep.elements[rows] == _OXYGEN
    if is_oxygen.all() or not is_oxygen.any():
        return is_water
    bonds = _hydroxyl_bonds(timestep, rows, is_oxygen, file)
    has_two_hydrogens = is_oxygen & (np.bincount(bonds.ravel(), minlength=len(rows)) == 2)
    is_water[rows[bonds[has_two_hydrogens[bonds].any(axis=1)]]] = True
    return is_water


def _hydroxyl_bonds(timestep: Timestep, rows: Array, is_oxygen: Array, file: str) -> Array:
    """Pairs each hydrogen with its nearest oxygen, if that is near enough. The pairs index `rows`."""
    points = timestep.positions[rows]
    box = timestep.box
    longest_bond = _WATER_BOND * (LengthScale.of(timestep).angstrom or 0)
    reach = np.full(len(rows), longest_bond / 2)
    pairs = close_pairs(points, reach, file) if box is None else periodic_pairs(points, reach, box, file)
    pairs = pairs[is_oxygen[pairs[:, 0]] != is_oxygen[pairs[:, 1]]]
    offsets = points[pairs[:, 0]] - points[pairs[:, 1]]
    if box is not None:
        crosses_box = np.abs(offsets).max(axis=1, initial=0) > longest_bond
        offsets[crosses_box] = minimum_image(offsets[crosses_box].astype(np.float64), box.vectors)
    shortest_first = pairs[np.linalg.norm(offsets, axis=1).argsort(kind="stable")]
    hydrogens = shortest_first[~is_oxygen[shortest_first]]
    nearest: Array = shortest_first[np.unique(hydrogens, return_index=True)[1]]
    return nearest
