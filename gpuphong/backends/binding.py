"""Filling in the pointers of a job, for the two backends that run the kernels."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.jobs import Job
from gpuphong.packing.layout import copy_of_job
from gpuphong.packing.primitive_sets import Batch


def scene_tables(geometry: Geometry) -> dict[str, Any]:
    """The geometry's arrays, by the names of their pointers."""
    tables = {
        name: getattr(geometry, name) for name in ("corner_normals", "attributes", "bends", "transparency")
    }
    tables |= {f"{primitive.name}s": table for primitive, table in geometry.tables.items()}
    return tables | {"instance_bvh.parts": geometry.parts, "instance_transparent_bvh.parts": geometry.parts}


def tree_numbers(batch: Batch, leaf_count: int, box: Array) -> dict[str, Any]:
    low, high = box.astype(np.float64)
    numbers = {"leaf_count": leaf_count, "center": (low + high) / 2, "radius": np.linalg.norm(high - low) / 2}
    return {f"{batch.name}.{key}": value for key, value in numbers.items()}


def addresses(arrays: Mapping[str, Any], address_of: Callable[[Any], int]) -> dict[str, int]:
    """An empty array is null."""
    return {name: address_of(array) if array.size else 0 for name, array in arrays.items()}


def bound(job: Job, fields: Mapping[str, Any]) -> Any:
    """The job's numbers with these fields set; `a.b` is a field of a field."""
    numbers = copy_of_job(job.numbers)
    for path, value in fields.items():
        field = numbers
        for name in path.split("."):
            field = field[name]
        field[...] = value
    return numbers
