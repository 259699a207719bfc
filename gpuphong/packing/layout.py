"""The structures of kernels/job.h, as NumPy types. A test compares every offset with the compiler's."""

import math
from enum import IntEnum, IntFlag
from typing import Any

import numpy as np

from gpuphong.aliases import Array

SAMPLE_POINT_COUNT = 16384
SKY_RAYS, LIGHT_RAYS, MAX_LIGHT_FANS, ROUND_SAMPLES, GRID_PADDING = 32, 8, 4, 16, 64
MAX_TRANSPARENT_HITS, MAX_BVH_DEPTH = 128, 32
FAR = 1e30
COUNTERS = ("eye_rays", "eye_hits", "reflection_rays", "refraction_rays", "shadow_rays")
# What Record.vectors holds, for a ray and for a light.
RAY_VECTORS = ("direction", "weight", "point", "N", "V", "color", "ambient")
LIGHT_VECTORS = ("L", "R", "H", "visibility", "diffuse", "specular")


class Feature(IntFlag):
    NON_SPHERES = 1
    BOUNCES = 2
    GLASS = 4
    EFFECTS = 8
    INSTANCES = 16
    TRANSPARENCY = 32
    FRAGMENTS = 64
    EXTRAS = 128


class Output(IntEnum):
    BYTES = 0
    WORDS = 1
    FLOATS = 2
    DEPTH = 3
    NORMAL = 4
    PRIMITIVE = 5


class Task(IntEnum):
    RENDER = 0
    SPLAT_DENSITY = 1
    BAKE_SKY = 2
    BAKE_LIGHTS = 3


class LightType(IntEnum):
    POINT = 0
    BALL = 1
    RECTANGLE = 2


class PartKind(IntEnum):
    """The lower numbers are those of `FormKind`."""

    PLANE_PART = 6
    GROUP = 7
    BALL_PART = 8
    ROD = 9
    FACET = 10


class Shafts(IntEnum):
    NONE = 0
    FIRST_HITS = 1
    ALL_HITS = 2


def struct(*runs: tuple[Any, str]) -> np.dtype[Any]:
    """Each run is a type and the names of the fields that have it."""
    return np.dtype([(name, kind) for kind, names in runs for name in names.split()], align=True)


_FLOAT, _INT, _POINTER, _VECTOR = "f4", "i4", "u8", ("f4", 3)

