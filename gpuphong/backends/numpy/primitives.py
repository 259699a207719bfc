"""Each kind of primitive: where rays cross it, and its normal at a point.

`shape` is a table's rows as columns, one for each ray. A crossing that does not exist is NaN or infinite.
"""

from collections.abc import Callable

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.vectors import across, dot, length, unit
from gpuphong.maths.vectors import cross


def _roots(a: Array, half_b: Array, c: Array) -> list[Array]:
    """Of a t^2 + 2 half_b t + c, also where a is 0."""
    q = -half_b - np.copysign(np.sqrt(half_b * half_b - a * c), half_b)
    return [c / q, q / a]


def cross_sphere(origin: Array, direction: Array, shape: Array) -> list[Array]:
    offset = shape[:3] - origin
    along = dot(offset, direction)
    offset -= direction * along  # to the centre, from the nearest point of the ray
    half_chord = np.sqrt(shape[3] * shape[3] - dot(offset, offset))
    return [along - half_chord, along + half_chord]


def sphere_normal(point: Array, shape: Array) -> Array:
    return unit(point - shape[:3])


def _cone_axis(shape: Array) -> tuple[Array, Array, Array]:
    """The unit axis, its length, and how fast the radius grows along it."""
    span = shape[3:6] - shape[:3]
    height = length(span)
    return span / height, height, (shape[7] - shape[6]) / height


def _within_cone(a: Array, half_b: Array, c: Array, growth: Array) -> tuple[Array, Array]:
    """The stretch of a ray that is within an endless cone. A ray steeper than the side always has one."""
    is_steep = a < 0
    one, other = _roots(np.where(is_steep, a, np.maximum(a, 1e-100)), half_b, c)
    low, high = np.minimum(one, other), np.maximum(one, other)
    is_through_point = is_steep & np.isnan(low)
    low, high = (np.where(is_through_point, -half_b / a, each) for each in (low, high))
    return (
        np.where(is_steep, np.where(growth > 0, high, -np.inf), low),
        np.where(is_steep, np.where(growth > 0, np.inf, low), high),
    )


def cross_cone(origin: Array, direction: Array, shape: Array) -> list[Array]:
    """The instance is what lies both within the side and between the caps, so no ray slips through a rim."""
    axis, height, slope = _cone_axis(shape)
    # Solving from near the narrow end keeps the terms small, also at a cone's point.
    start = dot(np.where(slope < 0, shape[3:6], shape[:3]) - origin, direction)
    offset = origin + direction * start - shape[:3]
    level, rise = dot(offset, axis), dot(direction, axis)
    radial, drift = offset - axis * level, direction - axis * rise
    radius, growth = shape[6] + slope * level, slope * rise
    a, half_b = dot(drift, drift) - growth**2, dot(radial, drift) - radius * growth
    sides = _within_cone(a, half_b, dot(radial, radial) - radius**2, growth)
    caps = np.array([-level, height - level]) / np.where(rise == 0, 1e-100, rise)
    ends = np.maximum(sides[0], caps.min(axis=0)), np.minimum(sides[1], caps.max(axis=0))
    is_met = (ends[0] <= ends[1]) & (shape[6] + shape[7] > 0)
    return [
        np.where(is_met & ((shape[8] > 0) | (t == side)), start + t, np.nan)
        for t, side in zip(ends, sides, strict=True)
    ]


def cone_normal(point: Array, shape: Array) -> Array:
    axis, height, slope = _cone_axis(shape)
    level = dot(point - shape[:3], axis)
    radial = point - shape[:3] - axis * level
    off_side = abs(length(radial) - shape[6] - slope * level) / np.hypot(1, slope)
    has_cap = (shape[8] > 0) & (np.where(level < height / 2, shape[6], shape[7]) > 0)
    on_cap = has_cap & (np.minimum(abs(level), abs(level - height)) < off_side)
    return np.where(on_cap, axis * np.sign(level - height / 2), unit(unit(radial) - axis * slope))


def cross_triangle(origin: Array, direction: Array, shape: Array) -> list[Array]:
    """An edge's two triangles work out the same two products, so exactly one of them gets the ray."""
    right, up = across(direction)
    corners = [shape[at : at + 3] - origin for at in (0, 3, 6)]
    seen = [((corner * right).sum(axis=0), (corner * up).sum(axis=0)) for corner in corners]
    sides = []
    for (x0, y0), (x1, y1) in zip(seen, seen[1:] + seen[:1], strict=True):
        rises = (y0 < y1) | ((y0 == y1) & (x0 < x1))
        sides.append((x0 * y1 > y0 * x1) | ((x0 * y1 == y0 * x1) & rises))
    normal = triangle_normal(origin, shape)
    t = dot(corners[0], normal) / dot(direction, normal)
    return [np.where((sides[0] == sides[1]) & (sides[1] == sides[2]), t, np.nan)]


def triangle_normal(point: Array, shape: Array) -> Array:
    return unit(cross(shape[3:6] - shape[:3], shape[6:9] - shape[:3]))


def smooth_normal(point: Array, shape: Array, corner_normals: Array) -> Array:
    """The corners' normals, each weighed by the area of the part of the triangle opposite it."""
    face = triangle_normal(point, shape)
    a, b, c = (shape[at : at + 3] - point for at in (0, 3, 6))
    areas = np.array([dot(cross(b, c), face), dot(cross(c, a), face), dot(cross(a, b), face)])
    blend = (corner_normals.reshape(3, 3, -1) * (areas / areas.sum(axis=0))[:, None]).sum(axis=0)
    return np.where(length(blend) > 1e-6, unit(blend) * np.where(dot(blend, face) < 0, -1, 1), face)


def cross_wall(origin: Array, direction: Array, shape: Array) -> list[Array]:
    normal, offset, curvature = shape[:3], shape[3], shape[4]
    level = curvature * dot(origin, origin) / 2 + dot(normal, origin) + offset
    return _roots(curvature, dot(normal + origin * curvature, direction), 2 * level)


def wall_normal(point: Array, shape: Array) -> Array:
    return unit(shape[:3] + point * shape[4])


# For each name in backends/primitives.py, but instances.
CROSSING_AND_NORMAL: dict[str, tuple[Callable[..., list[Array]], Callable[..., Array]]] = {
    "sphere": (cross_sphere, sphere_normal),
    "cone": (cross_cone, cone_normal),
    "triangle": (cross_triangle, triangle_normal),
    "plane": (cross_wall, wall_normal),
}
