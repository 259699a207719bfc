"""Uploading a geometry once, and rendering jobs on it while the previous one is copied back."""

import functools
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from gpuphong.backends import native, tree
from gpuphong.backends.binding import TreeBuilder, addresses, bound, scene_tables
from gpuphong.backends.cuda import program
from gpuphong.backends.cuda.probe import first_line, probe
from gpuphong.backends.geometry import Geometry
from gpuphong.backends.layout import Feature, LightShape, Shafts
from gpuphong.backends.protocol import Job, Result
from gpuphong.errors import BackendError
from gpuphong.scene.timestep import Array

# The slowest GPUs that NVRTC supports trace tens of millions of rays a second; a watchdog allows 2 s.
_RAYS_A_LAUNCH = 1 << 24
_LISTS_A_LAUNCH = 1 << 20
_PIXEL_RAYS_A_SHAFT = 16  # all shafts are listed, seen or not, so there must be few beside the rays


def _tree_builder() -> TreeBuilder:
    with suppress(BackendError):
        native.instruction_sets()
        return functools.partial(native.build_tree, width=tree.WIDTH)
    return tree.kernel_arrays


def most_rays_a_pixel(job: Job) -> int:
    """Were every sample to hit, bounce to the end and find the ambient cache empty."""
    lights, effects, samples = job.tables["lights"], job["effects"], int(job["samples"])
    per_light = np.where(lights["shape"] == LightShape.POINT, 1, job["light_rays"]) * lights["casts_shadows"]
    per_ambient_ray = 1 + len(lights) * bool(effects["secondary_light"])
    per_hit = 1 + int(per_light.sum()) + int(effects["ambient_rays"]) * per_ambient_ray
    bounces = int(job["max_bounces"]) * bool(job["features"] & Feature.BOUNCES)
    hits = 2 ** min(bounces + 1, 10) - 1 if job["features"] & Feature.GLASS else bounces + 1
    probes = 8 * bool(effects["outline_width"])
    return samples * (hits * per_hit + probes) + 4 * int(effects["cache_rays"]) * per_ambient_ray


class CudaBackend:
    name = "cuda"

    def __init__(self, device: int) -> None:
        self.description = f"GPU {device}, {probe(device)}"
        import cupy

        self._device, self._lock = device, threading.RLock()
        with cupy.cuda.Device(device):
            self.work, self.copies = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))

    @contextmanager
    def active(self) -> Iterator[Any]:
        """CuPy, on this device and its work stream, with its failures turned into ours."""
        import cupy

        try:
            with self._lock, cupy.cuda.Device(self._device), self.work:
                yield cupy
        except MemoryError as error:
            raise BackendError(f"GPU {self._device} is out of memory ({first_line(error)})") from error
        except (RuntimeError, cupy.cuda.compiler.CompileException) as error:
            raise BackendError(f"GPU {self._device} failed ({first_line(error)})") from error

    def load(self, geometry: Geometry) -> "CudaEngine":
        tables, numbers = scene_tables(geometry, _tree_builder())
        with self.active() as cupy:
            return CudaEngine(self, _uploaded(cupy, tables), numbers)


def _uploaded(cupy: Any, tables: dict[str, Array]) -> dict[str, Any]:
    return {name: cupy.asarray(table.reshape(-1).view(np.uint8)) for name, table in tables.items()}


def _wait_for(event: Any) -> None:
    """Polls, because Ctrl-C cannot interrupt the driver's own wait."""
    started = time.perf_counter()
    while not event.done:
        time.sleep(min((time.perf_counter() - started) / 20, 0.02))
    event.synchronize()  # raises any fault


class CudaEngine:
    def __init__(self, backend: CudaBackend, tables: dict[str, Any], numbers: dict[str, Any]) -> None:
        self._backend, self._tables, self._numbers = backend, tables, numbers
        self._kept: dict[str, tuple[object, Any]] = {}

    def forget(self) -> None:
        self._kept = {}

    def _keep(self, name: str, key: object, make: Callable[[], Any]) -> Any:
        """What `make` gave last time, unless the key has changed."""
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, make()
        return self._kept[name][1]

    def _enqueue(self, cupy: Any, job: Job) -> dict[str, Any]:
        """Queues the kernels, and returns every array that they use."""
        arrays = {**self._tables, **_uploaded(cupy, {**job.blank_notes(), **job.tables})}
        arrays["pixels"] = cupy.empty(job.shape, job.dtype)
        cache = self._keep("ambient", job.cache_key, lambda: cupy.zeros(job.cache_length, np.float32))
        arrays["effects.ambient_cache"] = cache
        numbers = bound(job, self._numbers | addresses(arrays, lambda array: array.data.ptr))
        variant = program.variant_for(int(job["features"]))

        def listed(kernel: str, count: int, size: int) -> Any:
            lists = cupy.empty(count * size, np.uint8)
            program.launch(
                variant, kernel, math.ceil(count / program.THREADS), numbers, lists.data.ptr, count
            )
            return lists

        (height, width, _), (block_width, block_height) = job.shape, program.BLOCK_SIZE
        blocks = math.ceil(width / block_width) * math.ceil(height / block_height)
        shafts, rays = int(job["first_cone"]) * int(job["light_count"]), most_rays_a_pixel(job)
        if not job["shafts"] or shafts > min(_LISTS_A_LAUNCH, height * width * rays // _PIXEL_RAYS_A_SHAFT):
            numbers["shafts"], shafts = Shafts.NONE, 0
        else:
            numbers["shafts"] = Shafts.ALL_HITS
        key = job.tables["lights"].tobytes(), shafts
        arrays["shafts"] = self._keep(
            "shafts", key, lambda: listed("list_shafts", shafts, program.SHAFT_LIST_BYTES)
        )
        arrays["blocks"] = listed("list_blocks", blocks * int(job["use_beams"]), program.BLOCK_LIST_BYTES)
        arrays |= _uploaded(cupy, {"job": numbers})
        pointers = [arrays[name].data.ptr for name in ("job", "blocks", "shafts")]
        step = max(1, _RAYS_A_LAUNCH // (program.THREADS * rays))
        for first in range(0, blocks, step):
            program.launch(variant, "render", min(step, blocks - first), numbers, *pointers, first)
        return arrays

    def start(self, job: Job) -> Callable[[], Result]:
        backend, notes = self._backend, job.blank_notes()
        with backend.active() as cupy:
            arrays = self._enqueue(cupy, job)
            backend.copies.wait_event(backend.work.record())
            memory = cupy.cuda.alloc_pinned_memory(arrays["pixels"].nbytes)
            pinned = np.frombuffer(memory, job.dtype, arrays["pixels"].size).reshape(job.shape)
            arrays["pixels"].get(stream=backend.copies, out=pinned, blocking=False)
            copied = backend.copies.record()

        def finish() -> Result:
            with backend.active():
                _wait_for(copied)
                for name, table in notes.items():
                    if table.size:
                        arrays[name].get(stream=backend.copies, out=table.view(np.uint8))
            return Result(pinned.copy(), **notes)  # pinned memory is scarce, and users keep frames

        return finish

    def render_on_device(self, job: Job) -> Any:
        """The job's values as a CuPy array, complete, with no copy to the host."""
        with self._backend.active() as cupy:
            arrays = self._enqueue(cupy, job)
            _wait_for(self._backend.work.record())
        return arrays["pixels"]
