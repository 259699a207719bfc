"""The questions that rays ask of the geometry."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy import bvh, primitives
from gpuphong.backends.numpy.instances import cross_solid, solid_surface
from gpuphong.backends.numpy.search import Candidates, Search
from gpuphong.backends.numpy.vectors import Rays, dot, pick
from gpuphong.maths.prototypes import RIBBON_SEGMENT
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import as_rows
from gpuphong.packing.primitive_sets import Batch
from gpuphong.packing.primitives import INSTANCES, PLANES, SPHERES, TRIANGLES, Primitive

_MARGIN = 1e-12  # of the numbers involved: far above float64's rounding, far below anything visible
_SOLID_ROUNDING = 1e-6  # of its size: its parts are in float32, and do not meet exactly
_RETREAT = 16  # margins back along the ray, so that at a corner the next one starts clear of both surfaces


@dataclass(frozen=True, eq=False)
class Surfaces:
    point: Array
    normal: Array  # turned to face the ray
    clearance: Array  # point + clearance is on the ray's side, and point - clearance on the other
    entering: Array
    primitive: Array

    def __getitem__(self, rows: Array) -> "Surfaces":
        return Surfaces(*(pick(each, rows) for each in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Table:
    """The primitives of one batch, and how rays find them."""

    primitive: Primitive
    first: int
    columns: Array  # of all the rows of its kind
    search: Search | None  # planes have no bounds
    rows: Array | None  # of planes
    parts: Array

    def shapes(self, rows: Array) -> Array:
        return self.columns.take(rows, axis=1).astype(np.float64)

    def candidates(self, rays: Rays, limit: Array) -> Iterator[Candidates]:
        if self.search:
            yield from self.search.candidates(rays, limit)
        for row in () if self.rows is None else self.rows:
            yield Candidates(np.arange(len(rays)), np.full(len(rays), row), rays.t_min, rays.t_max)

    def cross(self, rays: Rays, near: Candidates) -> list[Array]:
        origin, direction = rays.origin.take(near.ray, axis=1), rays.direction.take(near.ray, axis=1)
        if self.primitive is INSTANCES:
            return cross_solid(self.parts, origin, direction, rays.t_min[near.ray], self.shapes(near.row))
        return primitives.CROSSING_AND_NORMAL[self.primitive.name][0](
            origin, direction, self.shapes(near.row)
        )


def _table_of(batch: Batch, columns: Array, parts: Array) -> Table | None:
    if not len(batch):
        return None
    if not batch.primitive.corners:
        rows = np.arange(len(batch)) if batch.chosen is None else batch.chosen
        return Table(batch.primitive, batch.first, columns, None, rows, parts)
    boxes = bvh.build(batch.primitive, batch.table, batch.chosen)
    return Table(batch.primitive, batch.first, columns, Search(boxes), None, parts) if boxes else None


class Tables(NamedTuple):
    """Those of the opaque primitives, or those of the transparency."""

    all: list[Table]
    traced: list[Table]  # what the estimates do not see, but for planes
    planes: list[Table]


class World:
    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.opaque, self.transparency = geometry, Tables([], [], []), Tables([], [], [])
        self._columns = {
            each: np.ascontiguousarray(as_rows(rows).T) for each, rows in geometry.tables.items()
        }
        for batch in geometry.batches:
            if found := _table_of(batch, self._columns[batch.primitive], geometry.parts):
                tables = self.transparency if batch.is_veils else self.opaque
                tables.all.append(found)
                tables.traced.extend([found] * (batch in geometry.beading.traced))
                tables.planes.extend([found] * (batch.primitive is PLANES))
        beads = geometry.beading.beads
        of_beads = _table_of(
            Batch(SPHERES, beads, 0, None, False), np.ascontiguousarray(as_rows(beads).T), geometry.parts
        )
        # What the estimates see.
        self.balls = [each for each in (*self.opaque.all, of_beads) if each and each.primitive is SPHERES]

    def crossings(
        self, rays: Rays, limit: Array, among: list[Table] | None = None, *, is_once: bool = False
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Batches of (ray, t, primitive): each crossing, or only first ones. A caller may lower `limit`."""
        for table in reversed(self.opaque.all if among is None else among):
            for near in table.candidates(rays, limit):
                found = table.cross(rays, near)
                if is_once:
                    found = [np.where(np.array(found) > rays.t_min[near.ray], found, np.inf).min(axis=0)]
                for t in found:
                    real = np.flatnonzero(np.isfinite(t))
                    ray, t = near.ray[real], t[real]
                    valid = (t > near.after[ray]) & (t <= near.until[ray]) & (t <= limit[ray])
                    yield ray[valid], t[valid], near.row[real[valid]] + table.first

    def _by_kind(self, primitive: Array) -> Iterator[tuple[Primitive, Array, Array, Array]]:
        """Each kind that is among them: their places, their rows in its table, and those rows as columns."""
        for kind, table, first in self.geometry.numbered():
            if len(mine := np.flatnonzero((primitive >= first) & (primitive < first + len(table)))):
                rows = primitive[mine] - first
                yield kind, mine, rows, self._columns[kind].take(rows, axis=1).astype(np.float64)

    def onto_surfaces(self, points: Array, primitive: Array) -> Array:
        """Each point that is near a primitive, moved along the normal onto it. `surfaces` moves instances."""
        points = points.copy()
        for kind, mine, _, shapes in self._by_kind(primitive):
            if kind is INSTANCES:
                continue
            cross, normal_at = primitives.CROSSING_AND_NORMAL[kind.name]
            normal = normal_at(points[:, mine], shapes)
            steps = np.nan_to_num(
                cross(points[:, mine], normal, shapes), nan=np.inf, posinf=np.inf, neginf=np.inf
            )
            step = np.take_along_axis(steps, np.abs(steps).argmin(axis=0)[None], axis=0)
            points[:, mine] += normal * np.where(np.isfinite(step), step, 0)
        return points

    def surfaces(self, rays: Rays, t: Array, primitive: Array, pixel: Array | None = None) -> Surfaces:
        """`pixel` is each one's width, where its samples are shaded as one."""
        geometry, point = self.geometry, rays.at(t)
        outward, smooth, size = np.empty_like(point), np.empty_like(point), np.empty_like(t)
        is_outside, leeway = np.zeros(len(t), bool), np.zeros(len(t))
        for kind, mine, rows, shapes in self._by_kind(primitive):
            chosen = slice(None) if len(mine) == len(t) else mine
            size[chosen] = np.abs(shapes).max(axis=0)
            if kind is INSTANCES:
                bends = as_rows(geometry.bends)[rows].T if len(geometry.bends) else np.zeros((3, len(rows)))
                width = np.zeros(len(rows)) if pixel is None else pixel[chosen]
                found = solid_surface(geometry.parts, point[:, chosen], shapes, bends, width)
                point[:, chosen], outward[:, chosen], smooth[:, chosen] = found
                size[chosen] = (
                    np.abs(shapes[:3]).max(axis=0) + shapes[8:11].max(axis=0) * _SOLID_ROUNDING / _MARGIN
                )
                # What a ray meets of a sleeve, and of the next one, lies this far off the smooth surface.
                is_sleeve = geometry.parts["kind"][shapes[3].astype(int)] == RIBBON_SEGMENT.kind
                leeway[chosen] = (
                    is_sleeve
                    * (2.2 * np.abs(shapes[11:]).sum(axis=0) + 0.05)
                    * shapes[9]
                    / RIBBON_SEGMENT.size
                )
                is_outside[chosen] = (
                    pixel is not None
                )  # a mean point may be nearer a face that is turned away
                continue
            normal = primitives.CROSSING_AND_NORMAL[kind.name][1](point[:, chosen], shapes)
            smooth[:, chosen] = outward[:, chosen] = normal
            if kind is TRIANGLES and len(geometry.corner_normals):
                corners = as_rows(geometry.corner_normals)[rows].T
                smooth[:, chosen] = primitives.smooth_normal(point[:, chosen], shapes, corners)
        entering = (dot(outward, rays.direction) <= 0) | is_outside
        side = np.where(entering, 1.0, -1.0)
        margin = _MARGIN * (size + np.abs(t) + np.abs(point).max(axis=0))
        clearance = (outward * side - _RETREAT * rays.direction) * margin + outward * side * leeway
        return Surfaces(point, smooth * side, clearance, entering, primitive)
