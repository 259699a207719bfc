"""Cutting a picture into launches that each take about as long as pace.py wants."""

import math
from collections import deque
from typing import Any

import numpy as np

from gpuphong.backends.cuda import program
from gpuphong.backends.cuda.device import Device
from gpuphong.packing.jobs import Job
from gpuphong.packing.layout import Feature, LightType, shades_once

_AHEAD = 4  # launches; all that the GPU still has to do after Ctrl-C
_GOLDEN = 0.618034


def most_rays_a_pixel(job: Job) -> int:
    """Were every sample to hit and bounce on. Few trees of glass fill out."""
    lights, effects, samples = job.tables["lights"], job["effects"], int(job["samples"])
    per_light = np.where(lights["type"] == LightType.POINT, 1, job["light_rays"]) * lights["casts_shadows"]
    if shades_once(job.numbers):
        samples = max(samples // 4, 1)  # few pixels have more fragments
    per_ambient_ray = 1 + len(lights) * bool(effects["secondary_light"])
    per_hit = 1 + int(per_light.sum()) + int(effects["ambient_rays"]) * per_ambient_ray
    bounces = int(job["max_bounces"]) * bool(job["features"] & Feature.BOUNCES)
    hits = 2 ** min(bounces + 1, 10) - 1 if job["features"] & Feature.GLASS else bounces + 1
    hits *= 16 if job["features"] & Feature.TRANSPARENCY else 1
    probes = 8 * bool(effects["outline_width"])
    return samples * (hits * per_hit + probes)


class Launches:
    """Each one takes blocks from all over the picture, so that its time says how long the next will take."""

    def __init__(self, device: Device, job: Job, numbers: Any, arrays: dict[str, Any], blocks: int) -> None:
        self._device, self._numbers, self._arrays, self._blocks = device, numbers, arrays, blocks
        self._variant = program.variant_for(int(job["features"]))
        self._rays = most_rays_a_pixel(job) * math.prod(program.block_size(self._variant))
        self._kind = (
            int(job["features"]),
            self._rays,
            int(job["primitive_count"]).bit_length(),
            int(job["traced_bvhs"]),
        )
        self._stride, self._first = 1, 0
        if device.pace.blocks(self._kind, self._rays) < blocks:
            self._stride = next(
                each for each in range(int(_GOLDEN * blocks), blocks + 2) if math.gcd(each, blocks) == 1
            )
        self._queued: deque[tuple[Any, Any, int]] = deque()

    def _note_oldest(self) -> None:
        began, ended, blocks = self._queued.popleft()
        self._device.pace.note(
            self._kind, blocks, self._device.cupy.cuda.get_elapsed_time(began, ended) / 1e3
        )

    def note_times(self) -> None:
        """Once all have ended."""
        while self._queued:
            self._note_oldest()

    def advance(self, *, may_wait: bool) -> bool:
        """Launches on the current stream, and returns whether all blocks are launched."""
        device, pointers = (
            self._device,
            [program.address_of(self._arrays[name]) for name in ("job", "blocks", "shafts")],
        )
        while self._first < self._blocks:
            if len(self._queued) >= (_AHEAD if device.pace.is_known(self._kind) else 1):
                if not may_wait:
                    return False
                device.wait_for(self._queued[0][1])
                self._note_oldest()
            blocks = min(device.pace.blocks(self._kind, self._rays), self._blocks - self._first)
            began, position = (
                device.work.record(device.cupy.cuda.Event()),
                (self._first, self._stride, self._blocks),
            )
            program.launch(
                self._variant, "render", blocks * program.THREADS, self._numbers, *pointers, *position
            )
            self._queued.append((began, device.work.record(device.cupy.cuda.Event()), blocks))
            device.hold(self._arrays, until=self._queued[-1][1])
            self._first += blocks
        return True
