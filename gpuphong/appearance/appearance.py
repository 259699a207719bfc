"""One layer in one timestep. Files, running simulations and `Renderer.move` all get their shapes here."""

from functools import cached_property

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.length_scale import LENGTH_SCALE_INPUTS, LengthScale
from gpuphong.appearance.arrows import (
    ArrowSize,
    Vectors,
    arrow_cylinders,
    arrow_vectors,
    larger,
    measure_arrows,
)
from gpuphong.appearance.color_survey import ColorSurvey
from gpuphong.appearance.coloring import ByCategory, Coloring
from gpuphong.appearance.layer import Calibration, Layer
from gpuphong.appearance.opacity import opacity_inputs, particle_opacities
from gpuphong.appearance.paint import Paint
from gpuphong.appearance.particle_shapes import ParticleShapes, particle_shapes, shape_inputs
from gpuphong.appearance.radii import particle_radii, radius_inputs
from gpuphong.appearance.surroundings import surroundings
from gpuphong.appearance.visibility import Visibility, both, visibility, visibility_inputs
from gpuphong.columns.columns import Columns
from gpuphong.columns.selecting import selected, selection_inputs
from gpuphong.columns.vectors import orientations
from gpuphong.maths.quaternions import IDENTITY
from gpuphong.scene.shapes import VERTEX_RADIUS, Balls, Instances, Shape, Spheres, balls_of, spheres_at
from gpuphong.timesteps.inputs import ANYTHING, Changes, Inputs, Results, inputs

_RADII = "radii"
_COLORS = "colors"
_OPACITIES = "opacities"
_SPHERES = "spheres"


