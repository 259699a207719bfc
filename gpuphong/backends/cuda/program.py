"""The kernels' source for NVRTC, and launching them with the arguments that they declare."""

import functools
import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from gpuphong.aliases import Array
from gpuphong.backends.cuda.cupy_types import DeviceArray, Kernel
from gpuphong.packing.layout import FLOAT, INT, JOB, NO_FEATURES, POINTER, Feature, struct
from gpuphong.resources import data_folder

# The kernels' error bounds allow for approximate roots and quotients, which are several times cheaper.
OPTIONS = ("--std=c++17", "--prec-div=false", "--prec-sqrt=false")
THREADS = 128
BLOCK_LIST_BYTES = 256
SHAFT_LIST_BYTES = 128

# The structures of kernels/gpu/build.cu.
POINTS = struct(numbers=POINTER, row_step=np.int64, column_step=np.int64, count=INT, is_double=INT)
UNITS = struct(origin=(np.float64, 3), scale=np.float64, limit=np.float64)
PRIMITIVES = struct(
    rows=POINTER, boxes=POINTER, numbers=POINTER, count=INT, fields=INT, first=INT, unused=INT
)
SUMMARY = struct(nodes=INT, leaves=INT, height=INT, unused=INT, box=(FLOAT, (2, 3)))
CLIMB = struct(
    all=PRIMITIVES,
    codes=POINTER,
    order=POINTER,
    arrivals=POINTER,
    parked=POINTER,
    summary=POINTER,
    nodes=POINTER,
    leaves=POINTER,
    node_boxes=POINTER,
    leaf_boxes=POINTER,
    is_even=INT,
    unused=INT,
)

# CuPy checks no argument: a Python int would arrive as 64 bits, and a host array by value.
BUILD_SIGNATURES: dict[str, tuple[DTypeLike, ...]] = {
    "echo": (POINTER, INT),
    "bound_points": (POINTS, POINTER, INT, POINTER),
    "pack_spheres": (POINTS, POINTER, UNITS, POINTER),
    "encode": (PRIMITIVES, POINTER, POINTER),
    "climb": (CLIMB,),
}
SIGNATURES: dict[str, tuple[DTypeLike, ...]] = {
    "list_blocks": (POINTER, POINTER, INT),
    "list_shafts": (POINTER, POINTER, INT),
    "splat_density": (POINTER,),
    "bake_grid": (JOB, INT),
    "render": (JOB, POINTER, POINTER, POINTER, INT, INT, INT),
}

# A variant is the features that a build of the kernels has. Each is compiled on first use. Fewer features
# mean fewer registers, and more threads in flight.
_PLAIN_SPHERES = NO_FEATURES
_SPHERES_IN_DEFAULT_LOOK = Feature.FRAGMENTS | Feature.EFFECTS
VARIANTS = (
    _PLAIN_SPHERES,
    Feature.EFFECTS | Feature.EXTRAS,
    ~(Feature.FRAGMENTS | Feature.INSTANCES | Feature.TRANSPARENCY),
    ~Feature.FRAGMENTS,
    _SPHERES_IN_DEFAULT_LOOK,
    Feature.FRAGMENTS | Feature.EFFECTS | Feature.NON_SPHERES,
    ~(Feature.GLASS | Feature.TRANSPARENCY),
)
BUILD = None  # in place of a variant: the module that builds BVHs
# These are small enough to have every function inlined.
_WITHOUT_CALLS = (BUILD, _PLAIN_SPHERES, _SPHERES_IN_DEFAULT_LOOK)


def variant_for(features: Feature) -> Feature:
    """Returns the first variant that has all the features. One with FRAGMENTS serves no other job."""
    by_fragments = features & Feature.FRAGMENTS
    return next(
        variant for variant in VARIANTS if features in variant and variant & Feature.FRAGMENTS == by_fragments
    )


def block_size(variant: Feature) -> tuple[int, int]:
    """Returns the width and the height, in pixels, of what a block of threads renders."""
    return (16, 16) if Feature.FRAGMENTS in variant else (16, 8)


def _with_includes(path: Path, seen: set[Path]) -> str:
    def included(match: re.Match[str]) -> str:
        header = (path.parent / match[1]).resolve()
        if header in seen or header.parent.name == "cpu":
            return ""
        seen.add(header)
        return _with_includes(header, seen)

    text = path.read_text("ascii").replace("#pragma once\n", "")
    return re.sub(r'^#include "(.+)"$', included, text, flags=re.MULTILINE)


@functools.cache
def source(variant: Feature | None) -> str:
    """Returns a module's source as one string: CuPy's cache would not notice a change to an included file."""
    path = data_folder("kernels") / ("gpu/build.cu" if variant is BUILD else "gpu/launch.cu")
    features = int(variant or NO_FEATURES)
    has_calls = int(variant not in _WITHOUT_CALLS)
    return f"#define GP_FEATURES {features}\n#define GP_HAS_CALLS {has_calls}\n{_with_includes(path, set())}"


@functools.cache
def _kernel(variant: Feature | None, name: str) -> Kernel:
    import cupy

    return cupy.RawModule(code=source(variant), options=OPTIONS).get_function(name)


def launch(variant: Feature | None, name: str, threads: int, *arguments: object) -> None:
    """Launches a kernel on the current stream. Pointers are given as addresses, and structures as tuples."""
    types = (BUILD_SIGNATURES if variant is BUILD else SIGNATURES)[name]
    packed = tuple(_as_argument(value, dtype) for value, dtype in zip(arguments, types, strict=True))
    if threads:  # CuPy would run one block for an empty grid
        blocks = math.ceil(threads / THREADS)
        _kernel(variant, name)((blocks,), (THREADS,), packed)


def _as_argument(value: object, dtype: DTypeLike) -> Array:
    argument = np.asarray(value, dtype)
    if argument.dtype.names:  # as plain bytes, since CuPy would have NumPy describe every field
        return argument.view(f"V{argument.itemsize}")
    return argument


def address_of(array: DeviceArray | None) -> int:
    return 0 if array is None else int(array.data.ptr)
