"""Rendering jobs on a loaded geometry, each while the previous one is copied back."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.binding import LoadedGeometry, blank_counts, blank_trace, job_tables
from gpuphong.backends.caches import ArrayCache, GridCache
from gpuphong.backends.cuda import program
from gpuphong.backends.cuda.cupy_types import DeviceArray, Event
from gpuphong.backends.cuda.device import Device
from gpuphong.backends.cuda.launches import Launches, RenderInputs, block_count, most_rays_per_pixel
from gpuphong.backends.cuda.uploads import Uploader
from gpuphong.backends.protocol import Result
from gpuphong.packing.job import Job
from gpuphong.packing.layout import Feature, PrimitiveKind, Shafts, Task

_LISTS_A_LAUNCH = 1 << 20
_GRID_POINTS_A_LAUNCH = 1 << 18
_PIXEL_RAYS_A_SHAFT = 16  # all shafts are listed, seen or not, so there must be few beside the rays


def _shaft_count(job: Job) -> int:
    """Returns how many shafts the GPU lists for a job: one for each sphere and light, or none."""
    shafts = job.count_of(PrimitiveKind.SPHERE) * job.light_count
    height, width, _ = job.shape
    worthwhile = height * width * most_rays_per_pixel(job) // _PIXEL_RAYS_A_SHAFT
    return shafts if job.shafts and shafts <= min(_LISTS_A_LAUNCH, worthwhile) else 0


class CudaEngine:
    def __init__(self, device: Device, uploader: Uploader, loaded: LoadedGeometry[DeviceArray]) -> None:
        self.loaded = loaded
        self._device = device
        self._uploader = uploader
        self._grid_cache: GridCache[DeviceArray] = GridCache()
        self._shaft_cache: ArrayCache[DeviceArray] = ArrayCache()

    def start(self, job: Job) -> Callable[[], Result]:
        """Begins a job and waits for nothing. The returned function launches the rest of a long frame."""
        device = self._device

        def copy_back() -> Event:
            device.copies.wait_event(device.work.record())
            pixels.get(stream=device.copies, out=pinned, blocking=False)
            copied = device.copies.record()
            device.hold((launches.inputs, pinned), until=copied)
            return copied

        with device.current() as cupy, device.work:
            pixels = cupy.empty(job.shape, job.dtype)
            pinned_memory = cupy.cuda.alloc_pinned_memory(pixels.nbytes)
            pinned = np.frombuffer(pinned_memory, job.dtype, pixels.size).reshape(job.shape)
            launches = self._prepare(job, pixels)
            is_all_launched = launches.advance(may_wait=False)
            copied = copy_back() if is_all_launched else None

        def finish() -> Result:
            with device.current(), device.work:
                launches.advance(may_wait=True)
                device.wait_for(copied or copy_back())
                launches.note_times()
                counts = self._read_into(blank_counts(job), launches.inputs.arrays["counts"])
                trace_entries = self._read_into(blank_trace(job), launches.inputs.arrays["trace_entries"])
            return Result(pinned.copy(), counts, trace_entries)  # pinned memory is scarce

        return finish

    def render_on_device(self, job: Job) -> DeviceArray:
        """Returns the job's values as a CuPy array, complete, with no copy to the host."""
        device = self._device
        with device.current() as cupy:
            # From the caller's stream, so that the pool knows when the caller has done with it.
            pixels = cupy.empty(job.shape, job.dtype)
            device.work.wait_event(cupy.cuda.get_current_stream().record())
            with device.work:
                launches = self._prepare(job, pixels)
                launches.advance(may_wait=True)
            device.wait_for(device.work.record())
            launches.note_times()
        return pixels

    def _read_into(self, table: Array, array: DeviceArray) -> Array:
        if table.size:
            array.get(stream=self._device.copies, out=table.view(np.uint8))
        return table

    def _prepare(self, job: Job, pixels: DeviceArray) -> Launches:
        """Queues the small kernels on the current stream, and returns the launches that are to render."""
        variant = program.variant_for(job.features)
        shaft_count = _shaft_count(job)
        job = replace(
            job,
            use_beams=job.use_beams and not job.view.lens_radius,  # a GPU's beams do not allow for a lens
            shafts=Shafts.ALL_HITS if shaft_count else Shafts.NONE,
        )
        tables = job_tables(job) | {"counts": blank_counts(job), "trace_entries": blank_trace(job)}
        arrays = {path: self._uploader.upload(path, table) for path, table in tables.items()}
        arrays["pixels"] = pixels
        arrays |= self._grid_cache.arrays_for(
            job, self._device.cupy.zeros, lambda task, grid: self._run_grid_task(job, task, arrays | grid)
        )
        struct = self.loaded.struct_for(job, arrays)
        struct_on_device = self._upload_struct(struct)

        def make_lists(kernel: str, list_bytes: int, count: int) -> DeviceArray:
            lists = self._device.cupy.empty(count * list_bytes, np.uint8)
            addresses = program.address_of(struct_on_device), program.address_of(lists)
            program.launch(variant, kernel, count, *addresses, count)
            return lists

        list_shafts = partial(make_lists, "list_shafts", program.SHAFT_LIST_BYTES)
        shaft_lists = self._shaft_cache.get(job.lights.tobytes(), shaft_count, list_shafts)
        # Where pixels are shaded by fragments, each pixel lists its own beam as it is rendered.
        has_block_lists = job.use_beams and Feature.FRAGMENTS not in variant
        block_lists = make_lists(
            "list_blocks", program.BLOCK_LIST_BYTES, block_count(job) if has_block_lists else 0
        )
        inputs = RenderInputs(struct, struct_on_device, block_lists, shaft_lists, arrays, self.loaded)
        self._device.hold(inputs, until=self._device.work.record())
        return Launches(self._device, job, inputs)

    def _upload_struct(self, struct: Array) -> DeviceArray:
        """Uploads a layout.JOB. The stream of work waits for it, and so for all earlier uploads too."""
        uploaded = self._device.upload(struct)
        self._device.work.wait_event(self._device.uploads.record())
        return uploaded

    def _run_grid_task(self, job: Job, task: Task, arrays: dict[str, DeviceArray]) -> None:
        variant = program.variant_for(job.features)
        struct = self.loaded.struct_for(job, arrays)
        struct["task"] = task
        struct_on_device = self._upload_struct(struct)
        if task == Task.SPLAT_DENSITY:
            bvhs = struct["bvhs"]
            leaf_count = bvhs["opaque"][PrimitiveKind.SPHERE]["leaf_count"] + bvhs["occluders"]["leaf_count"]
            program.launch(variant, "splat_density", int(leaf_count), program.address_of(struct_on_device))
        else:
            points = math.prod(job.grid.size)
            for first in range(0, points, _GRID_POINTS_A_LAUNCH):
                program.launch(
                    variant, "bake_grid", min(points - first, _GRID_POINTS_A_LAUNCH), struct, first
                )
        self._device.hold((self.loaded, arrays, struct_on_device), until=self._device.work.record())
