"""What is drawn over a traced picture, and where: pins, axes, a scale bar, the caption and legends."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gpuphong.aliases import Array
from gpuphong.options.color import linear_rgb
from gpuphong.particles.legend import Legend, em_in, tick_labels
from gpuphong.picture.legend_panel import legend_sprite
from gpuphong.picture.sprites import Ink, Sprite, line, text
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.overlay_data import OverlayData
from gpuphong.scene.camera import Camera
from gpuphong.scene.labels import Labels, caption_parts

Size = tuple[int, int]
_PALE, _DEEP = (244, 246, 250), (20, 23, 31)
_AXIS_COLORS = (232, 80, 74, 255), (62, 170, 92, 255), (79, 133, 240, 255)
_BRIGHT = 0.3  # linear light; on a brighter background, text is dark
_AXIS_EMS, _CAPTION_EMS, _BAR_SHARE = 2.6, 1.45, 0.2


@dataclass(frozen=True)
class Overlays:
    legends: tuple[Legend, ...] = ()
    labels: Labels = field(default_factory=Labels)
    name: str = ""

    def sprites(
        self, look: ResolvedLook, camera: Camera, size: Size, overlay_data: OverlayData, frame: int
    ) -> Iterator[Sprite]:
        labels = self.labels
        em = em_in(size, labels.text_scale)
        is_light = bool(linear_rgb(look.background, "srgb").mean() > _BRIGHT)
        color, halo = (_DEEP, _PALE) if is_light else (_PALE, _DEEP)
        ink = Ink((*color, 255), (*halo, 220), em)
        for words, point in overlay_data.pins:
            if (place := _projected(point, camera, size)) is not None:
                yield text(words, place, "mm", ink._replace(em=1.15 * em), size)
        if labels.axes:
            yield from _axes(camera, ink, size)
        if labels.scale_bar:
            yield from _scale_bar(
                camera, overlay_data.unit, em * (2 * _AXIS_EMS + 4 if labels.axes else 1.2), ink, size
            )
        lines = self.caption(overlay_data, frame).replace("\\n", "\n").splitlines()
        for number, words in enumerate(lines):
            at = 1.2 * em, em * (1 + 1.3 * _CAPTION_EMS * number)
            if at[1] < size[1]:
                yield text(words, at, "la", ink._replace(em=_CAPTION_EMS * em), size)
        if self.legends:
            yield legend_sprite(self.legends, size, em, is_light=is_light)

    def caption(self, overlay_data: OverlayData, frame: int) -> str:
        numbers = {
            "time": overlay_data.time,
            "step": overlay_data.step,
            "timestep": overlay_data.timestep,
            "count": overlay_data.count,
            "frame": frame,
        }

        def shown(name: str, form: str) -> str:
            if (value := numbers.get(name)) is None:
                return self.name if name == "name" else "?"
            is_whole = form.endswith("d") or (name != "time" and "." not in form)
            return format(round(value) if is_whole else float(value), form or ("d" if is_whole else ".6g"))

        parts = caption_parts(self.labels.caption or "")
        return "".join(words + (shown(name, form) if name else "") for words, name, form in parts)


def _pixel_size(camera: Camera, depth: float, size: Size) -> float:
    covered = camera.height or 2 * depth * math.tan(math.radians(camera.fov / 2))
    return covered / camera.zoom / size[1]


def _projected(point: Array, camera: Camera, size: Size) -> Array | None:
    right, up, depth = camera.axes() @ (point - np.asarray(camera.position))
    if not depth > 0 or not (pixel := _pixel_size(camera, depth, size)) > 0:
        return None
    at: Array = np.array(size) / 2 + np.array([right, -up]) / pixel
    return at if ((at >= 0) & (at <= size)).all() else None


def _axes(camera: Camera, ink: Ink, size: Size) -> Iterator[Sprite]:
    origin = np.array([0, size[1]]) + np.array([1, -1]) * ink.em * (_AXIS_EMS + 1.8)
    right, up, forward = camera.axes()
    for axis in np.argsort(-forward, kind="stable"):
        along, colored = np.array([right[axis], -up[axis]]), ink._replace(color=_AXIS_COLORS[axis])
        yield line(origin, origin + along * _AXIS_EMS * ink.em, 0.2, colored)
        yield text("xyz"[axis], origin + along * (_AXIS_EMS + 0.9) * ink.em, "mm", colored, size)


def _scale_bar(camera: Camera, unit: str, left: float, ink: Ink, size: Size) -> Iterator[Sprite]:
    """In perspective it is true at the depth of `look_at`."""
    pixel = _pixel_size(camera, math.dist(np.asarray(camera.position), np.asarray(camera.look_at)), size)
    if not (longest := _BAR_SHARE * size[0] * pixel * (1 + 1e-9)) > 1e-300:
        return
    power = 10.0 ** math.floor(math.log10(longest))
    length = max(power * each for each in (1, 2, 5) if power * each <= longest or each == 1)
    right, row = left + length / pixel, size[1] - 1.5 * ink.em
    yield line((left, row), (right, row), 0.3, ink, is_square=True)
    words = f"{tick_labels([length])[0]} {unit}".strip()
    yield text(words, ((left + right) / 2, row - 0.6 * ink.em), "ms", ink._replace(em=1.15 * ink.em), size)
