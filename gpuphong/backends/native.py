"""The kernels on the CPU's vector units, through the module that the package's build compiled."""

import importlib
import os
import threading
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np

import gpuphong
from gpuphong.aliases import Array
from gpuphong.backends.binding import (
    Bvh,
    LoadedGeometry,
    blank_counts,
    blank_trace,
    geometry_tables,
    job_tables,
)
from gpuphong.backends.caches import GridCache
from gpuphong.backends.protocol import Result
from gpuphong.errors import BackendError, quoted
from gpuphong.packing.boxes import boxes_of
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import Job
from gpuphong.packing.layout import PrimitiveKind, Task, aligned_empty, as_rows
from gpuphong.packing.primitive_sets import PrimitiveSet
from gpuphong.resources import data_folder, thread_count

_INSTRUCTION_SET_NAMES = {"avx512": "AVX-512", "avx2": "AVX2", "portable": "portable vectors"}


def _why_missing(error: ImportError) -> str:
    rebuild = "install g++ or clang, then install gpuphong again"
    for note in (Path(folder, "_native_missing.txt") for folder in gpuphong.__path__):
        if note.exists():
            return f"it was not built, because {note.read_text()}; {rebuild}"
    if isinstance(error, ModuleNotFoundError) and (data_folder("kernels") / "CMakeLists.txt").exists():
        return "Python imported the checkout, where it is not built; pip install -e . or change folder"
    return f"its module does not load ({error}); {rebuild}"


def _module() -> ModuleType:
    try:
        return importlib.import_module("gpuphong._native")
    except ImportError as error:
        raise BackendError(_why_missing(error)) from None


def build_bvh(primitives: PrimitiveSet, width: int) -> tuple[Array, Array]:
    """Returns the nodes and the leaves of a BVH, laid out as in kernels/bvh.h."""
    allocated = []

    def allocate(count: int, floats: int) -> Array:
        allocated.append(aligned_empty((count, floats), np.float32))
        return allocated[-1]

    rows = primitives.rows
    if primitives.kind is PrimitiveKind.SPHERE:
        boxes = np.empty((0, 0), np.float32)  # the module works them out
    else:
        boxes = boxes_of(primitives.kind, rows)
    first = primitives.first if primitives.chosen is None else 0
    _module().build_bvh(as_rows(rows), boxes, first, width, thread_count(), allocate)
    nodes, leaves = allocated
    if primitives.chosen is not None:
        # The module has numbered the chosen rows from 0. An empty slot's number is never read.
        numbers = leaves[:, -width:].view(np.int32)
        numbers[:] = primitives.first + primitives.chosen.take(numbers, mode="clip")
    return nodes, leaves


def _root_box(nodes: Array, width: int) -> Array:
    bounds = nodes[0].reshape(-1, width)
    return np.array([bounds[:3].min(axis=1), bounds[3:6].max(axis=1)])


def instruction_sets() -> dict[str, int]:
    """Returns the lanes of each instruction set that this processor has, fastest first."""
    return dict(_module().instruction_sets())


def _address_of(array: Array) -> int:
    return array.ctypes.data


class NativeBackend:
    name = "native"

    def __init__(self) -> None:
        available = instruction_sets()
        self._instruction_set = os.environ.get("GPUPHONG_ISA") or next(iter(available))
        if self._instruction_set not in available:
            raise BackendError(
                f"GPUPHONG_ISA is {quoted(self._instruction_set)}; this processor has {', '.join(available)}"
            )
        self._lanes = available[self._instruction_set]
        threads = thread_count()
        self._scratch = aligned_empty((threads, _module().SCRATCH_BYTES), np.uint8)
        self._scratch_lock = threading.Lock()
        noun = "threads" if threads > 1 else "thread"
        self.description = f"{_INSTRUCTION_SET_NAMES[self._instruction_set]}, {threads} {noun}"

    def load(self, geometry: Geometry) -> "NativeEngine":
        geometry = geometry.with_packed_spheres()
        bvhs = {}
        for primitives in geometry.sets_with_bvh():
            nodes, leaves = build_bvh(primitives, self._lanes)
            if nodes.size:
                bvhs[primitives] = Bvh(nodes, leaves, len(leaves), _root_box(nodes, self._lanes))
        loaded = LoadedGeometry(geometry, geometry_tables(geometry), geometry.parts, bvhs, _address_of)
        return NativeEngine(self, loaded)

    def run(self, struct: Array) -> None:
        """Runs the task of a layout.JOB on all threads."""
        with self._scratch_lock:
            _module().render(struct.tobytes(), self._instruction_set, self._scratch)


class NativeEngine:
    def __init__(self, backend: NativeBackend, loaded: LoadedGeometry[Array]) -> None:
        self.loaded = loaded
        self._backend = backend
        self._grid_cache: GridCache[Array] = GridCache()

    def start(self, job: Job) -> Callable[[], Result]:
        def run(task: Task, arrays: dict[str, Array]) -> None:
            struct = self.loaded.struct_for(job, job_tables(job) | arrays)
            struct["task"] = task
            self._backend.run(struct)

        grid_arrays = self._grid_cache.arrays_for(job, np.zeros, run)
        result = Result(np.empty(job.shape, job.dtype), blank_counts(job), blank_trace(job))
        outputs = {"pixels": result.values, "counts": result.counts, "trace_entries": result.trace_entries}
        run(Task.RENDER, grid_arrays | outputs)
        return lambda: result
