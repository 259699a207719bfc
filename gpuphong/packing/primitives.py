"""The primitives that the backends draw, and how each class of shapes becomes rows of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import ELLIPSOID, Prototype
from gpuphong.maths.quaternions import as_unit, rotation_matrices
from gpuphong.maths.triangulation import triangulate_faces
from gpuphong.maths.vectors import unit
from gpuphong.packing.deferred_spheres import CHUNK, sphere_rows
from gpuphong.packing.layout import CONE, INSTANCE, PLANE, SPHERE, TRIANGLE, aligned_empty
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

_THINNEST = 1e-3  # of a instance's longest side


@dataclass(frozen=True)
class Primitive:
    """A job has its table as NAMEs, its tree as NAME_tree and its lowest number as first_NAME."""

    name: str
    row: np.dtype[Any]
    corners: Callable[[Array], tuple[Array, Array]] | None  # of each row's box; without them it has no tree

    def boxes(self, table: Array) -> Array:
        """(N, 6): the low and the high corner of each row."""
        assert self.corners
        return np.concatenate(self.corners(table), axis=1, dtype=np.float32)


def _sphere_corners(table: Array) -> tuple[Array, Array]:
    return table["center"] - table["radius"][:, None], table["center"] + table["radius"][:, None]


def _cone_corners(table: Array) -> tuple[Array, Array]:
    axis = table["apex"].astype(np.float64) - table["base"]
    across = np.sqrt(1 - axis**2 / np.maximum((axis**2).sum(axis=1, keepdims=True), 1e-300)) + 1e-4
    ends = [(table[end], across * table[f"{end}_radius"][:, None]) for end in ("base", "apex")]
    return np.minimum(*(at - reach for at, reach in ends)), np.maximum(*(at + reach for at, reach in ends))


def _solid_corners(table: Array) -> tuple[Array, Array]:
    reach = np.empty((len(table), 3), np.float32)
    for start in range(0, len(table), CHUNK):
        part = table[start : start + CHUNK]
        x, y, z = np.ascontiguousarray(part["radii"].T)
        for axis, row in enumerate(rotation_matrices(np.ascontiguousarray(part["rotation"].T))):
            reach[start : start + CHUNK, axis] = np.sqrt(
                (row[0] * x) ** 2 + (row[1] * y) ** 2 + (row[2] * z) ** 2
            )
    reach *= np.float32(1.0001)
    return table["center"] - reach, table["center"] + reach


# In the order in which they are numbered.
PRIMITIVES = (
    SPHERES := Primitive("sphere", SPHERE, _sphere_corners),
    CONES := Primitive("cone", CONE, _cone_corners),
    INSTANCES := Primitive("instance", INSTANCE, _solid_corners),
    TRIANGLES := Primitive(
        "triangle", TRIANGLE, lambda t: (t["corner"].min(axis=1), t["corner"].max(axis=1))
    ),
    PLANES := Primitive("plane", PLANE, None),
)


@dataclass(frozen=True, eq=False)
class Rows:
    """Primitives that follow each other and come from one shape, as float32 numbers."""

    primitive: Primitive
    numbers: Array
    first_part: int = 0  # of the shape's own
    normals: Array | None = None
    prototypes: tuple[Prototype, ...] = ()  # which the rows of instances number, until they are packed
    sleeves: RibbonSegments | None = None
    object_starts: Array | None = None  # the first row of each, if they come from several shapes


def _sphere_rows(shape: Spheres, units: Units) -> Iterator[Rows]:
    centers, radii = balls_of(shape)[0]
    scale = 1 / units.size
    rows = sphere_rows(centers, radii, units, scale)
    for row in giants_among(centers, radii, units):
        center, radius = (centers[row] - units.origin) * scale, float(radii[row]) * scale
        distance = float(np.linalg.norm(center))
        offset = (distance - radius) * (distance + radius) / (2 * radius)
        plane = np.array([[*(-center / radius), offset, 1 / radius]])
        yield Rows(PLANES, plane.clip(-LIMIT, LIMIT).astype(np.float32), int(row))
        rows[row, 3] = 0
    yield Rows(SPHERES, rows)


def _cone_rows(shape: Cylinders, units: Units) -> Iterator[Rows]:
    rows = np.empty((len(np.asarray(shape.base)), 9), np.float32)
    rows[:, 0:3], rows[:, 3:6] = units.point(shape.base), units.point(shape.apex)
    tip = shape.radius if shape.apex_radius is None else shape.apex_radius
    for column, radius in ((6, shape.radius), (7, tip)):
        rows[:, column] = np.minimum(np.asarray(radius, np.float64) / units.size, LIMIT)
    rows[:, 8] = shape.capped
    yield Rows(CONES, rows)


def _solid_rows(shape: Instances, units: Units) -> Iterator[Rows]:
    count = len(shape.center)
    rows, extents = (
        aligned_empty((count, 13), np.float32),
        np.array([each.extent for each in shape.prototypes]).T,
    )
    codes, scale = np.broadcast_to(shape.prototype_codes, count), np.broadcast_to(shape.scale, (count, 3))
    turns = np.broadcast_to(shape.orientation, (count, 4))
    for start in range(0, count, CHUNK):
        part = slice(start, start + CHUNK)
        columns = np.empty((13, len(codes[part])), np.float32)
        with np.errstate(over="ignore"):
            columns[:3] = (
                np.array(shape.center[part].T, np.float64, order="C") - units.origin[:, None]
            ) / units.size
            sides = np.array(scale[part].T, np.float64, order="C")
            sides = np.maximum(sides, _THINNEST * longest(sides.T)) / units.size
            columns[8:11] = sides * (extents if extents.shape[1] == 1 else extents[:, codes[part]])
        columns[3], columns[4:8] = codes[part], as_unit(np.array(turns[part].T, order="C"))
        columns[11:] = shape.warps[part].T if isinstance(shape, RibbonSegments) else 0
        rows[part] = columns.clip(-LIMIT, LIMIT).T
    yield Rows(
        INSTANCES,
        rows,
        prototypes=shape.prototypes,
        sleeves=shape if isinstance(shape, RibbonSegments) else None,
    )


def _ellipsoid_rows(shape: Ellipsoids, units: Units) -> Iterator[Rows]:
    center, radii, turns = (np.asarray(each) for each in (shape.center, shape.radii, shape.orientation))
    return _solid_rows(Instances(center, radii, turns, (ELLIPSOID,), np.array(0)), units)


def _wall_rows(shape: Plane, units: Units) -> Iterator[Rows]:
    normal = unit(shape.normal)
    yield Rows(PLANES, np.array([[*normal, -normal @ units.point(shape.point), 0]], np.float32))


def _mesh_rows(shape: Mesh, units: Units) -> Iterator[Rows]:
    yield _triangle_rows(np.asarray(shape.vertices), np.asarray(shape.faces), shape.normals, units)


def polygon_rows(shapes: Sequence[Any], units: Units) -> Iterator[Rows]:
    """They have as many vertices each, and all or none have normals."""
    vertices, corners = np.concatenate([each.vertices for each in shapes]), len(shapes[0].vertices)
    faces = triangulate_faces(vertices.astype(np.float64), np.arange(len(vertices)).reshape(-1, corners))
    faces = faces[np.argsort(faces[:, 0] // corners, kind="stable")]
    normals = None if shapes[0].normals is None else np.concatenate([each.normals for each in shapes])
    starts = np.searchsorted(faces[:, 0] // corners, np.arange(len(shapes)))
    yield replace(_triangle_rows(vertices, faces, normals, units), object_starts=starts)


def _triangle_rows(vertices: Array, faces: Array, normals: Any, units: Units) -> Rows:
    if normals is not None:
        normals = np.asarray(normals, np.float64)
        normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        normals = normals.astype(np.float32)[faces].reshape(-1, 9)
    return Rows(TRIANGLES, units.point(vertices).astype(np.float32)[faces].reshape(-1, 9), normals=normals)


ROWS_OF: dict[type[Shape], Callable[[Any, Units], Iterator[Rows]]] = {
    Spheres: _sphere_rows,
    Cylinders: _cone_rows,
    Ellipsoids: _ellipsoid_rows,
    Instances: _solid_rows,
    RibbonSegments: _solid_rows,
    Plane: _wall_rows,
    Polygon: lambda shape, units: polygon_rows([shape], units),
    Mesh: _mesh_rows,
}
