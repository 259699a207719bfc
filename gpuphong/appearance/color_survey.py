"""Choosing what a layer is coloured by, and over what range, from what its timesteps hold."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS
from gpuphong.appearance.coloring import ByCategory, ByNumber, Coloring
from gpuphong.appearance.column_survey import MOST_RANKED, LabelSurvey, NumberSurvey
from gpuphong.appearance.customary_colors import ELEMENT_COLORS, STRUCTURE_COLORS
from gpuphong.appearance.layer import Layer
from gpuphong.appearance.legend import MOST_ENTRIES
from gpuphong.columns.columns import Columns
from gpuphong.columns.species import label_for
from gpuphong.errors import quoted
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.categories import natural_order

_MOST_ATOMS_TOLD_APART = 200_000  # the colours of more atoms' elements blend into one
_CROWDED_SHARE = 0.9  # of the values, within a tenth of the range
_LEAST_JUDGED = 100  # values, before they can be called crowded
_VARIED_RATIO = 1.01  # radii that differ by less are one radius, rounded


class ColorChoice(NamedTuple):
    coloring: Coloring
    matched_keys: set[str]  # those of the option `colors` that it has a use for
    warnings: list[str]


@dataclass
class ColorSurvey:
    """The columns that a layer might be coloured by, likeliest first, and what each has held."""

    categories: dict[str, LabelSurvey] = field(default_factory=dict)
    numbers: dict[str, NumberSurvey] = field(default_factory=dict)
    is_by_style: bool = False  # the style named the columns, and chooses among them

    @property
    def is_empty(self) -> bool:
        return not self.categories and not self.numbers

    def of_timestep(self, layer: Layer, columns: Columns, counted: Array | None) -> "ColorSurvey":
        """Returns what one more timestep adds. The first that has particles decides which columns count."""
        if _prefers_file(layer.options) and columns.timestep.colors is not None:
            return ColorSurvey()
        known = _candidates(layer, columns) if self.is_empty else self
        return ColorSurvey(
            {name: seen.of_timestep(columns, name, counted) for name, seen in known.categories.items()},
            {name: seen.of_timestep(columns, name, counted) for name, seen in known.numbers.items()},
            known.is_by_style,
        )

    def merge(self, later: "ColorSurvey") -> None:
        for name, labels in later.categories.items():
            self.categories.setdefault(name, LabelSurvey()).merge(labels)
        for name, numbers in later.numbers.items():
            self.numbers.setdefault(name, NumberSurvey()).merge(numbers)
        self.is_by_style = self.is_by_style or later.is_by_style

    def choose(self, layer: Layer) -> ColorChoice:
        options = layer.options
        name = self._column(layer)
        rule: ByCategory | ByNumber | None = None
        warnings = []
        if name in self.numbers:
            rule = _by_number(layer, name, self.numbers[name])
            warnings = _crowding_warnings(options, rule, self.numbers[name].sample.values)
        elif name is not None:
            rule = _by_category(layer, name, self.categories[name])
        plain_color = layer.default_color if options.color is None else options.color
        coloring = Coloring(layer.encoding, _prefers_file(options), rule, plain_color)
        return ColorChoice(coloring, self._matched_keys(options, name), warnings)

    def _labels(self, name: str | None) -> set[str]:
        return self.categories[name].labels if name in self.categories else set()

    def _matched_keys(self, options: Particles, name: str | None) -> set[str]:
        labels = self._labels(name)
        return {key for key in options.colors or () if label_for(key, name or "", labels) is not None}

    def _column(self, layer: Layer) -> str | None:
        options = layer.options
        if self.is_empty:
            return None
        names = [*self.categories, *self.numbers]
        best_match = max(names, key=lambda name: len(self._matched_keys(options, name)))
        if options.color_by is not None or self._matched_keys(options, best_match):
            return best_match
        if options.color is not None:
            return None
        if self.is_by_style:
            return layer.style.default_color_by({name: seen.shown for name, seen in self.categories.items()})
        return self._default_column(options)

    def _default_column(self, options: Particles) -> str | None:
        if _prefers_file(options) and len(self._labels("chain")) > 1:
            return "chain"
        if self._labels("element"):
            return "element"
        if len(self._labels("type")) > 1:
            return "type"
        radii = self.numbers.get("radius")
        return "radius" if radii and radii.high > _VARIED_RATIO * radii.low else None


def _prefers_file(options: Particles) -> bool:
    return options.color is None and options.color_by is None and not options.colors


def _of_labels(*names: str) -> dict[str, LabelSurvey]:
    return {name: LabelSurvey() for name in names}


def _candidates(layer: Layer, columns: Columns) -> ColorSurvey:
    """Returns an empty survey of the columns that the options leave open."""
    options = layer.options
    if options.color_by is not None:
        name = columns.find(options.color_by, "color_by")
        has_range = options.color_range is not None and columns.numbers(name) is not None
        if has_range or not columns.is_categorical(name):
            return ColorSurvey(numbers={name: NumberSurvey()})
        return ColorSurvey(_of_labels(name))
    if options.color is None and (of_style := layer.style.color_candidates(columns)):
        return ColorSurvey(_of_labels(*of_style), is_by_style=True)
    if options.colors:
        names = ["element", "type", "chain", "residue"]
        if "structure" in columns.timestep.columns or options.colors.keys() & STRUCTURE_COLORS.keys():
            names.append("structure")
        return ColorSurvey(_of_labels(*names))
    if options.color is not None:
        return ColorSurvey()
    if not columns.has("element"):
        return ColorSurvey(_of_labels("element", "type"), {"radius": NumberSurvey()})
    if columns.count > _MOST_ATOMS_TOLD_APART:
        return ColorSurvey(_of_labels("element", "chain"))
    return ColorSurvey(_of_labels("element"))


def _by_number(layer: Layer, name: str, seen: NumberSurvey) -> ByNumber:
    options = layer.options
    is_log = options.color_scale == "log"

    def as_number(end: float | str) -> float:
        return seen.percentile(float(end.removesuffix("%")), is_log=is_log) if isinstance(end, str) else end

    low, high = map(as_number, options.color_range or seen.ends(is_log=is_log))
    return ByNumber(name, layer.encoding, options.colormap, low, high, is_log, seen.is_dates)


def _crowding_warnings(options: Particles, rule: ByNumber, sample: Array) -> list[str]:
    """Tells if a few outliers have stretched the range, so that nearly all particles get one colour."""
    if not options.color_by or options.color_range or rule.is_log or len(sample) <= _LEAST_JUDGED:
        return []
    tenths = np.bincount(np.clip(10 * rule.shares(sample), 0, 9).astype(np.intp))
    share = tenths.max() / len(sample)
    if share <= _CROWDED_SHARE or len(np.unique(sample)) <= 10:
        return []
    cure = "try --color-range 2%,98%"
    if rule.low >= 0:
        cure += " or --color-scale log"
    crowded = f"{min(share, 0.99):.0%} of the particles lie in one tenth of the range"
    return [f"{crowded} of {quoted(rule.column)}, and so look alike; {cure}"]


def _by_category(layer: Layer, name: str, seen: LabelSurvey) -> ByCategory:
    options = layer.options
    chosen = options.colors or {}
    symbols = set(ELEMENT_COLORS) if name == "element" else set()
    ranked = seen.labels - symbols if len(seen.labels) <= MOST_RANKED else set()
    ranks = {label: rank for rank, label in enumerate(sorted(ranked, key=natural_order))}

    shown_symbols = [symbol for symbol in SYMBOLS if symbol in symbols and symbol in seen.shown]
    shown_others = sorted(seen.shown - symbols, key=natural_order)
    if name == "structure" and "" in shown_others:  # the label of atoms that are in no chain
        shown_others.remove("")
    if options.color is not None:  # those with colours of their own come first
        shown_others.sort(key=lambda label: label not in chosen)
    shown = (*shown_symbols, *shown_others[: MOST_ENTRIES + 1])
    return ByCategory(name, layer.encoding, ranks, chosen, options.color, shown)
