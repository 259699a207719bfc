"""Which particles are left out of the picture."""

from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.particles.attributes import categories, species_masks
from gpuphong.particles.bonds import close_pairs, periodic_pairs
from gpuphong.particles.sizes import Scale
from gpuphong.scene.camera import unit
from gpuphong.scene.particles import Slice
from gpuphong.scene.timestep import Timestep

# Residue names of water in the PDB, AMBER, CHARMM, GROMACS and Martini.
_WATER_RESIDUES = frozenset(
    {"HOH", "DOD", "H2O", "D2O", "OH2", "WAT", "WATER", "SOL", "SPC", "SPCE", "OPC", "OPC3", "SWM4"}
    | {"TIP", "TIP3", "TIP4", "TIP5", "TIP3P", "TIP4P", "TIP5P", "TP3", "TP4", "TP5", "T3P", "T4P", "T5P"}
    | {"HO4", "HO5", "W", "WF", "PW"}
)
_HYDROGEN, _OXYGEN = 1, 8
_WATER_BOND = 1.25  # angstroms: above any O-H bond, below any hydrogen bond


def hidden_by_key(
    keys: Sequence[str], timestep: Timestep, scale: Scale | None, name: str
) -> dict[str, Array]:
    """(N,) bool for each key of `hide` that matches something."""
    masks = species_masks(timestep, keys)
    for key in keys:
        if key.lower() == "water" and (water := _water(timestep, scale, name)).any():
            masks[key] = masks.get(key, False) | water
    return masks


def _water(timestep: Timestep, scale: Scale | None, name: str) -> Array:
    if residues := categories(timestep, "residue"):
        water = residues.is_any_of(each for each in residues.labels if each.upper() in _WATER_RESIDUES)
        if water.any():
            return water
    water = np.zeros(len(timestep.positions), bool)
    if timestep.elements is None or scale is None or scale.angstrom is None:
        return water
    rows = np.flatnonzero((timestep.elements == _HYDROGEN) | (timestep.elements == _OXYGEN))
    points, is_oxygen = timestep.positions[rows], timestep.elements[rows] == _OXYGEN
    reach = np.full(len(rows), _WATER_BOND * scale.angstrom / 2)
    box = timestep.box
    pairs = close_pairs(points, reach, name) if box is None else periodic_pairs(points, reach, box, name)
    pairs = pairs[is_oxygen[pairs[:, 0]] != is_oxygen[pairs[:, 1]]]
    has_two = is_oxygen & (np.bincount(pairs.ravel(), minlength=len(rows)) == 2)
    water[rows[pairs[has_two[pairs].any(axis=1)]]] = True
    return water


def middle(positions: Array, shown: Array | None) -> tuple[float, ...] | None:
    """The mean of the shown particles, if there are any."""
    if not len(positions) or (shown is not None and not shown.any()):
        return None
    among = True if shown is None else shown
    return tuple(float(positions[:, axis].mean(dtype=np.float64, where=among)) for axis in range(3))


def behind(plane: Slice, point: Sequence[float], positions: Array) -> Array:
    """(N,) bool: the particles that a slice through `point` keeps."""
    height = np.zeros(len(positions))
    for axis, weight in enumerate(unit(plane.normal)):
        if weight:
            height += (positions[:, axis] - np.float64(point[axis])) * weight
    return height <= 0
