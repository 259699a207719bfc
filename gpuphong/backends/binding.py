"""Laying a geometry and a job out as the Job of kernels/job.h, for the two backends that run the kernels.

An array is known by the path of the pointer to it, such as "materials" or "grid.sky.taps".
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import BakedVisibility, Effects, Job, OcclusionGrid, View
from gpuphong.packing.layout import COUNTERS, JOB, POINTER, TRACE_ENTRY, PrimitiveKind, StructType
from gpuphong.packing.primitive_sets import PrimitiveSet

TABLE_NAMES = {
    PrimitiveKind.SPHERE: "spheres",
    PrimitiveKind.CONE: "cones",
    PrimitiveKind.INSTANCE: "instances",
    PrimitiveKind.TRIANGLE: "triangles",
    PrimitiveKind.PLANE: "planes",
}
_Structure = Job | View | Effects | OcclusionGrid | BakedVisibility


class _Sized(Protocol):
    @property
    def size(self) -> int: ...


# An array in the memory that a backend's kernels read.
Buffer = TypeVar("Buffer", bound=_Sized)


@dataclass(frozen=True, eq=False)
class Bvh(Generic[Buffer]):
    nodes: Buffer
    leaves: Buffer
    leaf_count: int
    box: Array  # (2, 3)


def geometry_tables(geometry: Geometry) -> dict[str, Array]:
    """Returns the geometry's arrays that the Job itself points to. Its BVHs point to the table of parts."""
    tables = {TABLE_NAMES[kind]: table for kind, table in geometry.tables.items()}
    return tables | {
        "corner_normals": geometry.corner_normals,
        "bends": geometry.bends,
        "attributes": geometry.attributes,
        "transparency": geometry.transparency,
    }


def job_tables(job: Job) -> dict[str, Array]:
    """Returns those of the job's own arrays that are not empty."""
    tables = {
        "materials": job.materials,
        "first_materials": job.first_materials,
        "lights": job.lights,
        "sample_points": job.sample_points,
        "fans": job.fans,
        "grid.sky.taps": job.grid.sky.taps,
        "grid.sky.first_taps": job.grid.sky.first_taps,
        "grid.lights.taps": job.grid.lights.taps,
        "grid.lights.first_taps": job.grid.lights.first_taps,
    }
    return {path: table for path, table in tables.items() if table.size}


def blank_counts(job: Job) -> Array:
    return np.zeros(len(COUNTERS) if job.counts_rays else 0, np.uint64)


def blank_trace(job: Job) -> Array:
    """Returns room for the job's trace. An entry whose bounce stays -1 was not written."""
    entries = np.zeros(job.trace_capacity, TRACE_ENTRY)
    entries["bounce"] = -1
    return entries


class LoadedGeometry(Generic[Buffer]):
    """A geometry's tables and BVHs in a backend's memory, which stays theirs for as long as this lives."""

    def __init__(
        self,
        geometry: Geometry,
        tables: dict[str, Buffer],
        parts: Buffer,
        bvhs: dict[PrimitiveSet, Bvh[Buffer]],
        address_of: Callable[[Buffer], int],
    ) -> None:
        self.tables = tables
        self.parts = parts
        self.bvhs = list(bvhs.values())
        self._address_of = address_of
        self._struct = np.zeros((), JOB)
        self._point_to(self._struct, tables)
        for opacity in ("opaque", "transparent"):
            self._struct["bvhs"][opacity]["parts"][PrimitiveKind.INSTANCE] = self._address(parts)
        for primitives, bvh in bvhs.items():
            self._lay_out_bvh(primitives, bvh, is_traced=primitives in geometry.occluders.traced_sets)

    def struct_for(self, job: Job, arrays: Mapping[str, Buffer]) -> Array:
        """Returns a layout.JOB for this geometry and a job. It also points to the `arrays`."""
        # NumPy would copy a structure field by field, which is far slower than copying its bytes.
        struct = np.frombuffer(bytearray(self._struct.tobytes()), JOB).reshape(())
        _lay_out(job, struct)
        self._point_to(struct, arrays)
        return struct

    def _address(self, array: Buffer) -> int:
        return self._address_of(array) if array.size else 0

    def _point_to(self, struct: Array, arrays: Mapping[str, Buffer]) -> None:
        for path, array in arrays.items():
            pointer = struct
            for name in path.split("."):
                pointer = pointer[name]
            pointer[...] = self._address(array)

    def _lay_out_bvh(self, primitives: PrimitiveSet, bvh: Bvh[Buffer], *, is_traced: bool) -> None:
        bvhs = self._struct["bvhs"]
        if primitives.is_occluders:
            struct = bvhs["occluders"]
        else:
            struct = bvhs["transparent" if primitives.is_transparent else "opaque"][primitives.kind]
        low, high = bvh.box.astype(np.float64)
        struct["nodes"] = self._address(bvh.nodes)
        struct["leaves"] = self._address(bvh.leaves)
        struct["center"] = (low + high) / 2
        struct["radius"] = np.linalg.norm(high - low) / 2
        struct["leaf_count"] = bvh.leaf_count
        struct["is_traced"] = is_traced


def _lay_out(structure: _Structure, struct: Array) -> None:
    """Copies each field to the field of the same name. NumPy raises an error if there is none."""
    structure_type: type = type(structure)
    for name in _copied_fields(structure_type, struct.dtype):
        value = getattr(structure, name)
        if isinstance(value, _Structure):
            _lay_out(value, struct[name])
        else:
            struct[name] = value


@functools.cache
def _copied_fields(structure_type: type, struct_type: StructType) -> list[str]:
    """Returns the names of all fields but those that become pointers, as `counts_rays` does too."""
    names = [field.name for field in dataclasses.fields(structure_type) if field.name != "counts_rays"]
    return [name for name in names if struct_type[name] != POINTER]
