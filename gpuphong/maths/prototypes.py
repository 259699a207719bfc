"""The shape that many particles share. It is stored once; a particle is its place, turn and size."""

import functools
import itertools
import math
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.maths.hull import FLAT, face_planes, hull_faces, outline_of, spanning
from gpuphong.maths.triangulation import triangulate

MOST_VERTICES, MOST_PARTS = 1000, 200_000
BLOCKINESS = 1.0, 100.0  # below 1 a superquadric is not convex
_THINNEST = 1e-3  # of a bounding ellipsoid's longest radius


class PrototypeKind(IntEnum):
    ELLIPSOID = 0
    SUPERQUADRIC = 1
    RIBBON_SEGMENT = 2  # a cone from z = -1 to 1, whose wider end has radius 1
    PLANES = 3
    CONVEX_UNION = 4
    UNION = 5


def _none(columns: int) -> Array:
    return np.empty((0, columns))


@dataclass(frozen=True, eq=False)
class Prototype:
    """It lies within `size` of its origin, and within the ellipsoid of the radii `extent`."""

    kind: PrototypeKind
    extent: Array
    size: float
    exponents: tuple[float, float] = (2, 2)  # along z, and around it
    corners: Array = field(default_factory=lambda: _none(4))  # balls whose hull is that of the form
    planes: Array = field(default_factory=lambda: _none(4))  # unit normal and distance
    balls: Array = field(default_factory=lambda: _none(4))  # centre and radius
    rods: Array = field(default_factory=lambda: _none(7))  # two ends and radius
    facets: Array = field(default_factory=lambda: _none(18))  # three corners, and a normal for each

    def support(self, directions: Array) -> Array:
        """How far it reaches along each of (N, 3) vectors, times the vector's length."""
        if len(self.corners):
            lengths = np.linalg.norm(directions, axis=1, keepdims=True)
            return np.asarray((directions @ self.corners[:, :3].T + lengths * self.corners[:, 3]).max(axis=1))
        along, around = (each / max(each - 1, 0.02) for each in self.exponents)
        sizes = np.abs(directions) / (largest := np.abs(directions).max(axis=1))[:, None]
        level = np.linalg.norm(sizes[:, :2], around, axis=1)
        return np.asarray(largest * np.linalg.norm([level, sizes[:, 2]], along, axis=0))


ELLIPSOID = Prototype(PrototypeKind.ELLIPSOID, np.ones(3), 1.0)
RIBBON_SEGMENT = Prototype(PrototypeKind.RIBBON_SEGMENT, np.full(3, 1.48), 1.48)
_DIAGONALS = np.array([each for each in itertools.product(range(-4, 5), repeat=3) if any(each)])
_AROUND = _DIAGONALS / np.linalg.norm(_DIAGONALS, axis=1, keepdims=True)


def _bounded(kind: PrototypeKind, corners: Array, **parts: Array) -> Prototype:
    centers, radii = corners[:, :3], corners[:, 3:]
    size = float((np.linalg.norm(centers, axis=1) + radii[:, 0]).max())
    if not 0 < size < math.inf:
        raise FieldError("it has no size")
    sides = np.maximum((np.abs(centers) + radii).max(axis=0), _THINNEST * size)
    ways = _AROUND if radii.any() else _AROUND[:1]
    reach = max(np.linalg.norm((centers + way * radii) / sides, axis=1).max() for way in ways)
    # A ball bulges a little between the ways that were tried.
    extent = sides * reach * (1.02 if radii.any() else 1.001)
    return Prototype(kind, extent, size, corners=corners, **parts)  # type: ignore[arg-type]


def _with_radius(points: Array, radius: float) -> Array:
    return np.column_stack([points, np.full(len(points), radius)])


@functools.lru_cache(1024)
def superquadric(along: float, around: float) -> Prototype:
    """(|x|^around + |y|^around)^(along / around) + |z|^along = 1."""
    if along == around == 2:
        return ELLIPSOID
    level = 2 ** max(0.5 - 1 / around, 0)
    size = 1.001 * level
    if along > 2:
        dual = 2 * along / (along - 2)
        size *= (1 + level**-dual) ** (1 / dual)
    return Prototype(PrototypeKind.SUPERQUADRIC, np.full(3, size), size, (along, around))


