"""The geometry that the backends draw. Arrays are copied, so a shape never changes."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.limits import MAX_POLYGON_VERTICES
from gpuphong.maths.prototypes import Prototype
from gpuphong.maths.quaternions import IDENTITY
from gpuphong.options.arrays import (
    COLORS,
    FACES,
    HALF_AXES,
    LENGTHS,
    OPACITIES,
    POINTS,
    QUATERNIONS,
    check_count,
    is_per_object,
)
from gpuphong.options.color import Color
from gpuphong.options.fields import Checked, option
from gpuphong.options.kinds import BOOLEAN, COLOR, DIRECTION, FRACTION, VECTOR, is_list
from gpuphong.scene.material import MATERIAL, Material

_COLORS_HELP = "Give one colour for all of the objects, or one for each. By default the material's is used."
_COLOR_HELP = "Give the object this colour. By default the material's is used."
_OPACITIES_HELP = "Give one opacity from 0 to 1 for all of the objects, or one for each."
_OPACITY_HELP = "Set the object's opacity, from 0 to 1. What lies behind it makes up the rest."
_MATERIAL_HELP = "Give a material's name, or a table of its keys. By default the scene's is used."
_NORMALS_HELP = "Give a normal for each vertex, to shade the surface smoothly."


def _check_row_counts(shape: "Spheres | Ellipsoids | Cylinders", count: int, *length_keys: str) -> None:
    """Raises FieldError unless the lengths, opacities and colours are one for all, or `count` rows."""
    for key in (*length_keys, "opacity"):
        value = getattr(shape, key)
        if is_list(value):
            check_count(key, value, count)
    if is_per_object(shape.color) and is_list(shape.color):
        check_count("color", shape.color, count)


@dataclass(frozen=True, eq=False)
class Spheres(Checked):
    """One sphere or millions: `center` is (3,) or (N, 3), `radius` a number or (N,).

    `color` is one colour or (N, 3), linear. A sphere of radius 0 is not drawn, but keeps its id.
    """

    center: ArrayLike = option(POINTS, doc="Give the sphere's centre, or a list of centres for many spheres.")
    radius: ArrayLike = option(LENGTHS, 1.0, "Give one radius for all of the spheres, or one for each.")
    color: ArrayLike | None = option(COLORS, None, _COLORS_HELP)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_HELP)
    opacity: ArrayLike = option(OPACITIES, 1.0, _OPACITIES_HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_row_counts(self, len(np.asarray(self.center)), "radius")


@dataclass(frozen=True, eq=False)
class Ellipsoids(Checked):
    """One ellipsoid or millions: `center` and `radii` are (3,) or (N, 3), `orientation` (4,) or (N, 4).

    One with a radius of 0 is drawn as a thin disc or needle; with all three 0, it is not drawn.
    """

    center: ArrayLike = option(POINTS, doc="Give the ellipsoid's centre, or a list of centres for many.")
    radii: ArrayLike = option(HALF_AXES, doc="Give the half axes along the ellipsoid's own x, y and z.")
    orientation: ArrayLike = option(
        QUATERNIONS,
        IDENTITY,
        "Rotate the ellipsoid's own axes into the world's by this quaternion w, x, y, z.",
    )
    color: ArrayLike | None = option(COLORS, None, _COLORS_HELP)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_HELP)
    opacity: ArrayLike = option(OPACITIES, 1.0, _OPACITIES_HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        count = len(np.asarray(self.center))
        _check_row_counts(self, count)
        for key in ("radii", "orientation"):
            rows = getattr(self, key)
            if np.ndim(rows) == 2:
                check_count(key, rows, count)


@dataclass(frozen=True, eq=False)
class Instances:
    """Stretched and rotated copies of prototypes. No user makes these, so nothing is checked or copied."""

    center: Array  # (N, 3)
    scale: Array  # (N, 3): how much each stretches its prototype; 0 for a hidden one
    orientation: Array  # (N, 4), or (4,) for all
    prototypes: tuple[Prototype, ...]
    prototype_codes: Array  # (N,), or () for all: indices into `prototypes`
    color: Any = None  # a value of the COLORS kind
    material: Material | str | None = None
    opacity: Any = 1.0  # a value of the OPACITIES kind


@dataclass(frozen=True, eq=False)
class RibbonSegments(Instances):
    """Short tapered pieces that overlap, and are shaded as one smooth ribbon. See kernels/job.h."""

    OCCLUDER_DEPTH: ClassVar = 0.245  # a segment's least half thickness, over the radius of its occluder

    # These three arrays are always given. They have defaults only because the fields before them do.
    warps: Any = None  # (N, 2): taper and twist
    bends: Any = None  # (N, 3): how the shading normal rotates, and the shaded width grows, along a segment
    occluder_radii: Any = None  # (N,): spheres at the centres that hide about as much as the segments do


@dataclass(frozen=True, eq=False)
class Cylinders(Checked):
    """Cylinders from `base` to `apex`, each (3,) or (N, 3); with `apex_radius`, cones."""

    base: ArrayLike = option(POINTS, doc="Give the centre of the cylinder's first end, or a list for many.")
    apex: ArrayLike = option(POINTS, doc="Give the centre of the cylinder's second end, or a list for many.")
    radius: ArrayLike = option(LENGTHS, 1.0, "Give the radius at the base, for all cylinders or for each.")
    apex_radius: ArrayLike | None = option(
        LENGTHS, None, "Give another radius at the apex, to make a cone. With 0 the cone is pointed."
    )
    capped: bool = option(BOOLEAN, True, "Close the cylinder's ends with discs.")
    color: ArrayLike | None = option(COLORS, None, _COLORS_HELP)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_HELP)
    opacity: ArrayLike = option(OPACITIES, 1.0, _OPACITIES_HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        base = np.asarray(self.base)
        apex = np.asarray(self.apex)
        check_count("apex", apex, len(base))
        _check_row_counts(self, len(base), "radius", "apex_radius")
        has_no_axis = (base == apex).all(axis=1)
        if has_no_axis.any():
            path = ("apex", int(has_no_axis.argmax())) if len(base) > 1 else ("apex",)
            raise FieldError("the apex is at the base, so there is no axis", path)


@dataclass(frozen=True, eq=False)
class Plane(Checked):
    """An infinite plane."""

    point: ArrayLike = option(VECTOR, doc="Put the plane through this point.")
    normal: ArrayLike = option(DIRECTION, doc="Give the direction that the plane's outside faces.")
    color: Color | None = option(COLOR, None, _COLOR_HELP)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_HELP)
    opacity: float = option(FRACTION, 1.0, _OPACITY_HELP)


def _check_normals(shape: "Polygon | Mesh") -> None:
    if shape.normals is None:
        return
    normal_count = np.shape(shape.normals)[0]
    vertex_count = np.shape(shape.vertices)[0]
    if normal_count != vertex_count:
        cause = f"expected {vertex_count} normals, one for each vertex, found {normal_count}"
        raise FieldError(cause, ("normals",))


@dataclass(frozen=True, eq=False)
class Polygon(Checked):
    """A flat polygon, convex or not."""

    vertices: ArrayLike = option(POINTS, doc="List the corners, counter-clockwise as seen from outside.")
    normals: ArrayLike | None = option(POINTS, None, _NORMALS_HELP)
    color: Color | None = option(COLOR, None, _COLOR_HELP)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_HELP)
    opacity: float = option(FRACTION, 1.0, _OPACITY_HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        count = len(np.asarray(self.vertices))
        if not 3 <= count <= MAX_POLYGON_VERTICES:
            raise FieldError(f"expected 3 to {MAX_POLYGON_VERTICES} vertices, found {count}", ("vertices",))
        _check_normals(self)


@dataclass(frozen=True, eq=False)
class Mesh(Checked):
    """Triangles that share vertices. A normal of length 0 stands for the face's own."""

    vertices: ArrayLike = option(POINTS, doc="List the points that the triangles share.")
    faces: ArrayLike = option(
        FACES, doc="List each triangle's three vertices, counter-clockwise, by their numbers from 0."
    )
    normals: ArrayLike | None = option(POINTS, None, _NORMALS_HELP)
    color: Color | None = option(COLOR, None, _COLOR_HELP)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_HELP)
    opacity: float = option(FRACTION, 1.0, _OPACITY_HELP)

    def __post_init__(self) -> None:
        super().__post_init__()
        faces = np.asarray(self.faces)
        vertex_count = len(np.asarray(self.vertices))
        is_out_of_range = ((faces < 0) | (faces >= vertex_count)).any(axis=1)
        if is_out_of_range.any():
            row = int(is_out_of_range.argmax())
            raise FieldError(f"{faces[row].tolist()} is not within 0 to {vertex_count - 1}", ("faces", row))
        _check_normals(self)


