"""The grid of kernels/grid.h: where it lies, and the lines along which its points look through it."""

import itertools
import math
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import TAP, aligned_zeros
from gpuphong.prepare.subject import Subject

_FINEST_CELL = 1.7  # in typical radii
_MOST_POINTS = 1 << 18  # or a third of the count of balls, since each point takes 40 bytes
_DENSITY_OF_A_BALL = 1024  # of the typical radius
_OVERLAP = 0.88  # grid hides more than the balls that it stands for, which overlap and leave gaps
_EVEN_STEPS = 5  # after this many cells, a line's steps grow with its length
_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


def place_grid(
    grid: Any, geometry: Geometry, subject: Subject, grain: float, balls: int, margin: float
) -> None:
    """The cells follow the film's subject and not this timestep, so that the grid does not swim."""
    units = geometry.units
    anchor = units.point(subject.center)
    budget = max(_MOST_POINTS, (1 << balls.bit_length() - 1) // 3)
    reach = 3 * units.length(subject.radius)  # strays beyond it cast no shadows from afar
    low, high = np.clip(geometry.ball_bounds - anchor, -reach, reach)
    low, high = low - margin, high + margin
    cell = _FINEST_CELL * grain
    for sides, room in ((subject.sides / units.size + 2 * margin, budget), (high - low, 2 * budget)):
        while np.prod(sides / cell + 2) > room:
            cell *= 1.1
    first = np.floor(low / cell)
    grid["origin"], grid["cell"] = anchor + first * cell, cell
    grid["size"] = np.maximum(np.ceil(high / cell) - first + 1, 2)
    grid["density_scale"] = _DENSITY_OF_A_BALL / grain**2
    grid["extinction"] = _OVERLAP * math.pi * (grain / cell) ** 2 / cell / _DENSITY_OF_A_BALL


def lines_through(
    grid: Any, directions: Array, start: float, stop: float, *, is_smooth: bool
) -> tuple[Array, Array]:
    """Taps along each direction, and the first of each line. Smooth ones change gradually as a line turns."""
    cell = float(grid["cell"])
    edges, end = [start / cell], min(stop / cell, math.hypot(*grid["size"]))
    while edges[-1] < end:
        edges.append(min(edges[-1] + max(1, edges[-1] / _EVEN_STEPS), end))
    lengths = np.diff(edges)
    # Each line takes its steps at another phase, so that together they miss nothing thin.
    phases = (np.arange(len(directions)) * 0.618034 + 0.5) % 1
    places = directions[:, None] * (np.array(edges[:-1]) + lengths * phases[:, None])[..., None]
    weights = np.broadcast_to(lengths * cell * float(grid["extinction"]), places.shape[:2])
    if is_smooth:
        points = np.floor(places)[:, :, None] + _CORNERS
        weights = weights[..., None] * (1 - np.abs(points - places[:, :, None])).prod(axis=3)
    else:
        points = np.rint(places)
    points, weights = (
        points.reshape(len(directions), weights[0].size, 3),
        weights.reshape(len(directions), weights[0].size),
    )
    is_inside = (np.abs(points) < grid["size"]).all(axis=2)
    taps = aligned_zeros(int(is_inside.sum()), TAP)
    (taps["x"], taps["y"], taps["z"]), taps["weight"] = points[is_inside].T, weights[is_inside]
    return taps, np.concatenate([[0], is_inside.sum(axis=1).cumsum()]).astype(np.int32)
