"""What a film's timesteps say about one layer: how it is to look, and which options do nothing."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gpuphong.appearance.appearance import Appearance
from gpuphong.appearance.color_survey import ColorSurvey
from gpuphong.appearance.coloring import ByNumber
from gpuphong.appearance.diagnostics import Diagnostics, OptionKey
from gpuphong.appearance.layer import Calibration, Layer
from gpuphong.appearance.particle_shapes import shape_warnings
from gpuphong.appearance.visibility import diagnose_visibility
from gpuphong.columns.species import species_masks
from gpuphong.errors import quoted
from gpuphong.scene.particles import COLORMAPS, Particles

_SPECIES_OPTIONS = ("radii", "shapes", "opacities")
_OTHER_SELECTIONS = ("color_only", "follow", "fit")


class FinishedLayer(NamedTuple):
    layer: Layer
    warnings: list[str]


@dataclass
class LayerSurvey:
    """What some timesteps say about a layer. The surveys of consecutive timesteps merge into one."""

    calibration: Calibration = field(default_factory=Calibration)
    colors: ColorSurvey = field(default_factory=ColorSurvey)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    has_particles: bool = False
    draws_particles: bool = False
    has_box: bool = False
    has_walls: bool = False

    def of_timestep(self, appearance: Appearance) -> "LayerSurvey":
        """Returns what one more timestep adds, and raises InputError if the options do not suit it."""
        timestep = appearance.timestep
        survey = LayerSurvey(has_box=timestep.box is not None, has_walls=timestep.walls is not None)
        if timestep.count:
            survey.has_particles = True
            survey.draws_particles = bool(appearance.radii.any())
            appearance.opacities  # noqa: B018 (a wrong one is to be found before the first frame)
            survey.calibration = appearance.calibration()
            survey.colors = appearance.color_survey(self.colors)
            survey.diagnostics = _diagnose(appearance)
        return survey

    def merge(self, later: "LayerSurvey") -> None:
        self.calibration = self.calibration.merged(later.calibration)
        self.colors.merge(later.colors)
        self.diagnostics.merge(later.diagnostics)
        self.has_particles |= later.has_particles
        self.draws_particles |= later.draws_particles
        self.has_box |= later.has_box
        self.has_walls |= later.has_walls

    def finish(self, layer: Layer) -> FinishedLayer:
        """Returns the layer with its look fixed, and a warning for each option that did nothing."""
        layer = layer._replace(calibration=self.calibration._replace(is_final=True))
        if not self.has_particles:
            return FinishedLayer(layer, [])
        choice = self.colors.choose(layer)
        layer = layer._replace(coloring=choice.coloring)
        matched = self.diagnostics.matched | {OptionKey("colors", key) for key in choice.matched_keys}
        warnings = [
            *choice.warnings,
            *_unmatched_keys(layer.options, matched),
            *self.diagnostics.messages(),
            *self._idle_options(layer),
        ]
        return FinishedLayer(layer, warnings)

    def _idle_options(self, layer: Layer) -> list[str]:
        options = layer.options
        warnings = []
        show_is_reported = self.diagnostics.never_matched(OptionKey("show", options.show or ""))
        if not self.draws_particles and not show_is_reported:
            warnings.append("every particle is hidden or has a radius of 0")
        if options.wall_opacity < 1 and not self.has_walls:
            warnings.append("wall_opacity has no effect, since there are no walls")
        if options.arrow_scale and not options.arrows:
            warnings.append("arrow_scale has no effect, since there are no arrows")
        if options.box and not self.has_box:
            warnings.append("box: the file gives no simulation box")
        if layer.wants_legend and layer.legend is None:
            warnings.append("legend: the colours stand for nothing; choose something with color_by")
        is_by_number = layer.coloring is not None and isinstance(layer.coloring.rule, ByNumber)
        if not is_by_number and (option := _option_for_numbers(options)):
            warnings.append(f"{option} has no effect, since the colours stand for no number; see color_by")
        return warnings


def _diagnose(appearance: Appearance) -> Diagnostics:
    columns = appearance.columns
    options = appearance.options
    diagnostics = diagnose_visibility(columns, options, appearance.layer.style)
    diagnostics.warnings.update(shape_warnings(columns, options))
    for option in _SPECIES_OPTIONS:
        keys = species_masks(columns, getattr(options, option))
        diagnostics.matched.update(OptionKey(option, key) for key in keys)
    for option in _OTHER_SELECTIONS:
        if selection := getattr(options, option):
            diagnostics.note_selection(columns, option, selection)
    return diagnostics


def _unmatched_keys(options: Particles, matched: set[OptionKey]) -> list[str]:
    return [
        f"{option}: {quoted(key)} matches no particle"
        for option in ("colors", *_SPECIES_OPTIONS)
        for key in getattr(options, option) or ()
        if OptionKey(option, key) not in matched
    ]


def _option_for_numbers(options: Particles) -> str | None:
    """Returns an option that was given and applies only to colours that stand for numbers."""
    if options.color_range:
        return "color_range"
    if options.color_scale == "log":
        return "color_scale"
    return "colormap" if options.colormap != COLORMAPS[0] else None
