"""Rough pictures, which keep a view moving."""

from dataclasses import replace
from time import perf_counter
from typing import Any

from gpuphong.aliases import Array
from gpuphong.backends.protocol import Engine
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import MATERIAL, aligned_zeros
from gpuphong.picture.tracer import Shot

_SECONDS = 0.04
_WIDTHS = (960, 800, 640, 480, 400, 320, 240, 160)
_LEAST_OCCLUDED_WIDTH = 480
_USUAL_OPENNESS = 0.3  # dims the ambient light where no occlusion does


def resized(shot: Shot, width: int, **changes: Any) -> Shot:
    size = width, max(round(width * shot.size[1] / shot.size[0]), 1)
    return replace(shot, size=size, look=replace(shot.look, **changes))


class Pace:
    """Pictures shrink until they are quick enough. Occlusion goes before they get small, and stays away,
    since a look that came and went would flicker."""

    def __init__(self) -> None:
        self._step, self._has_occlusion = _WIDTHS.index(640), True

    def _roughened(self, shot: Shot) -> Shot:
        few: dict[str, Any] = {"samples": 1, "first_samples": 1, "shadow_samples": 1, "occlusion_rays": 4}
        if not self._has_occlusion:
            few |= dict.fromkeys(("occlusion", "secondary_light"))
            few |= dict.fromkeys(("estimates_occlusion", "estimates_shadows"), False)
        return resized(shot, min(_WIDTHS[self._step], shot.size[0]), depth_of_field=None, **few)

    def picture(self, engine: Engine, geometry: Geometry, shot: Shot) -> Array:
        started, rough = perf_counter(), self._roughened(shot)
        job = rough.job(geometry, (0, 0, *rough.size))
        if shot.look.occlusion and not self._has_occlusion:
            dimmed = aligned_zeros(len(geometry.materials), MATERIAL)
            dimmed[:] = geometry.materials
            dimmed["ambient"] *= _USUAL_OPENNESS
            job = replace(job, materials=dimmed, first_materials=dimmed)
        pixels = rough.finished(geometry, engine.start(job)().values, 0)
        share = (perf_counter() - started) / _SECONDS
        self._step = min(max(self._step + (share > 1) - (share < 0.5), 0), len(_WIDTHS) - 1)
        self._has_occlusion &= _WIDTHS[self._step] >= _LEAST_OCCLUDED_WIDTH
        return pixels
