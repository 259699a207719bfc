"""Filling in the pointers of a job, for the two backends that run the kernels."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.geometry import Geometry
from gpuphong.backends.layout import copy_of_job
from gpuphong.backends.protocol import Job

TreeBuilder = Callable[[Array, int], tuple[Array, Array]]


def scene_tables(geometry: Geometry, build_tree: TreeBuilder) -> tuple[dict[str, Array], dict[str, Any]]:
    """The geometry's arrays and its trees, by the names of their pointers; and the trees' own numbers."""
    names = ("spheres", "cones", "triangles", "corner_normals", "walls", "paints")
    tables, numbers = {name: getattr(geometry, name) for name in names}, {}
    first = 0
    for kind in ("sphere", "cone", "triangle"):
        nodes, leaves = build_tree(tables[f"{kind}s"], first)
        tables |= {f"{kind}_tree.nodes": nodes, f"{kind}_tree.leaves": leaves}
        first += len(tables[f"{kind}s"])
        if nodes.size:
            root = nodes[0].reshape(7, -1)
            low, high = root[:3].min(axis=1).astype(np.float64), root[3:6].max(axis=1)
            numbers[f"{kind}_tree.center"] = (low + high) / 2
            numbers[f"{kind}_tree.radius"] = np.linalg.norm(high - low) / 2
    return tables, numbers


def addresses(arrays: Mapping[str, Any], address_of: Callable[[Any], int]) -> dict[str, int]:
    """An empty array is null."""
    return {name: address_of(array) if array.size else 0 for name, array in arrays.items()}


def bound(job: Job, fields: Mapping[str, Any]) -> Any:
    """The job's numbers with these fields set; `a.b` is a field of a field."""
    numbers = copy_of_job(job.numbers)
    for path, value in fields.items():
        outer, _, inner = path.partition(".")
        (numbers[outer][inner] if inner else numbers[outer])[...] = value
    return numbers
