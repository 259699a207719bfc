"""The subject of a film: the space that it takes up, in any timestep and at any azimuth."""

import math
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.vectors import cross


class Subject(NamedTuple):
    """Each ball sweeps out a ring about the upright axis through `center`. A few rings hold them all."""

    center: Array
    up: Array
    rings: Array  # rows of the distance from the axis, the height and the radius
    sides: Array  # of its bounding box
    grain: float  # the radius of a typical part

    @property
    def radius(self) -> float:
        distances, heights, radii = self.rings.T
        return float((np.hypot(distances, heights) + radii).max())

    def lowest(self, up: Array) -> float:
        _, heights, radii = self.rings_about(self.center, up).T
        return float(self.center @ up + (heights - radii).min())

    def rings_about(self, pivot: Array, up: Array) -> Array:
        """Returns rings that hold the subject about another axis."""
        rings = self.rings if math.dist(up, self.up) < 1e-5 else np.array([[0, 0, self.radius]])
        return moved_rings(rings, self.center - pivot, up)


def moved_rings(rings: Array, offset: Array, up: Array) -> Array:
    """Returns rings that hold these ones about an axis that is `offset` behind their own."""
    moved: Array = rings + np.array([math.hypot(*cross(offset, up)), offset @ up, 0])
    return moved
