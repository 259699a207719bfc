"""The colour of each particle: what a survey learns, and the rule that it fixes for a film."""

import math
import warnings
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS
from gpuphong.errors import GpuphongWarning, quoted
from gpuphong.options.color import Color, from_display, linear_rgb, linear_to_srgb
from gpuphong.particles.attributes import (
    categories,
    dates_of,
    find_attribute,
    is_categorical,
    label_of,
    natural,
    numbers,
)
from gpuphong.particles.chemistry import ELEMENT_COLORS, STRUCTURE_COLORS
from gpuphong.particles.legend import MOST_ENTRIES, Legend, date_ticks, log_ticks, round_ticks, tick_labels
from gpuphong.particles.palettes import NEUTRAL, category_colors, colormap
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.timestep import Timestep

_OWN_COLORS = {"element": ELEMENT_COLORS, "structure": STRUCTURE_COLORS}
_STEPS = 1024
_MOST_RANKED = 10_000  # with more categories, each one's colour comes from its label alone
_PALETTE_PLACES = 1 << 20
_MOST_TOLD_APART = 200_000  # the colours of more atoms' elements blend into one
_MOST_SAMPLED = 100_000
_CROWDED = 0.9  # of the values, within a tenth of the range
_VARIED = 1.01  # radii that differ by less are one radius, rounded


@dataclass(frozen=True, eq=False)
class ByCategory:
    source: str
    encoding: str
    ranks: Mapping[str, int]  # places in the palette
    chosen: Mapping[str, Color]
    rest: Color | None  # for all that are not chosen, in place of the palette
    shown: tuple[str, ...]

    def paint(self, timestep: Timestep) -> Array:
        found = categories(timestep, self.source)
        if found is None:
            return _neutral(timestep, self.encoding)
        colors: Array = self._table(found.labels).astype(np.float32).take(found.codes, axis=0)
        return colors

    def _table(self, labels: list[str]) -> Array:
        places = np.array([self._place(label) for label in labels], np.int64)
        display = category_colors(places)
        for row, label in enumerate(labels if self.source in _OWN_COLORS else ()):
            display[row] = _OWN_COLORS[self.source].get(label, display[row])
        table = from_display(display, self.encoding)
        if self.rest is not None:
            table[:] = linear_rgb(self.rest, self.encoding)
        present = set(labels) if self.chosen else set()
        for key, color in self.chosen.items():
            if (chosen := label_of(key, self.source, present)) is not None:
                table[[label == chosen for label in labels]] = linear_rgb(color, self.encoding)
        return table

    def _place(self, label: str) -> int:
        if label in self.ranks:
            return self.ranks[label]
        number = int(label[-9:]) if label.isdecimal() else zlib.crc32(label.encode(errors="replace"))
        return len(self.ranks) + number % _PALETTE_PLACES

    def _is_chosen(self, label: str) -> bool:
        return any(label_of(key, self.source, {label}) for key in self.chosen)

    def legend(self) -> Legend | None:
        labels = sorted(self.shown, key=lambda each: self.rest is not None and not self._is_chosen(each))[
            :MOST_ENTRIES
        ]
        linear = np.clip(self._table(labels), 0, 1)
        colors = _bytes(linear_to_srgb(linear) if self.encoding == "srgb" else linear)
        more = len(self.shown) > len(labels)
        if self.rest is not None and (others := [each for each in labels if not self._is_chosen(each)])[1:]:
            rows = [row for row, each in enumerate(labels) if each not in others] + [labels.index(others[0])]
            labels, colors = (
                [*(labels[row] for row in rows[:-1]), "other"],
                tuple(colors[row] for row in rows),
            )
            more = False
        return Legend(self.source, tuple(labels), colors, has_more=more) if labels else None


