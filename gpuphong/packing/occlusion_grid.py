"""The grid of kernels/occlusion_grid.h: where it lies, and the lines along which its points look."""

import itertools
import math

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import OcclusionGrid, vector
from gpuphong.packing.layout import TAP, aligned_zeros
from gpuphong.prepare.subject import Subject

_FINEST_CELL = 1.7  # in typical radii
_CELL_GROWTH = 1.1
_MOST_POINTS = 1 << 18  # or a third of the count of occluders, since each point takes 40 bytes
_TYPICAL_DENSITY = 1024  # what an occluder of the typical radius adds
_OVERLAP = (
    0.88  # an even density hides more than the spheres that it stands for, which overlap and leave gaps
)
_EVEN_STEPS = 5  # after this many cells, a line's steps grow with its length
_GOLDEN_SHARE = 0.618034
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


def grid_around(geometry: Geometry, subject: Subject, occluder_count: int, margin: float) -> OcclusionGrid:
    """Returns a grid around the occluders.

    Its cells follow the film's subject and not this timestep, so that shadows do not swim.
    """
    units = geometry.units
    typical_radius = geometry.occluders.typical_radius
    anchor = units.point(subject.center)
    reach = 3 * units.length(subject.radius)  # strays beyond it cast no shadows from afar
    low, high = np.clip(geometry.occluder_bounds - anchor, -reach, reach)
    low, high = low - margin, high + margin

    rounded_count = 1 << (occluder_count.bit_length() - 1)
    budget = max(_MOST_POINTS, rounded_count // 3)
    cell = _FINEST_CELL * typical_radius
    cell = _widened(cell, subject.sides / units.size + 2 * margin, budget)
    cell = _widened(cell, high - low, 2 * budget)

    first = np.floor(low / cell)
    x, y, z = map(int, np.maximum(np.ceil(high / cell) - first + 1, 2))
    return OcclusionGrid(
        size=(x, y, z),
        origin=vector(anchor + first * cell),
        cell=np.float32(cell),
        density_scale=np.float32(_TYPICAL_DENSITY / typical_radius**2),
        extinction=np.float32(_OVERLAP * math.pi * (typical_radius / cell) ** 2 / cell / _TYPICAL_DENSITY),
    )


def _widened(cell: float, sides: Array, most_points: int) -> float:
    """Returns a cell that is wide enough for so many points to fill a box."""
    while np.prod(sides / cell + 2) > most_points:
        cell *= _CELL_GROWTH
    return cell


def lines_through(
    grid: OcclusionGrid, directions: Array, start: float, stop: float, *, is_smooth: bool
) -> tuple[Array, Array]:
    """Returns the taps along all directions, and how many each direction has.

    Smooth taps are shared among the eight nearest points, so they change gradually as a line rotates.
    """
    cell = float(grid.cell)
    end = min(stop / cell, math.hypot(*grid.size))
    edges = [start / cell]
    while edges[-1] < end:
        step = max(1, edges[-1] / _EVEN_STEPS)
        edges.append(min(edges[-1] + step, end))
    lengths = np.diff(edges)

    # Each line takes its steps at another phase, so that together they miss nothing thin.
    phases = (np.arange(len(directions)) * _GOLDEN_SHARE + 0.5) % 1
    distances = np.array(edges[:-1]) + lengths * phases[:, None]
    positions = directions[:, None] * distances[..., None]
    weights = np.broadcast_to(lengths * cell * float(grid.extinction), distances.shape)
    if is_smooth:
        points = np.floor(positions)[:, :, None] + _CORNERS
        weights = weights[..., None] * (1 - np.abs(points - positions[:, :, None])).prod(axis=3)
    else:
        points = np.rint(positions)
    per_line = weights[0].size
    points = points.reshape(len(directions), per_line, 3)
    weights = weights.reshape(len(directions), per_line)

    is_inside = (np.abs(points) < grid.size).all(axis=2)
    taps = aligned_zeros(int(is_inside.sum()), TAP)
    taps["x"], taps["y"], taps["z"] = points[is_inside].T
    taps["weight"] = weights[is_inside]
    return taps, is_inside.sum(axis=1)
