"""What is drawn over a traced picture, and where: pins, axes, a scale bar, the caption and legends."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.legend import Legend, em_in
from gpuphong.appearance.ticks import tick_labels
from gpuphong.options.color import linear_rgb
from gpuphong.picture.legend_panel import legend_sprite
from gpuphong.picture.sprites import Ink, Sprite, line, text
from gpuphong.prepare.framing import covered_height
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.overlay_data import OverlayData
from gpuphong.scene.camera import Camera
from gpuphong.scene.labels import Labels, caption_parts

Size = tuple[int, int]

_PALE = (244, 246, 250)
_DARK = (20, 23, 31)
_AXIS_COLORS = (232, 80, 74, 255), (62, 170, 92, 255), (79, 133, 240, 255)
_BRIGHT = 0.3  # linear light; on a brighter background, text is dark
_LONGEST_BAR = 0.2  # of the picture's width
# These are in ems.
_MARGIN = 1.2
_AXIS_LENGTH = 2.6
_CAPTION_SIZE = 1.45
_LABEL_SIZE = 1.15


class Overlays(NamedTuple):
    legends: tuple[Legend, ...] = ()
    labels: Labels = Labels()
    name: str = ""
    min_aspect: float | None = None  # the camera's; pins shrink with the scene, or they would overlap

    @property
    def is_empty(self) -> bool:
        return not self.legends and self.labels == Labels()

    def sprites(
        self, look: ResolvedLook, camera: Camera, size: Size, overlay_data: OverlayData, frame: int
    ) -> Iterator[Sprite]:
        labels = self.labels
        em = em_in(size, labels.text_scale)
        is_light = bool(linear_rgb(look.background, "srgb").mean() > _BRIGHT)
        color, halo = (_DARK, _PALE) if is_light else (_PALE, _DARK)
        ink = Ink((*color, 255), (*halo, 220), em)
        width, height = size
        scene_height = min(height, round(width / self.min_aspect)) if self.min_aspect else height
        pin_ink = ink._replace(em=_LABEL_SIZE * em_in((width, scene_height), labels.text_scale))
        for words, point in overlay_data.pins:
            if (pixel := _projected(point, camera, size)) is not None:
                yield text(words, pixel, "mm", pin_ink, size)
        if labels.axes:
            yield from _axes(camera, ink, size)
        if labels.scale_bar:
            left = em * (2 * _AXIS_LENGTH + 4 if labels.axes else _MARGIN)
            yield from _scale_bar(camera, overlay_data.unit, left, ink, size)
        yield from _caption(self.caption(overlay_data, frame), ink, size)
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
        caption = ""
        for words, name, format_spec in caption_parts(self.labels.caption or ""):
            caption += words
            if name == "name":
                caption += self.name
            elif name:
                caption += _formatted(numbers.get(name), format_spec, is_count=name != "time")
        return caption


def _formatted(number: float | None, format_spec: str, *, is_count: bool) -> str:
    if number is None:
        return "?"
    if format_spec.endswith("d") or (is_count and "." not in format_spec):
        return format(round(number), format_spec or "d")
    return format(float(number), format_spec or ".6g")


def _caption(caption: str, ink: Ink, size: Size) -> Iterator[Sprite]:
    _, height = size
    for number, words in enumerate(caption.replace("\\n", "\n").splitlines()):
        top = ink.em * (1 + 1.3 * _CAPTION_SIZE * number)
        if top < height:
            yield text(words, (_MARGIN * ink.em, top), "la", ink._replace(em=_CAPTION_SIZE * ink.em), size)


def _pixel_size(camera: Camera, size: Size, depth: float | None = None) -> float:
    _, height = size
    return covered_height(camera, depth) / camera.zoom / height


def _projected(point: Array, camera: Camera, size: Size) -> Array | None:
    """Returns the pixel of a point, or None if it is not in the picture."""
    right, up, depth = camera.axes() @ (point - np.asarray(camera.position))
    pixel_size = _pixel_size(camera, size, depth)
    if not (depth > 0 and pixel_size > 0):
        return None
    pixel: Array = np.array(size) / 2 + np.array([right, -up]) / pixel_size
    return pixel if ((pixel >= 0) & (pixel <= size)).all() else None


def _axes(camera: Camera, ink: Ink, size: Size) -> Iterator[Sprite]:
    _, height = size
    origin = np.array([0, height]) + np.array([1, -1]) * ink.em * (_AXIS_LENGTH + 1.8)
    right, up, forward = camera.axes()
    for axis in np.argsort(-forward, kind="stable"):
        along = np.array([right[axis], -up[axis]])
        colored = ink._replace(color=_AXIS_COLORS[axis])
        yield line(origin, origin + along * _AXIS_LENGTH * ink.em, 0.2, colored)
        yield text("xyz"[axis], origin + along * (_AXIS_LENGTH + 0.9) * ink.em, "mm", colored, size)


def _scale_bar(camera: Camera, unit: str, left: float, ink: Ink, size: Size) -> Iterator[Sprite]:
    """In perspective it is true at the depth of `look_at`."""
    width, height = size
    pixel_size = _pixel_size(camera, size)
    longest = _LONGEST_BAR * width * pixel_size * (1 + 1e-9)
    if not longest > 1e-300:
        return
    power = 10.0 ** math.floor(math.log10(longest))
    length = next((power * factor for factor in (5, 2) if power * factor <= longest), power)
    right = left + length / pixel_size
    row = height - 1.5 * ink.em
    yield line((left, row), (right, row), 0.3, ink, is_square=True)
    words = f"{tick_labels([length])[0]} {unit}".strip()
    label_ink = ink._replace(em=_LABEL_SIZE * ink.em)
    yield text(words, ((left + right) / 2, row - 0.6 * ink.em), "ms", label_ink, size)