@dataclass(frozen=True, eq=False)
class ByNumber:
    source: str
    encoding: str
    colormap: str
    low: float
    high: float
    is_log: bool = False
    is_dates: bool = False

    def shares(self, values: Array) -> Array:
        """0 at the low end and 1 at the high one. On a log scale, 0 and below lie beyond the small end."""
        low, high = self.low, self.high
        with np.errstate(all="ignore"):
            if self.is_log:
                values, low, high = np.log(np.maximum(values, 0)), math.log(low), math.log(high)
            if low == high:
                return np.asarray(0.5 + np.sign(values - low))
            return np.asarray((values / 2 - np.float64(low / 2)) / (high / 2 - low / 2))

    def paint(self, timestep: Timestep) -> Array:
        values = numbers(timestep, self.source)
        if values is None:
            return _neutral(timestep, self.encoding)
        steps = np.nan_to_num(np.clip(self.shares(values), 0, 1) * (_STEPS - 1) + 0.5, copy=False, nan=_STEPS)
        table = from_display(np.vstack([colormap(self.colormap, _STEPS), NEUTRAL]), self.encoding)
        colors: Array = table.astype(np.float32).take(steps.astype(np.uint16), axis=0)
        return colors

    def legend(self) -> Legend:
        low, high = sorted((self.low, self.high))
        ticks = (log_ticks if self.is_log else round_ticks)(low, high)
        named = date_ticks(low, high) if self.is_dates else dict(zip(ticks, tick_labels(ticks), strict=True))
        places = 1 - np.clip(self.shares(np.array(list(named))), 0, 1)
        top_down = sorted(zip(places.tolist(), named.values(), strict=True))
        ramp = _bytes(colormap(self.colormap, 256)[::-1])
        return Legend(
            self.source, tuple(label for _, label in top_down), ramp, tuple(at for at, _ in top_down)
        )


@dataclass(frozen=True, eq=False)
class Coloring:
    """The file's own colours where they are wanted and given; else the `rule`; else the `plain` colour."""

    encoding: str
    from_file: bool
    rule: ByCategory | ByNumber | None
    plain: Color | None

    def paint(self, timestep: Timestep) -> Array | None:
        """Linear: (N, 3), or (3,) for all."""
        if self.from_file and timestep.colors is not None:
            own = timestep.colors
            return own if timestep.colors_are_linear else from_display(own, self.encoding)
        if self.rule is not None:
            return self.rule.paint(timestep)
        return None if self.plain is None else linear_rgb(self.plain, self.encoding)


@dataclass
class _Seen:
    """What one attribute has held so far."""

    is_categorical: bool
    labels: set[str] = field(default_factory=set)
    shown: set[str] = field(default_factory=set)
    low: float = math.inf
    high: float = -math.inf
    least_positive: float = math.inf
    is_dates: bool = False
    sample: Array = field(default_factory=lambda: np.empty(0))  # each stands for `stride` values
    stride: int = 1

    def _add_to_sample(self, values: Array) -> None:
        """Thinned at random, since a stride could fall in step with the particles' order."""
        if self.stride == 1 and len(self.sample) + len(values) <= _MOST_SAMPLED:  # spares an import
            self.sample = np.concatenate([self.sample, values])
            return
        random = np.random.default_rng(len(self.sample))
        while len(self.sample) + len(values) // self.stride > _MOST_SAMPLED:
            self.sample, self.stride = self.sample[random.random(len(self.sample)) < 0.5], 2 * self.stride
        if self.stride > 1 and len(values):
            values = values[random.integers(len(values), size=random.binomial(len(values), 1 / self.stride))]
        self.sample = np.concatenate([self.sample, values])

    def end(self, given: float | str, *, is_log: bool) -> float:
        if not isinstance(given, str):
            return given
        sample = self.sample[self.sample > 0] if is_log else self.sample
        return float(np.percentile(sample, float(given[:-1]))) if len(sample) else 1.0

    def add(self, timestep: Timestep, source: str, shown: Array | None) -> None:
        if self.is_categorical:
            if len(self.labels) <= _MOST_RANKED and (found := categories(timestep, source)):
                present = found.present()
                self.labels |= present
                self.shown |= present if shown is None else found.present(shown)
        elif (values := numbers(timestep, source)) is not None:
            counted = np.isfinite(values) if shown is None else np.isfinite(values) & shown
            self.low = min(self.low, float(values.min(where=counted, initial=np.inf)))
            self.high = max(self.high, float(values.max(where=counted, initial=-np.inf)))
            self.is_dates = self.is_dates or dates_of(timestep, source) is not None
            self._add_to_sample(values := values if counted.all() else values[counted])
            self.least_positive = min(
                self.least_positive, float(values.min(where=values > 0, initial=np.inf))
            )


