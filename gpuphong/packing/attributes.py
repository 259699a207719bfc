"""Each primitive's colour, material and opacity, and the object that it belongs to."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from gpuphong.aliases import Array
from gpuphong.options.arrays import is_per_object
from gpuphong.options.color import linear_rgb
from gpuphong.packing.deferred_spheres import DeferredSpheres
from gpuphong.packing.layout import ATTRIBUTES, TRANSPARENCY, PrimitiveKind, aligned_empty
from gpuphong.packing.primitives import ROWS_OF, Rows, polygon_rows
from gpuphong.packing.spheres import CHUNK, hide_repeats
from gpuphong.packing.units import Units
from gpuphong.prepare.look import ResolvedLook
from gpuphong.scene.material import Material
from gpuphong.scene.shapes import SHAPE_TYPES, Polygon, Shape, Spheres, class_of, object_count

_MOST_GROUPS = 31  # the bits of Transparency::group


class Paint(NamedTuple):
    """The colour and the material of some primitives that follow each other."""

    color: Array  # (3,), or a row for each primitive
    material: int
    primitive_count: int


class PaintedRun(NamedTuple):
    """Primitives that follow each other, with how they look and whose they are."""

    rows: Rows
    paint: Paint
    opacity: Array  # one number, or one for each primitive
    first_object: int
    is_one_object: bool  # otherwise each primitive is an object
    is_group: bool  # whether a ray can cross several of its primitives, and counts them once


def painted_runs(
    shapes: Sequence[Shape],
    look: ResolvedLook,
    units: Units,
    material_numbers: dict[Material, int],
    deferred: DeferredSpheres | None,
) -> Iterator[PaintedRun]:
    """Yields the primitives of all shapes, and adds their materials to `material_numbers`."""
    next_object = 0
    for alike in _alike_shapes(shapes):
        shape = alike[0]
        shape_type = SHAPE_TYPES[class_of(shape)]
        material = look.shading.over(cast(Material, shape.material or look.material))
        material_number = material_numbers.setdefault(material, len(material_numbers))
        color = _linear(material.color if shape.color is None else shape.color, look.encoding)
        opacity = np.asarray(shape.opacity)
        is_opaque = not _linear(material.transmission, look.encoding).any() and (opacity == 1).all()

        for rows in _rows_of(alike, units, deferred):
            if rows.kind is PrimitiveKind.SPHERE and is_opaque and not deferred:
                hide_repeats(rows.numbers)
            count = len(rows.numbers)
            if not count:
                continue
            within_shape = slice(rows.first_in_shape, rows.first_in_shape + count)
            yield PaintedRun(
                rows=rows,
                paint=Paint(color[within_shape] if color.ndim == 2 else color, material_number, count),
                opacity=opacity[within_shape] if opacity.ndim else opacity,
                first_object=next_object + rows.first_in_shape,
                is_one_object=shape_type.is_one_object,
                is_group=shape_type.is_one_object and shape_type.rows is not None,
            )
        next_object += len(alike) * object_count(shape)


def _alike_shapes(shapes: Sequence[Shape]) -> Iterator[list[Shape]]:
    """Yields each shape by itself, but for opaque polygons that follow each other and look alike."""

    def likeness(shape: Shape) -> object:
        if type(shape) is not Polygon or shape.opacity < 1:
            return object()
        return id(shape.material), shape.color, len(np.asarray(shape.vertices)), shape.normals is None

    return (list(alike) for _, alike in itertools.groupby(shapes, likeness))


def _rows_of(alike: list[Shape], units: Units, deferred: DeferredSpheres | None) -> Iterator[Rows]:
    shape = alike[0]
    if deferred and isinstance(shape, Spheres):
        return iter([Rows(PrimitiveKind.SPHERE, cast(Array, deferred))])
    if len(alike) > 1:
        return polygon_rows(cast(list[Polygon], alike), units)
    return ROWS_OF[class_of(shape)](shape, units)


def _linear(color: Any, encoding: str) -> Array:
    """Returns one colour, or one for each object, as linear RGB. An array is linear already."""
    if isinstance(color, np.ndarray):
        return color
    if is_per_object(color):
        return np.array([linear_rgb(one_color, encoding) for one_color in color])
    return linear_rgb(color, encoding)


def same_paints(before: Sequence[Paint], now: Sequence[Paint]) -> bool:
    return len(before) == len(now) and all(map(_is_same_paint, before, now))


def _is_same_paint(one: Paint, other: Paint) -> bool:
    if one.material != other.material or one.primitive_count != other.primitive_count:
        return False
    return one.color is other.color or np.array_equal(one.color, other.color)


def attribute_table(paints: Sequence[Paint]) -> Array:
    attributes = aligned_empty((sum(paint.primitive_count for paint in paints),), ATTRIBUTES)
    first = 0
    for paint in paints:
        _apply_paint(attributes[first : first + paint.primitive_count], paint)
        first += paint.primitive_count
    return attributes


def _apply_paint(attributes: Array, paint: Paint) -> None:
    color = paint.color
    for start in range(0, len(attributes), CHUNK):
        chunk = slice(start, start + CHUNK)
        for channel in range(3):
            attributes["color"][chunk, channel] = color[chunk, channel] if color.ndim == 2 else color[channel]
        attributes["material"][chunk] = paint.material


def transparency_table(runs: Sequence[PaintedRun], primitive_count: int) -> Array:
    """Returns each primitive's opacity and group, or an empty table if all are opaque."""
    if all((run.opacity == 1).all() for run in runs):
        return np.empty(0, TRANSPARENCY)
    table = aligned_empty((primitive_count,), TRANSPARENCY)
    first = 0
    group_count = 0
    for run in runs:
        rows = table[first : first + run.paint.primitive_count]
        first += len(rows)
        rows["opacity"] = run.opacity
        if run.is_group and group_count < _MOST_GROUPS and (run.opacity < 1).any():
            rows["group"] = 1 << group_count
            group_count += 1
        else:
            rows["group"] = 0
    return table


def owner_table(runs: Sequence[PaintedRun]) -> Array:
    """Returns the table that finds a primitive's object.

    A row has a run's first primitive, that primitive's object, and 1 if each primitive is an object, else 0.
    """
    miss = (-1, -1, 0)
    owners = [miss]
    first = 0
    for run in runs:
        if run.rows.object_starts is None:
            owners.append((first, run.first_object, 0 if run.is_one_object else 1))
        else:
            starts = run.rows.object_starts.tolist()
            owners += [(first + start, run.first_object + index, 0) for index, start in enumerate(starts)]
        first += run.paint.primitive_count
    return np.array(owners, np.int64)
