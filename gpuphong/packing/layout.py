"""The structures of kernels/job.h, as NumPy types. A test compares every offset with the compiler's."""

import math
from enum import IntEnum, IntFlag

import numpy as np
from numpy.typing import DTypeLike

from gpuphong.aliases import Array

StructType = np.dtype[np.void]

# kernels/job.h explains these.
MAX_BVH_DEPTH = 32
MAX_TRANSPARENT_HITS = 128
SAMPLE_POINT_COUNT = 16384
SKY_RAYS = 32
LIGHT_RAYS = 8
MAX_LIGHT_FANS = 4
ROUND_SAMPLES = 16
GRID_PADDING = 64

FAR = 1e30  # the distance of a miss
COUNTERS = ("eye_rays", "eye_hits", "reflection_rays", "refraction_rays", "shadow_rays")
# What TraceEntry::vectors holds, for a ray and for a light.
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


NO_FEATURES = Feature(0)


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


class PrimitiveKind(IntEnum):
    """The kinds of primitives, in the order in which one number runs through them all."""

    SPHERE = 0
    CONE = 1
    INSTANCE = 2
    TRIANGLE = 3
    PLANE = 4
    GROUND = 5  # it only catches shadows


KINDS_WITH_BVH = (PrimitiveKind.SPHERE, PrimitiveKind.CONE, PrimitiveKind.INSTANCE, PrimitiveKind.TRIANGLE)
KINDS_WITH_TABLE = (*KINDS_WITH_BVH, PrimitiveKind.PLANE)


class PartKind(IntEnum):
    """The kinds of a prototype's parts. The lower numbers are those of `PrototypeKind`."""

    PLANE_PART = 6
    GROUP = 7
    BALL_PART = 8
    ROD = 9
    FACET = 10


class Shafts(IntEnum):
    NONE = 0
    FIRST_HITS = 1
    ALL_HITS = 2


def struct(**fields: DTypeLike) -> StructType:
    """Returns the type of a C structure that has these fields in this order."""
    return np.dtype(list(fields.items()), align=True)


FLOAT = np.dtype(np.float32)
INT = np.dtype(np.int32)
POINTER = np.dtype(np.uint64)
VECTOR = np.dtype((np.float32, 3))

