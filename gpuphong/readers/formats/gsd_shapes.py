"""The JSON of a GSD file's `type_shapes`. Lengths there are radii, but for the keys named diameter."""

import functools
import json
from typing import Any, NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, quoted
from gpuphong.maths import prototypes
from gpuphong.maths.hull import spanning
from gpuphong.maths.triangulation import triangulate
from gpuphong.options.arrays import LENGTHS, POINTS, check_count, real_array
from gpuphong.options.kinds import NON_NEGATIVE, checked, integer, list_of
from gpuphong.readers.parsing.text import decode


class TypeShape(NamedTuple):
    diameter: float = 1.0  # of a sphere
    form: prototypes.Prototype | None = None
    stretch: Array = np.ones(3)
    doubt: str = ""


def _outline(keys: Any) -> Array:
    points = real_array(keys["vertices"])
    if points.ndim != 2 or points.shape[1] != 2 or not 0 < len(points) <= prototypes.MOST_VERTICES:
        raise FieldError(f"expected 1 to {prototypes.MOST_VERTICES:,} pairs of numbers", ("vertices",))
    return np.column_stack([points, np.zeros(len(points))])


def _mesh(keys: Any) -> prototypes.Prototype:
    vertices = checked(POINTS, keys["vertices"], "vertices")
    faces = checked(list_of(list_of(integer(0, len(vertices) - 1))), keys["indices"], "indices")
    rows = [np.array(each)[triangulate(vertices[list(each)])] for each in faces if 2 < len(each) < 1000]
    return prototypes.mesh(vertices, np.concatenate([np.empty((0, 3), int), *rows]))


def _union(keys: Any) -> prototypes.Prototype:
    centers = checked(POINTS, keys["centers"], "centers")
    diameters = np.atleast_1d(checked(LENGTHS, keys["diameters"], "diameters"))
    check_count("diameters", diameters, len(centers))
    return prototypes.sphere_union(centers, diameters / 2)


def _shape_of(keys: Any) -> TypeShape:
    rounding = checked(NON_NEGATIVE, keys.get("rounding_radius", 0), "rounding_radius")
    match keys.get("type"):
        case None:
            return TypeShape()
        case "Sphere":
            return TypeShape(checked(NON_NEGATIVE, keys.get("diameter", 1), "diameter"))
        case "Ellipsoid":
            radii = np.array([checked(NON_NEGATIVE, keys[key], key) for key in "abc"])
            return TypeShape(form=prototypes.ELLIPSOID, stretch=radii)
        case "ConvexPolyhedron":
            vertices = checked(POINTS, keys["vertices"], "vertices")
            form = prototypes.polyhedron(vertices, rounding)
            is_flat = not rounding and len(spanning(vertices)) == 3
            return TypeShape(form=form, doubt="its polyhedron is flat, and is drawn as a plate" * is_flat)
        case "Polygon":
            return TypeShape(form=prototypes.plate(_outline(keys), rounding))
        case "Mesh":
            return TypeShape(form=_mesh(keys))
        case "SphereUnion":
            return TypeShape(form=_union(keys))
    raise FieldError("it is not known")


@functools.lru_cache(256)
def type_shape(text: bytes) -> TypeShape:
    """One that cannot be drawn is a sphere, with the cause as its doubt."""
    keys = None
    try:
        keys = json.loads(decode(text) or "{}")
        if isinstance(keys, dict):
            return _shape_of(keys)
        cause = "expected a JSON object"
    except KeyError as error:
        cause = f"{quoted(error.args[0])} is missing"
    except FieldError as error:
        cause = str(error)
    except (ValueError, RecursionError):
        cause = "it is not JSON"
    kind = f" {quoted(keys['type'])}" if isinstance(keys, dict) and "type" in keys else ""
    return TypeShape(doubt=f"its shape{kind} is drawn as a sphere: {cause}")
