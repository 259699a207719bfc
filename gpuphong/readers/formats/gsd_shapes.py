"""The JSON of a GSD file's `type_shapes`. Lengths there are radii, but for the keys named diameter."""

import functools
import json
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, quoted
from gpuphong.maths import prototypes
from gpuphong.maths.hull import spanning
from gpuphong.maths.triangulation import triangulate
from gpuphong.options.arrays import LENGTHS, POINTS, check_count, real_array
from gpuphong.options.kinds import NON_NEGATIVE, checked, integer, list_of
from gpuphong.readers.parsing.text import decode

_MOST_FACE_CORNERS = 999

_Description = dict[str, object]


class TypeShape(NamedTuple):
    """The shape of one particle type. Without a prototype, it is a sphere of this diameter."""

    diameter: float = 1.0
    prototype: prototypes.Prototype | None = None
    stretch: Array = np.ones(3)
    warning: str = ""


def _polygon_vertices(description: _Description) -> Array:
    points = real_array(description["vertices"])
    if points.ndim != 2 or points.shape[1] != 2 or not 0 < len(points) <= prototypes.MOST_VERTICES:
        raise FieldError(f"expected 1 to {prototypes.MOST_VERTICES:,} pairs of numbers", ("vertices",))
    return np.column_stack([points, np.zeros(len(points))])


def _polyhedron(description: _Description, rounding: float) -> TypeShape:
    vertices = checked(POINTS, description["vertices"], "vertices")
    prototype = prototypes.polyhedron(vertices, rounding)
    is_flat = not rounding and len(spanning(vertices)) == 3
    if is_flat:
        return TypeShape(prototype=prototype, warning="its polyhedron is flat, and is drawn as a plate")
    return TypeShape(prototype=prototype)


def _mesh(description: _Description) -> prototypes.Prototype:
    vertices = checked(POINTS, description["vertices"], "vertices")
    faces = checked(list_of(list_of(integer(0, len(vertices) - 1))), description["indices"], "indices")
    triangles = [np.empty((0, 3), int)]
    for face in faces:
        if 3 <= len(face) <= _MOST_FACE_CORNERS:
            corners = np.array(face)
            triangles.append(corners[triangulate(vertices[corners])])
    return prototypes.mesh(vertices, np.concatenate(triangles))


def _sphere_union(description: _Description) -> prototypes.Prototype:
    centers = checked(POINTS, description["centers"], "centers")
    diameters = np.atleast_1d(checked(LENGTHS, description["diameters"], "diameters"))
    check_count("diameters", diameters, len(centers))
    return prototypes.sphere_union(centers, diameters / 2)


def _shape_of(description: _Description) -> TypeShape:
    rounding = checked(NON_NEGATIVE, description.get("rounding_radius", 0), "rounding_radius")
    match description.get("type"):
        case None:
            return TypeShape()
        case "Sphere":
            return TypeShape(diameter=checked(NON_NEGATIVE, description.get("diameter", 1), "diameter"))
        case "Ellipsoid":
            radii = np.array([checked(NON_NEGATIVE, description[axis], axis) for axis in "abc"])
            return TypeShape(prototype=prototypes.ELLIPSOID, stretch=radii)
        case "ConvexPolyhedron":
            return _polyhedron(description, rounding)
        case "Polygon":
            return TypeShape(prototype=prototypes.plate(_polygon_vertices(description), rounding))
        case "Mesh":
            return TypeShape(prototype=_mesh(description))
        case "SphereUnion":
            return TypeShape(prototype=_sphere_union(description))
    raise FieldError("it is not known")


@functools.lru_cache(256)
def type_shape(text: bytes) -> TypeShape:
    """Returns the shape that JSON text describes. One that cannot be drawn is a sphere, with a warning."""
    description = None
    try:
        description = json.loads(decode(text) or "{}")
        if isinstance(description, dict):
            return _shape_of(description)
        cause = "expected a JSON object"
    except KeyError as error:
        cause = f"{quoted(error.args[0])} is missing"
    except FieldError as error:
        cause = str(error)
    except (ValueError, RecursionError):
        cause = "it is not JSON"
    subject = "its shape"
    if isinstance(description, dict) and "type" in description:
        subject += f" {quoted(description['type'])}"
    return TypeShape(warning=f"{subject} is drawn as a sphere: {cause}")
