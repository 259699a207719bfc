"""Solids: where rays cross them, and their surface near a point. `shape` is their rows, as columns."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.primitives import cross_cone, cross_sphere, cross_triangle, triangle_normal
from gpuphong.backends.numpy.vectors import column, dot, length, unit
from gpuphong.maths.prototypes import PrototypeKind
from gpuphong.maths.quaternions import as_unit, inverse, turned
from gpuphong.maths.vectors import cross
from gpuphong.packing.layout import PartKind

_HALVINGS = 48
_NEAR_A_PART = 0.05


class _Form(NamedTuple):
    kind: int
    row: int
    parts: Array  # the whole table
    own: Array  # (P, 18): its parts' numbers
    exponents: tuple[float, float]


def _forms_among(parts: Array, shape: Array) -> Iterator[tuple[_Form, Array]]:
    for row in np.unique(shape[3]).astype(int).tolist():
        head = parts[row]
        own, exponents = (
            parts["numbers"][row + 1 : head["end"]].astype(np.float64),
            head["numbers"][3:5].tolist(),
        )
        yield _Form(int(head["kind"]), row, parts, own, exponents), np.flatnonzero(shape[3] == row)


def _frames(parts: Array, shape: Array) -> tuple[Array, Array]:
    """Each one's rotation, and how much it stretches the space of its parts."""
    return as_unit(shape[4:8]), shape[8:11] / parts["numbers"][shape[3].astype(int), :3].T


def _gauge(prototype: _Form, at: Array) -> Array:
    """1 on a superquadric's surface, and in proportion to the distance from its centre."""
    (along, around), largest = prototype.exponents, np.maximum(np.abs(at).max(axis=0), 1e-100)
    x, y, z = np.abs(at) / largest
    return np.asarray(largest * ((x**around + y**around) ** (along / around) + z**along) ** (1 / along))


def _gradient(prototype: _Form, at: Array) -> Array:
    (along, around), (x, y, z) = prototype.exponents, np.maximum(np.abs(at) / _gauge(prototype, at), 1e-12)
    level = np.maximum(x, y) * (1 + (np.minimum(x, y) / np.maximum(x, y)) ** around) ** (1 / around)
    sideways = [(each / level) ** (around - 1) * level ** (along - 1) for each in (x, y)]
    return np.asarray(np.copysign([*sideways, z ** (along - 1)], at))


def _cross_superquadric(prototype: _Form, origin: Array, direction: Array) -> list[Array]:
    """The gauge is convex along a ray, so halving finds its least value, and then a crossing on each side."""

    def halved(low: Array, high: Array, is_beyond: Callable[[Array], Array]) -> Array:
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            beyond = is_beyond(origin + direction * middle)
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        return np.asarray((low + high) / 2)

    beside = -dot(origin, direction)
    deepest = halved(beside - 2, beside + 2, lambda at: dot(_gradient(prototype, at), direction) > 0)
    is_met = _gauge(prototype, origin + direction * deepest) < 1
    ends = (halved(deepest, beside + way, lambda at: _gauge(prototype, at) > 1) for way in (-2, 2))
    return [np.where(is_met, each, np.nan) for each in ends]


def _cross_sleeve(origin: Array, direction: Array, taper: Array, twist: Array) -> list[Array]:
    """A ray meets all of it as it is twisted where the ray passes its axis."""
    passing = -dot(origin[:2], direction[:2]) / np.maximum(dot(direction[:2], direction[:2]), 1e-12)
    shear = twist * np.clip(origin[2] + direction[2] * passing, -1, 1)
    origin, direction = (np.array([x, y - shear * x, z]) for x, y, z in (origin, direction))
    cones = np.tile(column([0, 0, -1, 0, 0, 1, 1, 1, 1]), len(taper))
    cones[6:8] += np.array([-taper, taper]) - np.abs(taper)
    return [t / length(direction) for t in cross_cone(origin, unit(direction), cones)]


def _cross_planes(prototype: _Form, origin: Array, direction: Array) -> list[Array]:
    rates = np.einsum("pi,in->pn", prototype.own[:, :3], direction)
    t = (prototype.own[:, 3:4] - np.einsum("pi,in->pn", prototype.own[:, :3], origin)) / np.where(
        rates == 0, 1e-100, rates
    )
    enter, leave = np.where(rates < 0, t, -np.inf).max(axis=0), np.where(rates < 0, np.inf, t).min(axis=0)
    return [np.where(enter < leave, each, np.nan) for each in (enter, leave)]


