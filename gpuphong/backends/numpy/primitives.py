"""Each kind of primitive but instances: where rays cross it, and its normal at a point.

A primitive is given as its table's rows, transposed, with a column for each ray. A crossing that does not
exist is NaN or infinite.
"""

from collections.abc import Callable

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.vectors import dot, length, tangent_frame, unit
from gpuphong.maths.vectors import cross
from gpuphong.packing.layout import PrimitiveKind


def _roots(a: Array, half_b: Array, c: Array) -> list[Array]:
    """Returns the roots of a t^2 + 2 half_b t + c, also where a is 0."""
    q = -half_b - np.copysign(np.sqrt(half_b * half_b - a * c), half_b)
    return [c / q, q / a]


def intersect_sphere(origin: Array, direction: Array, sphere: Array) -> list[Array]:
    radius = sphere[3]
    offset = sphere[:3] - origin
    along = dot(offset, direction)
    offset -= direction * along  # to the centre, from the nearest point of the ray
    half_chord = np.sqrt(radius * radius - dot(offset, offset))
    return [along - half_chord, along + half_chord]


def sphere_normal(point: Array, sphere: Array) -> Array:
    return unit(point - sphere[:3])


class _Cone:
    def __init__(self, columns: Array) -> None:
        self.base = columns[:3]
        self.apex = columns[3:6]
        self.base_radius = columns[6]
        self.apex_radius = columns[7]
        self.is_capped = columns[8] > 0
        span = self.apex - self.base
        self.height = length(span)
        self.axis = span / self.height
        self.slope = (self.apex_radius - self.base_radius) / self.height  # how fast the radius grows


def _within_cone(a: Array, half_b: Array, c: Array, growth: Array) -> tuple[Array, Array]:
    """Returns where a ray enters and leaves an endless cone. A ray steeper than the side always does."""
    is_steep = a < 0
    one, other = _roots(np.where(is_steep, a, np.maximum(a, 1e-100)), half_b, c)
    low, high = np.minimum(one, other), np.maximum(one, other)
    is_through_point = is_steep & np.isnan(low)
    low = np.where(is_through_point, -half_b / a, low)
    high = np.where(is_through_point, -half_b / a, high)
    # A steep ray stays within, in the direction in which the cone widens.
    steep_enter = np.where(growth > 0, high, -np.inf)
    steep_leave = np.where(growth > 0, np.inf, low)
    return np.where(is_steep, steep_enter, low), np.where(is_steep, steep_leave, high)


def intersect_cone(origin: Array, direction: Array, columns: Array) -> list[Array]:
    """Intersects what lies both within the side and between the caps, so that no ray slips through a rim."""
    cone = _Cone(columns)
    # Solving from near the narrow end keeps the terms small, also at a cone's point.
    narrow_end = np.where(cone.slope < 0, cone.apex, cone.base)
    start = dot(narrow_end - origin, direction)
    offset = origin + direction * start - cone.base
    level = dot(offset, cone.axis)
    rise = dot(direction, cone.axis)
    radial = offset - cone.axis * level
    drift = direction - cone.axis * rise
    radius = cone.base_radius + cone.slope * level
    growth = cone.slope * rise

    a = dot(drift, drift) - growth**2
    half_b = dot(radial, drift) - radius * growth
    c = dot(radial, radial) - radius**2
    side_enter, side_leave = _within_cone(a, half_b, c, growth)
    caps = np.array([-level, cone.height - level]) / np.where(rise == 0, 1e-100, rise)
    enter = np.maximum(side_enter, caps.min(axis=0))
    leave = np.minimum(side_leave, caps.max(axis=0))
    is_hit = (enter <= leave) & (cone.base_radius + cone.apex_radius > 0)
    return [
        np.where(is_hit & (cone.is_capped | (enter == side_enter)), start + enter, np.nan),
        np.where(is_hit & (cone.is_capped | (leave == side_leave)), start + leave, np.nan),
    ]


