"""All that is fixed once for a whole film, and how it is made from a scene."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.appearance import Appearance
from gpuphong.appearance.layer import Layer
from gpuphong.appearance.legend import Legend
from gpuphong.columns.columns import Columns
from gpuphong.columns.vectors import orientations, quaternion
from gpuphong.errors import warn
from gpuphong.loading.sources import Sources, Surveyed
from gpuphong.maths.statistics import lower_median, sample_of
from gpuphong.prepare.framing import (
    aspect_beside_legends,
    covered_height,
    fitted,
    needs_fit,
    with_angles_applied,
)
from gpuphong.prepare.look import ResolvedLook, resolved_look
from gpuphong.prepare.overlay_data import check_caption, pinned_texts, unmatched_pins
from gpuphong.prepare.subject import Subject
from gpuphong.prepare.survey import Survey, measure_extent, survey
from gpuphong.scene.camera import Camera
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.particles import Particles, makes_copies, without_timesteps
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import Spheres, balls_of
from gpuphong.scene.timeline import particles_in, selected_timesteps, timestep_of_still, trajectories_of
from gpuphong.styles import style_named
from gpuphong.transformations.transformation import Rules

Observer = Callable[[list[Surveyed], int], None]  # gets each layer's timestep, and how many will come in all

_MOST_SAMPLED = 12  # timesteps, for a still that is to suit them all
_MOST_GRAIN_PIXELS = 1e6


class Setup(NamedTuple):
    """What every frame of a film shares. `set_up` makes one."""

    scene: Scene
    timesteps: range  # those that it suits
    still_timestep: int
    sources: Sources  # one for each layer
    layers: tuple[Layer, ...]
    look: ResolvedLook
    subject: Subject | None  # None until something needs it, since measuring it reads every particle
    fitted_subject: Subject | None  # what `fit` or `follow` selects
    follow_origin: Array | None  # where the followed particles were first seen

    @property
    def legends(self) -> tuple[Legend, ...]:
        legends = (layer.legend for layer in self.layers)
        return tuple(dict.fromkeys(filter(None, legends)))

    @property
    def framed_subject(self) -> Subject:
        """What cameras are fitted to."""
        subject = self.fitted_subject or self.with_subject().subject
        assert subject is not None
        return subject

    def place(self, camera: Camera | None = None, size: tuple[int, int] | None = None) -> Camera:
        """Returns the camera with its position, look_at and height known, for a picture of this size.

        Both are the scene's unless they are given.
        """
        size = size or self.scene.render.size
        camera = (camera or self.scene.camera).widened_for(size)
        if needs_fit(camera):
            aspect = aspect_beside_legends(size, self.legends, self.scene.labels.text_scale)
            camera = fitted(camera, self.framed_subject, aspect)
        return with_angles_applied(camera)

    def with_subject(self) -> "Setup":
        """Returns the same setup, with its subject measured."""
        if self.subject is not None:
            return self
        appearances = list(map(Appearance, self.layers, self.sources.at(self.timesteps[0])))
        extent, stray_counts = measure_extent(self.scene, appearances)
        _warn_of_strays(self.scene, stray_counts)
        return self._replace(subject=extent.subject(self.scene.camera))

    def with_camera(self, camera: Camera) -> "Setup":
        """Returns the same setup, seen from other angles, zoomed or panned."""
        return _with_scaled_look(self.with_subject()._replace(scene=replace(self.scene, camera=camera)))

    def without_files(self) -> "Setup":
        """Returns a setup that can be pickled for another machine, which is sent each timestep."""
        objects = [
            without_timesteps(member) if isinstance(member, Particles) else member
            for member in self.scene.objects
        ]
        return self._replace(scene=replace(self.scene, objects=objects), sources=Sources())


def set_up(
    scene: Scene,
    *,
    whole_film: bool = False,
    observe: Observer | None = None,
    rules: Rules = Rules.CURRENT,
    draws_here: bool = True,
) -> Setup:
    """Surveys a loaded scene's selected timesteps. A still needs only the first of them.

    `draws_here` is False if other machines will draw the frames, so that they need no memory on this one.
    """
    timesteps = selected_timesteps(scene)
    if not whole_film and scene.animation.at is None:
        timesteps = timesteps[:1]
    still_timestep = timestep_of_still(scene, timesteps)
    sources = Sources.of(particles_in(scene), timesteps, rules)
    layers = [layer_of(scene, particles) for particles in particles_in(scene)]
    look = resolved_look(scene)
    fits_selection = any(layer.options.fit or layer.options.follow for layer in layers)
    fits_everything = needs_fit(scene.camera) and not fits_selection
    needs_subject = len(timesteps) > 1 or look.needs_subject or fits_everything

    indices = _indices_to_survey(scene, timesteps)
    surveyed = _first_pass(scene, sources, indices, observe)
    if draws_here and any(makes_copies(layer.options) for layer in layers):
        from gpuphong.prepare.memory import checking_memory

        surveyed = checking_memory(layers, surveyed)
    result = survey(scene, layers, surveyed, measures_extent=needs_subject)
    if len(indices) > 1 and layers and rules != Rules.FIRST:
        result = _without_explosions(scene, layers, sources, indices, result)
    _warn_of_strays(scene, result.stray_counts)
    for number, (layer_survey, source) in enumerate(zip(result.layers, sources, strict=True)):
        layers[number], messages = layer_survey.finish(layers[number])
        _warn(f"{source.context.file}: {message}" for message in messages)

    setup = Setup(
        scene=scene,
        timesteps=timesteps,
        still_timestep=still_timestep,
        sources=sources,
        layers=tuple(layers),
        look=look,
        subject=result.extent.subject(scene.camera) if needs_subject else None,
        fitted_subject=None if result.fitted_extent.is_empty else result.fitted_extent.subject(scene.camera),
        follow_origin=result.follow_origin,
    )
    return _with_scaled_look(setup)


def layer_of(scene: Scene, particles: Particles) -> Layer:
    """Returns a layer that has seen no timestep yet."""
    has_material = particles.material or scene.material
    default_color = None if has_material else LOOKS[scene.look].particle_color
    return Layer(
        without_timesteps(particles), style_named(particles.style), scene.render.encoding, default_color
    )


def _indices_to_survey(scene: Scene, timesteps: range) -> list[int]:
    if scene.animation.at is None or len(timesteps) <= _MOST_SAMPLED:
        return list(timesteps)
    last = len(timesteps) - 1
    return [timesteps[number * last // (_MOST_SAMPLED - 1)] for number in range(_MOST_SAMPLED)]


def _without_explosions(
    scene: Scene, layers: Sequence[Layer], sources: Sources, indices: Sequence[int], result: Survey
) -> Survey:
    """Surveys the sound timesteps once more by themselves, if there are others."""
    from gpuphong.prepare.explosions import exploded_timesteps, explosion_warning

    exploded = exploded_timesteps(dict(zip(indices, result.extents, strict=True)))
    if not exploded:
        return result
    sound = [index for index in indices if index not in exploded]
    _warn([explosion_warning(sources, exploded)])
    return survey(scene, layers, map(sources.at, sound), measures_extent=True)


def _first_pass(
    scene: Scene, sources: Sources, indices: Sequence[int], observe: Observer | None
) -> Iterator[list[Columns]]:
    for index, surveyed in sources.first_pass(indices):
        columns = [timestep.columns for timestep in surveyed]
        if index == indices[0]:
            check_caption(scene, columns)
            _warn(unmatched_pins(scene, columns))
        if len(indices) == 1:
            _warn_if_empty(scene, index, columns)
        yield columns
        _call_remaining_functions(scene, columns)
        if observe:
            observe(surveyed, len(indices))


def _call_remaining_functions(scene: Scene, columns: Sequence[Columns]) -> None:
    """Calls the user's functions that only drawing needs, so that the resume record sees their values too."""
    if not any(of_layer.context.user_definitions for of_layer in columns):
        return
    pinned_texts(scene.labels, columns)
    for particles, of_layer in zip(particles_in(scene), columns, strict=True):
        if particles.orientation and of_layer.count:
            orientations(of_layer, particles.orientation)
        elif of_layer.count:
            quaternion(of_layer)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


