"""The kernels' source for NVRTC, and launching them with the arguments that they declare."""

import functools
import re
from pathlib import Path
from typing import Any

import numpy as np

from gpuphong.packing.layout import JOB, Feature, struct
from gpuphong.resources import data_folder

# The kernels' error bounds allow for approximate roots and quotients, which are several times cheaper.
OPTIONS = ("--std=c++17", "--prec-div=false", "--prec-sqrt=false")
THREADS = 128
BLOCK_LIST_BYTES, SHAFT_LIST_BYTES = 256, 128
_ADDRESS, _INT = np.uint64, np.int32
# The structures of kernels/gpu/build.cu.
POINTS = struct((_ADDRESS, "numbers"), (np.int64, "row_step column_step"), (_INT, "count is_double"))
UNITS = struct(((np.float64, 3), "origin"), (np.float64, "scale limit"))
PRIMITIVES = struct((_ADDRESS, "rows boxes numbers"), (_INT, "count fields first unused"))
SUMMARY = struct((_INT, "nodes leaves height unused"), ((np.float32, (2, 3)), "box"))
CLIMB = struct(
    (PRIMITIVES, "all"),
    (_ADDRESS, "codes order meetings parked summary nodes leaves node_boxes leaf_boxes"),
    (_INT, "is_even unused"),
)
# CuPy checks no argument: a Python int would arrive as 64 bits, and a host array by value.
BUILD_SIGNATURES = {
    "echo": (_ADDRESS, _INT),
    "bound_points": (POINTS, _ADDRESS, _INT, _ADDRESS),
    "pack_spheres": (POINTS, _ADDRESS, UNITS, _ADDRESS),
    "encode": (PRIMITIVES, _ADDRESS, _ADDRESS),
    "climb": (CLIMB,),
}
SIGNATURES = {
    "list_blocks": (_ADDRESS, _ADDRESS, _INT),
    "list_shafts": (_ADDRESS, _ADDRESS, _INT),
    "splat_density": (_ADDRESS,),
    "bake_grid": (JOB, _INT),
    "render": (JOB, _ADDRESS, _ADDRESS, _ADDRESS, _INT, _INT, _INT),
}
# Each is compiled on first use. Fewer features mean fewer registers, and more threads in flight.
VARIANTS = (
    Feature(0),
    Feature.EFFECTS | Feature.EXTRAS,
    ~(Feature.FRAGMENTS | Feature.INSTANCES | Feature.TRANSPARENCY),
    ~Feature.FRAGMENTS,
    Feature.FRAGMENTS | Feature.EFFECTS,
    Feature.FRAGMENTS | Feature.EFFECTS | Feature.NON_SPHERES,
    ~(Feature.GLASS | Feature.TRANSPARENCY),
)
BUILD = None  # in position of a variant: the module that builds trees


def variant_for(features: int) -> Feature:
    return next(
        each for each in VARIANTS if not features & ~int(each) and not each & ~features & Feature.FRAGMENTS
    )


def block_size(variant: Feature) -> tuple[int, int]:
    """The pixels that a block of threads renders."""
    return 16, 16 if variant & Feature.FRAGMENTS else 8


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
    """One string, because CuPy's cache would not notice a change to an included file."""
    path = data_folder("kernels") / ("gpu/build.cu" if variant is BUILD else "gpu/launch.cu")
    return f"#define GP_FEATURES {int(variant or 0)}\n" + _with_includes(path, set())


@functools.cache
def _kernel(variant: Feature | None, name: str) -> Any:
    import cupy

    return cupy.RawModule(code=source(variant), options=OPTIONS).get_function(name)


def launch(variant: Feature | None, name: str, threads: int, *arguments: Any) -> None:
    """On the current device and stream. Pointers are given as addresses, and structures as tuples."""
    kinds = (BUILD_SIGNATURES if variant is BUILD else SIGNATURES)[name]
    given = (np.asarray(each, kind) for each, kind in zip(arguments, kinds, strict=True))
    # As plain bytes, since CuPy would have NumPy describe every field of a structure.
    packed = tuple(each.view(f"V{each.itemsize}") if each.dtype.names else each for each in given)
    if threads:  # CuPy would run one block for an empty grid
        _kernel(variant, name)((-(-threads // THREADS),), (THREADS,), packed)


def address_of(array: Any) -> int:
    return 0 if array is None else int(array.data.ptr)
