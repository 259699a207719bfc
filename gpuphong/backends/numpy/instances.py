"""Where rays cross instances, and their surface near a point, as in kernels/instance.h.

`instance` is their rows as columns, one for each ray or point. The work is done in the space of a prototype.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.primitives import (
    intersect_cone,
    intersect_sphere,
    intersect_triangle,
    triangle_normal,
)
from gpuphong.backends.numpy.vectors import column, dot, length, unit
from gpuphong.maths.prototypes import RIBBON_SEGMENT, PrototypeKind
from gpuphong.maths.quaternions import as_unit, inverse, rotated
from gpuphong.maths.vectors import cross
from gpuphong.packing.layout import PartKind
from gpuphong.packing.primitives import (
    CENTER_COLUMNS,
    PROTOTYPE_COLUMN,
    RADII_COLUMNS,
    ROTATION_COLUMNS,
    WARP_COLUMNS,
)

_BISECTIONS = 48
_NEAR_A_PART = 0.05
_EDGE_BLUR = 0.6  # in pixels
_UNIT_SPHERE = column([0, 0, 0, 1])
_UNIT_CYLINDER = column([0, 0, -1, 0, 0, 1, 1, 1, 1])
_INTERSECT_PART = {
    PartKind.BALL_PART: intersect_sphere,
    PartKind.ROD: intersect_cone,
    PartKind.FACET: intersect_triangle,
}


class _Prototype(NamedTuple):
    kind: int
    row: int
    table: Array  # of all prototypes' parts
    part_numbers: Array  # (P, 18), of its own parts
    exponents: tuple[float, float]


class _Nearest(NamedTuple):
    """The surface nearest each point, which lies `level` back along the unit vector `outward`."""

    outward: Array
    smooth: Array  # the normal for shading, of any length
    level: Array


class InstanceSurface(NamedTuple):
    point: Array
    outward: Array
    smooth: Array  # the normal for shading


def _prototypes_among(parts: Array, instance: Array) -> Iterator[tuple[_Prototype, Array]]:
    """Yields each prototype, with the indices of its instances."""
    prototype_rows = instance[PROTOTYPE_COLUMN]
    for row in np.unique(prototype_rows).astype(int).tolist():
        head = parts[row]
        part_numbers = parts["numbers"][row + 1 : head["end"]].astype(np.float64)
        along, around = head["numbers"][3:5].tolist()
        prototype = _Prototype(int(head["kind"]), row, parts, part_numbers, (along, around))
        yield prototype, np.flatnonzero(prototype_rows == row)


def _rotations_and_scales(parts: Array, instance: Array) -> tuple[Array, Array]:
    """Returns each instance's rotation, and how much it stretches the space of its prototype."""
    extents = parts["numbers"][instance[PROTOTYPE_COLUMN].astype(int), :3].T
    return as_unit(instance[ROTATION_COLUMNS]), instance[RADII_COLUMNS] / extents


def intersect_instance(
    parts: Array, origin: Array, direction: Array, t_min: Array, instance: Array
) -> list[Array]:
    rotations, scales = _rotations_and_scales(parts, instance)
    local_origin = rotated(inverse(rotations), origin - instance[CENTER_COLUMNS]) / scales
    local_direction = rotated(inverse(rotations), direction) / scales
    stretch = length(local_direction)
    crossings = np.full((2, len(t_min)), np.nan)
    for prototype, rows in _prototypes_among(parts, instance):
        ray = local_origin[:, rows], local_direction[:, rows] / stretch[rows]
        if prototype.kind == PrototypeKind.ELLIPSOID:
            crossings[:, rows] = intersect_sphere(*ray, _UNIT_SPHERE)
        elif prototype.kind == PrototypeKind.SUPERQUADRIC:
            crossings[:, rows] = _intersect_superquadric(prototype, *ray)
        elif prototype.kind == PrototypeKind.RIBBON_SEGMENT:
            taper, twist = instance[WARP_COLUMNS, rows]
            crossings[:, rows] = _intersect_ribbon_segment(*ray, taper, twist)
        elif prototype.kind == PrototypeKind.PLANES:
            crossings[:, rows] = _intersect_planes(prototype, *ray)
        elif prototype.kind == PrototypeKind.CONVEX_UNION:
            crossings[:, rows] = _intersect_union(prototype, *ray, np.full(len(rows), -np.inf))
        else:
            crossings[:, rows] = _intersect_union(prototype, *ray, (t_min * stretch)[rows])
    return list(crossings / stretch)


