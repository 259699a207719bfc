"""Drawing legends, the keys to the colours, in a picture's lower right corner."""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpuphong.appearance.legend import GAP, LONGEST_LABEL, MOST_WIDTH, PADDING, RAMP_ROWS, ROW, SWATCH, Legend
from gpuphong.picture.sprites import Rgba, Sprite, fitted_em, font, printable

if TYPE_CHECKING:
    from PIL.Image import Image

_SMOOTH_EM = 48  # pixels; smaller panels are drawn larger, and then reduced


class _Theme(NamedTuple):
    fill: Rgba
    border: Rgba
    title: Rgba
    text: Rgba


_DARK = _Theme((27, 31, 42, 240), (92, 100, 120, 240), (184, 192, 209, 255), (240, 242, 246, 255))
_LIGHT = _Theme((255, 255, 255, 240), (190, 195, 205, 240), (70, 76, 90, 255), (24, 27, 34, 255))


@functools.lru_cache(maxsize=4)
def legend_sprite(legends: tuple[Legend, ...], size: tuple[int, int], em: float, *, is_light: bool) -> Sprite:
    """Returns the legends' panels, one above the other, for a picture of this size.

    Their text is `em` pixels high, or smaller if they would not fit otherwise.
    """
    from PIL import Image

    picture_width, picture_height = size
    margin = min(int(em), min(size) // 20)
    width_in_ems = max(legend.width for legend in legends)
    height_in_ems = sum(_height_in_ems(legend) + GAP for legend in legends)
    em = min(em, MOST_WIDTH * picture_width / width_in_ems, (picture_height - 2 * margin) / height_in_ems)
    large_em = max(em * math.ceil(_SMOOTH_EM / em), _SMOOTH_EM)
    theme = _LIGHT if is_light else _DARK
    panels = [_Panel(legend, large_em, theme).drawn() for legend in legends]
    sheet = _stacked(panels, gap=round(GAP * large_em))
    width = max(int(sheet.width * em / large_em), 1)
    height = max(int(sheet.height * em / large_em), 1)
    pixels = np.asarray(sheet.resize((width, height), Image.Resampling.HAMMING))
    return Sprite(pixels, picture_width - margin - width, picture_height - margin - height)


def _stacked(panels: list["Image"], gap: int) -> "Image":
    """Returns the panels one above the other, flush on the right."""
    from PIL import Image

    width = max(panel.width for panel in panels)
    height = sum(panel.height + gap for panel in panels) - gap
    sheet = Image.new("RGBA", (width, height))
    top = 0
    for panel in panels:
        sheet.paste(panel, (width - panel.width, top))
        top += panel.height + gap
    return sheet


def _row_count(legend: Legend) -> int:
    if legend.places:
        return RAMP_ROWS
    return math.ceil(len(_labels(legend)) / legend.columns)


def _labels(legend: Legend) -> tuple[str, ...]:
    return (*legend.labels, "…") if legend.has_more else legend.labels


def _height_in_ems(legend: Legend) -> float:
    title_height = 1
    return 2 * PADDING + _row_count(legend) * ROW + title_height


class _Panel:
    """One legend's picture: a title, and under it a colour ramp with ticks or a swatch for each category."""

    def __init__(self, legend: Legend, em: float, theme: _Theme) -> None:
        from PIL import Image, ImageDraw

        self._legend = legend
        self._em = em
        self._theme = theme
        self._row_count = _row_count(legend)
        # These lengths are in pixels.
        self._padding = em * PADDING
        self._swatch = em * SWATCH
        self._first_row_y = self._padding + em * (0.5 + ROW)
        self._image = Image.new("RGBA", (round(em * legend.width), round(em * _height_in_ems(legend))))
        self._pen = ImageDraw.Draw(self._image)

    def drawn(self) -> "Image":
        em = self._em
        theme = self._theme
        padding = self._padding
        width, height = self._image.size
        self._pen.rounded_rectangle(
            (0, 0, width - 1, height - 1), em / 2, theme.fill, theme.border, width=round(em / 16)
        )
        self._write(padding, padding + em / 2, self._legend.title, theme.title, room=width - 2 * padding)
        if self._legend.places:
            self._draw_ramp()
        else:
            self._draw_swatches()
        return self._image

    def _draw_ramp(self) -> None:
        from PIL import Image

        em = self._em
        last_row = self._row_count - 1
        ramp = Image.fromarray(np.array(self._legend.colors, np.uint8)[:, None])
        ramp = ramp.resize((round(self._swatch), round(last_row * ROW * em)))
        self._image.paste(ramp, (round(self._padding), round(self._first_row_y)))
        tick_x = self._padding + self._swatch
        for label, share in zip(self._legend.labels, self._legend.places, strict=True):
            y = self._row_y(share * last_row)
            self._pen.line((tick_x, y, tick_x + em / 4, y), self._theme.title, round(em / 14))
            self._write_label(self._padding, y, label)

    def _draw_swatches(self) -> None:
        legend = self._legend
        column_ems = SWATCH + GAP + legend.label_width + PADDING
        radius = self._swatch / 2
        for index, label in enumerate(_labels(legend)):
            column, row = divmod(index, self._row_count)
            x = self._padding + column * self._em * column_ems
            y = self._row_y(row)
            if index < len(legend.colors):
                self._pen.ellipse((x, y - radius, x + self._swatch, y + radius), legend.colors[index])
            self._write_label(x, y, label)

    def _row_y(self, row: float) -> float:
        return self._first_row_y + row * ROW * self._em

    def _write_label(self, swatch_x: float, y: float, label: str) -> None:
        x = swatch_x + self._em * (SWATCH + GAP)
        self._write(x, y, label, self._theme.text, room=self._em * self._legend.label_width)

    def _write(self, x: float, y: float, words: str, color: Rgba, room: float) -> None:
        """Writes from x on and centred on y, small enough to be at most `room` pixels wide."""
        if len(words) > LONGEST_LABEL:
            words = words[: LONGEST_LABEL - 1] + "…"
        words = printable(words) or "(none)"
        self._pen.text((x, y), words, color, font(fitted_em(words, self._em, room)), anchor="lm")
