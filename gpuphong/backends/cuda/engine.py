"""Loading a geometry once, and rendering jobs on it while the previous one is copied back."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.binding import addresses, bound, scene_tables, tree_numbers
from gpuphong.backends.cuda import program
from gpuphong.backends.cuda.build import DevicePoints, build_bvh, packed_spheres
from gpuphong.backends.cuda.device import Device, open_device
from gpuphong.backends.cuda.launches import Launches, most_rays_a_pixel
from gpuphong.backends.cuda.probe import probe
from gpuphong.backends.protocol import Kept, KeptFog, Result
from gpuphong.maths.statistics import sample_of
from gpuphong.packing.deferred_spheres import LooseSpheres
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.jobs import Job
from gpuphong.packing.layout import Feature, Shafts, Task

_LISTS_A_LAUNCH = 1 << 20
_POINTS_A_LAUNCH = 1 << 18  # of the grid's grid
_PIXEL_RAYS_A_SHAFT = 16  # all shafts are listed, seen or not, so there must be few beside the rays
_LASTING = (
    "attributes",
    "radii",
    "sample_points",
)  # often the very same arrays as in the last timestep or job


class Uploads:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._last: dict[str, tuple[Array, Any]] = {}

    def __call__(self, name: str, table: Array) -> Any:
        if name not in _LASTING:
            return self._device.upload(table)
        if name not in self._last or self._last[name][0] is not table:
            self._last[name] = table, self._device.upload(table)
        return self._last[name][1]


class CudaBackend:
    name = "cuda"

    def __init__(self, device: int) -> None:
        self.description = f"GPU {device}, {probe(device)}"
        self._device = open_device(device)
        self._upload = Uploads(self._device)

    def kept_on_device(self, positions: Any) -> DevicePoints | None:
        """A copy of positions: of a NumPy array, or of a CuPy one on this GPU as its stream leaves it."""
        device, is_on_host = self._device, type(positions) is np.ndarray
        if not is_on_host and not (
            isinstance(positions, device.cupy.ndarray) and positions.device.id == device.number
        ):
            return None
        if (
            positions.shape[1:] != (3,)
            or not len(positions)
            or positions.dtype not in (np.float32, np.float64)
        ):
            return None
        uploaded = partial(self._upload, "radii")
        if is_on_host:
            with device.current():
                copy = device.upload(positions).view(positions.dtype).reshape(-1, 3)
            sample = np.sort(sample_of(positions), axis=0)
            return DevicePoints(device, copy, uploaded, sample[len(sample) // 2].astype(np.float64))
        with device.current() as cupy:
            given = positions if positions.flags.forc else cupy.ascontiguousarray(positions)
            device.feed.wait_event(cupy.cuda.get_current_stream().record())
            with device.feed:
                copy = cupy.empty(given.shape, given.dtype, order="C" if given.flags.c_contiguous else "F")
                copy.data.copy_from_device_async(given.data, given.nbytes, device.feed)
            device.wait_for(device.feed.record())
        return DevicePoints(device, copy, uploaded)

    def load(self, geometry: Geometry) -> "CudaEngine":
        device, numbers = self._device, dict[str, Any]()
        with device.current(), device.feed:
            tables = {
                name: packed_spheres(device, table, self._upload("radii", table.radii.packed))
                if isinstance(table, LooseSpheres)
                else self._upload(name, table)
                for name, table in scene_tables(geometry).items()
            }
            for batch in geometry.trees():
                rows = device.upload(batch.table) if batch.is_beads else tables[f"{batch.primitive.name}s"]
                if tree := build_bvh(device, batch, rows):
                    tables |= {f"{batch.name}.nodes": tree.nodes, f"{batch.name}.leaves": tree.leaves}
                    numbers |= tree_numbers(batch, tree.leaf_count, tree.box)
        return CudaEngine(device, self._upload, tables, numbers)


class CudaEngine:
    def __init__(
        self, device: Device, upload: Uploads, tables: dict[str, Any], numbers: dict[str, Any]
    ) -> None:
        self._device, self._upload, self._tables, self._numbers = device, upload, tables, numbers
        self._fog, self._shafts = KeptFog(), Kept()

    def _bound(self, job: Job, arrays: dict[str, Any]) -> Any:
        return bound(job, self._numbers | addresses(arrays, program.address_of))

    def _in_memory(self, numbers: Any) -> Any:
        """Once `work` has waited for this upload, it has all earlier ones too."""
        uploaded = self._device.upload(numbers)
        self._device.work.wait_event(self._device.feed.record())
        return uploaded

    def _fill_fog(self, job: Job, variant: Feature, task: Task, arrays: dict[str, Any]) -> None:
        numbers = self._bound(job, arrays)
        numbers["task"] = task
        in_memory = self._in_memory(numbers)
        if task == Task.SPLAT_DENSITY:
            leaves = int(numbers["sphere_bvh"]["leaf_count"] + numbers["occluder_bvh"]["leaf_count"])
            program.launch(variant, "splat_density", leaves, program.address_of(in_memory))
        else:
            points = math.prod(job["grid"]["size"].tolist())
            for first in range(0, points, _POINTS_A_LAUNCH):
                program.launch(variant, "bake_grid", min(points - first, _POINTS_A_LAUNCH), numbers, first)
        self._device.hold((arrays, in_memory), until=self._device.work.record())

    def _prepare(self, job: Job, pixels: Any) -> tuple[dict[str, Any], Launches]:
        """Queues the small kernels on the current stream. Returns every array, and what renders."""
        cupy, variant = self._device.cupy, program.variant_for(int(job["features"]))
        own = {name: self._upload(name, table) for name, table in (job.blank_notes() | job.tables).items()}
        arrays = {**self._tables, **own, "pixels": pixels}
        arrays |= self._fog.arrays(
            job, cupy.zeros, lambda task, grid: self._fill_fog(job, variant, task, arrays | grid)
        )
        numbers = self._bound(job, arrays)
        numbers["use_beams"] &= not job["view"]["lens_radius"]  # its beams do not allow for a lens
        (height, width, _), (block_width, block_height) = job.shape, program.block_size(variant)
        blocks = math.ceil(width / block_width) * math.ceil(height / block_height)
        shafts, rays = int(job["first_cone"]) * int(job["light_count"]), most_rays_a_pixel(job)
        if not job["shafts"] or shafts > min(_LISTS_A_LAUNCH, height * width * rays // _PIXEL_RAYS_A_SHAFT):
            shafts = 0
        numbers["shafts"] = Shafts.ALL_HITS if shafts else Shafts.NONE
        arrays["job"] = self._in_memory(numbers)

        def listed(kernel: str, size: int, count: int) -> Any:
            lists = cupy.empty(count * size, np.uint8)
            program.launch(variant, kernel, count, *map(program.address_of, (arrays["job"], lists)), count)
            return lists

        lights, has_lists = (
            job.tables["lights"].tobytes(),
            numbers["use_beams"] and not variant & Feature.FRAGMENTS,
        )
        arrays["shafts"] = self._shafts.get(
            lights, shafts, lambda n: listed("list_shafts", program.SHAFT_LIST_BYTES, n)
        )
        arrays["blocks"] = listed("list_blocks", program.BLOCK_LIST_BYTES, blocks * bool(has_lists))
        self._device.hold(arrays, until=self._device.work.record())
        return arrays, Launches(self._device, job, numbers, arrays, blocks)

    def start(self, job: Job) -> Callable[[], Result]:
        """It waits for nothing. What is left of a long frame is launched by the function that it returns."""
        device, notes = self._device, job.blank_notes()

        def copy_back() -> Any:
            device.copies.wait_event(device.work.record())
            pixels.get(stream=device.copies, out=pinned, blocking=False)
            device.hold((arrays, pinned), until=(event := device.copies.record()))
            return event

        with device.current() as cupy, device.work:
            pixels = cupy.empty(job.shape, job.dtype)
            pinned = np.frombuffer(
                cupy.cuda.alloc_pinned_memory(pixels.nbytes), job.dtype, pixels.size
            ).reshape(job.shape)
            arrays, launches = self._prepare(job, pixels)
            copied = copy_back() if launches.advance(may_wait=False) else None

        def finish() -> Result:
            with device.current(), device.work:
                launches.advance(may_wait=True)
                device.wait_for(copied or copy_back())
                launches.note_times()
                for name, table in notes.items():
                    if table.size:
                        arrays[name].get(stream=device.copies, out=table.view(np.uint8))
            return Result(pinned.copy(), **notes)  # pinned memory is scarce

        return finish

    def render_on_device(self, job: Job) -> Any:
        """The job's values as a CuPy array, complete, with no copy to the host."""
        device = self._device
        with device.current() as cupy:
            # From the caller's stream, so that the pool knows when the caller has done with it.
            pixels = cupy.empty(job.shape, job.dtype)
            device.work.wait_event(cupy.cuda.get_current_stream().record())
            with device.work:
                launches = self._prepare(job, pixels)[1]
                launches.advance(may_wait=True)
            device.wait_for(device.work.record())
            launches.note_times()
        return pixels
