"""The geometry that the backends draw. Arrays are copied, so a shape never changes."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.limits import MAX_POLYGON_VERTICES
from gpuphong.maths.prototypes import Prototype
from gpuphong.maths.quaternions import IDENTITY
from gpuphong.options.arrays import (
    COLORS,
    HALF_AXES,
    LENGTHS,
    OPACITIES,
    POINTS,
    QUATERNIONS,
    check_count,
    host_array,
    is_per_object,
)
from gpuphong.options.color import Color
from gpuphong.options.fields import (
    BOOLEAN,
    COLOR,
    DIRECTION,
    FRACTION,
    VECTOR,
    Checked,
    Kind,
    is_list,
    option,
)
from gpuphong.scene.material import MATERIAL, Material

_COLORS_DOC = "One colour, or one for each; left out, the material's."
_COLOR_DOC = "Left out, the material's."
_OPACITY_DOC = "From 0 to 1; what lies behind it makes up the rest."
_OPACITIES_DOC = "From 0 to 1, for all or for each."
_MATERIAL_DOC = "A material's name, or its keys; left out, the scene's."


def _check_rows(shape: Any, count: int, *lengths: str) -> None:
    for name in (*lengths, "opacity"):
        if is_list(value := getattr(shape, name)):
            check_count(name, value, count)
    if is_per_object(shape.color):
        check_count("color", shape.color, count)


@dataclass(frozen=True, eq=False)
class Spheres(Checked):
    """One sphere or millions: `center` is (3,) or (N, 3), `radius` a number or (N,).

    `color` is one colour or (N, 3), linear. A sphere of radius 0 is not drawn, but keeps its id.
    """

    center: ArrayLike = option(POINTS, doc="A point, or a list of them.")
    radius: ArrayLike = option(LENGTHS, 1.0, "One radius, or one for each.")
    color: ArrayLike | None = option(COLORS, None, _COLORS_DOC)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_DOC)
    opacity: ArrayLike = option(OPACITIES, 1.0, _OPACITIES_DOC)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_rows(self, len(np.asarray(self.center)), "radius")


@dataclass(frozen=True, eq=False)
class Ellipsoids(Checked):
    """One ellipsoid or millions: `center` and `radii` are (3,) or (N, 3), `orientation` (4,) or (N, 4).

    One with a radius of 0 is drawn as a thin disc or needle; with all three 0, it is not drawn.
    """

    center: ArrayLike = option(POINTS, doc="A point, or a list of them.")
    radii: ArrayLike = option(HALF_AXES, doc="Half axes, along its own x, y and z.")
    orientation: ArrayLike = option(
        QUATERNIONS, IDENTITY, "A quaternion w, x, y, z that turns its axes into the world's."
    )
    color: ArrayLike | None = option(COLORS, None, _COLORS_DOC)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_DOC)
    opacity: ArrayLike = option(OPACITIES, 1.0, _OPACITIES_DOC)

    def __post_init__(self) -> None:
        super().__post_init__()
        count = len(np.asarray(self.center))
        _check_rows(self, count)
        for name in ("radii", "orientation"):
            if np.ndim(getattr(self, name)) == 2:
                check_count(name, getattr(self, name), count)


@dataclass(frozen=True, eq=False)
class Instances:
    """Particles of any forms. Only an appearance makes these, so nothing is checked or copied."""

    center: Array
    scale: Array  # (N, 3): how much each stretches its form; 0 for a hidden one
    orientation: Array  # (N, 4), or (4,) for all
    prototypes: tuple[Prototype, ...]
    prototype_codes: Array  # (N,), or () for all
    color: Any = None
    material: Material | str | None = None
    opacity: Any = 1.0


@dataclass(frozen=True, eq=False)
class RibbonSegments(Instances):
    """Short tapered pieces that overlap, and are shaded as one smooth ribbon. See kernels/job.h."""

    OCCLUDER_DEPTH: ClassVar = 0.245  # the least half thickness, over the radius of its bead

    warps: Any = None  # (N, 2): taper and twist
    bends: Any = None  # (N, 3)
    occluder_radii: Any = None  # (N,): balls at their centres that hide about as much as they do


@dataclass(frozen=True, eq=False)
class Cylinders(Checked):
    """Cylinders from `base` to `apex`, each (3,) or (N, 3); with `apex_radius`, cones."""

    base: ArrayLike = option(POINTS, doc="Centre of one end, or a list of them.")
    apex: ArrayLike = option(POINTS, doc="Centre of the other end, or a list of them.")
    radius: ArrayLike = option(LENGTHS, 1.0, "Radius at the base.")
    apex_radius: ArrayLike | None = option(LENGTHS, None, "Radius at the apex; 0 is a pointed cone.")
    capped: bool = option(BOOLEAN, True, "Whether discs close the ends.")
    color: ArrayLike | None = option(COLORS, None, _COLORS_DOC)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_DOC)
    opacity: ArrayLike = option(OPACITIES, 1.0, _OPACITIES_DOC)

    def __post_init__(self) -> None:
        super().__post_init__()
        base, apex = np.asarray(self.base), np.asarray(self.apex)
        check_count("apex", apex, len(base))
        _check_rows(self, len(base), "radius", "apex_radius")
        if (flat := (base == apex).all(axis=1)).any():
            row = (int(flat.argmax()),) if len(base) > 1 else ()
            raise FieldError("the apex is at the base, so there is no axis", ("apex", *row))


@dataclass(frozen=True, eq=False)
class Plane(Checked):
    """An infinite plane."""

    point: ArrayLike = option(VECTOR, doc="Any point of it.")
    normal: ArrayLike = option(DIRECTION, doc="Points to its outside.")
    color: Color | None = option(COLOR, None, _COLOR_DOC)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_DOC)
    opacity: float = option(FRACTION, 1.0, _OPACITY_DOC)


def _check_normals(shape: "Polygon | Mesh") -> None:
    if shape.normals is not None and np.shape(shape.normals) != np.shape(shape.vertices):
        found, wanted = np.shape(shape.normals)[0], np.shape(shape.vertices)[0]
        raise FieldError(f"expected {wanted} normals, one for each vertex, found {found}", ("normals",))


@dataclass(frozen=True, eq=False)
class Polygon(Checked):
    """A flat polygon, convex or not."""

    vertices: ArrayLike = option(POINTS, doc="Counter-clockwise from outside.")
    normals: ArrayLike | None = option(POINTS, None, "One for each vertex, for smooth shading.")
    color: Color | None = option(COLOR, None, _COLOR_DOC)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_DOC)
    opacity: float = option(FRACTION, 1.0, _OPACITY_DOC)

    def __post_init__(self) -> None:
        super().__post_init__()
        count = len(np.asarray(self.vertices))
        if not 3 <= count <= MAX_POLYGON_VERTICES:
            raise FieldError(f"expected 3 to {MAX_POLYGON_VERTICES} vertices, found {count}", ("vertices",))
        _check_normals(self)


def _check_faces(value: Any) -> Any:
    faces = host_array(value)
    if faces.ndim != 2 or faces.shape[1] != 3 or faces.dtype.kind == "f":
        raise FieldError(f"expected whole numbers of shape (N, 3), found {faces.dtype} of {faces.shape}")
    return faces.astype(np.int64)


_FACES = Kind(_check_faces, {"type": "array", "items": {**VECTOR.schema, "items": {"type": "integer"}}})


@dataclass(frozen=True, eq=False)
class Mesh(Checked):
    """Triangles that share vertices. A normal of length 0 stands for the face's own."""

    vertices: ArrayLike = option(POINTS, doc="A list of points.")
    faces: ArrayLike = option(_FACES, doc="Three vertex numbers each, from 0, counter-clockwise.")
    normals: ArrayLike | None = option(POINTS, None, "One for each vertex, for smooth shading.")
    color: Color | None = option(COLOR, None, _COLOR_DOC)
    material: Material | str | None = option(MATERIAL, None, _MATERIAL_DOC)
    opacity: float = option(FRACTION, 1.0, _OPACITY_DOC)

    def __post_init__(self) -> None:
        super().__post_init__()
        faces, count = np.asarray(self.faces), len(np.asarray(self.vertices))
        if (outside := ((faces < 0) | (faces >= count)).any(axis=1)).any():
            row = int(outside.argmax())
            raise FieldError(f"{faces[row].tolist()} is not within 0 to {count - 1}", ("faces", row))
        _check_normals(self)


