"""The primitives that the backends draw: how each class of shapes becomes rows of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import ELLIPSOID, Prototype
from gpuphong.maths.quaternions import as_unit
from gpuphong.maths.triangulation import triangulate_faces
from gpuphong.maths.vectors import unit
from gpuphong.packing.layout import (
    CONE,
    INSTANCE,
    PLANE,
    SPHERE,
    TRIANGLE,
    PrimitiveKind,
    aligned_empty,
    as_rows,
)
from gpuphong.packing.spheres import CHUNK, RADIUS_COLUMN, sphere_rows
from gpuphong.packing.units import LIMIT, Units, giants_among
from gpuphong.scene.shapes import (
    Cylinders,
    Ellipsoids,
    Instances,
    Mesh,
    Plane,
    Polygon,
    RibbonSegments,
    Shape,
    Spheres,
    balls_of,
    longest,
)

ROW_TYPES = {
    PrimitiveKind.SPHERE: SPHERE,
    PrimitiveKind.CONE: CONE,
    PrimitiveKind.INSTANCE: INSTANCE,
    PrimitiveKind.TRIANGLE: TRIANGLE,
    PrimitiveKind.PLANE: PLANE,
}

# Where the fields of layout.INSTANCE lie in a row of plain numbers.
CENTER_COLUMNS = slice(0, 3)
PROTOTYPE_COLUMN = 3
ROTATION_COLUMNS = slice(4, 8)
RADII_COLUMNS = slice(8, 11)
WARP_COLUMNS = slice(11, 13)  # the taper and the twist

_THINNEST = 1e-3  # of an instance's longest side


@dataclass(frozen=True, eq=False)
class Rows:
    """Primitives of one kind that follow each other and come from one shape, as float32 numbers."""

    kind: PrimitiveKind
    numbers: Array
    first_in_shape: int = 0  # which of the shape's own rows is the first of these
    normals: Array | None = None  # of the corners of triangles
    prototypes: tuple[Prototype, ...] = ()  # what instances' prototype numbers mean, until they are packed
    ribbon: RibbonSegments | None = None  # the shape, if it is a ribbon
    object_starts: Array | None = None  # each shape's first row, if several alike polygons were joined


def _sphere_rows(shape: Spheres, units: Units) -> Iterator[Rows]:
    """Yields the spheres. A giant one becomes a curved plane, whose surface float32 can find."""
    centers, radii = balls_of(shape)[0]
    scale = 1 / units.size
    rows = sphere_rows(centers, radii, units, scale)
    for row in giants_among(centers, radii, units):
        center = (centers[row] - units.origin) * scale
        radius = float(radii[row]) * scale
        distance = float(np.linalg.norm(center))
        offset = (distance - radius) * (distance + radius) / (2 * radius)
        plane = np.array([[*(-center / radius), offset, 1 / radius]])
        yield Rows(PrimitiveKind.PLANE, plane.clip(-LIMIT, LIMIT).astype(np.float32), int(row))
        rows[row, RADIUS_COLUMN] = 0
    yield Rows(PrimitiveKind.SPHERE, rows)


def _cone_rows(shape: Cylinders, units: Units) -> Iterator[Rows]:
    def scaled(radius: ArrayLike) -> Array:
        return np.asarray(np.minimum(np.asarray(radius, np.float64) / units.size, LIMIT))

    cones = np.empty(len(np.asarray(shape.base)), CONE)
    cones["base"] = units.point(shape.base)
    cones["apex"] = units.point(shape.apex)
    cones["base_radius"] = scaled(shape.radius)
    cones["apex_radius"] = scaled(shape.radius if shape.apex_radius is None else shape.apex_radius)
    cones["capped"] = shape.capped
    yield Rows(PrimitiveKind.CONE, as_rows(cones))


def _instance_rows(shape: Instances, units: Units) -> Iterator[Rows]:
    count = len(shape.center)
    ribbon = shape if isinstance(shape, RibbonSegments) else None
    extents = np.array([prototype.extent for prototype in shape.prototypes]).T
    codes = np.broadcast_to(shape.prototype_codes, count)
    scales = np.broadcast_to(shape.scale, (count, 3))
    rotations = np.broadcast_to(shape.orientation, (count, 4))
    rows = as_rows(aligned_empty((count,), INSTANCE))
    for start in range(0, count, CHUNK):
        chunk = slice(start, start + CHUNK)
        # NumPy is quick along long rows, so a chunk is worked out transposed.
        columns = np.empty((rows.shape[1], len(codes[chunk])), np.float32)
        with np.errstate(over="ignore"):
            centers = np.array(shape.center[chunk].T, np.float64, order="C")
            columns[CENTER_COLUMNS] = (centers - units.origin[:, None]) / units.size
            sides = np.array(scales[chunk].T, np.float64, order="C")
            sides = np.maximum(sides, _THINNEST * longest(sides.T)) / units.size
            own_extents = extents if len(shape.prototypes) == 1 else extents[:, codes[chunk]]
            columns[RADII_COLUMNS] = sides * own_extents
        columns[PROTOTYPE_COLUMN] = codes[chunk]
        columns[ROTATION_COLUMNS] = as_unit(np.array(rotations[chunk].T, order="C"))
        columns[WARP_COLUMNS] = ribbon.warps[chunk].T if ribbon else 0
        rows[chunk] = columns.clip(-LIMIT, LIMIT).T
    yield Rows(PrimitiveKind.INSTANCE, rows, prototypes=shape.prototypes, ribbon=ribbon)


def _ellipsoid_rows(shape: Ellipsoids, units: Units) -> Iterator[Rows]:
    instances = Instances(
        center=np.asarray(shape.center),
        scale=np.asarray(shape.radii),
        orientation=np.asarray(shape.orientation),
        prototypes=(ELLIPSOID,),
        prototype_codes=np.array(0),
    )
    return _instance_rows(instances, units)


def _plane_rows(shape: Plane, units: Units) -> Iterator[Rows]:
    normal = unit(shape.normal)
    offset = -normal @ units.point(shape.point)
    yield Rows(PrimitiveKind.PLANE, np.array([[*normal, offset, 0]], np.float32))


def _mesh_rows(shape: Mesh, units: Units) -> Iterator[Rows]:
    yield _triangle_rows(np.asarray(shape.vertices), np.asarray(shape.faces), shape.normals, units)


def polygon_rows(polygons: Sequence[Polygon], units: Units) -> Iterator[Rows]:
    """Yields the triangles of polygons that have as many vertices each. All or none have normals."""
    vertices = np.concatenate([np.asarray(polygon.vertices) for polygon in polygons])
    corner_count = len(vertices) // len(polygons)
    rings = np.arange(len(vertices)).reshape(-1, corner_count)
    faces = triangulate_faces(vertices.astype(np.float64), rings)
    faces = faces[np.argsort(faces[:, 0] // corner_count, kind="stable")]
    starts = np.searchsorted(faces[:, 0] // corner_count, np.arange(len(polygons)))
    normals = None
    if polygons[0].normals is not None:
        normals = np.concatenate([np.asarray(polygon.normals) for polygon in polygons])
    yield replace(_triangle_rows(vertices, faces, normals, units), object_starts=starts)


def _triangle_rows(vertices: Array, faces: Array, vertex_normals: ArrayLike | None, units: Units) -> Rows:
    corners = units.point(vertices).astype(np.float32)[faces].reshape(-1, 9)
    if vertex_normals is None:
        return Rows(PrimitiveKind.TRIANGLE, corners)
    normals = np.asarray(vertex_normals, np.float64)
    normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    return Rows(PrimitiveKind.TRIANGLE, corners, normals=normals.astype(np.float32)[faces].reshape(-1, 9))


ROWS_OF: dict[type[Shape], Callable[[Any, Units], Iterator[Rows]]] = {
    Spheres: _sphere_rows,
    Cylinders: _cone_rows,
    Ellipsoids: _ellipsoid_rows,
    Instances: _instance_rows,
    RibbonSegments: _instance_rows,
    Plane: _plane_rows,
    Polygon: lambda polygon, units: polygon_rows([polygon], units),
    Mesh: _mesh_rows,
}