def _rounded(points: Array, faces: Array, edges: Array, radius: float, kind: PrototypeKind) -> Prototype:
    """All that lies within `radius` of the faces and edges."""
    normals = face_planes(points, faces)[:, None, :3]
    facets = np.hstack([(points[faces] + normals * radius).reshape(-1, 9), np.tile(normals[:, 0], 3)])
    if not radius:
        return _bounded(kind, _with_radius(points, 0), facets=facets)
    balls = _with_radius(points[np.unique(edges)], radius)
    rods = _with_radius(points[edges[edges[:, 0] != edges[:, 1]]].reshape(-1, 6), radius)
    return _bounded(kind, balls, balls=balls, rods=rods, facets=facets)


def plate(outline: Array, rounding: float = 0) -> Prototype:
    """A flat polygon, convex or not."""
    outline = outline[(outline != np.roll(outline, 1, axis=0)).any(axis=1) | (len(outline) == 1)]
    if not len(outline) or len(spanning(outline)) < 3:
        return polyhedron(outline, rounding)
    faces, rows = triangulate(outline), np.arange(len(outline))
    faces = np.vstack([faces, faces[:, ::-1]]) if rounding else faces
    return _rounded(outline, faces, np.column_stack([rows, np.roll(rows, 1)]), rounding, PrototypeKind.UNION)


def polyhedron(vertices: Array, rounding: float = 0) -> Prototype:
    """The convex hull, grown by `rounding`. Two vertices then make a capsule; flat ones are a plate."""
    if not 0 < len(vertices) <= MOST_VERTICES:
        raise FieldError(f"expected 1 to {MOST_VERTICES:,} vertices, found {len(vertices):,}")
    rows = spanning(vertices)
    if len(rows) < 3:
        if not rounding:
            raise FieldError("its vertices lie on one line, so it has no surface")
        ends = np.array([[rows[0], rows[-1]]])
        return _rounded(vertices, np.empty((0, 3), int), ends, rounding, PrototypeKind.CONVEX_UNION)
    if len(rows) == 3:
        return plate(vertices[outline_of(vertices)], rounding)
    faces = hull_faces(vertices)
    if rounding:
        edges = np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2)
        return _rounded(
            vertices, faces, edges[edges[:, 0] < edges[:, 1]], rounding, PrototypeKind.CONVEX_UNION
        )
    planes = face_planes(vertices, faces)
    is_repeat = np.tril(planes[:, :3] @ planes[:, :3].T > 1 - FLAT / 100, -1).any(axis=1)
    return _bounded(
        PrototypeKind.PLANES, _with_radius(vertices[np.unique(faces)], 0), planes=planes[~is_repeat]
    )


@functools.cache
def box() -> Prototype:
    return polyhedron(np.array(list(itertools.product((-1.0, 1.0), repeat=3))))


@functools.lru_cache(1024)
def capsule(axis: int, half_length: float) -> Prototype:
    """Of radius 1; the half length is to the tip."""
    return polyhedron(np.outer([1 - half_length, half_length - 1], np.eye(3)[axis]), 1)


def sphere_union(centers: Array, radii: Array) -> Prototype:
    if not 0 < len(centers) <= MOST_VERTICES:
        raise FieldError(f"expected 1 to {MOST_VERTICES:,} spheres, found {len(centers):,}")
    if not radii.any():
        raise FieldError("it has no size")
    balls = np.column_stack([centers, radii])[radii > 0]
    return _bounded(PrototypeKind.UNION, balls, balls=balls)


def mesh(vertices: Array, faces: Array, normals: Array | None = None) -> Prototype:
    flat = face_planes(vertices, faces)[:, None, :3]
    corners = np.repeat(flat, 3, axis=1) if normals is None else normals[faces]
    # A normal of length 0 stands for the face's own, and one that points inwards for its opposite.
    along = (corners * flat).sum(axis=2, keepdims=True)
    corners = np.where(along == 0, flat, corners * np.sign(along))
    corners /= np.maximum(np.linalg.norm(corners, axis=2, keepdims=True), 1e-300)
    facets = np.hstack([vertices[faces].reshape(-1, 9), corners.reshape(-1, 9)])[np.any(flat[:, 0], axis=1)]
    if not 0 < len(facets) <= MOST_PARTS:
        raise FieldError(f"expected 1 to {MOST_PARTS:,} triangles with an area, found {len(facets):,}")
    return _bounded(PrototypeKind.UNION, _with_radius(vertices[np.unique(faces)], 0), facets=facets)