class Appearance:
    """Works out each part of a layer's look on demand, and once.

    Given the layer's appearance in an `earlier` timestep, it takes over every part whose inputs are the same.
    Most of its properties need a timestep that has particles.
    """

    def __init__(self, layer: Layer, columns: Columns, earlier: "Appearance | None" = None) -> None:
        self.layer = layer
        self.options = layer.options
        self.columns = columns
        self.timestep = columns.timestep
        self._style = layer.style
        self._results = Results()
        self._has_measured_lengths = False
        if earlier is not None:
            changes = Changes(earlier.timestep, self.timestep)
            columns.results.carry_over(earlier.columns.results, changes)
            self._results.carry_over(earlier._results, changes)
        self._has_earlier_spheres = _SPHERES in self._results

    @cached_property
    def length_scale(self) -> LengthScale:
        calibration = self.layer.calibration
        known = calibration.length_scale
        if known is not None and not calibration.is_outgrown_by(self.timestep.count):
            return known
        self._has_measured_lengths = True
        measured = LengthScale.of(self.timestep)
        return measured if known is None or measured.particle_count else known

    @cached_property
    def _visibility(self) -> Visibility:
        return visibility(self.columns, self.options, self._style, self.layer.calibration.slice_point)

    @cached_property
    def particle_shapes(self) -> ParticleShapes | None:
        """The shapes of the particles, or None if all are spheres."""
        return particle_shapes(self.columns, self.options)

    @cached_property
    def orientations(self) -> Array:
        """The particles' quaternions, as (N, 4), or as (4,) for all."""
        quaternions = orientations(self.columns, self.options.orientation)
        return np.array(IDENTITY) if quaternions is None else quaternions

    @property
    def radii(self) -> Array:
        """The (N,) radii of the balls around the particles, which are 0 for hidden ones."""
        if not self.timestep.count:
            return np.empty(0)
        return self._results.get(_RADII, self._radius_inputs, self._work_out_radii)

    def _work_out_radii(self) -> Array:
        shape_radii = self.particle_shapes.radii if self.particle_shapes else None
        drawn = self._visibility.drawn
        radii = particle_radii(
            self.columns, self.options, self._style, lambda: self.length_scale, shape_radii
        )
        radii = self._style.bounding_radii(self.columns, self.options, radii)
        return radii if drawn is None else radii * drawn

    def _radius_inputs(self) -> Inputs:
        read = radius_inputs(self.columns, self.options) | shape_inputs(self.columns, self.options)
        read |= visibility_inputs(self.columns, self.options, self._style)
        return read | LENGTH_SCALE_INPUTS if self._has_measured_lengths else read

    @property
    def opacities(self) -> Array:
        return self._results.get(
            _OPACITIES,
            lambda: opacity_inputs(self.columns, self.options),
            lambda: particle_opacities(self.columns, self.options),
        )

    @cached_property
    def _takes_chosen_colors(self) -> Array | None:
        """Which particles take the chosen colours, or None for all. The others keep their element's."""
        if self.options.color_only:
            return selected(self.columns, self.options.color_only, "color_only")
        return self._style.colored(self.columns, self.options)

    def color_survey(self, earlier: ColorSurvey) -> ColorSurvey:
        """Returns what the drawn particles that take the chosen colours add to a survey."""
        counted = self._visibility.drawn
        if self._takes_chosen_colors is not None:
            counted = both(counted, self._takes_chosen_colors)
        return earlier.of_timestep(self.layer, self.columns, counted)

    def _coloring(self) -> Coloring:
        """Returns the film's. If its survey saw no particles, each timestep is coloured by itself."""
        if self.layer.coloring is not None:
            return self.layer.coloring
        survey = ColorSurvey()
        survey.merge(self.color_survey(survey))
        return survey.choose(self.layer).coloring

    def _work_out_colors(self) -> Array | None:
        colors = self._coloring().colors(self.columns)
        if colors is None or self._takes_chosen_colors is None:
            return colors
        element_colors = ByCategory("element", self.layer.encoding).colors(self.columns)
        return np.where(self._takes_chosen_colors[:, None], colors, element_colors)

    def _color_inputs(self) -> Inputs:
        if self.layer.coloring is None:
            return inputs(ANYTHING)
        read = self.layer.coloring.inputs(self.columns) | self._style.inputs(self.columns)
        if self.options.color_only:
            read |= selection_inputs(self.columns, self.options.color_only)
        if self._takes_chosen_colors is not None:
            read |= self.columns.inputs_of("element")
        return read

    @property
    def paint(self) -> Paint:
        colors = self._results.get(_COLORS, self._color_inputs, self._work_out_colors)
        return Paint(colors, self.opacities, self.options.material)

    def particles(self, radii: Array | None = None) -> Spheres | Instances:
        """Returns the particles themselves, with their own radii or with these."""
        if self._has_earlier_spheres and radii is None:
            return spheres_at(self._spheres(), self.timestep.positions)
        if self.particle_shapes is not None:
            return self._instances(self.particle_shapes, self.radii if radii is None else radii)
        return self._spheres() if radii is None else self._spheres_of(radii)

    def _spheres(self) -> Spheres:
        """Returns spheres that may be an earlier timestep's. Their centres are not among their inputs."""
        return self._results.get(
            _SPHERES,
            lambda: inputs().union(*map(self._results.inputs_of, (_RADII, _COLORS, _OPACITIES))),
            lambda: self._spheres_of(self.radii),
        )

    def _spheres_of(self, radii: Array) -> Spheres:
        paint = self.paint
        return Spheres(self.timestep.positions, radii, paint.color, paint.material, paint.opacity)

    def _instances(self, shapes: ParticleShapes, radii: Array) -> Instances:
        paint = self.paint
        return Instances(
            center=self.timestep.positions,
            scale=(shapes.proportions * radii).T,
            orientation=self.orientations,
            prototypes=shapes.prototypes,
            prototype_codes=shapes.codes,
            color=paint.color,
            material=paint.material,
            opacity=paint.opacity,
        )

    @cached_property
    def _arrow_vectors(self) -> Vectors:
        return arrow_vectors(self.columns, self.options)

    @cached_property
    def _arrow_size(self) -> ArrowSize | None:
        calibration = self.layer.calibration
        if not self.options.arrows or (calibration.is_final and calibration.arrow_size):
            return calibration.arrow_size
        return larger(calibration.arrow_size, measure_arrows(self._arrow_vectors, self.radii, self.options))

    def _arrows(self, paint: Paint) -> list[Shape]:
        if not self.timestep.count or self._arrow_size is None:
            return []
        cylinders = arrow_cylinders(
            self.timestep.positions, self.radii, self._arrow_vectors, self._arrow_size, self.options, paint
        )
        return [cylinders] if cylinders else []

    @cached_property
    def own_shapes(self) -> list[Shape]:
        """The style's shapes, of which the first has a row for every particle, and then any arrows."""
        if not self.timestep.count:
            return [Spheres(self.timestep.positions, self.radii, material=self.options.material)]
        return [*self._style.shapes(self), *self._arrows(self.paint)]

    @cached_property
    def surroundings(self) -> list[Shape]:
        return surroundings(self.timestep, self.options)

    def shapes(self) -> list[Shape]:
        return [*self.own_shapes, *self.surroundings]

    @property
    def needs_positions_on_host(self) -> bool:
        """Whether anything but a backend reads the positions. If not, they may stay on a GPU."""
        has_only_moved = self._has_earlier_spheres and self._style.only_places_particles
        return not has_only_moved or bool(self.options.arrows or self.options.follow)

    def calibration(self) -> Calibration:
        """Returns the layer's calibration, with what this timestep has added to it."""
        if not self.timestep.count:
            return self.layer.calibration
        self._results.get(_RADII, self._radius_inputs, self._work_out_radii)  # they may measure lengths
        uses_lengths = self._has_measured_lengths or self._style.needs_length_scale
        length_scale = self.length_scale if uses_lengths or self.layer.calibration.length_scale else None
        return Calibration(length_scale, self._visibility.slice_point, self._arrow_size)

    def surrounding_balls(self) -> list[Balls]:
        """Returns the corners of the box and the walls, and the tips of arrows, for the camera's fit."""
        balls = [corners for shape in self.surroundings for corners in balls_of(shape)]
        for arrows in self._arrows(Paint()):
            _, (tips, _) = balls_of(arrows)
            balls.append((tips, np.full(len(tips), VERTEX_RADIUS)))
        return balls

    def fitted_balls(self) -> Balls | None:
        """Returns the particles that `fit` or `follow` selects, or None without those options."""
        option = "follow" if self.options.follow else "fit"
        selection = self.options.follow or self.options.fit
        if not selection:
            return None
        is_fitted = selected(self.columns, selection, option)
        # Particles that only another layer draws count as points.
        return self.timestep.positions[is_fitted], np.maximum(self.radii[is_fitted], VERTEX_RADIUS)