SPHERE = struct(center=VECTOR, radius=FLOAT)
CONE = struct(base=VECTOR, apex=VECTOR, base_radius=FLOAT, apex_radius=FLOAT, capped=FLOAT)
INSTANCE = struct(center=VECTOR, prototype=FLOAT, rotation=(FLOAT, 4), radii=VECTOR, taper=FLOAT, twist=FLOAT)
PART = struct(kind=INT, end=INT, numbers=(FLOAT, 18))
BEND = struct(about_x=FLOAT, about_y=FLOAT, y_taper=FLOAT)
TRIANGLE = struct(corner=(FLOAT, (3, 3)))
PLANE = struct(normal=VECTOR, offset=FLOAT, curvature=FLOAT)
ATTRIBUTES = struct(color=VECTOR, material=INT)
TRANSPARENCY = struct(opacity=FLOAT, group=INT)
MATERIAL = struct(
    ambient=VECTOR,
    shininess=FLOAT,
    diffuse=VECTOR,
    gloss_floor=FLOAT,
    specular=VECTOR,
    is_blinn=FLOAT,
    reflection=VECTOR,
    ior=FLOAT,
    transmission=VECTOR,
    unused=FLOAT,
)
LIGHT = struct(
    position=VECTOR,
    is_distant=INT,
    color=VECTOR,
    casts_shadows=INT,
    specular=VECTOR,
    attenuates=INT,
    attenuation=VECTOR,
    type=INT,
    radius=FLOAT,
    edges=(FLOAT, (2, 3)),
    fan=INT,
)
BVH = struct(
    nodes=POINTER, leaves=POINTER, parts=POINTER, center=VECTOR, radius=FLOAT, leaf_count=INT, is_traced=INT
)
BVHS = struct(opaque=(BVH, len(KINDS_WITH_BVH)), transparent=(BVH, len(KINDS_WITH_BVH)), occluders=BVH)
VIEW = struct(
    origin=VECTOR,
    origin_step=FLOAT,
    forward=VECTOR,
    direction_step=FLOAT,
    right=VECTOR,
    shift=FLOAT,
    up=VECTOR,
    lens_radius=FLOAT,
    observer=VECTOR,
    focus=FLOAT,
    has_observer=INT,
)
EFFECTS = struct(
    ambient_rays=INT,
    estimates_occlusion=INT,
    reach=FLOAT,
    occlusion=FLOAT,
    contrast=FLOAT,
    secondary_light=FLOAT,
    outline_width=FLOAT,
    outline_gap=FLOAT,
    outline_color=VECTOR,
    depth_cue_strength=FLOAT,
    depth_cue_start=FLOAT,
    depth_cue_rate=FLOAT,
    depth_cue_color=VECTOR,
    ground_strength=FLOAT,
    ground_level=FLOAT,
    ground_normal=VECTOR,
    ground_ambient=FLOAT,
)
FAN = struct(
    direction=(FLOAT, (SKY_RAYS, 3)), width=FLOAT, near=FLOAT, inverse_fade=FLOAT, axis=VECTOR, slope=FLOAT
)
TAP = struct(x=INT, y=INT, z=INT, weight=FLOAT)
BAKED_VISIBILITY = struct(values=POINTER, taps=POINTER, first_taps=POINTER, channels=INT, lines=INT)
OCCLUSION_GRID = struct(
    density=POINTER,
    sky=BAKED_VISIBILITY,
    lights=BAKED_VISIBILITY,
    origin=VECTOR,
    cell=FLOAT,
    size=(INT, 3),
    density_scale=FLOAT,
    extinction=FLOAT,
    thin=FLOAT,
)
TRACE_ENTRY = struct(
    light=INT,
    bounce=INT,
    is_refracted=INT,
    primitive=INT,
    distance=FLOAT,
    cos_theta=FLOAT,
    cos_alpha=FLOAT,
    attenuation=FLOAT,
    vectors=(FLOAT, (7, 3)),
)
JOB = struct(
    spheres=POINTER,
    cones=POINTER,
    instances=POINTER,
    bends=POINTER,
    triangles=POINTER,
    corner_normals=POINTER,
    planes=POINTER,
    attributes=POINTER,
    transparency=POINTER,
    materials=POINTER,
    first_materials=POINTER,
    lights=POINTER,
    sample_points=POINTER,
    fans=POINTER,
    bvhs=BVHS,
    pixels=POINTER,
    counts=POINTER,
    trace_entries=POINTER,
    grid=OCCLUSION_GRID,
    effects=EFFECTS,
    view=VIEW,
    kind_ends=(INT, len(KINDS_WITH_TABLE)),
    light_count=INT,
    has_traced_bvhs=INT,
    task=INT,
    features=INT,
    use_beams=INT,
    shafts=INT,
    trace_capacity=INT,
    width=INT,
    height=INT,
    left=INT,
    top=INT,
    right=INT,
    bottom=INT,
    output=INT,
    channels=INT,
    is_srgb=INT,
    samples=INT,
    first_samples=INT,
    light_rays=INT,
    seed=INT,
    max_bounces=INT,
    strata=FLOAT,
    occluder_depth=FLOAT,
    min_weight=FLOAT,
    bounce_attenuation=VECTOR,
    background=VECTOR,
    first_background=VECTOR,
)

_CACHE_LINE = 64


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Returns an array that starts on a cache line, as vector loads need."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return np.ndarray(shape, dtype, memory, start)


def aligned_zeros(count: int, dtype: DTypeLike) -> Array:
    array = aligned_empty((count,), dtype)
    array.view(np.uint8)[:] = 0
    return array


def as_rows(table: Array) -> Array:
    """Returns a table of structures as (N, words) float32 numbers that share its memory."""
    return table.view(np.float32).reshape(len(table), table.dtype.itemsize // FLOAT.itemsize)


def joined_table(pieces: list[Array], row_type: StructType) -> Array:
    """Copies (N, words) arrays of numbers into one aligned table of structures."""
    table = aligned_empty((sum(map(len, pieces)),), row_type)
    if pieces:
        np.concatenate(pieces, out=as_rows(table))
    return table
