"""The bonds to draw: those that the file lists, and those that distances show."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.length_scale import LengthScale
from gpuphong.analysis.neighbours import close_pairs, distinct_pairs
from gpuphong.maths.periodic import cells_crossed
from gpuphong.timesteps.timestep import Timestep

_LONGEST_BOND = 3.2  # angstroms


def bonds_among(timestep: Timestep, is_drawn: Array, scale: LengthScale, file: str) -> Array:
    """Returns (M, 2) rows of drawn particles, each pair once. No bond crosses a face of the box."""
    bonds = []
    if timestep.bonds is not None:
        listed = timestep.bonds[is_drawn[timestep.bonds].all(axis=1)]
        bonds.append(_within_box(listed, timestep, scale))
    if timestep.bonds is None or not timestep.bonds_are_complete:
        bonds.append(close_pairs(timestep.positions, scale.bond_reach(timestep) * is_drawn, file))
    return distinct_pairs(np.concatenate(bonds))


def _within_box(bonds: Array, timestep: Timestep, scale: LengthScale) -> Array:
    """Drops the bonds that leave by one face of the box and come back by the other."""
    if timestep.box is None:
        return bonds
    offsets = timestep.positions[bonds[:, 1]].astype(np.float64) - timestep.positions[bonds[:, 0]]
    is_over_half = cells_crossed(offsets, timestep.box.vectors).any(axis=1)
    # In a small crystal cell a true bond can be longer than half of an edge.
    longest = _LONGEST_BOND * (scale.angstrom or 0.0) if timestep.has_elements else 0.0
    wraps = is_over_half & (np.linalg.norm(offsets, axis=1) > longest)
    kept: Array = bonds[~wraps]
    return kept