Shape = Spheres | Cylinders | Plane | Polygon | Mesh | Ellipsoids | Instances
Balls = tuple[Array, Array]  # centres (N, 3) and radii (N,); one of radius 0 is not there
VERTEX_RADIUS = 1e-300


def _balls(points: Any, radius: Any) -> Balls:
    return points, np.broadcast_to(radius, len(points))


def _end_balls(shape: Any) -> list[Balls]:
    tip = shape.radius if shape.apex_radius is None else shape.apex_radius + VERTEX_RADIUS
    return [_balls(shape.base, shape.radius), _balls(shape.apex, tip)]


def _ellipsoid_balls(shape: Any) -> list[Balls]:
    return [_balls(shape.center, longest(shape.radii))]


def _solid_balls(shape: Any) -> list[Balls]:
    sizes = np.array([each.size for each in shape.prototypes], shape.scale.dtype)
    return [_balls(shape.center, longest(shape.scale) * sizes[shape.prototype_codes])]


def spheres_at(spheres: Spheres, centers: Any) -> Spheres:
    """As many centres, which are already checked. The other arrays are shared."""
    moved = copy.copy(spheres)
    object.__setattr__(moved, "center", centers)
    return moved


def longest(sides: Array) -> Array:
    """Of each row of three. NumPy's own maximum is slow along short rows."""
    return np.asarray(np.maximum(np.maximum(sides[..., 0], sides[..., 1]), sides[..., 2]))