def _gauge(prototype: _Prototype, point: Array) -> Array:
    """Returns a superquadric's gauge: 1 on its surface, and in proportion to the distance from its centre."""
    along, around = prototype.exponents
    largest = np.maximum(np.abs(point).max(axis=0), 1e-100)
    x, y, z = np.abs(point) / largest
    return np.asarray(largest * ((x**around + y**around) ** (along / around) + z**along) ** (1 / along))


def _gauge_gradient(prototype: _Prototype, point: Array) -> Array:
    along, around = prototype.exponents
    x, y, z = np.maximum(np.abs(point) / _gauge(prototype, point), 1e-12)
    larger = np.maximum(x, y)
    radial = larger * (1 + (np.minimum(x, y) / larger) ** around) ** (1 / around)
    by_x = (x / radial) ** (around - 1) * radial ** (along - 1)
    by_y = (y / radial) ** (around - 1) * radial ** (along - 1)
    by_z = z ** (along - 1)
    return np.asarray(np.copysign([by_x, by_y, by_z], point))


def _intersect_superquadric(prototype: _Prototype, origin: Array, direction: Array) -> list[Array]:
    """Bisects for the convex gauge's least value along a ray, and then for a crossing on each side."""

    def bisect(start: Array, end: Array, is_beyond: Callable[[Array], Array]) -> Array:
        for _ in range(_BISECTIONS):
            middle = (start + end) / 2
            beyond = is_beyond(origin + direction * middle)
            start = np.where(beyond, start, middle)
            end = np.where(beyond, middle, end)
        return np.asarray((start + end) / 2)

    def is_rising(point: Array) -> Array:
        return dot(_gauge_gradient(prototype, point), direction) > 0

    def is_outside(point: Array) -> Array:
        return _gauge(prototype, point) > 1

    beside_center = -dot(origin, direction)
    before = beside_center - 2
    after = beside_center + 2
    deepest = bisect(before, after, is_rising)
    is_hit = _gauge(prototype, origin + direction * deepest) < 1
    return [np.where(is_hit, bisect(deepest, end, is_outside), np.nan) for end in (before, after)]


def _intersect_ribbon_segment(origin: Array, direction: Array, taper: Array, twist: Array) -> list[Array]:
    """Intersects a segment as if all of it were twisted as it is where the ray passes its axis."""
    passing = -dot(origin[:2], direction[:2]) / np.maximum(dot(direction[:2], direction[:2]), 1e-12)
    shear = twist * np.clip(origin[2] + direction[2] * passing, -1, 1)

    def sheared(vector: Array) -> Array:
        x, y, z = vector
        return np.array([x, y - shear * x, z])

    direction = sheared(direction)
    cones = np.tile(_UNIT_CYLINDER, len(taper))
    cones[6:8] += np.array([-taper, taper]) - np.abs(taper)  # the radii of the base and the apex
    return [t / length(direction) for t in intersect_cone(sheared(origin), unit(direction), cones)]


def _intersect_planes(prototype: _Prototype, origin: Array, direction: Array) -> list[Array]:
    normals = prototype.part_numbers[:, :3]
    gaps = prototype.part_numbers[:, 3:4] - np.einsum("pi,in->pn", normals, origin)
    rates = np.einsum("pi,in->pn", normals, direction)
    t = gaps / np.where(rates == 0, 1e-100, rates)
    enter = np.where(rates < 0, t, -np.inf).max(axis=0)
    leave = np.where(rates < 0, np.inf, t).min(axis=0)
    return [np.where(enter < leave, end, np.nan) for end in (enter, leave)]