Shape = Spheres | Cylinders | Plane | Polygon | Mesh | Ellipsoids | Instances


def spheres_at(spheres: Spheres, centers: ArrayLike) -> Spheres:
    """Returns the spheres at as many new centres, which are not checked. The other arrays are shared."""
    moved = copy.copy(spheres)
    object.__setattr__(moved, "center", centers)
    return moved


def mesh_of(triangles: Array, **options: Any) -> Mesh:
    """Returns the mesh of triangles that are given by their corners, as (T, 3, 3)."""
    faces = np.arange(3 * len(triangles)).reshape(-1, 3)
    return Mesh(triangles.reshape(-1, 3), faces, **options)


# Bounding spheres, as centres (N, 3) and radii (N,). One of radius 0 is not there.
Balls = tuple[Array, Array]
VERTEX_RADIUS = 1e-300  # the radius of a ball that is there, and is only a point


def longest(sides: Array) -> Array:
    """Returns the greatest of each row of three. NumPy's own maximum is slow along short rows."""
    return np.asarray(np.maximum(np.maximum(sides[..., 0], sides[..., 1]), sides[..., 2]))


def _balls(centers: ArrayLike, radius: ArrayLike) -> Balls:
    points = cast(Array, centers)  # a shape's checks have made it one, unless it is to stay on a GPU
    return points, np.broadcast_to(radius, len(points))


