"""The questions that rays ask of the geometry."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.bvh import build_bvh
from gpuphong.backends.numpy.instances import instance_surface, intersect_instance, ribbon_leeway
from gpuphong.backends.numpy.primitives import INTERSECT, NORMAL_AT, smooth_normal
from gpuphong.backends.numpy.search import Candidates, Search
from gpuphong.backends.numpy.vectors import Rays, dot, pick
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import KINDS_WITH_BVH, PrimitiveKind, as_rows
from gpuphong.packing.primitive_sets import PrimitiveSet
from gpuphong.packing.primitives import CENTER_COLUMNS, RADII_COLUMNS

_MARGIN = 1e-12  # of the numbers involved: far above float64's rounding, far below anything visible
_INSTANCE_ROUNDING = 1e-6  # of its size: its parts are in float32, and do not join exactly
_RETREAT = 16  # margins back along the ray, so that at a corner the next one starts off both surfaces


@dataclass(frozen=True, eq=False)
class Surfaces:
    point: Array
    normal: Array  # on the side that faces the ray
    clearance: Array  # point + clearance is on the ray's side, and point - clearance on the other
    entering: Array
    primitive: Array

    def __getitem__(self, rows: Array) -> "Surfaces":
        return Surfaces(*(pick(values, rows) for values in vars(self).values()))


class Crossings(NamedTuple):
    """Points at which rays cross primitives."""

    ray: Array
    t: Array
    primitive: Array


@dataclass(frozen=True, eq=False)
class SearchableSet:
    """A set of primitives, and how rays find them."""

    primitives: PrimitiveSet
    columns: Array  # the whole table of its kind, transposed
    search: Search | None  # None for planes, which have no bounds

    def columns_of(self, rows: Array) -> Array:
        return self.columns.take(rows, axis=1).astype(np.float64)

    def candidates(self, rays: Rays, limit: Array) -> Iterator[Candidates]:
        if self.search:
            yield from self.search.candidates(rays, limit)
            return
        chosen = self.primitives.chosen
        for row in range(len(self.primitives)) if chosen is None else chosen:
            yield Candidates(np.arange(len(rays)), np.full(len(rays), row), rays.t_min, rays.t_max)


def _searchable(primitives: PrimitiveSet, columns: Array) -> SearchableSet | None:
    if not len(primitives):
        return None
    if primitives.kind not in KINDS_WITH_BVH:
        return SearchableSet(primitives, columns, None)
    bvh = build_bvh(primitives)
    return SearchableSet(primitives, columns, Search(bvh)) if bvh else None


def _transposed(table: Array) -> Array:
    return np.ascontiguousarray(as_rows(table).T)


@dataclass(frozen=True, eq=False)
class Sets:
    """The sets of opaque primitives, or those of transparent ones."""

    all: list[SearchableSet] = field(default_factory=list)
    traced: list[SearchableSet] = field(default_factory=list)  # what the estimates do not see, but for planes
    planes: list[SearchableSet] = field(default_factory=list)


class _OfKind(NamedTuple):
    """The primitives of one kind, out of a list of any kinds."""

    kind: PrimitiveKind
    indices: Array  # in that list
    rows: Array  # in the kind's table
    columns: Array  # those rows, transposed


class World:
    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.opaque = Sets()
        self.transparent = Sets()
        self.occluders: list[SearchableSet] = []  # the spheres that the estimates see
        self._columns = {kind: _transposed(table) for kind, table in geometry.tables.items()}
        for primitives in geometry.primitive_sets:
            if searchable := _searchable(primitives, self._columns[primitives.kind]):
                self._add(searchable)
        if stand_ins := _searchable(geometry.occluders.as_set(), _transposed(geometry.occluders.spheres)):
            self.occluders.append(stand_ins)

    def _add(self, searchable: SearchableSet) -> None:
        primitives = searchable.primitives
        sets = self.transparent if primitives.is_transparent else self.opaque
        sets.all.append(searchable)
        if primitives in self.geometry.occluders.traced_sets:
            sets.traced.append(searchable)
        if primitives.kind is PrimitiveKind.PLANE:
            sets.planes.append(searchable)
        if primitives.kind is PrimitiveKind.SPHERE and not primitives.is_transparent:
            self.occluders.append(searchable)

    def crossings(
        self, rays: Rays, limit: Array, among: list[SearchableSet] | None = None, *, only_first: bool = False
    ) -> Iterator[Crossings]:
        """Yields batches of all crossings, or of each ray's first with each primitive.

        They are those of the opaque primitives, unless `among` names others. A caller may lower `limit`.
        """
        for searchable in reversed(self.opaque.all if among is None else among):
            for near in searchable.candidates(rays, limit):
                distances = self._intersect(searchable, rays, near)
                if only_first:
                    is_ahead = np.array(distances) > rays.t_min[near.ray]
                    distances = [np.where(is_ahead, distances, np.inf).min(axis=0)]
                for all_t in distances:
                    real = np.flatnonzero(np.isfinite(all_t))
                    ray = near.ray[real]
                    t = all_t[real]
                    is_valid = (t > near.after[ray]) & (t <= near.until[ray]) & (t <= limit[ray])
                    primitive = near.row[real[is_valid]] + searchable.primitives.first
                    yield Crossings(ray[is_valid], t[is_valid], primitive)

    def _intersect(self, searchable: SearchableSet, rays: Rays, near: Candidates) -> list[Array]:
        origin = rays.origin.take(near.ray, axis=1)
        direction = rays.direction.take(near.ray, axis=1)
        columns = searchable.columns_of(near.row)
        if searchable.primitives.kind is PrimitiveKind.INSTANCE:
            return intersect_instance(self.geometry.parts, origin, direction, rays.t_min[near.ray], columns)
        return INTERSECT[searchable.primitives.kind](origin, direction, columns)

    def _by_kind(self, primitive: Array) -> Iterator[_OfKind]:
        for kind, table, first in self.geometry.numbered_tables():
            indices = np.flatnonzero((primitive >= first) & (primitive < first + len(table)))
            if len(indices):
                rows = primitive[indices] - first
                yield _OfKind(kind, indices, rows, self._columns[kind].take(rows, axis=1).astype(np.float64))

    def onto_surfaces(self, points: Array, primitive: Array) -> Array:
        """Moves each point along the normal onto its primitive. `surfaces` does that for instances."""
        points = points.copy()
        for kind, indices, _, columns in self._by_kind(primitive):
            if kind is PrimitiveKind.INSTANCE:
                continue
            normal = NORMAL_AT[kind](points[:, indices], columns)
            steps = np.array(INTERSECT[kind](points[:, indices], normal, columns))
            steps[~np.isfinite(steps)] = np.inf
            shortest = np.take_along_axis(steps, np.abs(steps).argmin(axis=0)[None], axis=0)
            points[:, indices] += normal * np.where(np.isfinite(shortest), shortest, 0)
        return points

    def surfaces(self, rays: Rays, t: Array, primitive: Array, pixel_width: Array | None = None) -> Surfaces:
        """Returns the surface at each hit. `pixel_width` is given where samples are shaded as one."""
        geometry = self.geometry
        point = rays.at(t)
        outward = np.empty_like(point)
        smooth = np.empty_like(point)
        size = np.empty_like(t)  # which the rounding error is in proportion to
        leeway = np.zeros(len(t))
        is_surely_outside = np.zeros(len(t), bool)
        for kind, indices, rows, columns in self._by_kind(primitive):
            chosen = slice(None) if len(indices) == len(t) else indices
            if kind is PrimitiveKind.INSTANCE:
                bends = as_rows(geometry.bends)[rows].T if len(geometry.bends) else np.zeros((3, len(rows)))
                blur = np.zeros(len(rows)) if pixel_width is None else pixel_width[chosen]
                surface = instance_surface(geometry.parts, point[:, chosen], columns, bends, blur)
                point[:, chosen] = surface.point
                outward[:, chosen] = surface.outward
                smooth[:, chosen] = surface.smooth
                own_size = columns[RADII_COLUMNS].max(axis=0) * _INSTANCE_ROUNDING / _MARGIN
                size[chosen] = np.abs(columns[CENTER_COLUMNS]).max(axis=0) + own_size
                leeway[chosen] = ribbon_leeway(geometry.parts, columns)
                # A fragment's mean point may lie nearer to a face that points away from the eye.
                is_surely_outside[chosen] = pixel_width is not None
                continue
            size[chosen] = np.abs(columns).max(axis=0)
            normal = NORMAL_AT[kind](point[:, chosen], columns)
            outward[:, chosen] = normal
            if kind is PrimitiveKind.TRIANGLE and len(geometry.corner_normals):
                normal = smooth_normal(point[:, chosen], columns, as_rows(geometry.corner_normals)[rows].T)
            smooth[:, chosen] = normal
        entering = (dot(outward, rays.direction) <= 0) | is_surely_outside
        side = np.where(entering, 1.0, -1.0)
        margin = _MARGIN * (size + np.abs(t) + np.abs(point).max(axis=0))
        clearance = (outward * side - _RETREAT * rays.direction) * margin + outward * side * leeway
        return Surfaces(point, smooth * side, clearance, entering, primitive)