def _parts_near(
    prototype: _Prototype, count: int, enters: Callable[[Array, Array], Array]
) -> Iterator[tuple[PartKind, Array, Array]]:
    """Pairs `count` rays or points with the parts whose groups' boxes they enter.

    For each kind of part, it yields the indices of the rays or points, and the parts' numbers as columns.
    """
    parts = prototype.table
    end = parts["end"][prototype.row]
    rows = np.arange(count)
    part = np.full(count, prototype.row + 1)
    pairs = []
    while len(rows):
        is_group = parts["kind"][part] == PartKind.GROUP
        pairs.append(np.array([rows[~is_group], part[~is_group]]))
        is_skipped = is_group & ~enters(rows, parts["numbers"][part, :6].T)
        part = np.where(is_skipped, parts["end"][part], part + 1)
        rows = rows[part < end]
        part = part[part < end]
    rows, part = np.concatenate(pairs, axis=1)
    for kind in np.unique(parts["kind"][part]).tolist():
        is_kind = parts["kind"][part] == kind
        yield PartKind(kind), rows[is_kind], parts["numbers"][part[is_kind]].T.astype(np.float64)


def _intersect_union(prototype: _Prototype, origin: Array, direction: Array, t_min: Array) -> list[Array]:
    """Returns the first crossing after `t_min`, and the last of all."""

    def enters(rows: Array, box: Array) -> Array:
        to_low = (box[:3] - origin[:, rows]) / direction[:, rows]
        to_high = (box[3:] - origin[:, rows]) / direction[:, rows]
        return np.asarray(np.fmin(to_low, to_high).max(axis=0) <= np.fmax(to_low, to_high).min(axis=0))

    first = np.full(len(t_min), np.inf)
    last = np.full(len(t_min), -np.inf)
    for kind, rows, numbers in _parts_near(prototype, len(t_min), enters):
        if kind == PartKind.ROD:
            numbers[7] = numbers[6]  # a cone has two radii
        for t in _INTERSECT_PART[kind](origin[:, rows], direction[:, rows], numbers):
            np.fmin.at(first, rows, np.where(t > t_min[rows], t, np.nan))
            np.fmax.at(last, rows, t)
    return [first, np.where(last > first, last, np.nan)]


def instance_surface(
    parts: Array, point: Array, instance: Array, bends: Array, pixel_width: Array
) -> InstanceSurface:
    """Returns the surface nearest each point. Its normal for shading smooths edges over `pixel_width`."""
    rotations, scales = _rotations_and_scales(parts, instance)
    local = rotated(inverse(rotations), point - instance[CENTER_COLUMNS]) / scales
    # These hold for an ellipsoid.
    outward = unit(local)
    smooth = local.copy()
    level = length(local) - 1
    for prototype, rows in _prototypes_among(parts, instance):
        if prototype.kind == PrototypeKind.ELLIPSOID:
            continue
        if prototype.kind == PrototypeKind.SUPERQUADRIC:
            nearest = _nearest_on_superquadric(prototype, local[:, rows])
        elif prototype.kind == PrototypeKind.RIBBON_SEGMENT:
            taper, twist = instance[WARP_COLUMNS, rows]
            nearest = _nearest_on_ribbon_segment(local[:, rows], taper, twist, y_taper=bends[2, rows])
        elif prototype.kind == PrototypeKind.PLANES:
            blur = _EDGE_BLUR * pixel_width[rows] / scales[0, rows]
            nearest = _nearest_plane(prototype, local[:, rows], blur)
        else:
            nearest = _nearest_in_union(prototype, local[:, rows])
        outward[:, rows], smooth[:, rows], level[rows] = nearest
    smooth = unit(unit(smooth) / scales)
    smooth = unit(smooth + cross(bends * column([1, 1, 0]) * local[2], smooth))
    return InstanceSurface(
        point=instance[CENTER_COLUMNS] + rotated(rotations, (local - outward * level) * scales),
        outward=rotated(rotations, unit(outward / scales)),
        smooth=rotated(rotations, smooth),
    )


def ribbon_leeway(parts: Array, instance: Array) -> Array:
    """Returns how far what a ray hits of a ribbon segment, or of the next, can lie off the smooth surface."""
    is_segment = parts["kind"][instance[PROTOTYPE_COLUMN].astype(int)] == PrototypeKind.RIBBON_SEGMENT
    share = 2.2 * np.abs(instance[WARP_COLUMNS]).sum(axis=0) + 0.05
    _, y_radius, _ = instance[RADII_COLUMNS]
    return np.asarray(is_segment * share * y_radius / RIBBON_SEGMENT.size)


