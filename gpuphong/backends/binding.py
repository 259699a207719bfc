"""Filling in the pointers of a job, for the two backends that run the kernels."""

from collections.abc import Callable, Mapping
from typing import Any

from gpuphong.backends.geometry import Geometry
from gpuphong.backends.layout import copy_of_job
from gpuphong.backends.protocol import Job
from gpuphong.scene.timestep import Array

TreeBuilder = Callable[[Array, int], tuple[Array, Array]]


def scene_tables(geometry: Geometry, build_tree: TreeBuilder) -> dict[str, Array]:
    """The geometry's arrays and its trees, by the names of their pointers."""
    names = ("spheres", "cones", "triangles", "corner_normals", "walls", "paints")
    tables = {name: getattr(geometry, name) for name in names}
    first = 0
    for kind in ("sphere", "cone", "triangle"):
        tables[f"{kind}_tree.nodes"], tables[f"{kind}_tree.leaves"] = build_tree(tables[f"{kind}s"], first)
        first += len(tables[f"{kind}s"])
    return tables


def bound(job: Job, arrays: Mapping[str, Any], address_of: Callable[[Any], int]) -> Any:
    """The job's numbers with each array's address in the field of its name. An empty array is null."""
    numbers = copy_of_job(job.numbers)
    for path, array in arrays.items():
        outer, _, inner = path.partition(".")
        (numbers[outer][inner] if inner else numbers[outer])[...] = address_of(array) if array.size else 0
    return numbers
