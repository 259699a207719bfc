"""A key to the colours, in a picture's lower right corner."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from gpuphong.appearance.legend import GAP, LONGEST_LABEL, MOST_WIDTH, PADDING, RAMP_ROWS, ROW, SWATCH, Legend
from gpuphong.picture.sprites import Sprite, font, printable

if TYPE_CHECKING:
    from PIL.Image import Image

# Panel, border, title and text.
_DARK = (27, 31, 42, 240), (92, 100, 120, 240), (184, 192, 209, 255), (240, 242, 246, 255)
_LIGHT = (255, 255, 255, 240), (190, 195, 205, 240), (70, 76, 90, 255), (24, 27, 34, 255)
_SMOOTH_EM = 48  # pixels; smaller panels are drawn larger, and then reduced


@functools.lru_cache(maxsize=4)
def legend_sprite(legends: tuple[Legend, ...], size: tuple[int, int], em: float, *, is_light: bool) -> Sprite:
    """The panels, one above the other."""
    from PIL import Image

    margin = min(int(em), min(size) // 20)
    heights = [2 * PADDING + _rows(each) * ROW + 1 + GAP for each in legends]
    em = min(
        em, MOST_WIDTH * size[0] / max(each.width for each in legends), (size[1] - 2 * margin) / sum(heights)
    )
    large = max(em * math.ceil(_SMOOTH_EM / em), _SMOOTH_EM)
    panels = [_panel(legend, large, _LIGHT if is_light else _DARK) for legend in legends]
    gap = round(GAP * large)
    width, height = max(each.width for each in panels), sum(each.height + gap for each in panels) - gap
    sheet, row = Image.new("RGBA", (width, height)), 0
    for panel in panels:
        sheet.paste(panel, (width - panel.width, row))
        row += panel.height + gap
    width, height = max(int(width * em / large), 1), max(int(height * em / large), 1)
    pixels = np.asarray(sheet.resize((width, height), Image.Resampling.HAMMING))
    return Sprite(pixels, size[0] - margin - width, size[1] - margin - height)


def _rows(legend: Legend) -> int:
    return RAMP_ROWS if legend.places else math.ceil((len(legend.labels) + legend.has_more) / legend.columns)


def _panel(legend: Legend, em: float, shades: tuple[tuple[int, ...], ...]) -> "Image":
    from PIL import Image, ImageDraw

    fill, border, title_color, text_color = shades
    rows, padding, swatch = _rows(legend), em * PADDING, em * SWATCH
    width, height = round(em * legend.width), round(em * (2 * PADDING + rows * ROW + 1))
    panel = Image.new("RGBA", (width, height))
    draw = ImageDraw.Draw(panel)

    def write(x: float, y: float, words: str, color: tuple[int, ...], room: float) -> None:
        words = (
            printable(words if len(words) <= LONGEST_LABEL else words[: LONGEST_LABEL - 1] + "…") or "(none)"
        )
        draw.text((x, y), words, color, font(em * min(1, room / max(font(em).getlength(words), 1))), "lm")

    draw.rounded_rectangle((0, 0, width - 1, height - 1), em / 2, fill, border, round(em / 16))
    write(padding, padding + em / 2, legend.title, title_color, width - 2 * padding)
    first, span = padding + em * (0.5 + ROW), (rows - 1) * ROW * em
    if legend.places:
        ramp = Image.fromarray(np.array(legend.colors, np.uint8)[:, None])
        panel.paste(ramp.resize((round(swatch), round(span))), (round(padding), round(first)))
    for index, label in enumerate([*legend.labels, *["…"] * legend.has_more]):
        column, row = (0, legend.places[index] * (rows - 1)) if legend.places else divmod(index, rows)
        x, y = padding + column * em * (SWATCH + GAP + legend.label_width + PADDING), first + row * ROW * em
        if legend.places:
            draw.line((x + swatch, y, x + swatch + em / 4, y), title_color, round(em / 14))
        elif index < len(legend.colors):
            draw.ellipse((x, y - swatch / 2, x + swatch, y + swatch / 2), legend.colors[index])
        write(x + em * (SWATCH + GAP), y, label, text_color, em * legend.label_width)
    return panel
