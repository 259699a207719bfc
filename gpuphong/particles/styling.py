"""One pass over a film's timesteps fixes how its particles look; then each timestep becomes shapes."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import GpuphongWarning, quoted
from gpuphong.particles.colors import Coloring, ColorSurvey
from gpuphong.particles.hiding import behind, hidden_by_key, middle
from gpuphong.particles.legend import Legend
from gpuphong.particles.sizes import Scale, needs_scale, particle_radii
from gpuphong.particles.sticks import bond_sticks, box_edges
from gpuphong.scene.color import Color
from gpuphong.scene.particles import Particles, Slice
from gpuphong.scene.shapes import Cylinders, Shape, Spheres
from gpuphong.scene.subject import Balls, balls_of
from gpuphong.scene.timestep import Timestep


@dataclass(frozen=True, eq=False)
class _Layout:
    """What is drawn of one timestep, and how large."""

    radii: Array  # 0 where it is not shown
    shown: Array | None  # None: all
    slice_point: Sequence[float] | None
    matched: set[tuple[str, str]]  # the options' keys that found particles, as (option, key)


def _lay_out(
    options: Particles, name: str, timestep: Timestep, scale: Scale | None, point: Sequence[float] | None
) -> _Layout:
    radii, sized = particle_radii(options, timestep, scale, name)
    hidden = hidden_by_key(options.hide, timestep, scale, name)
    shown = timestep.drawn
    for mask in hidden.values():
        shown = ~mask if shown is None else shown & ~mask
    if isinstance(options.slice, Slice):
        point = point or options.slice.point or middle(timestep.positions, shown)
        if point is not None:
            kept = behind(options.slice, point, timestep.positions)
            shown = kept if shown is None else shown & kept
    matched = {("radii", key) for key in sized} | {("hide", key) for key in hidden}
    return _Layout(radii if shown is None else radii * shown, shown, point, matched)


def _box(options: Particles, timestep: Timestep) -> Cylinders | None:
    return box_edges(timestep.box, options.material) if options.box and timestep.box is not None else None


def _bounds(options: Particles, timestep: Timestep, radii: Array) -> list[Balls]:
    box = _box(options, timestep)
    return [(timestep.positions, radii), *(balls_of(box) if box else ())]


@dataclass(frozen=True, eq=False)
class Styling:
    """How the particles look throughout a film. It is small, and can be pickled."""

    options: Particles
    name: str
    coloring: Coloring | None  # None: the survey saw no particles, so each timestep is styled alone
    scale: Scale | None
    slice_point: Sequence[float] | None
    encoding: str
    default_color: Color | None

    @property
    def legend(self) -> Legend | None:
        """The key to the colours, if one was asked for and they stand for something."""
        rule = self.coloring and self.coloring.rule
        return rule.legend() if rule and self.options.legend else None

    def bounds(self, timestep: Timestep) -> list[Balls]:
        """The particles, of radius 0 if they are hidden; then the corners of the box."""
        if not len(timestep.positions):
            return _bounds(self.options, timestep, np.empty(0))
        layout = _lay_out(self.options, self.name, timestep, self.scale, self.slice_point)
        return _bounds(self.options, timestep, layout.radii)

    def shapes(self, timestep: Timestep) -> list[Shape]:
        """Spheres with a row for every particle, of radius 0 if it is hidden; then bonds; then the box."""
        if len(timestep.positions):
            spheres, sticks = self._balls_and_sticks(timestep)
        else:
            spheres, sticks = Spheres(timestep.positions, np.empty(0), material=self.options.material), None
        return [each for each in (spheres, sticks, _box(self.options, timestep)) if each is not None]

    def _balls_and_sticks(self, timestep: Timestep) -> tuple[Spheres, Cylinders | None]:
        options, scale, coloring = self.options, self.scale, self.coloring
        if scale is None and needs_scale(options, timestep):
            scale = Scale.of(timestep)
        layout = _lay_out(options, self.name, timestep, scale, self.slice_point)
        if coloring is None:
            survey = ColorSurvey(options, self.name, self.encoding, self.default_color)
            survey.add(timestep, layout.shown)
            coloring, _ = survey.finish()
        balls = Spheres(timestep.positions, layout.radii, coloring.paint(timestep), options.material)
        if scale is None or options.style != "ball-and-stick":
            return balls, None
        return balls, bond_sticks(timestep, balls, scale, options.radius_scale, self.name)


class Survey:
    """Sees each timestep of a film once, in order, and keeps none. `name` is the file's, for messages."""

    def __init__(self, particles: Particles, name: str, encoding: str, default_color: Color | None) -> None:
        # A trajectory in `file` would travel with every pickled copy.
        options = replace(particles, file=name)
        self._styling = Styling(options, name, None, None, None, encoding, default_color)
        self._colors = ColorSurvey(options, name, encoding, default_color)
        self._matched: set[tuple[str, str]] = set()
        self._has_particles = self._has_box = self._shows_any = False

    def add(self, timestep: Timestep) -> list[Balls]:
        """Its bounds, as `Styling.bounds` gives them."""
        radii = self._add_particles(timestep) if len(timestep.positions) else np.empty(0)
        bounds = _bounds(self._styling.options, timestep, radii)
        self._has_box |= len(bounds) > 1
        return bounds

    def _add_particles(self, timestep: Timestep) -> Array:
        styling, scale = self._styling, self._styling.scale
        # The first few particles of a pour say little about the spacing of the many that follow.
        outgrown = scale is None or len(timestep.positions) > 2 * scale.count
        if outgrown and needs_scale(styling.options, timestep):
            measured = Scale.of(timestep)
            scale = measured if scale is None or measured.count else scale
        layout = _lay_out(styling.options, styling.name, timestep, scale, styling.slice_point)
        self._styling = replace(styling, scale=scale, slice_point=layout.slice_point)
        self._colors.add(timestep, layout.shown)
        self._matched |= layout.matched
        self._has_particles = True
        self._shows_any = self._shows_any or bool(layout.radii.any())
        return layout.radii

    def finish(self) -> Styling:
        """Warns of each option that found nothing to act on."""
        if not self._has_particles:
            return self._styling
        coloring, colored = self._colors.finish()
        styling = replace(self._styling, coloring=coloring)
        for message in self._idle_options(styling, self._matched | {("colors", key) for key in colored}):
            warnings.warn(f"{styling.name}: {message}", GpuphongWarning, stacklevel=2)
        return styling

    def _idle_options(self, styling: Styling, matched: set[tuple[str, str]]) -> list[str]:
        options = styling.options
        messages = [
            f"{option}: {quoted(key)} matches no particle"
            for option in ("colors", "radii", "hide")
            for key in getattr(options, option) or ()
            if (option, key) not in matched
        ]
        if not self._shows_any:
            messages.append("every particle is hidden or has a radius of 0")
        if options.box and not self._has_box:
            messages.append("box: the file gives no simulation box")
        if options.legend and styling.legend is None:
            messages.append("legend: the colours stand for nothing; choose something with color_by")
        return messages
