"""The cylinders among particles: bonds, and the edges of the simulation box."""

import itertools

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.neighbours import close_pairs, distinct_pairs
from gpuphong.particles.attributes import has_elements
from gpuphong.particles.sizes import Scale
from gpuphong.scene.material import Material
from gpuphong.scene.particles import Particles
from gpuphong.scene.shapes import Cylinders, Spheres
from gpuphong.timesteps.timestep import Box, Timestep

_ATOM_STICK = 0.15  # angstroms
_STICK_OF_ATOM, _STICK_OF_BEAD = 0.8, 0.45  # the most of the smaller ball's radius
_STICK_OF_JOINT = 0.995  # surfaces that touch all round would fight over each pixel
_LONGEST_BOND = 3.2  # angstroms
_BOX_COLOR = "#8590a6"
_BOX_LINE = 0.0014  # of the box's diagonal
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_EDGES = np.array([(corner, corner | bit) for bit in (1, 2, 4) for corner in range(8) if not corner & bit])


def bond_sticks(
    timestep: Timestep, balls: Spheres, scale: Scale, options: Particles, name: str
) -> Cylinders | None:
    """Two half-bonds for each bond between drawn balls, each in its ball's colour."""
    centers, radii = np.asarray(balls.center), np.asarray(balls.radius)
    pairs = _bonds(timestep, radii > 0, scale, name)
    ends, end_radii = centers[pairs], radii[pairs]
    along = ends[:, 1] - ends[:, 0]
    length = np.hypot.reduce(along, axis=1)
    # The colours meet in the middle of the part that shows between the balls.
    share = 0.5 + np.clip(end_radii[:, 0] - end_radii[:, 1], -0.8 * length, 0.8 * length) / (
        2 * np.where(length > 0, length, 1)
    )
    joints = ends[:, 0] + along * share[:, None].astype(centers.dtype)
    has_axis = (ends != joints[:, None]).any(axis=2).all(axis=1)
    if not has_axis.any():
        return None
    smaller = end_radii[has_axis].min(axis=1)
    if options.style == "sticks":
        thickness = _STICK_OF_JOINT * smaller
    elif scale.angstrom is not None and scale.angstrom_is_known and has_elements(timestep):
        thickness = np.minimum(_STICK_OF_ATOM * smaller, _ATOM_STICK * scale.angstrom * options.radius_scale)
    else:
        thickness = _STICK_OF_BEAD * smaller
    atoms = pairs[has_axis].ravel()
    return Cylinders(
        centers[atoms],
        np.repeat(joints[has_axis], 2, axis=0),
        np.repeat(thickness, 2),
        capped=False,
        color=balls.color[atoms] if isinstance(balls.color, np.ndarray) else balls.color,
        material=balls.material,
        opacity=np.asarray(balls.opacity)[atoms] if np.ndim(balls.opacity) else balls.opacity,
    )


def _bonds(timestep: Timestep, drawn: Array, scale: Scale, name: str) -> Array:
    found = []
    if timestep.bonds is not None:
        given = timestep.bonds[drawn[timestep.bonds].all(axis=1)]
        found.append(given if timestep.box is None else given[~_wraps(timestep, timestep.box, given, scale)])
    if timestep.bonds is None or not timestep.bonds_are_complete:
        found.append(close_pairs(timestep.positions, scale.bond_reach(timestep) * drawn, name))
    return distinct_pairs(np.concatenate(found))


def _wraps(timestep: Timestep, box: Box, pairs: Array, scale: Scale) -> Array:
    """Which bonds leave by one face of the box and come back by the other."""
    along = timestep.positions[pairs[:, 1]].astype(np.float64) - timestep.positions[pairs[:, 0]]
    over_half = (np.abs(along @ np.linalg.pinv(box.vectors)) > 0.5).any(axis=1)
    # In a small crystal cell a true bond can be longer than half of an edge.
    longest = _LONGEST_BOND * (scale.angstrom or 0.0) if has_elements(timestep) else 0.0
    wraps: Array = over_half & (np.linalg.norm(along, axis=1) > longest)
    return wraps


def box_edges(box: Box, material: Material | str | None) -> Cylinders | None:
    """Twelve lines, or the four of a flat box."""
    vectors = np.asarray(box.vectors, np.float64)
    ends = (box.origin + _CORNERS @ vectors)[_EDGES]
    ends = np.unique(ends[(ends[:, 0] != ends[:, 1]).any(axis=1)], axis=0)
    if not len(ends):
        return None
    radius = _BOX_LINE * float(np.linalg.norm(vectors))
    along = ends[:, 1] - ends[:, 0]
    overhang = along * (radius / np.hypot.reduce(along, axis=1, keepdims=True))  # closes the corners
    return Cylinders(
        ends[:, 0] - overhang, ends[:, 1] + overhang, radius, color=_BOX_COLOR, material=material
    )
