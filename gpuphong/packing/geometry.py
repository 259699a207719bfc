"""Packing shapes into the flat float32 tables that every backend draws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.packing.attributes import (
    Paint,
    attribute_table,
    owner_table,
    painted_runs,
    same_paints,
    transparency_table,
)
from gpuphong.packing.deferred_spheres import DeferredSpheres, defer_spheres
from gpuphong.packing.layout import (
    BEND,
    KINDS_WITH_BVH,
    KINDS_WITH_TABLE,
    TRIANGLE,
    PrimitiveKind,
    StructType,
    as_rows,
    joined_table,
)
from gpuphong.packing.lighting import material_table
from gpuphong.packing.occluders import Occluders, choose_occluders
from gpuphong.packing.primitive_sets import PrimitiveSet, primitive_sets_of
from gpuphong.packing.primitives import PROTOTYPE_COLUMN, ROW_TYPES, Rows
from gpuphong.packing.prototypes import PartTable
from gpuphong.packing.spheres import column_bounds
from gpuphong.packing.units import Units, choose_units
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.overlay_data import OverlayData
from gpuphong.scene.material import Material
from gpuphong.scene.shapes import Shape, Spheres, spheres_at


class DrawnParticles(NamedTuple):
    """Which of a scene's objects are particles, or stand for them as bonds and ribbons do."""

    file: str  # of the first layer that draws any, for messages
    ids: tuple[range, ...]
    are_alone: bool  # there is no box, wall or other shape
    may_show_indirectly: bool  # another shape lets light through, or mirrors it


@dataclass(frozen=True, eq=False)
class Geometry:
    """One timestep, packed. Making one uses no backend, so it can run ahead on a thread."""

    units: Units
    # One number runs through these tables, in order. For a GPU, DeferredSpheres may stand in for the first.
    tables: dict[PrimitiveKind, Array]
    corner_normals: Array  # empty when every triangle is flat
    parts: Array  # of the instances' prototypes
    bends: Array  # empty when no instance is a ribbon segment
    attributes: Array  # a row for each primitive
    transparency: Array  # a row for each primitive, or empty when all are opaque
    materials: Array
    primitive_sets: tuple[PrimitiveSet, ...]  # the opaque spheres are first
    occluders: Occluders
    owners: Array  # see `owner_table`
    overlay_data: OverlayData
    source_materials: tuple[Material, ...]  # what `materials` was made from
    source_paints: tuple[Paint, ...]  # what `attributes` was made from; kept only with deferred spheres
    particles: DrawnParticles | None = None  # None if no particle is to be drawn

    @property
    def has_transparency(self) -> bool:
        return len(self.transparency) > 0

    def numbered_tables(self) -> Iterator[tuple[PrimitiveKind, Array, int]]:
        """Yields each kind, its table, and the number of the table's first row."""
        first = 0
        for kind, table in self.tables.items():
            yield kind, table, first
            first += len(table)

    def sets_with_bvh(self) -> list[PrimitiveSet]:
        """Returns the sets that a backend builds a BVH for, the occluder spheres among them."""
        sets = (*self.primitive_sets, self.occluders.as_set())
        return [primitives for primitives in sets if len(primitives) and primitives.kind in KINDS_WITH_BVH]

    @property
    def deferred_spheres(self) -> DeferredSpheres | None:
        spheres: object = self.tables[PrimitiveKind.SPHERE]
        return spheres if isinstance(spheres, DeferredSpheres) else None

    def with_packed_spheres(self) -> "Geometry":
        """Returns this geometry with a real table in place of deferred spheres."""
        if not self.deferred_spheres:
            return self
        table = self.deferred_spheres.packed()
        sets = tuple(
            replace(primitives, table=table) if primitives.kind is PrimitiveKind.SPHERE else primitives
            for primitives in self.primitive_sets
        )
        return replace(self, tables=self.tables | {PrimitiveKind.SPHERE: table}, primitive_sets=sets)

    @cached_property
    def opaque_spheres(self) -> Array:
        return self.primitive_sets[0].rows

    @cached_property
    def drawn_sphere_count(self) -> int:
        """The number of opaque spheres whose radius is not 0."""
        if self.deferred_spheres:
            return self.deferred_spheres.radii.drawn_count
        return int(np.count_nonzero(self.opaque_spheres["radius"]))

    @cached_property
    def occluder_bounds(self) -> Array:
        """The corners (2, 3) of a box around the drawn spheres and the occluders. There must be some."""
        tables = [self.occluders.spheres]
        bounds = []
        if self.deferred_spheres:
            bounds.append(self.deferred_spheres.bounds())
        elif self.drawn_sphere_count == len(self.opaque_spheres):
            tables.append(self.opaque_spheres)
        else:
            tables.append(self.opaque_spheres[self.opaque_spheres["radius"] > 0])
        bounds += [column_bounds(as_rows(table)) for table in tables if len(table)]
        low, high = column_bounds(np.concatenate(bounds))
        largest_radius = high[3]
        return np.array([low[:3] - largest_radius, high[:3] + largest_radius], np.float64)

    def object_ids(self, primitives: Array) -> Array:
        """Returns the numbers of the primitives' objects, in the scene's own order; -1 stays -1."""
        first_primitives, first_objects, objects_per_primitive = self.owners.T
        run = np.searchsorted(first_primitives, primitives, side="right") - 1
        within_run = (primitives - first_primitives[run]) * objects_per_primitive[run]
        return np.asarray(first_objects[run] + within_run, np.int32)


