"""Rough pictures, which keep a view moving."""

from dataclasses import replace
from time import perf_counter
from typing import Any

from gpuphong.aliases import Array
from gpuphong.backends.protocol import Engine
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import MATERIAL, aligned_zeros
from gpuphong.picture.shot import Shot

_SECONDS = 0.04
_WIDTHS = (960, 800, 640, 480, 400, 320, 240, 160)
_LEAST_OCCLUDED_WIDTH = 480
_USUAL_OPENNESS = 0.3  # dims the ambient light where no occlusion does
_ROUGH_LOOK = {
    "samples": 1,
    "first_samples": 1,
    "shadow_samples": 1,
    "occlusion_rays": 4,
    "depth_of_field": None,
}
_NO_OCCLUSION = {
    "occlusion": None,
    "secondary_light": None,
    "estimates_occlusion": False,
    "estimates_shadows": False,
}


def resized(shot: Shot, width: int, **changes: Any) -> Shot:
    """Returns the shot at another width, with these changes to its look."""
    full_width, full_height = shot.size
    size = width, max(round(width * full_height / full_width), 1)
    return shot._replace(size=size, look=shot.look._replace(**changes))


class Pace:
    """Shrinks pictures until they are quick enough.

    Occlusion goes before they get small, and stays away, since a look that came and went would flicker.
    """

    def __init__(self) -> None:
        self._step = _WIDTHS.index(640)
        self._has_occlusion = True

    def _roughened(self, shot: Shot) -> Shot:
        full_width, _ = shot.size
        changes = _ROUGH_LOOK if self._has_occlusion else _ROUGH_LOOK | _NO_OCCLUSION
        return resized(shot, min(_WIDTHS[self._step], full_width), **changes)

    def picture(self, engine: Engine, geometry: Geometry, shot: Shot) -> Array:
        started = perf_counter()
        rough = self._roughened(shot)
        job = rough.job(geometry, (0, 0, *rough.size))
        if shot.look.occlusion and not self._has_occlusion:
            dimmed = aligned_zeros(len(geometry.materials), MATERIAL)
            dimmed[:] = geometry.materials
            dimmed["ambient"] *= _USUAL_OPENNESS
            job = replace(job, materials=dimmed, first_materials=dimmed)
        pixels = rough.finished(geometry, engine.start(job)().values, 0)
        seconds = perf_counter() - started
        if seconds > _SECONDS:
            self._step = min(self._step + 1, len(_WIDTHS) - 1)
        elif seconds < _SECONDS / 2:
            self._step = max(self._step - 1, 0)
        self._has_occlusion &= _WIDTHS[self._step] >= _LEAST_OCCLUDED_WIDTH
        return pixels