def _nearest_on_superquadric(prototype: _Prototype, point: Array) -> _Nearest:
    gradient = _gauge_gradient(prototype, point)
    return _Nearest(unit(gradient), gradient, (_gauge(prototype, point) - 1) / length(gradient))


def _nearest_plane(prototype: _Prototype, point: Array, blur: Array) -> _Nearest:
    """Returns the nearest face. Those within `blur` of it share the normal for shading."""
    normals = prototype.part_numbers[:, :3]
    levels = np.einsum("pi,in->pn", normals, point) - prototype.part_numbers[:, 3:4]
    outward = normals[levels.argmax(axis=0)].T
    level = levels.max(axis=0)
    weights = np.where(blur > 0, np.clip(1 + (levels - level) / blur, 0, 1), 0)
    return _Nearest(outward, outward * 1e-3 + np.einsum("pi,pn->in", normals, weights), level)


def _nearest_on_facet(numbers: Array, point: Array) -> tuple[Array, _Nearest]:
    """Returns the distance to each facet, and its surface."""
    outward = triangle_normal(point, numbers)
    a, b, c = numbers[:9].reshape(3, 3, -1) - point
    areas = np.array([dot(cross(b, c), outward), dot(cross(c, a), outward), dot(cross(a, b), outward)])
    outside = (-areas / [length(b - c), length(c - a), length(a - b)]).max(axis=0)
    smooth = (numbers[9:].reshape(3, 3, -1) * areas[:, None]).sum(axis=0)
    level = -dot(a, outward)
    return np.maximum(np.abs(level), outside), _Nearest(outward, smooth, level)


def _nearest_on_part(kind: PartKind, numbers: Array, point: Array) -> tuple[Array, _Nearest]:
    """Returns the distance to each part, and its surface."""
    if kind == PartKind.FACET:
        return _nearest_on_facet(numbers, point)
    away = point - numbers[:3]
    radius = numbers[3]
    if kind == PartKind.ROD:
        span = numbers[3:6] - numbers[:3]
        away -= span * np.clip(dot(away, span) / dot(span, span), 0, 1)
        radius = numbers[6]
    level = length(away) - radius
    return level, _Nearest(unit(away), away, level)


def _nearest_in_union(prototype: _Prototype, point: Array) -> _Nearest:
    reach = _NEAR_A_PART if prototype.kind == PrototypeKind.UNION else np.inf

    def enters(rows: Array, box: Array) -> Array:
        gaps = np.maximum(box[:3] - point[:, rows], point[:, rows] - box[3:])
        return np.asarray(gaps.max(axis=0) <= reach)

    count = point.shape[1]
    least = np.full(count, reach)
    nearest = _Nearest(unit(point), point.copy(), np.zeros(count))
    for kind, rows, numbers in _parts_near(prototype, count, enters):
        distance, candidate = _nearest_on_part(kind, numbers, point[:, rows])
        np.minimum.at(least, rows, distance)
        wins = distance == least[rows]
        for values, candidate_values in zip(nearest, candidate, strict=True):
            values[..., rows[wins]] = candidate_values[..., wins]
    return nearest


def _nearest_on_ribbon_segment(point: Array, taper: Array, twist: Array, y_taper: Array) -> _Nearest:
    x, y, z = point
    shear = twist * z
    from_axis = np.maximum(np.hypot(x, y - shear * x), 1e-15)
    cosine = x / from_axis
    sine = (y - shear * x) / from_axis
    radius = 1 - np.abs(taper) + taper * z
    side_level = (from_axis - radius) / np.hypot(1, taper)
    cap_level = np.abs(z) - 1
    on_cap = cap_level > -0.1 * np.abs(side_level)

    cap_normal = column([0, 0, 1]) * np.sign(z)
    normal_x = cosine - shear * sine
    side_normal = unit(np.array([normal_x, sine, -taper]))
    smooth_z = -taper * cosine * cosine - y_taper * sine * sine - twist * x * sine
    # The slivers of caps that show at joints are shaded as the side is.
    is_shaded_as_cap = on_cap & (side_level < -0.5)
    return _Nearest(
        outward=np.where(on_cap, cap_normal, side_normal),
        smooth=np.where(is_shaded_as_cap, cap_normal, np.array([normal_x, sine, smooth_z])),
        level=np.where(on_cap, cap_level, side_level),
    )