def pack(
    shapes: Sequence[Shape],
    look: ResolvedLook,
    eye: ArrayLike,
    overlay_data: OverlayData | None = None,
    *,
    for_gpu: bool = False,
    before: Geometry | None = None,
) -> Geometry:
    """Packs shapes into a geometry.

    For a GPU, spheres are deferred where they can be. Radii and attributes that are the same as in the
    geometry `before` are then the very same arrays, which the GPU need not be sent again.
    """
    units = choose_units(shapes, eye)
    deferred = None
    if for_gpu:
        deferred = defer_spheres(shapes, units, before.deferred_spheres if before else None)
    if not deferred:
        shapes = [_on_host(shape) for shape in shapes]

    material_numbers: dict[Material, int] = {}
    runs = sorted(
        painted_runs(shapes, look, units, material_numbers, deferred), key=lambda run: run.rows.kind
    )
    paints = tuple(run.paint for run in runs)
    if deferred and before and same_paints(before.source_paints, paints):
        attributes = before.attributes
    else:
        attributes = attribute_table(paints)
    transparency = transparency_table(runs, len(attributes))

    rows_by_kind = {kind: [run.rows for run in runs if run.rows.kind is kind] for kind in KINDS_WITH_TABLE}
    instances = rows_by_kind[PrimitiveKind.INSTANCE]
    part_table = _gather_prototypes(instances)
    tables = {kind: _table_of(kind, rows) for kind, rows in rows_by_kind.items()}
    primitive_sets = primitive_sets_of(tables, transparency["opacity"])
    return Geometry(
        units=units,
        tables=tables,
        corner_normals=_corner_normals(rows_by_kind[PrimitiveKind.TRIANGLE]),
        parts=part_table.table(),
        bends=_bends(instances),
        attributes=attributes,
        transparency=transparency,
        materials=material_table(list(material_numbers), look),
        primitive_sets=primitive_sets,
        occluders=choose_occluders(
            primitive_sets, transparency["opacity"], instances, part_table, units, look
        ),
        owners=owner_table(runs),
        overlay_data=overlay_data or OverlayData(),
        source_materials=tuple(material_numbers),
        source_paints=paints if deferred else (),
    )


def _on_host(shape: Shape) -> Shape:
    """Fetches the centres of spheres, which may be on a GPU."""
    return spheres_at(shape, np.asarray(shape.center)) if isinstance(shape, Spheres) else shape


def _gather_prototypes(instances: Sequence[Rows]) -> PartTable:
    """Puts all prototypes in one table, and changes each instance's prototype to its row in that table."""
    part_table = PartTable()
    for rows in instances:
        table_rows = np.array([part_table.row_of(prototype) for prototype in rows.prototypes])
        own_numbers = rows.numbers[:, PROTOTYPE_COLUMN].astype(np.intp)
        rows.numbers[:, PROTOTYPE_COLUMN] = table_rows[own_numbers]
    return part_table


def _table_of(kind: PrimitiveKind, runs: Sequence[Rows]) -> Array:
    pieces = [rows.numbers for rows in runs]
    if pieces and isinstance(pieces[0], DeferredSpheres):
        return pieces[0]
    return _joined_aligned(pieces, ROW_TYPES[kind])


def _corner_normals(triangles: Sequence[Rows]) -> Array:
    if all(rows.normals is None for rows in triangles):
        return joined_table([], TRIANGLE)
    normals = [np.zeros_like(rows.numbers) if rows.normals is None else rows.normals for rows in triangles]
    return _joined_aligned(normals, TRIANGLE)


def _bends(instances: Sequence[Rows]) -> Array:
    if not any(rows.ribbon for rows in instances):
        return joined_table([], BEND)
    bends = [rows.ribbon.bends if rows.ribbon else np.zeros((len(rows.numbers), 3)) for rows in instances]
    return joined_table(bends, BEND)


def _joined_aligned(pieces: list[Array], row_type: StructType) -> Array:
    """Joins float32 rows that are aligned well enough already, so that a single piece needs no copy."""
    if len(pieces) == 1:
        return pieces[0].view(row_type).reshape(-1)
    return joined_table(pieces, row_type)
