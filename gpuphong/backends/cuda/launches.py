"""Cutting a picture into launches that each take about as long as pace.py wants."""

import itertools
import math
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.binding import LoadedGeometry
from gpuphong.backends.cuda import program
from gpuphong.backends.cuda.cupy_types import DeviceArray, Event
from gpuphong.backends.cuda.device import Device
from gpuphong.packing.job import Job
from gpuphong.packing.layout import Feature, LightType, PrimitiveKind

_MOST_QUEUED = 4  # launches; all that the GPU still has to do after Ctrl-C
_GOLDEN_SHARE = 0.618034
_DEEPEST_FULL_RAY_TREE = 10  # few rays through glass split more often
_USUAL_TRANSPARENT_HITS = 16
_OUTLINE_PROBES = 8


class RenderInputs(NamedTuple):
    """All that the kernel `render` reads or writes, which must outlive its launches."""

    struct: Array  # a layout.JOB
    struct_on_device: DeviceArray
    block_lists: DeviceArray
    shaft_lists: DeviceArray
    arrays: dict[str, DeviceArray]  # what the struct points to, beside the geometry
    geometry: LoadedGeometry[DeviceArray]


class _Launch(NamedTuple):
    began: Event
    ended: Event
    blocks: int


def block_count(job: Job) -> int:
    height, width, _ = job.shape
    block_width, block_height = program.block_size(program.variant_for(job.features))
    return math.ceil(width / block_width) * math.ceil(height / block_height)


def most_rays_per_pixel(job: Job) -> int:
    """Returns about how many rays a pixel would take if every sample hit something and bounced on."""
    lights = job.lights
    shadow_rays = np.where(lights["type"] == LightType.POINT, 1, job.light_rays) * lights["casts_shadows"]
    rays_per_ambient_ray = 1 + len(lights) if job.effects.secondary_light else 1
    rays_per_hit = 1 + int(shadow_rays.sum()) + job.effects.ambient_rays * rays_per_ambient_ray

    depth = 1 + job.max_bounces if Feature.BOUNCES in job.features else 1
    hits: int = 2 ** min(depth, _DEEPEST_FULL_RAY_TREE) - 1 if Feature.GLASS in job.features else depth
    if Feature.TRANSPARENCY in job.features:
        hits *= _USUAL_TRANSPARENT_HITS
    probes = _OUTLINE_PROBES if job.effects.outline_width else 0
    shadings = max(job.samples // 4, 1) if job.shades_once else job.samples  # few pixels have more fragments
    return shadings * (hits * rays_per_hit + probes)


def _scattering_stride(count: int) -> int:
    """Returns a stride that visits each of `count` blocks once, and scatters those that follow each other."""
    candidates = itertools.count(int(_GOLDEN_SHARE * count))
    return next(stride for stride in candidates if math.gcd(stride, count) == 1)


class Launches:
    """The launches of one job.

    Each takes blocks from all over the picture, so that its time says how long the next will take.
    """

    def __init__(self, device: Device, job: Job, inputs: RenderInputs) -> None:
        self.inputs = inputs
        self._device = device
        self._variant = program.variant_for(job.features)
        self._rays_per_block = most_rays_per_pixel(job) * math.prod(program.block_size(self._variant))
        bvhs = inputs.struct["bvhs"]
        # Jobs of one workload take about as long for each block.
        self._workload: Hashable = (
            job.features,
            self._rays_per_block,
            job.first_of(PrimitiveKind.GROUND).bit_length(),
            bvhs["opaque"]["is_traced"].tobytes(),
            bvhs["transparent"]["is_traced"].tobytes(),
        )
        self._block_count = block_count(job)
        self._launched_blocks = 0
        is_one_launch = self._blocks_allowed() >= self._block_count
        self._stride = 1 if is_one_launch else _scattering_stride(self._block_count)
        self._queued: deque[_Launch] = deque()

    def advance(self, *, may_wait: bool) -> bool:
        """Launches on the current stream, and returns whether all blocks are launched."""
        while self._launched_blocks < self._block_count:
            most_queued = _MOST_QUEUED if self._device.pace.is_known(self._workload) else 1
            if len(self._queued) >= most_queued:
                if not may_wait:
                    return False
                self._device.wait_for(self._queued[0].ended)
                self._note_oldest()
            self._launch(min(self._blocks_allowed(), self._block_count - self._launched_blocks))
        return True

    def note_times(self) -> None:
        """Tells the device's pace how long the launches took. All of them must have ended."""
        while self._queued:
            self._note_oldest()

    def _blocks_allowed(self) -> int:
        return self._device.pace.blocks(self._workload, self._rays_per_block)

    def _launch(self, blocks: int) -> None:
        device = self._device
        inputs = self.inputs
        began = device.work.record(device.cupy.cuda.Event())
        program.launch(
            self._variant,
            "render",
            blocks * program.THREADS,
            inputs.struct,
            program.address_of(inputs.struct_on_device),
            program.address_of(inputs.block_lists),
            program.address_of(inputs.shaft_lists),
            self._launched_blocks,
            self._stride,
            self._block_count,
        )
        ended = device.work.record(device.cupy.cuda.Event())
        self._queued.append(_Launch(began, ended, blocks))
        device.hold(inputs, until=ended)
        self._launched_blocks += blocks

    def _note_oldest(self) -> None:
        oldest = self._queued.popleft()
        milliseconds = self._device.cupy.cuda.get_elapsed_time(oldest.began, oldest.ended)
        self._device.pace.note(self._workload, oldest.blocks, milliseconds / 1e3)
