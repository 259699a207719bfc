"""Joins the molecules that the faces of a crystal's unit cell cut apart."""

import itertools
import warnings

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import BOND_SLACK, COVALENT_RADII, IS_METAL
from gpuphong.analysis.molecules import Molecules
from gpuphong.analysis.neighbours import close_pairs
from gpuphong.timesteps.timestep import Box

_CARBON = 6
_MOST_CELLS_A_BOND = 1.5
_ROUNDING_SLACK = 1e-9  # keeps a molecule whose middle is on a face at the near one


def with_whole_molecules(fractions: Array, elements: Array, box: Box, file: str) -> Array:
    """Returns (N, 3) fractional coordinates with each molecule in one piece, and its middle in the cell.

    An endless network stays wrapped, and so does a structure with no carbon.
    """
    reach = (COVALENT_RADII[elements] + BOND_SLACK / 2) * (elements > 0)
    margins = 2 * reach.max() * np.linalg.norm(np.linalg.inv(box.vectors), axis=0)  # a bond's length in cells
    if _CARBON not in elements or margins.max() > _MOST_CELLS_A_BOND:
        return fractions
    bonds, crossings = _periodic_bonds(fractions, reach, margins, box, file)

    moved = fractions.copy()
    is_pending = np.ones(len(fractions), bool)
    # Metals join a salt's molecules into a network; without them, the molecules show.
    every_bond = np.ones(len(bonds), bool)
    has_no_metal = ~IS_METAL[elements[bonds]].any(axis=1)
    for is_used in (every_bond, has_no_metal):
        shifts, is_finite = _molecule_shifts(fractions, bonds[is_used], crossings[is_used])
        is_moved = is_pending & is_finite
        moved[is_moved] += shifts[is_moved]
        is_pending &= ~is_moved
    return moved


def _periodic_bonds(
    fractions: Array, reach: Array, margins: Array, box: Box, file: str
) -> tuple[Array, Array]:
    """Returns (M, 2) bonds, and the (M, 3) cell in which the second atom of each lies."""
    cells = np.array(sorted(itertools.product((0, -1, 1), repeat=3), key=any))  # the home cell comes first
    rows_by_cell = [
        np.flatnonzero((np.abs(fractions + cell - 0.5) <= 0.5 + margins).all(axis=1)) for cell in cells
    ]
    rows = np.concatenate(rows_by_cell)
    offsets = np.repeat(cells, list(map(len, rows_by_cell)), axis=0)
    with warnings.catch_warnings(action="ignore"):  # overlapping disorder only leaves its molecule wrapped
        pairs = close_pairs((fractions[rows] + offsets) @ box.vectors, reach[rows], file)
    pairs = pairs[pairs[:, 0] < len(fractions)]
    return rows[pairs], offsets[pairs[:, 1]]


def _molecule_shifts(fractions: Array, bonds: Array, crossings: Array) -> tuple[Array, Array]:
    """Returns the (N, 3) cells by which each atom moves, and (N,) bool for those of finite molecules."""
    molecules = Molecules(len(fractions), bonds)
    shifts = molecules.shifts(fractions.T).T
    one, other = bonds.T
    is_still_cut = (shifts[other] - shifts[one] != crossings).any(axis=1)
    endless_molecules = molecules.labels[one[is_still_cut]]
    middles = molecules.middles((fractions + shifts).T).T
    shifts -= np.floor(middles + _ROUNDING_SLACK)[molecules.labels]
    return shifts, ~np.isin(molecules.labels, endless_molecules)