class ColorSurvey:
    def __init__(self, options: Particles, name: str, encoding: str, default_color: Color | None) -> None:
        self._options, self._name, self._encoding = options, name, encoding
        self._plain = default_color if options.color is None else options.color
        self._from_file = options.color is None and options.color_by is None and not options.colors
        self._seen: dict[str, _Seen] = {}

    def add(self, timestep: Timestep, shown: Array | None) -> None:
        """For a timestep that has particles."""
        if self._from_file and timestep.colors is not None:
            return
        if not self._seen:
            self._seen = self._candidates(timestep)
        for source, seen in self._seen.items():
            seen.add(timestep, source, shown)

    def _candidates(self, timestep: Timestep) -> dict[str, _Seen]:
        options = self._options
        if options.color_by is not None:
            source = find_attribute(timestep, options.color_by, "color_by", self._name)
            ranged = options.color_range is not None and numbers(timestep, source) is not None
            return {source: _Seen(not ranged and is_categorical(timestep, source))}
        if options.style == "cartoon" and "sequence" in timestep.columns and options.color is None:
            return {source: _Seen(True) for source in ("structure", "chain", "residue")}
        if options.colors:
            return {source: _Seen(True) for source in ("element", "type", "chain", "residue", "structure")}
        if options.color is not None:
            return {}
        if categories(timestep, "element") is not None:
            is_crowd = len(timestep.positions) > _MOST_TOLD_APART
            return {source: _Seen(True) for source in ("element", "chain")[: 1 + is_crowd]}
        return {"element": _Seen(True), "type": _Seen(True), "radius": _Seen(False)}

    def finish(self) -> tuple[Coloring, set[str]]:
        """The colouring, and the keys of `colors` that it has a use for."""
        source = self._source()
        rule = None if source is None else self._rule(source, self._seen[source])
        matched = set() if source is None else self._matched(source)
        return Coloring(self._encoding, self._from_file, rule, self._plain), matched

    def _matched(self, source: str) -> set[str]:
        labels = self._seen[source].labels
        return {key for key in self._options.colors or () if label_of(key, source, labels) is not None}

    def _source(self) -> str | None:
        if not self._seen:
            return None
        best = max(self._seen, key=lambda source: len(self._matched(source)))
        if self._options.color_by is not None or self._matched(best):
            return best
        if self._options.color is not None:
            return None
        if "element" not in self._seen:  # a cartoon
            return "chain" if len(self._seen["chain"].shown) > 1 else "structure"
        if self._from_file and "chain" in self._seen and len(self._seen["chain"].labels) > 1:
            return "chain"
        if self._seen["element"].labels:
            return "element"
        if len(self._seen["type"].labels) > 1:
            return "type"
        radii = self._seen.get("radius")
        return "radius" if radii and radii.high > _VARIED * radii.low else None

    def _tell_if_crowded(self, rule: ByNumber, sample: Array) -> None:
        tenths = np.bincount(np.clip(10 * rule.shares(sample), 0, 9).astype(np.intp))
        if (share := tenths.max() / len(sample)) > _CROWDED and len(np.unique(sample)) > 10:
            crowded = f"{min(share, 0.99):.0%} of the particles lie in one tenth of the range"
            cure = "try --color-range 2%,98%" + " or --color-scale log" * (rule.low >= 0)
            warnings.warn(
                f"{self._name}: {crowded} of {quoted(rule.source)}, and so look alike; {cure}",
                GpuphongWarning,
                stacklevel=2,
            )

    def _rule(self, source: str, seen: _Seen) -> ByCategory | ByNumber:
        options = self._options
        if not seen.is_categorical:
            is_log = options.color_scale == "log"
            least = seen.least_positive if is_log else seen.low
            ends = options.color_range or ((least, seen.high) if least <= seen.high else (int(is_log), 1))
            low, high = (seen.end(each, is_log=is_log) for each in ends)
            rule = ByNumber(source, self._encoding, options.colormap, low, high, is_log, seen.is_dates)
            if options.color_by and not (options.color_range or is_log) and len(seen.sample) > 100:
                self._tell_if_crowded(rule, seen.sample)
            return rule
        has_own_colors = ELEMENT_COLORS.keys() if source == "element" else set()
        ranked = seen.labels - has_own_colors if len(seen.labels) <= _MOST_RANKED else set()
        ranks = {label: rank for rank, label in enumerate(sorted(ranked, key=natural))}
        atoms = [symbol for symbol in SYMBOLS if symbol in has_own_colors and symbol in seen.shown]
        listed = sorted(seen.shown - has_own_colors - ({""} if source == "structure" else set()), key=natural)
        if options.color is not None:  # those with colours of their own come first
            listed.sort(key=lambda label: label not in (options.colors or ()))
        shown = (*atoms, *listed[: MOST_ENTRIES + 1])
        return ByCategory(source, self._encoding, ranks, options.colors or {}, options.color, shown)


def element_colors(timestep: Timestep, encoding: str) -> Array:
    return ByCategory("element", encoding, {}, {}, None, ()).paint(timestep)


def _neutral(timestep: Timestep, encoding: str) -> Array:
    return np.full((len(timestep.positions), 3), from_display(NEUTRAL, encoding), np.float32)


def _bytes(display: Array) -> tuple[tuple[int, ...], ...]:
    return tuple(map(tuple, np.rint(255 * display).astype(int).tolist()))