def _warn_if_empty(scene: Scene, index: int, columns: Sequence[Columns]) -> None:
    """A pour starts with no particles, and a still shows the first timestep."""
    _warn(
        f"{trajectory.name}: timestep {index} has no particles; timesteps -1 picks the last"
        for trajectory, of_layer in zip(trajectories_of(scene), columns, strict=True)
        if len(trajectory) > 1 and not of_layer.count
    )


def _warn_of_strays(scene: Scene, stray_counts: Counter[str]) -> None:
    if scene.camera.position is None:
        _warn(
            f"{file}: the camera is fitted to all particles but {count:,} far from the rest"
            for file, count in stray_counts.items()
        )


def _with_scaled_look(setup: Setup) -> Setup:
    """Gives the look the sizes that its effects and estimates are scaled to."""
    if not setup.look.needs_subject:
        return setup
    assert setup.subject is not None
    grain = setup.subject.grain
    camera = setup.place()
    _, height = setup.scene.render.size
    grain_pixels = grain / max(covered_height(camera), 1e-300) * camera.zoom * height
    look = setup.look._replace(
        subject=setup.subject,
        grain_pixels=min(grain_pixels, _MOST_GRAIN_PIXELS),
        ball_radius=grain if setup.layers else max(grain, _typical_sphere_radius(setup.scene)),
    )
    return setup._replace(look=look)


def _typical_sphere_radius(scene: Scene) -> float:
    spheres = (member for member in scene.objects if isinstance(member, Spheres))
    samples = [sample_of(radii) for member in spheres for _, radii in balls_of(member)]
    radii = np.concatenate([[], *samples])
    return float(lower_median(radii)) if len(radii) else 0