def _near_parts(
    prototype: _Form, count: int, enters: Callable[[Array, Array], Array]
) -> Iterator[tuple[int, Array, Array]]:
    """For each kind of part: rays or points, each with the numbers of a part whose boxes it enters."""
    parts, rows, at = prototype.parts, np.arange(count), np.full(count, prototype.row + 1)
    pairs = []
    while len(rows):
        is_group = parts["kind"][at] == PartKind.GROUP
        pairs.append(np.array([rows[~is_group], at[~is_group]]))
        is_skipped = is_group & ~enters(rows, parts["numbers"][at, :6].T)
        at = np.where(is_skipped, parts["end"][at], at + 1)
        rows, at = rows[at < parts["end"][prototype.row]], at[at < parts["end"][prototype.row]]
    rows, at = np.concatenate(pairs, axis=1)
    for kind in np.unique(parts["kind"][at]).tolist():
        is_own = parts["kind"][at] == kind
        yield kind, rows[is_own], parts["numbers"][at[is_own]].T.astype(np.float64)


def _cross_union(prototype: _Form, origin: Array, direction: Array, t_min: Array) -> list[Array]:
    """The first crossing after `t_min`, and the last of all."""

    def enters(rows: Array, box: Array) -> Array:
        one, other = ((each - origin[:, rows]) / direction[:, rows] for each in (box[:3], box[3:]))
        return np.asarray(np.fmin(one, other).max(axis=0) <= np.fmax(one, other).min(axis=0))

    first, last = np.full(len(t_min), np.inf), np.full(len(t_min), -np.inf)
    for kind, rows, numbers in _near_parts(prototype, len(t_min), enters):
        if kind == PartKind.ROD:
            numbers[7] = numbers[6]
        meet = {PartKind.BALL_PART: cross_sphere, PartKind.ROD: cross_cone}.get(
            PartKind(kind), cross_triangle
        )
        for t in meet(origin[:, rows], direction[:, rows], numbers):
            np.fmin.at(first, rows, np.where(t > t_min[rows], t, np.nan))
            np.fmax.at(last, rows, t)
    return [first, np.where(last > first, last, np.nan)]


def cross_solid(parts: Array, origin: Array, direction: Array, t_min: Array, shape: Array) -> list[Array]:
    turns, scales = _frames(parts, shape)
    origin, direction = (turned(inverse(turns), each) / scales for each in (origin - shape[:3], direction))
    stretch = length(direction)
    found = np.full((2, len(t_min)), np.nan)
    for prototype, rows in _forms_among(parts, shape):
        ray = origin[:, rows], direction[:, rows] / stretch[rows]
        if prototype.kind == PrototypeKind.ELLIPSOID:
            found[:, rows] = cross_sphere(*ray, column([0, 0, 0, 1]))
        elif prototype.kind == PrototypeKind.SUPERQUADRIC:
            found[:, rows] = _cross_superquadric(prototype, *ray)
        elif prototype.kind == PrototypeKind.RIBBON_SEGMENT:
            found[:, rows] = _cross_sleeve(*ray, *shape[11:, rows])
        elif prototype.kind == PrototypeKind.PLANES:
            found[:, rows] = _cross_planes(prototype, *ray)
        else:
            start = (
                (t_min * stretch)[rows]
                if prototype.kind == PrototypeKind.UNION
                else np.full(len(rows), -np.inf)
            )
            found[:, rows] = _cross_union(prototype, *ray, start)
    return list(found / stretch)


def _near_planes(prototype: _Form, at: Array, blur: Array) -> tuple[Array, Array, Array]:
    levels = np.einsum("pi,in->pn", prototype.own[:, :3], at) - prototype.own[:, 3:4]
    outward, level = prototype.own[levels.argmax(axis=0), :3].T, levels.max(axis=0)
    weights = np.where(blur > 0, np.clip(1 + (levels - level) / blur, 0, 1), 0)
    return outward, outward * 1e-3 + np.einsum("pi,pn->in", prototype.own[:, :3], weights), level


