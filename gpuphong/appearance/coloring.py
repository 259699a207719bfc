"""The rule that colours a layer's particles throughout a film, and its legend."""

import math
import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.customary_colors import CUSTOMARY_COLORS
from gpuphong.appearance.legend import MOST_ENTRIES, Legend
from gpuphong.appearance.palettes import NEUTRAL, category_colors, colormap
from gpuphong.appearance.ticks import date_ticks, labelled, log_ticks, round_ticks
from gpuphong.columns.columns import Columns
from gpuphong.columns.species import label_for
from gpuphong.options.color import Color, from_display, linear_rgb, linear_to_srgb
from gpuphong.timesteps.inputs import COLORS, COLORS_ARE_LINEAR, Inputs, inputs

_COLORMAP_STEPS = 1024
_LEGEND_STEPS = 256
_PALETTE_SIZE = 1 << 20


class ByCategory(NamedTuple):
    """Gives each label of a column a colour."""

    column: str
    encoding: str
    ranks: Mapping[str, int] = {}  # indices into the palette
    chosen: Mapping[str, Color] = {}  # the user's
    color_of_rest: Color | None = None  # for all that are not chosen, in place of the palette
    shown: tuple[str, ...] = ()  # the labels for the legend

    def colors(self, columns: Columns) -> Array:
        categories = columns.categories(self.column)
        if categories is None:
            return _neutral(columns.count, self.encoding)
        colors: Array = self._colors_of(categories.labels).astype(np.float32).take(categories.codes, axis=0)
        return colors

    def _colors_of(self, labels: list[str]) -> Array:
        """Returns a linear colour for each label."""
        display = category_colors(np.array([self._palette_index(label) for label in labels], np.int64))
        if customary := CUSTOMARY_COLORS.get(self.column):
            for row, label in enumerate(labels):
                display[row] = customary.get(label, display[row])
        colors = from_display(display, self.encoding)
        if self.color_of_rest is not None:
            colors[:] = linear_rgb(self.color_of_rest, self.encoding)
        present = set(labels) if self.chosen else set()
        for key, color in self.chosen.items():
            chosen_label = label_for(key, self.column, present)
            if chosen_label is not None:
                colors[[label == chosen_label for label in labels]] = linear_rgb(color, self.encoding)
        return colors

    def _palette_index(self, label: str) -> int:
        if label in self.ranks:
            return self.ranks[label]
        number = int(label[-9:]) if label.isdecimal() else zlib.crc32(label.encode(errors="replace"))
        return len(self.ranks) + number % _PALETTE_SIZE

    def _is_of_rest(self, label: str) -> bool:
        is_chosen = any(label_for(key, self.column, {label}) for key in self.chosen)
        return self.color_of_rest is not None and not is_chosen

    def legend(self) -> Legend | None:
        labels = sorted(self.shown, key=self._is_of_rest)[:MOST_ENTRIES]
        if not labels:
            return None
        linear = np.clip(self._colors_of(labels), 0, 1)
        colors = _as_bytes(linear_to_srgb(linear) if self.encoding == "srgb" else linear)
        chosen = [label for label in labels if not self._is_of_rest(label)]
        if len(labels) > len(chosen) + 1:  # the rest, which come last, share one row
            return Legend(self.column, (*chosen, "other"), colors[: len(chosen) + 1])
        return Legend(self.column, tuple(labels), colors, has_more=len(self.shown) > len(labels))


class ByNumber(NamedTuple):
    """Sends a column's numbers through a colormap."""

    column: str
    encoding: str
    colormap: str
    low: float
    high: float
    is_log: bool = False
    is_dates: bool = False

    def shares(self, values: Array) -> Array:
        """Returns 0 at the low end and 1 at the high. On a log scale, 0 lies beyond the small end."""
        low, high = self.low, self.high
        with np.errstate(all="ignore"):
            if self.is_log:
                values = np.log(np.maximum(values, 0))
                low, high = math.log(low), math.log(high)
            if low == high:
                return np.asarray(0.5 + np.sign(values - low))
            # Halved, so that no difference overflows.
            return np.asarray((values / 2 - np.float64(low / 2)) / (high / 2 - low / 2))

    def colors(self, columns: Columns) -> Array:
        values = columns.numbers(self.column)
        if values is None:
            return _neutral(columns.count, self.encoding)
        table = from_display(np.vstack([colormap(self.colormap, _COLORMAP_STEPS), NEUTRAL]), self.encoding)
        rows = np.clip(self.shares(values), 0, 1) * (_COLORMAP_STEPS - 1) + 0.5
        rows = np.nan_to_num(rows, copy=False, nan=_COLORMAP_STEPS)
        colors: Array = table.astype(np.float32).take(rows.astype(np.uint16), axis=0)
        return colors

    def _ticks(self) -> dict[float, str]:
        low, high = sorted((self.low, self.high))
        if self.is_dates:
            return date_ticks(low, high)
        return labelled(log_ticks(low, high) if self.is_log else round_ticks(low, high))

    def legend(self) -> Legend:
        ticks = self._ticks()
        depths = 1 - np.clip(self.shares(np.array(list(ticks))), 0, 1)
        top_down = sorted(zip(depths.tolist(), ticks.values(), strict=True))
        return Legend(
            title=self.column,
            labels=tuple(label for _, label in top_down),
            colors=_as_bytes(colormap(self.colormap, _LEGEND_STEPS)[::-1]),
            places=tuple(depth for depth, _ in top_down),
        )


class Coloring(NamedTuple):
    """Uses the file's own colours where they are wanted and given, or else the rule, or else one colour."""

    encoding: str
    prefers_file: bool
    rule: ByCategory | ByNumber | None
    plain_color: Color | None

    def colors(self, columns: Columns) -> Array | None:
        """Returns linear colours, as (N, 3) or as (3,) for all; None leaves them to the material."""
        timestep = columns.timestep
        if self.prefers_file and timestep.colors is not None:
            if timestep.colors_are_linear:
                return timestep.colors
            return from_display(timestep.colors, self.encoding)
        if self.rule is not None:
            return self.rule.colors(columns)
        return None if self.plain_color is None else linear_rgb(self.plain_color, self.encoding)

    def inputs(self, columns: Columns) -> Inputs:
        read = inputs(COLORS, COLORS_ARE_LINEAR) if self.prefers_file else inputs()
        return read | columns.inputs_of(self.rule.column) if self.rule else read


def _neutral(count: int, encoding: str) -> Array:
    return np.full((count, 3), from_display(NEUTRAL, encoding), np.float32)


def _as_bytes(display: Array) -> tuple[tuple[int, ...], ...]:
    return tuple(map(tuple, np.rint(255 * display).astype(int).tolist()))
