"""Simulation boxes and crystal cells."""

from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.limits import MAX_MAGNITUDE
from gpuphong.readers.parsing.base import Options
from gpuphong.timesteps.timestep import Box


def box_from_edges(vectors: Array) -> Box | None:
    """A box at the origin. Programs write zeros where there is none."""
    return Box(np.zeros(3), vectors) if vectors.any() else None


def box_from_cell(cell: Sequence[float], options: Options, name: str) -> Box | None:
    """From a, b, c, alpha, beta, gamma: a along x, b in the xy plane.

    Lengths of 0 or 1 mark a structure that is no crystal. Any other that is no cell gets a warning.
    """
    if all(length == 1 for length in cell[:3]) or not any(length > 0 or length < 0 for length in cell[:3]):
        return None
    if (box := box_if_valid(cell)) is None:
        options.warn_once(name, "the lengths and angles of its cell are impossible, so there is no box")
    return box


def box_if_valid(cell: Sequence[float]) -> Box | None:
    lengths, angles = np.array(cell[:3]), np.array(cell[3:])
    if not (((lengths > 0) & (lengths <= MAX_MAGNITUDE)).all() and ((angles > 0) & (angles < 180)).all()):
        return None
    cos_alpha, cos_beta, cos_gamma = np.sin(np.radians(90 - angles))  # exactly 0 at right angles
    sin_gamma = np.sqrt(1 - cos_gamma**2)
    if sin_gamma == 0:
        return None
    c_y = (cos_alpha - cos_beta * cos_gamma) / sin_gamma
    if (c_z_squared := 1 - cos_beta**2 - c_y**2) <= 0:
        return None
    directions = np.array([[1, 0, 0], [cos_gamma, sin_gamma, 0], [cos_beta, c_y, np.sqrt(c_z_squared)]])
    return box_from_edges(directions * lengths[:, None])
