"""The kernels on the CPU's vector units, through the module that the package's build compiled."""

import importlib
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import gpuphong
from gpuphong.aliases import Array
from gpuphong.backends.binding import addresses, bound, scene_tables, tree_numbers
from gpuphong.backends.protocol import KeptFog, Result
from gpuphong.errors import BackendError, quoted
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.jobs import Job
from gpuphong.packing.layout import Task, aligned_empty, as_rows
from gpuphong.packing.primitive_sets import Batch
from gpuphong.packing.primitives import SPHERES
from gpuphong.resources import data_folder, thread_count

_NAMES = {"avx512": "AVX-512", "avx2": "AVX2", "portable": "portable vectors"}


def _why_missing(error: ImportError) -> str:
    rebuild = "install g++ or clang, then install gpuphong again"
    for note in (Path(folder, "_native_missing.txt") for folder in gpuphong.__path__):
        if note.exists():
            return f"it was not built, because {note.read_text()}; {rebuild}"
    if isinstance(error, ModuleNotFoundError) and (data_folder("kernels") / "CMakeLists.txt").exists():
        return "Python imported the checkout, where it is not built; pip install -e . or change folder"
    return f"its module does not load ({error}); {rebuild}"


def _module() -> Any:
    try:
        return importlib.import_module("gpuphong._native")
    except ImportError as error:
        raise BackendError(_why_missing(error)) from None


def build_bvh(batch: Batch, width: int) -> tuple[Array, Array]:
    """Its nodes and its leaves."""
    made, rows = [], batch.rows

    def allocate(count: int, floats: int) -> Array:
        made.append(aligned_empty((count, floats), np.float32))
        return made[-1]

    boxes = np.empty((0, 0), np.float32) if batch.primitive is SPHERES else batch.primitive.boxes(rows)
    first = batch.first if batch.chosen is None else 0
    _module().build_bvh(as_rows(rows), boxes, first, width, thread_count(), allocate)
    if batch.chosen is not None:
        numbers = made[1][:, -width:].view(np.int32)
        numbers[:] = batch.first + batch.chosen.take(numbers, mode="clip")  # an empty slot's is never read
    return made[0], made[1]


def instruction_sets() -> dict[str, int]:
    """The lanes of each set that this processor has, fastest first."""
    return dict(_module().instruction_sets())


def _address_of(array: Array) -> int:
    return array.ctypes.data


class NativeBackend:
    name = "native"

    def __init__(self) -> None:
        available = instruction_sets()
        self._set = os.environ.get("GPUPHONG_ISA") or next(iter(available))
        if self._set not in available:
            raise BackendError(
                f"GPUPHONG_ISA is {quoted(self._set)}; this processor has {', '.join(available)}"
            )
        self._lanes, threads = available[self._set], thread_count()
        self._scratch = aligned_empty((threads, _module().SCRATCH_BYTES), np.uint8)
        self._scratch_lock = threading.Lock()
        self.description = f"{_NAMES[self._set]}, {threads} thread{'s' * (threads > 1)}"

    def load(self, geometry: Geometry) -> "NativeEngine":
        geometry = geometry.packed
        tables, numbers = scene_tables(geometry), dict[str, Any]()
        for batch in geometry.trees():
            nodes, leaves = build_bvh(batch, self._lanes)
            if nodes.size:
                tables |= {f"{batch.name}.nodes": nodes, f"{batch.name}.leaves": leaves}
                root = nodes[0].reshape(7, -1)
                numbers |= tree_numbers(
                    batch, len(leaves), np.array([root[:3].min(axis=1), root[3:6].max(axis=1)])
                )
        return NativeEngine(self, tables, numbers)

    def run(self, numbers: Array) -> None:
        with self._scratch_lock:
            _module().render(numbers.tobytes(), self._set, self._scratch)


class NativeEngine:
    def __init__(self, backend: NativeBackend, tables: dict[str, Array], numbers: dict[str, Any]) -> None:
        self._backend, self._tables = backend, tables
        self._fields = numbers | addresses(tables, _address_of)
        self._fog = KeptFog()

    def start(self, job: Job) -> Callable[[], Result]:
        def run(task: Task, arrays: dict[str, Array]) -> None:
            fields = self._fields | addresses(job.tables | arrays, _address_of)
            self._backend.run(bound(job, fields | {"task": task}))

        values, notes = np.empty(job.shape, job.dtype), job.blank_notes()
        run(Task.RENDER, {**self._fog.arrays(job, np.zeros, run), **notes, "pixels": values})
        return lambda: Result(values, **notes)