def _near_part(kind: int, numbers: Array, at: Array) -> tuple[Array, Array]:
    """The distance, and as rows the outward normal, the one for shading and the level."""
    if kind == PartKind.FACET:
        outward, (a, b, c) = triangle_normal(at, numbers), numbers[:9].reshape(3, 3, -1) - at
        areas = np.array([dot(cross(one, other), outward) for one, other in ((b, c), (c, a), (a, b))])
        outside = (-areas / [length(b - c), length(c - a), length(a - b)]).max(axis=0)
        smooth = (numbers[9:].reshape(3, 3, -1) * areas[:, None]).sum(axis=0)
        return np.maximum(np.abs(dot(a, outward)), outside), np.vstack([outward, smooth, -dot(a, outward)])
    away, span = at - numbers[:3], numbers[3:6] - numbers[:3]
    if kind == PartKind.ROD:
        away -= span * np.clip(dot(away, span) / dot(span, span), 0, 1)
    level = length(away) - numbers[6 if kind == PartKind.ROD else 3]
    return level, np.vstack([unit(away), away, level])


def _near_union(prototype: _Form, at: Array) -> tuple[Array, Array, Array]:
    reach = _NEAR_A_PART if prototype.kind == PrototypeKind.UNION else np.inf

    def enters(rows: Array, box: Array) -> Array:
        return np.asarray(np.maximum(box[:3] - at[:, rows], at[:, rows] - box[3:]).max(axis=0) <= reach)

    least, found = np.full(at.shape[1], reach), np.vstack([unit(at), at, np.zeros(at.shape[1])])
    for kind, rows, numbers in _near_parts(prototype, at.shape[1], enters):
        distance, own = _near_part(kind, numbers, at[:, rows])
        np.minimum.at(least, rows, distance)
        found[:, rows[distance == least[rows]]] = own[:, distance == least[rows]]
    return found[:3], found[3:6], found[6]


def _near_sleeve(at: Array, taper: Array, twist: Array, y_taper: Array) -> tuple[Array, Array, Array]:
    shear = twist * at[2]
    from_axis = np.maximum(np.hypot(at[0], at[1] - shear * at[0]), 1e-15)
    x, y = at[0] / from_axis, (at[1] - shear * at[0]) / from_axis
    side, cap = (from_axis - (1 - np.abs(taper) + taper * at[2])) / np.hypot(1, taper), np.abs(at[2]) - 1
    end, on_cap = column([0, 0, 1]) * np.sign(at[2]), cap > -0.1 * np.abs(side)
    smooth = np.array([x - shear * y, y, -taper * x * x - y_taper * y * y - twist * at[0] * y])
    outward = np.where(on_cap, end, unit(np.array([smooth[0], y, -taper])))
    # The slivers of caps that show at joints are shaded as the side is.
    return outward, np.where(on_cap & (side < -0.5), end, smooth), np.where(on_cap, cap, side)


def solid_surface(
    parts: Array, point: Array, shape: Array, bends: Array, pixel: Array
) -> tuple[Array, Array, Array]:
    """The point on it, the outward normal, and that for shading, which smooths edges over `pixel`."""
    turns, scales = _frames(parts, shape)
    at = turned(inverse(turns), point - shape[:3]) / scales
    outward, smooth, level = unit(at), at.copy(), length(at) - 1
    for prototype, rows in _forms_among(parts, shape):
        own = at[:, rows]
        if prototype.kind == PrototypeKind.SUPERQUADRIC:
            gradient = _gradient(prototype, own)
            found = unit(gradient), gradient, (_gauge(prototype, own) - 1) / length(gradient)
        elif prototype.kind == PrototypeKind.RIBBON_SEGMENT:
            found = _near_sleeve(own, shape[11, rows], shape[12, rows], bends[2, rows])
        elif prototype.kind == PrototypeKind.PLANES:
            found = _near_planes(prototype, own, 0.6 * pixel[rows] / scales[0, rows])
        elif prototype.kind != PrototypeKind.ELLIPSOID:
            found = _near_union(prototype, own)
        else:
            continue
        outward[:, rows], smooth[:, rows], level[rows] = found
    smooth = unit(unit(smooth) / scales)
    smooth = unit(smooth + cross(bends * column([1, 1, 0]) * at[2], smooth))
    point = shape[:3] + turned(turns, (at - outward * level) * scales)
    return point, turned(turns, unit(outward / scales)), turned(turns, smooth)
