"""Simulation boxes and crystal cells."""

import math
from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.limits import MAX_MAGNITUDE
from gpuphong.readers.parsing.base import Options
from gpuphong.timesteps.timestep import Box


def box_from_edges(vectors: Array) -> Box | None:
    """Returns a box at the origin, or None for the zeros that programs write where there is no box."""
    return Box(np.zeros(3), vectors) if vectors.any() else None


def tilted_box(low: Array, high: Array, xy: float, xz: float, yz: float) -> Box:
    """Returns the box that LAMMPS describes by its (3,) bounds and its tilts."""
    return Box(low, np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]]))


def box_from_cell(cell: Sequence[float], options: Options, name: str) -> Box | None:
    """Returns the box of a, b, c, alpha, beta and gamma, with a warning if they are impossible.

    Lengths of 0 or 1 stand for a structure that is no crystal, and give None with no warning.
    """
    lengths = cell[:3]
    if all(length == 1 for length in lengths) or all(length == 0 or math.isnan(length) for length in lengths):
        return None
    box = box_if_valid(cell)
    if box is None:
        options.warn_once(name, "the lengths and angles of its cell are impossible, so there is no box")
    return box


def box_if_valid(cell: Sequence[float]) -> Box | None:
    """Returns the box of three lengths and three angles in degrees: a along x, and b in the xy plane."""
    lengths = np.array(cell[:3])
    angles = np.array(cell[3:])
    are_lengths_valid = ((lengths > 0) & (lengths <= MAX_MAGNITUDE)).all()
    are_angles_valid = ((angles > 0) & (angles < 180)).all()
    if not (are_lengths_valid and are_angles_valid):
        return None
    cos_alpha, cos_beta, cos_gamma = np.sin(np.radians(90 - angles))  # exactly 0 at right angles
    sin_gamma = np.sqrt(1 - cos_gamma**2)
    if sin_gamma == 0:
        return None
    c_y = (cos_alpha - cos_beta * cos_gamma) / sin_gamma
    c_z_squared = 1 - cos_beta**2 - c_y**2
    if c_z_squared <= 0:
        return None
    directions = np.array([[1, 0, 0], [cos_gamma, sin_gamma, 0], [cos_beta, c_y, np.sqrt(c_z_squared)]])
    return box_from_edges(directions * lengths[:, None])