def _corner_balls(shape: Any) -> list[Balls]:
    return [_balls(shape.vertices, VERTEX_RADIUS)]


@dataclass(frozen=True)
class ShapeType:
    """All that is known of a class of shapes before it is packed for a backend."""

    key: str | None  # of its tables in a scene file
    parts: str  # what `gpuphong info` counts it in
    rows: str | None  # the array that has a row for each part; None if it is one part
    balls: Callable[[Any], list[Balls]]  # whose hull holds it; a shape without bounds has none
    is_one_object: bool = True  # False: each part has an id of its own


SHAPE_TYPES: dict[type[Shape], ShapeType] = {
    Spheres: ShapeType("spheres", "spheres", "center", lambda s: [_balls(s.center, s.radius)], False),
    Plane: ShapeType("planes", "planes", None, lambda _: []),
    Polygon: ShapeType("polygons", "polygons", None, _corner_balls),
    Mesh: ShapeType("meshes", "triangles", "faces", _corner_balls),
    Cylinders: ShapeType("cylinders", "cylinders", "base", _end_balls, False),
    Ellipsoids: ShapeType("ellipsoids", "ellipsoids", "center", _ellipsoid_balls, False),
    Instances: ShapeType(None, "solids", "center", _solid_balls, False),
    RibbonSegments: ShapeType(None, "sleeves", "center", _solid_balls),
}


def class_of(shape: Shape) -> type[Shape]:
    """Its key in SHAPE_TYPES, also for an instance of a user's subclass."""
    return next(each for each in type(shape).__mro__ if each in SHAPE_TYPES)


def balls_of(shape: Shape) -> list[Balls]:
    return SHAPE_TYPES[class_of(shape)].balls(shape)


def mesh_of(triangles: Array, **keys: Any) -> Mesh:
    """From (T, 3, 3) corners."""
    return Mesh(triangles.reshape(-1, 3), np.arange(3 * len(triangles)).reshape(-1, 3), **keys)