def cone_normal(point: Array, columns: Array) -> Array:
    cone = _Cone(columns)
    level = dot(point - cone.base, cone.axis)
    radial = point - cone.base - cone.axis * level
    off_side = abs(length(radial) - cone.base_radius - cone.slope * level) / np.hypot(1, cone.slope)
    off_cap = np.minimum(abs(level), abs(level - cone.height))
    cap_radius = np.where(level < cone.height / 2, cone.base_radius, cone.apex_radius)
    on_cap = cone.is_capped & (cap_radius > 0) & (off_cap < off_side)
    cap_normal = cone.axis * np.sign(level - cone.height / 2)
    return np.where(on_cap, cap_normal, unit(unit(radial) - cone.axis * cone.slope))


def _corners_from(point: Array, triangle: Array) -> list[Array]:
    return [triangle[start : start + 3] - point for start in (0, 3, 6)]


def intersect_triangle(origin: Array, direction: Array, triangle: Array) -> list[Array]:
    """Leaves no cracks: an edge's two triangles work out the same products, so just one gets the ray."""
    right, up = tangent_frame(direction)
    corners = _corners_from(origin, triangle)
    projected = [((corner * right).sum(axis=0), (corner * up).sum(axis=0)) for corner in corners]
    sides = []
    for (x0, y0), (x1, y1) in zip(projected, projected[1:] + projected[:1], strict=True):
        rises = (y0 < y1) | ((y0 == y1) & (x0 < x1))
        sides.append((x0 * y1 > y0 * x1) | ((x0 * y1 == y0 * x1) & rises))
    is_inside = (sides[0] == sides[1]) & (sides[1] == sides[2])
    normal = triangle_normal(origin, triangle)
    t = dot(corners[0], normal) / dot(direction, normal)
    return [np.where(is_inside, t, np.nan)]


def triangle_normal(point: Array, triangle: Array) -> Array:
    return unit(cross(triangle[3:6] - triangle[:3], triangle[6:9] - triangle[:3]))


def smooth_normal(point: Array, triangle: Array, corner_normals: Array) -> Array:
    """Blends the corners' normals, each weighed by the area of the part of the triangle opposite it."""
    face = triangle_normal(point, triangle)
    a, b, c = _corners_from(point, triangle)
    areas = np.array([dot(cross(b, c), face), dot(cross(c, a), face), dot(cross(a, b), face)])
    shares = areas / areas.sum(axis=0)
    blend = (corner_normals.reshape(3, 3, -1) * shares[:, None]).sum(axis=0)
    side = np.where(dot(blend, face) < 0, -1, 1)
    return np.where(length(blend) > 1e-6, unit(blend) * side, face)


def intersect_plane(origin: Array, direction: Array, plane: Array) -> list[Array]:
    normal = plane[:3]
    offset, curvature = plane[3:]
    level = curvature * dot(origin, origin) / 2 + dot(normal, origin) + offset
    return _roots(curvature, dot(normal + origin * curvature, direction), 2 * level)


def plane_normal(point: Array, plane: Array) -> Array:
    _, curvature = plane[3:]
    return unit(plane[:3] + point * curvature)


INTERSECT: dict[PrimitiveKind, Callable[[Array, Array, Array], list[Array]]] = {
    PrimitiveKind.SPHERE: intersect_sphere,
    PrimitiveKind.CONE: intersect_cone,
    PrimitiveKind.TRIANGLE: intersect_triangle,
    PrimitiveKind.PLANE: intersect_plane,
}
NORMAL_AT: dict[PrimitiveKind, Callable[[Array, Array], Array]] = {
    PrimitiveKind.SPHERE: sphere_normal,
    PrimitiveKind.CONE: cone_normal,
    PrimitiveKind.TRIANGLE: triangle_normal,
    PrimitiveKind.PLANE: plane_normal,
}