SPHERE = struct((_VECTOR, "center"), (_FLOAT, "radius"))
CONE = struct((_VECTOR, "base apex"), (_FLOAT, "base_radius apex_radius capped"))
INSTANCE = struct(
    (_VECTOR, "center"),
    (_FLOAT, "prototype"),
    (("f4", 4), "rotation"),
    (_VECTOR, "radii"),
    (_FLOAT, "taper twist"),
)
PART = struct((_INT, "kind end"), (("f4", 18), "numbers"))
BEND = struct((_FLOAT, "about_x about_y y_taper"))
TRANSPARENCY = struct((_FLOAT, "opacity"), (_INT, "group"))
TRIANGLE = struct((("f4", (3, 3)), "corner"))
PLANE = struct((_VECTOR, "normal"), (_FLOAT, "offset curvature"))
ATTRIBUTES = struct((_VECTOR, "color"), (_INT, "material"))
MATERIAL = struct(
    *((_VECTOR, "ambient"), (_FLOAT, "shininess")),
    *((_VECTOR, "diffuse"), (_FLOAT, "gloss_floor")),
    *((_VECTOR, "specular"), (_FLOAT, "is_blinn")),
    *((_VECTOR, "reflection"), (_FLOAT, "ior")),
    *((_VECTOR, "transmission"), (_FLOAT, "unused")),
)
LIGHT = struct(
    *((_VECTOR, "position"), (_INT, "is_distant")),
    *((_VECTOR, "color"), (_INT, "casts_shadows")),
    *((_VECTOR, "specular"), (_INT, "attenuates")),
    *((_VECTOR, "attenuation"), (_INT, "type")),
    *((_FLOAT, "radius"), (("f4", (2, 3)), "edges"), (_INT, "fan")),
)
BVH = struct((_POINTER, "nodes leaves parts"), (_VECTOR, "center"), (_FLOAT, "radius"), (_INT, "leaf_count"))
VIEW = struct(
    *((_VECTOR, "origin"), (_FLOAT, "origin_step")),
    *((_VECTOR, "forward"), (_FLOAT, "direction_step")),
    *((_VECTOR, "right"), (_FLOAT, "shift")),
    *((_VECTOR, "up"), (_FLOAT, "lens_radius")),
    *((_VECTOR, "observer"), (_FLOAT, "focus"), (_INT, "has_observer")),
)
EFFECTS = struct(
    *((_INT, "ambient_rays estimates_occlusion"), (_FLOAT, "reach occlusion contrast secondary_light")),
    *((_FLOAT, "outline_width outline_gap"), (_VECTOR, "outline_color")),
    *((_FLOAT, "depth_cue_strength depth_cue_start depth_cue_rate"), (_VECTOR, "depth_cue_color")),
    *((_FLOAT, "ground_strength ground_level"), (_VECTOR, "ground_normal"), (_FLOAT, "ground_ambient")),
)
FAN = struct(
    (("f4", (SKY_RAYS, 3)), "direction"),
    (_FLOAT, "width near inverse_fade"),
    (_VECTOR, "axis"),
    (_FLOAT, "slope"),
)
TAP = struct((_INT, "x y z"), (_FLOAT, "weight"))
BAKED_VISIBILITY = struct((_POINTER, "values taps first_taps"), (_INT, "channels lines"))
OCCLUSION_GRID = struct(
    *((_POINTER, "density"), (BAKED_VISIBILITY, "sky lights"), (_VECTOR, "origin"), (_FLOAT, "cell")),
    *((("i4", 3), "size"), (_FLOAT, "density_scale extinction thin")),
)
TRACE_ENTRY = struct(
    (_INT, "light bounce is_refracted primitive"),
    (_FLOAT, "distance cos_theta cos_alpha attenuation"),
    (("f4", (7, 3)), "vectors"),
)
JOB = struct(
    (_POINTER, "spheres cones instances bends triangles corner_normals planes attributes transparency"),
    (_POINTER, "materials first_materials lights sample_points fans"),
    (BVH, "sphere_bvh cone_bvh instance_bvh triangle_bvh"),
    (BVH, "sphere_transparent_bvh cone_transparent_bvh instance_transparent_bvh triangle_transparent_bvh"),
    (BVH, "occluder_bvh"),
    (_POINTER, "pixels counts trace_entries"),
    (OCCLUSION_GRID, "grid"),
    (EFFECTS, "effects"),
    (VIEW, "view"),
    (_INT, "first_cone first_instance first_triangle first_plane primitive_count light_count traced_bvhs"),
    (_INT, "task features use_beams shafts trace_capacity"),
    (_INT, "width height left top right bottom output channels is_srgb"),
    (_INT, "samples first_samples light_rays seed max_bounces"),
    (_FLOAT, "strata occluder_depth min_weight"),
    (_VECTOR, "bounce_attenuation background first_background"),
)


def copy_of_job(numbers: Array) -> Array:
    """As bytes: NumPy copies a structure field by field."""
    return np.frombuffer(bytearray(numbers.tobytes()), JOB).reshape(())


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> Array:
    """An array that starts on a cache line, as vector loads need."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return np.ndarray(shape, dtype, memory, start)


def aligned_zeros(count: int, dtype: Any) -> Array:
    array = aligned_empty((count,), dtype)
    array.view(np.uint8)[:] = 0
    return array


def as_rows(table: Array) -> Array:
    """A table of structures as (N, words) float32, sharing its memory."""
    return table.view(np.float32).reshape(len(table), table.dtype.itemsize // 4)


def shades_once(numbers: Any) -> bool:
    return bool(numbers["features"] & Feature.FRAGMENTS)
