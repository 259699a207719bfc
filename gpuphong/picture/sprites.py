"""Sprites, which are small pictures of text and lines, and laying them over a traced picture."""

import functools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpuphong.aliases import Array

if TYPE_CHECKING:
    from PIL.ImageFont import FreeTypeFont

Rgba = tuple[int, ...]
Point = Sequence[float] | Array  # x and y, in pixels from the picture's top left corner

_WIDEST_TEXT = 0.94  # of the picture's width
_THINNEST_LINE_HALO = 0.7  # pixels


class Sprite(NamedTuple):
    """A small picture, and the column and row of its top left pixel in the large one."""

    pixels: Array  # (H, W, 4) bytes, not premultiplied
    left: int
    top: int


class Ink(NamedTuple):
    """How text and lines are drawn. A halo in the opposite shade keeps them legible over anything."""

    color: Rgba
    halo: Rgba
    em: float  # the size of text, in pixels


@functools.lru_cache(16)
def font(em: float) -> "FreeTypeFont":
    """Returns the package's own font. Pillow alone lays it out, so text is the same on every machine."""
    from PIL import ImageFont

    path = Path(__file__).with_name("font") / "DejaVuSans.ttf"
    return ImageFont.truetype(str(path), max(em, 1), layout_engine=ImageFont.Layout.BASIC)


def fitted_em(words: str, em: float, room: float) -> float:
    """Returns `em`, or the smaller size at which the words are `room` pixels wide."""
    width = max(font(em).getlength(words), 1)
    return em * min(1, room / width)


def printable(text: str) -> str:
    """Returns the text with a question mark for each character that cannot be printed."""
    return "".join(character if character.isprintable() else "?" for character in text)


def text(words: str, at: Point, anchor: str, ink: Ink, size: tuple[int, int]) -> Sprite:
    """Returns a line of text, which is made smaller or moved to stay within a picture of this size.

    `anchor` says which point of the text lies at `at`, in Pillow's two letters.
    """
    from PIL import Image, ImageDraw

    words = printable(words)
    picture_width, _ = size
    em = fitted_em(words, ink.em, _WIDEST_TEXT * picture_width)
    halo_width = max(round(em / 10), 1)
    left, top, right, bottom = map(int, font(em).getbbox(words, anchor=anchor, stroke_width=halo_width))
    transparent_halo = (*ink.halo[:3], 0)
    sheet = Image.new("RGBA", (max(right - left, 1), max(bottom - top, 1)), transparent_halo)
    ImageDraw.Draw(sheet).text(
        (-left, -top), words, ink.color, font(em), anchor, stroke_width=halo_width, stroke_fill=ink.halo
    )
    wanted_corner = np.add(np.rint(at), (left, top))
    last_corner = np.maximum(np.subtract(size, sheet.size), 0)
    column, row = np.clip(wanted_corner, 0, last_corner)
    return Sprite(np.asarray(sheet), int(column), int(row))


def line(start: Point, end: Point, width: float, ink: Ink, *, is_square: bool = False) -> Sprite:
    """Returns a line that is `width` ems wide. Its ends are round, or square and exactly at its points."""
    radius = width * ink.em / 2
    halo_width = max(ink.em / 14, _THINNEST_LINE_HALO)
    ends = np.array([start, end], np.float64)
    corner = np.floor(ends.min(axis=0) - radius - halo_width - 1)
    columns, rows = np.ceil(ends.max(axis=0) + radius + halo_width + 1 - corner).astype(int)
    grid = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1)
    from_start = grid + (corner + 0.5 - ends[0])
    distances = _distances_to_line(from_start, ends[1] - ends[0], radius, is_square=is_square)[..., None]
    line_coverage = np.clip(0.5 - distances, 0, 1)
    halo_coverage = np.clip(0.5 + halo_width - distances, 0, 1)
    pixels = np.add(ink.halo, line_coverage * np.subtract(ink.color, ink.halo))
    pixels[..., 3:] *= halo_coverage
    left, top = corner
    return Sprite(np.rint(pixels).astype(np.uint8), int(left), int(top))


def _distances_to_line(points: Array, end: Array, radius: float, *, is_square: bool) -> Array:
    """Returns how far (H, W, 2) points lie outside a line of this radius from the origin to `end`."""
    length = float(np.hypot(*end))
    cos, sin = end / length if length else (1.0, 0.0)
    x, y = points[..., 0], points[..., 1]
    past_ends = np.abs(x * cos + y * sin - length / 2) - length / 2
    from_axis = np.abs(y * cos - x * sin)
    if is_square:
        return np.asarray(np.maximum(past_ends, from_axis - radius))
    return np.asarray(np.hypot(np.maximum(past_ends, 0), from_axis) - radius)


def draw(pixels: Array, sprites: Iterable[Sprite], top: int = 0) -> None:
    """Lays the sprites over `pixels`, which are a picture's rows from `top` on.

    The pixels are uint8 or uint16, and RGB or RGBA with straight alpha.
    """
    for sprite in sprites:
        height, width, _ = sprite.pixels.shape
        start = max(sprite.top, top)
        stop = min(sprite.top + height, top + len(pixels))
        left = max(sprite.left, 0)
        right = min(sprite.left + width, pixels.shape[1])
        if start >= stop or left >= right:
            continue
        sprite_rows = slice(start - sprite.top, stop - sprite.top)
        sprite_columns = slice(left - sprite.left, right - sprite.left)
        _composite(pixels[start - top : stop - top, left:right], sprite.pixels[sprite_rows, sprite_columns])


def _composite(region: Array, overlay: Array) -> None:
    """Lays RGBA bytes over a region of the same size, in place."""
    full_scale = np.iinfo(region.dtype).max
    over = overlay.astype(np.float32) / 255
    under = region.astype(np.float32) / full_scale
    coverage = over[..., 3:]
    share = coverage
    if region.shape[2] == 4:
        alpha = coverage + (1 - coverage) * under[..., 3:]
        share = coverage / np.where(alpha > 0, alpha, 1)
        region[..., 3:] = np.rint(full_scale * alpha)
    region[..., :3] = np.rint(full_scale * (under[..., :3] + share * (over[..., :3] - under[..., :3])))