def _sphere_balls(spheres: Spheres) -> list[Balls]:
    return [_balls(spheres.center, spheres.radius)]


def _cylinder_balls(cylinders: Cylinders) -> list[Balls]:
    apex_radius = cylinders.radius
    if cylinders.apex_radius is not None:
        apex_radius = np.add(cylinders.apex_radius, VERTEX_RADIUS)
    return [_balls(cylinders.base, cylinders.radius), _balls(cylinders.apex, apex_radius)]


def _ellipsoid_balls(ellipsoids: Ellipsoids) -> list[Balls]:
    return [_balls(ellipsoids.center, longest(np.asarray(ellipsoids.radii)))]


def _instance_balls(instances: Instances) -> list[Balls]:
    sizes = np.array([prototype.size for prototype in instances.prototypes], instances.scale.dtype)
    return [_balls(instances.center, longest(instances.scale) * sizes[instances.prototype_codes])]


def _vertex_balls(shape: Polygon | Mesh) -> list[Balls]:
    return [_balls(shape.vertices, VERTEX_RADIUS)]


def _no_balls(_: Plane) -> list[Balls]:
    return []


class ShapeType(NamedTuple):
    """All that is known of a class of shapes before it is packed for a backend."""

    key: str | None  # the name of its tables in a scene file, if it has any
    parts: str  # what `gpuphong info` counts it in
    rows: str | None  # the array that has a row for each part; None if it is one part
    balls: Callable[[Any], list[Balls]]  # takes a shape of this class; see `balls_of`
    is_one_object: bool = True  # if not, each part has an id of its own


SHAPE_TYPES: dict[type[Shape], ShapeType] = {
    Spheres: ShapeType("spheres", "spheres", "center", _sphere_balls, is_one_object=False),
    Plane: ShapeType("planes", "planes", None, _no_balls),
    Polygon: ShapeType("polygons", "polygons", None, _vertex_balls),
    Mesh: ShapeType("meshes", "triangles", "faces", _vertex_balls),
    Cylinders: ShapeType("cylinders", "cylinders", "base", _cylinder_balls, is_one_object=False),
    Ellipsoids: ShapeType("ellipsoids", "ellipsoids", "center", _ellipsoid_balls, is_one_object=False),
    Instances: ShapeType(None, "instances", "center", _instance_balls, is_one_object=False),
    RibbonSegments: ShapeType(None, "ribbon segments", "center", _instance_balls),
}


def class_of(shape: Shape) -> type[Shape]:
    """Returns the shape's key in SHAPE_TYPES, also for an instance of a user's subclass."""
    return next(cls for cls in type(shape).__mro__ if cls in SHAPE_TYPES)


def object_count(shape: Shape) -> int:
    """Returns how many ids a shape takes."""
    shape_type = SHAPE_TYPES[class_of(shape)]
    return 1 if shape_type.is_one_object else len(getattr(shape, shape_type.rows or ""))


def balls_of(shape: Shape) -> list[Balls]:
    """Returns spheres whose convex hull holds the shape. A shape without bounds has none."""
    return SHAPE_TYPES[class_of(shape)].balls(shape)
