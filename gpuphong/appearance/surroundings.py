"""The simulation box's edges and the wall meshes."""

import itertools

import numpy as np

from gpuphong.scene.material import Material
from gpuphong.scene.particles import Particles
from gpuphong.scene.shapes import Cylinders, Shape, mesh_of
from gpuphong.timesteps.timestep import Box, Timestep

_WALL_COLOR = "#8a93a3"
_BOX_COLOR = "#8590a6"
_EDGE_RADIUS = 0.0014  # of the box's diagonal
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_EDGES = np.array([(corner, corner | bit) for bit in (1, 2, 4) for corner in range(8) if not corner & bit])


def surroundings(timestep: Timestep, options: Particles) -> list[Shape]:
    shapes: list[Shape] = []
    if options.box and timestep.box and (edges := box_edges(timestep.box, options.material)):
        shapes.append(edges)
    if timestep.walls is not None and len(timestep.walls):
        shapes.append(mesh_of(timestep.walls, color=_WALL_COLOR, opacity=options.wall_opacity))
    return shapes


def box_edges(box: Box, material: Material | str | None) -> Cylinders | None:
    """Returns twelve lines, or the four of a flat box."""
    vectors = np.asarray(box.vectors, np.float64)
    ends = (box.origin + _CORNERS @ vectors)[_EDGES]
    has_length = (ends[:, 0] != ends[:, 1]).any(axis=1)
    ends = np.unique(ends[has_length], axis=0)
    if not len(ends):
        return None
    radius = _EDGE_RADIUS * float(np.linalg.norm(vectors))
    along = ends[:, 1] - ends[:, 0]
    overhang = along * (radius / np.hypot.reduce(along, axis=1, keepdims=True))  # closes the corners
    return Cylinders(
        ends[:, 0] - overhang, ends[:, 1] + overhang, radius, color=_BOX_COLOR, material=material
    )
