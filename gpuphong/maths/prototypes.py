"""Prototypes: geometry that many particles share and that is stored once.

Each particle is an instance of its prototype, with a position, a rotation and a size of its own.
"""

import functools
import itertools
import math
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.maths.hull import FLAT, TINY_LENGTH, face_planes, flat_hull, hull_faces, spanning
from gpuphong.maths.triangulation import triangulate

MOST_VERTICES = 1000
MOST_PARTS = 200_000
BLOCKINESS = (1.0, 100.0)  # the range of a superquadric's exponents; below 1 it is not convex
_THINNEST = 1e-3  # a bounding ellipsoid's shortest radius, as a share of its longest
_MARGIN = 1.001  # of a bound, against rounding
_SAMPLED_MARGIN = 1.02  # a sphere bulges a little between the directions in which it is measured
_RIBBON_SEGMENT_RADIUS = 1.48
_PARALLEL_COSINE = 1 - FLAT / 100


class PrototypeKind(IntEnum):
    """The ways in which a ray is intersected with a prototype."""

    ELLIPSOID = 0
    SUPERQUADRIC = 1
    RIBBON_SEGMENT = 2  # a cone from z = -1 to 1, whose wider end has radius 1
    PLANES = 3
    CONVEX_UNION = 4
    UNION = 5


def _no_rows(columns: int) -> Array:
    return np.empty((0, columns))


def _dual_exponent(exponent: float) -> float:
    """Returns the q for which 1 / exponent + 1 / q = 1, kept finite where the exponent is near 1."""
    return exponent / max(exponent - 1, 0.02)


@dataclass(frozen=True, eq=False)
class Prototype:
    """Geometry that lies within `size` of its origin, and within the ellipsoid of the radii `extent` (3,).

    Prototypes compare by value, since they are copied with their timesteps to disk and to other processes.
    """

    kind: PrototypeKind
    extent: Array
    size: float
    exponents: tuple[float, float] = (2, 2)  # a superquadric's, along z and around it
    corners: Array = field(default_factory=lambda: _no_rows(4))  # spheres that have the same convex hull
    planes: Array = field(default_factory=lambda: _no_rows(4))  # unit normal and distance
    balls: Array = field(default_factory=lambda: _no_rows(4))  # centre and radius
    rods: Array = field(default_factory=lambda: _no_rows(7))  # two ends and radius
    facets: Array = field(default_factory=lambda: _no_rows(18))  # three corners, and a normal for each

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Prototype):
            return NotImplemented
        names = (member.name for member in fields(self))
        return self is other or all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in names
        )

    def __hash__(self) -> int:
        """Leaves out the parts, of which a mesh has many. Few prototypes differ in those alone."""
        return hash((self.kind, self.size, self.exponents, *self.extent.tolist()))

    def support(self, directions: Array) -> Array:
        """Returns how far the prototype reaches along each of (N, 3) vectors, times the vector's length."""
        if len(self.corners):
            centers = self.corners[:, :3]
            radii = self.corners[:, 3]
            lengths = np.linalg.norm(directions, axis=1, keepdims=True)
            return np.asarray((directions @ centers.T + lengths * radii).max(axis=1))
        along, around = map(_dual_exponent, self.exponents)
        largest = np.abs(directions).max(axis=1)
        scaled = np.abs(directions) / largest[:, None]  # so that high powers do not overflow
        in_plane = np.linalg.norm(scaled[:, :2], around, axis=1)
        return np.asarray(largest * np.linalg.norm([in_plane, scaled[:, 2]], along, axis=0))


ELLIPSOID = Prototype(PrototypeKind.ELLIPSOID, np.ones(3), 1.0)
RIBBON_SEGMENT = Prototype(
    PrototypeKind.RIBBON_SEGMENT, np.full(3, _RIBBON_SEGMENT_RADIUS), _RIBBON_SEGMENT_RADIUS
)
_GRID_POINTS = np.array([point for point in itertools.product(range(-4, 5), repeat=3) if any(point)])
_SAMPLE_DIRECTIONS = _GRID_POINTS / np.linalg.norm(_GRID_POINTS, axis=1, keepdims=True)


def _bounded(kind: PrototypeKind, corners: Array) -> Prototype:
    """Returns a prototype without parts, whose bounds hold the (N, 4) spheres `corners`."""
    centers = corners[:, :3]
    radii = corners[:, 3:]
    size = float((np.linalg.norm(centers, axis=1) + radii[:, 0]).max())
    if not 0 < size < math.inf:
        raise FieldError("it has no size")
    half_sides = np.maximum((np.abs(centers) + radii).max(axis=0), _THINNEST * size)
    if radii.any():
        directions = _SAMPLE_DIRECTIONS
        margin = _SAMPLED_MARGIN
    else:
        directions = _SAMPLE_DIRECTIONS[:1]
        margin = _MARGIN
    # The ellipsoid has the proportions of the bounding box, and grows until it holds every corner.
    growth = max(
        np.linalg.norm((centers + direction * radii) / half_sides, axis=1).max() for direction in directions
    )
    return Prototype(kind, half_sides * growth * margin, size, corners=corners)


def _with_radius(points: Array, radius: float) -> Array:
    return np.column_stack([points, np.full(len(points), radius)])


@functools.lru_cache(1024)
def superquadric(along: float, around: float) -> Prototype:
    """Returns the surface (|x|^around + |y|^around)^(along / around) + |z|^along = 1."""
    if along == around == 2:
        return ELLIPSOID
    equator_radius = 2 ** max(0.5 - 1 / around, 0)
    size = _MARGIN * equator_radius
    if along > 2:
        dual = 2 * along / (along - 2)
        size *= (1 + equator_radius**-dual) ** (1 / dual)
    return Prototype(PrototypeKind.SUPERQUADRIC, np.full(3, size), size, (along, around))


