"""Shapes -> the flat float32 tables that every backend draws."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.maths.statistics import lower_median, sample_of
from gpuphong.options.arrays import is_per_object
from gpuphong.options.color import linear_rgb
from gpuphong.packing.deferred_spheres import CHUNK, LooseSpheres, Radii, column_ends, sphere_rows
from gpuphong.packing.layout import ATTRIBUTES, BEND, SPHERE, TRANSPARENCY, TRIANGLE, aligned_empty, as_rows
from gpuphong.packing.lighting import material_table
from gpuphong.packing.primitive_sets import Batch, batches_of, beads_for
from gpuphong.packing.primitives import (
    INSTANCES,
    PRIMITIVES,
    ROWS_OF,
    SPHERES,
    TRIANGLES,
    Primitive,
    Rows,
    polygon_rows,
)
from gpuphong.packing.prototypes import PartTable
from gpuphong.packing.units import Units, choose_units
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.overlay_data import OverlayData
from gpuphong.scene.material import Material
from gpuphong.scene.shapes import (
    SHAPE_TYPES,
    Ellipsoids,
    Instances,
    Polygon,
    Shape,
    Spheres,
    class_of,
    spheres_at,
)

MOST_GROUPS = 31  # bits of Veil::group
_GRAIN_OF_A_BEAD = 1.2


class Beading(NamedTuple):
    """What estimates see of all but the opaque spheres."""

    beads: Array
    traced: tuple[Batch, ...]  # those with a tree that no beads stand for
    occluder_depth: float  # see Job in kernels/job.h
    grain: float  # the radius of a typical ball


@dataclass(frozen=True, eq=False)
class Geometry:
    """One timestep, packed. Making one uses no backend, so it can run ahead on a thread."""

    units: Units
    tables: dict[Primitive, Array]  # numbered through, in this order
    corner_normals: Array  # empty when every triangle is flat
    attributes: Array  # one for each primitive
    materials: Array
    parts: Array  # of the instances' forms
    bends: Array  # empty when no instance is a sleeve
    transparency: Array  # empty when every primitive is opaque
    batches: tuple[Batch, ...]
    beading: "Beading"
    owners: Array  # rows of (first primitive, its object, 1 if each primitive is an object else 0)
    described: tuple[Material, ...]  # what `materials` was made from
    overlay_data: OverlayData
    painted_from: tuple[tuple[Array, int, int], ...]  # colours, material and count, if spheres are loose

    def numbered(self) -> Iterator[tuple[Primitive, Array, int]]:
        """Each table, with the number of its first row."""
        first = 0
        for primitive, table in self.tables.items():
            yield primitive, table, first
            first += len(table)

    def trees(self) -> list[Batch]:
        """The batches that need one, and the beads."""
        beads = Batch(SPHERES, self.beading.beads, 0, None, is_beads=True)
        return [each for each in (*self.batches, beads) if len(each) and each.primitive.corners]

    @property
    def loose(self) -> LooseSpheres | None:
        spheres: object = self.tables[SPHERES]
        return spheres if isinstance(spheres, LooseSpheres) else None

    @property
    def packed(self) -> "Geometry":
        """With a real table in place of loose spheres."""
        if not self.loose:
            return self
        table = self.loose.packed()
        batches = tuple(
            replace(each, table=table) if each.primitive is SPHERES else each for each in self.batches
        )
        return replace(self, tables=self.tables | {SPHERES: table}, batches=batches)

    @cached_property
    def opaque_spheres(self) -> Array:
        return self.batches[0].rows

    @cached_property
    def drawn_spheres(self) -> int:
        """Of the opaque ones."""
        return self.loose.radii.drawn if self.loose else int(np.count_nonzero(self.opaque_spheres["radius"]))

    @cached_property
    def ball_bounds(self) -> Array:
        """(2, 3): a box around the drawn spheres and the beads, of which there are some."""
        tables, spheres = [self.beading.beads], self.opaque_spheres
        if not self.loose:
            tables.append(spheres if self.drawn_spheres == len(spheres) else spheres[spheres["radius"] > 0])
        ends = [column_ends(as_rows(each)) for each in tables if len(each)]
        low, high = column_ends(np.concatenate([*ends, *([self.loose.ends()] if self.loose else [])]))
        return np.array([low[:3] - high[3], high[:3] + high[3]], np.float64)

    def object_ids(self, primitives: Array) -> Array:
        """Objects' numbers in the scene's own order; -1 stays -1."""
        owner = self.owners[np.searchsorted(self.owners[:, 0], primitives, side="right") - 1]
        return np.asarray(owner[..., 1] + (primitives - owner[..., 0]) * owner[..., 2], np.int32)


class _Painted(NamedTuple):
    rows: Rows
    color: Array  # (3,), or a row for each
    material: int
    first_object: int
    has_many_objects: bool
    opacity: Any  # a number, or one for each
    is_group: bool  # whether a ray can meet several of its primitives, and counts them once


def _linear(color: Any, encoding: str) -> Array:
    if isinstance(color, np.ndarray):
        return color
    return (
        np.array([linear_rgb(c, encoding) for c in color])
        if is_per_object(color)
        else linear_rgb(color, encoding)
    )


def _runs(shapes: Sequence[Shape]) -> Iterator[list[Shape]]:
    """Each shape by itself, but for opaque polygons that follow each other and look alike."""

    def likeness(shape: Shape) -> object:
        if type(shape) is not Polygon or shape.opacity < 1:
            return object()
        return id(shape.material), shape.color, len(np.asarray(shape.vertices)), shape.normals is None

    return (list(run) for _, run in itertools.groupby(shapes, likeness))


def _painted(
    shapes: Sequence[Shape], look: ResolvedLook, units: Units, materials: dict[Material, int], loose: Any
) -> Iterator[_Painted]:
    objects, encoding = 0, look.encoding
    for shape, *alike in _runs(shapes):
        about, material = SHAPE_TYPES[class_of(shape)], cast(Material, shape.material or look.material)
        material = look.shading.over(material)
        index = materials.setdefault(material, len(materials))
        color = _linear(material.color if shape.color is None else shape.color, encoding)
        opacity = np.asarray(shape.opacity)
        is_opaque = not _linear(material.transmission, encoding).any() and (opacity == 1).all()
        is_group = about.is_one_object and about.rows is not None
        made = polygon_rows([shape, *alike], units) if alike else ROWS_OF[class_of(shape)](shape, units)
        for rows in [Rows(SPHERES, loose)] if loose and isinstance(shape, Spheres) else made:
            if rows.primitive is SPHERES and is_opaque and not loose:
                _drop_repeats(rows.numbers)
            part = slice(rows.first_part, rows.first_part + len(rows.numbers))
            own = color[part] if color.ndim == 2 else color, opacity[part] if opacity.ndim else opacity
            if len(rows.numbers):
                yield _Painted(
                    rows, own[0], index, objects + rows.first_part, not about.is_one_object, own[1], is_group
                )
        objects += 1 + len(alike) if about.is_one_object else len(getattr(shape, about.rows or ""))


def _veils(parts: Sequence[_Painted], count: int) -> Array:
    if all((each.opacity == 1).all() for each in parts):
        return np.empty(0, TRANSPARENCY)
    transparency, first, groups = aligned_empty((count,), TRANSPARENCY), 0, 0
    for each in parts:
        own, first = transparency[first : first + len(each.rows.numbers)], first + len(each.rows.numbers)
        has_bit = each.is_group and groups < MOST_GROUPS and (each.opacity < 1).any()
        own["opacity"], own["group"] = each.opacity, has_bit << groups
        groups += int(has_bit)
    return transparency


def _beading(
    batches: Sequence[Batch],
    transparency: Array,
    instances: Sequence[Rows],
    prototypes: PartTable,
    units: Units,
    look: ResolvedLook,
) -> Beading:
    grain, by_row = (
        units.length(look.ball_radius),
        {row: prototype for prototype, row in prototypes.prototypes.items()},
    )
    found = {
        each: beads_for(each, transparency["opacity"], grain, instances, by_row, 1 / units.size)
        if look.may_estimate and grain
        else None
        for each in batches[1:]
        if len(each) and each.primitive.corners
    }
    of_solids = [each for batch, each in found.items() if each and batch.primitive is INSTANCES]
    if len(batches[0]) < sum(len(each.rows) for each in of_solids) or (
        of_solids and not batches[0].rows["radius"].any()
    ):
        # A rod is far longer than its beads are wide. In steps, so that a film's frames agree.
        typical = float(lower_median(sample_of(of_solids[0].rows[:, 3]))) * _GRAIN_OF_A_BEAD
        grain *= min(2 ** (round(2 * math.log2(max(typical, 1e-30) / grain)) / 2), 1)
    return Beading(
        _joined([each.rows for each in found.values() if each], SPHERE, is_aligned=False),
        tuple(batch for batch, each in found.items() if not each),
        min((each.depth for each in of_solids), default=1.0),
        grain,
    )


def _paint(attributes: Array, color: Array, material: int) -> None:
    for at in range(0, len(attributes), CHUNK):
        part = slice(at, at + CHUNK)
        for channel in range(3):
            attributes["color"][part, channel] = color[part, channel] if color.ndim == 2 else color[channel]
        attributes["material"][part] = material


def _joined(parts: list[Array], kind: np.dtype[Any], *, is_aligned: bool = True) -> Array:
    if parts and isinstance(parts[0], LooseSpheres):
        return parts[0]
    if len(parts) == 1 and is_aligned:
        return parts[0].view(kind).reshape(-1)
    table = aligned_empty((sum(map(len, parts)),), kind)
    if parts:
        np.concatenate(parts, out=as_rows(table))
    return table


def _has_piles(sample: Array) -> bool:
    keys = np.sort(np.einsum("ni,i->n", sample[sample[:, 3] > 0].astype(np.float64), np.sqrt([1, 2, 3, 5])))
    return len(sample) >= 256 and (keys[1:] == keys[:-1]).sum() > len(keys) // 100


def _loose(shapes: Sequence[Shape], units: Units, before: Geometry | None) -> LooseSpheres | None:
    """The one set of spheres, if there is nothing in it that the host must look at."""
    sets = [each for each in shapes if isinstance(each, Spheres)]
    if len(sets) != 1 or any(
        isinstance(each, Ellipsoids | Instances) or np.min(each.opacity, initial=1) < 1 for each in shapes
    ):
        return None
    centers: Any = sets[0].center
    radii = Radii(np.asarray(sets[0].radius), units.size, len(centers))
    if before and before.loose and (held := before.loose.radii).given is radii.given:
        radii = held if (held.size, held.count) == (radii.size, radii.count) else radii
    if not radii.drawn or radii.largest * units.size >= 0.99 * units.giant_radius:
        return None
    if isinstance(centers, np.ndarray) and _has_piles(
        sphere_rows(sample_of(centers), sample_of(radii.packed), units, 1)
    ):
        return None
    return LooseSpheres(centers, radii, units)


def _paints(painted_from: Sequence[tuple[Array, int, int]], before: Geometry | None) -> Array:
    def is_same(one: tuple[Array, int, int], other: tuple[Array, int, int]) -> bool:
        return one[1:] == other[1:] and (one[0] is other[0] or np.array_equal(one[0], other[0]))

    if (
        before
        and len(before.painted_from) == len(painted_from)
        and all(map(is_same, before.painted_from, painted_from))
    ):
        return before.attributes
    attributes, first = aligned_empty((sum(count for _, _, count in painted_from),), ATTRIBUTES), 0
    for color, material, count in painted_from:
        _paint(attributes[first : first + count], color, material)
        first += count
    return attributes


def _drop_repeats(rows: Array) -> None:
    """Of a pile of equal opaque spheres only the first can be seen, but no tree could tell them apart."""
    if _has_piles(sample_of(rows)):
        halves = rows.view(np.uint64)
        order = np.lexsort(halves.T)
        rows[order[1:][(halves[order[1:]] == halves[order[:-1]]).all(axis=1)], 3] = 0


def pack(
    shapes: Sequence[Shape],
    look: ResolvedLook,
    eye: ArrayLike,
    overlay_data: OverlayData | None = None,
    *,
    for_gpu: bool = False,
    before: Geometry | None = None,
) -> Geometry:
    """For a GPU, spheres stay loose where they can, and what is the same as `before` is the same array."""
    units = choose_units(shapes, eye)
    if not (loose := _loose(shapes, units, before) if for_gpu else None):
        shapes = [
            each if not isinstance(each, Spheres) else spheres_at(each, np.asarray(each.center))
            for each in shapes
        ]
    materials: dict[Material, int] = {}
    parts = sorted(
        _painted(shapes, look, units, materials, loose), key=lambda p: PRIMITIVES.index(p.rows.primitive)
    )
    painted_from = tuple((each.color, each.material, len(each.rows.numbers)) for each in parts)
    attributes = _paints(painted_from, before if loose else None)
    owners, first = [(-1, -1, False)], 0
    for part in parts:
        if (starts := part.rows.object_starts) is None:
            owners.append((first, part.first_object, part.has_many_objects))
        else:
            owners += [(first + at, part.first_object + n, False) for n, at in enumerate(starts.tolist())]
        first += len(part.rows.numbers)
    rows = {each: [part.rows for part in parts if part.rows.primitive is each] for each in PRIMITIVES}
    faces = rows[TRIANGLES] * any(each.normals is not None for each in rows[TRIANGLES])
    prototypes = PartTable()
    for each in rows[INSTANCES]:
        each.numbers[:, 3] = np.array(list(map(prototypes.row_of, each.prototypes)))[
            each.numbers[:, 3].astype(np.intp)
        ]
    bent = rows[INSTANCES] * any(each.sleeves for each in rows[INSTANCES])
    bends = [each.sleeves.bends if each.sleeves else np.zeros((len(each.numbers), 3)) for each in bent]
    tables = {each: _joined([own.numbers for own in rows[each]], each.row) for each in PRIMITIVES}
    transparency = _veils(parts, len(attributes))
    batches = tuple(batches_of(tables, transparency["opacity"]))
    return Geometry(
        units,
        tables,
        _joined([np.zeros_like(f.numbers) if f.normals is None else f.normals for f in faces], TRIANGLE),
        attributes,
        material_table(list(materials), look),
        prototypes.table(),
        _joined(bends, BEND, is_aligned=False),
        transparency,
        batches,
        _beading(batches, transparency, rows[INSTANCES], prototypes, units, look),
        np.array(owners, np.int64),
        tuple(materials),
        overlay_data or OverlayData(),
        painted_from if loose else (),
    )