def _rounded(points: Array, faces: Array, edges: Array, radius: float, kind: PrototypeKind) -> Prototype:
    """Returns all that lies within `radius` of the (F, 3) faces and (E, 2) edges."""
    normals = face_planes(points, faces)[:, :3]
    triangles = points[faces] + normals[:, None] * radius
    facets = np.hstack([triangles.reshape(-1, 9), np.tile(normals, 3)])
    if not radius:
        return replace(_bounded(kind, _with_radius(points, 0)), facets=facets)
    balls = _with_radius(points[np.unique(edges)], radius)
    has_length = edges[:, 0] != edges[:, 1]
    rods = _with_radius(points[edges[has_length]].reshape(-1, 6), radius)
    return replace(_bounded(kind, balls), balls=balls, rods=rods, facets=facets)


def plate(vertices: Array, rounding: float = 0) -> Prototype:
    """Returns the flat polygon, convex or not, that has these (N, 3) vertices, grown by `rounding`."""
    if len(vertices) > 1:
        differs_from_previous = (vertices != np.roll(vertices, 1, axis=0)).any(axis=1)
        vertices = vertices[differs_from_previous]
    if not len(vertices) or len(spanning(vertices)) < 3:
        return polyhedron(vertices, rounding)
    faces = triangulate(vertices)
    if rounding:  # it then has a thickness, and so a back
        faces = np.vstack([faces, faces[:, ::-1]])
    rows = np.arange(len(vertices))
    edges = np.column_stack([rows, np.roll(rows, 1)])
    return _rounded(vertices, faces, edges, rounding, PrototypeKind.UNION)


def polyhedron(vertices: Array, rounding: float = 0) -> Prototype:
    """Returns the convex hull of (N, 3) vertices, grown by `rounding`.

    Vertices on a line make a capsule, and vertices in a plane make a plate.
    """
    if not 0 < len(vertices) <= MOST_VERTICES:
        raise FieldError(f"expected 1 to {MOST_VERTICES:,} vertices, found {len(vertices):,}")
    rows = spanning(vertices)
    if len(rows) < 3:
        if not rounding:
            raise FieldError("its vertices lie on one line, so it has no surface")
        ends = np.array([[rows[0], rows[-1]]])
        return _rounded(vertices, np.empty((0, 3), int), ends, rounding, PrototypeKind.CONVEX_UNION)
    if len(rows) == 3:
        return plate(vertices[flat_hull(vertices)], rounding)
    faces = hull_faces(vertices)
    if rounding:
        directed_edges = np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2)
        edges = directed_edges[directed_edges[:, 0] < directed_edges[:, 1]]
        return _rounded(vertices, faces, edges, rounding, PrototypeKind.CONVEX_UNION)
    planes = face_planes(vertices, faces)
    is_parallel = planes[:, :3] @ planes[:, :3].T > _PARALLEL_COSINE
    is_repeat = np.tril(is_parallel, -1).any(axis=1)
    corners = _with_radius(vertices[np.unique(faces)], 0)
    return replace(_bounded(PrototypeKind.PLANES, corners), planes=planes[~is_repeat])


@functools.cache
def box() -> Prototype:
    """Returns the cube from -1 to 1."""
    return polyhedron(np.array(list(itertools.product((-1.0, 1.0), repeat=3))))


@functools.lru_cache(1024)
def capsule(axis: int, half_length: float) -> Prototype:
    """Returns a capsule of radius 1 along an axis, whose tips are `half_length` from its centre."""
    return polyhedron(np.outer([1 - half_length, half_length - 1], np.eye(3)[axis]), 1)


def sphere_union(centers: Array, radii: Array) -> Prototype:
    """Returns the union of spheres with (N, 3) centres and (N,) radii."""
    if not 0 < len(centers) <= MOST_VERTICES:
        raise FieldError(f"expected 1 to {MOST_VERTICES:,} spheres, found {len(centers):,}")
    if not radii.any():
        raise FieldError("it has no size")
    balls = np.column_stack([centers, radii])[radii > 0]
    return replace(_bounded(PrototypeKind.UNION, balls), balls=balls)


def mesh(vertices: Array, faces: Array, normals: Array | None = None) -> Prototype:
    """Returns a mesh of (V, 3) vertices and (F, 3) faces, which (V, 3) `normals` make smooth."""
    face_normals = face_planes(vertices, faces)[:, None, :3]
    corner_normals = np.repeat(face_normals, 3, axis=1) if normals is None else normals[faces]
    # A normal of length 0 stands for the face's own, and one that points inwards for its opposite.
    outwardness = (corner_normals * face_normals).sum(axis=2, keepdims=True)
    corner_normals = np.where(outwardness == 0, face_normals, corner_normals * np.sign(outwardness))
    corner_normals /= np.maximum(np.linalg.norm(corner_normals, axis=2, keepdims=True), TINY_LENGTH)
    has_area = np.any(face_normals[:, 0], axis=1)
    facets = np.hstack([vertices[faces].reshape(-1, 9), corner_normals.reshape(-1, 9)])[has_area]
    if not 0 < len(facets) <= MOST_PARTS:
        raise FieldError(f"expected 1 to {MOST_PARTS:,} triangles with an area, found {len(facets):,}")
    corners = _with_radius(vertices[np.unique(faces)], 0)
    return replace(_bounded(PrototypeKind.UNION, corners), facets=facets)
