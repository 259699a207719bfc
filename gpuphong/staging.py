"""What is fixed once for a whole film: the particles' colours and sizes, the subject and the camera."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from gpuphong.errors import InputError
from gpuphong.particles import Legend, Styling, Survey
from gpuphong.readers.loading import opened
from gpuphong.scene.camera import Camera, unit
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import Shape, Spheres
from gpuphong.scene.style import style_of
from gpuphong.scene.subject import Balls, Subject, balls_of, lifted, measure
from gpuphong.scene.timestep import Timestep, Trajectory


def trajectories_of(scene: Scene) -> list[Trajectory]:
    """Of a scene whose files are open, in the order of its objects."""
    return [cast(Trajectory, each.file) for each in scene.objects if isinstance(each, Particles)]


def selected_timesteps(scene: Scene) -> range:
    """Of the longest trajectory. A shorter one stays at its last timestep."""
    longest = max(trajectories_of(scene), key=len, default=None)
    every = range(1 if longest is None else len(longest))
    chosen = every[cast(slice | None, scene.animation.timesteps) or slice(None)]
    if not chosen:
        name = scene.name if longest is None else longest.name
        raise InputError(f"{name}: timesteps selects none of its {len(every)}, which are counted from 0")
    return chosen


class Staging:
    """Reads the selected timesteps once; a still needs only the first. It can be pickled.

    `observe` is shown each timestep as it is read.
    """

    def __init__(
        self,
        scene: Scene,
        *,
        whole_film: bool = False,
        observe: Callable[[list[Timestep]], None] | None = None,
    ) -> None:
        self.scene = scene = opened(scene)
        self.style = style_of(scene)
        self.timesteps = selected_timesteps(scene)[: None if whole_film else 1]
        self._trajectories = trajectories_of(scene)
        particles = [each for each in scene.objects if isinstance(each, Particles)]
        surveys = [
            Survey(each, trajectory.name, scene.render.encoding, self._default_color(each))
            for each, trajectory in zip(particles, self._trajectories, strict=True)
        ]
        balls = self._survey(surveys, observe)
        if len(self.timesteps) > 1:
            self.subject = measure(balls, scene.camera)
        else:
            for _ in balls:  # a still with its own camera and no effects never needs the subject
                pass
        self._stylings: list[Styling] = [survey.finish() for survey in surveys]

    def _default_color(self, particles: Particles) -> str | None:
        has_material = particles.material is not None or self.scene.material is not None
        return None if has_material else LOOKS[self.scene.look].particle_color

    def _survey(
        self, surveys: Sequence[Survey], observe: Callable[[list[Timestep]], None] | None
    ) -> Iterator[list[Balls]]:
        fixed = [b for each in self.scene.objects if not isinstance(each, Particles) for b in balls_of(each)]
        for index in self.timesteps:
            timesteps = self.read(index)
            if observe:
                observe(timesteps)
            yield fixed + [each.add(step) for each, step in zip(surveys, timesteps, strict=True)]

    @cached_property
    def subject(self) -> Subject:
        shapes = self.shapes(self.read(self.timesteps[0]))
        return measure([[balls for shape in shapes for balls in balls_of(shape)]], self.scene.camera)

    @property
    def legends(self) -> list[Legend]:
        return [styling.legend for styling in self._stylings if styling.legend]

    def read(self, index: int) -> list[Timestep]:
        """One timestep of each of the scene's `Particles`."""
        return [each[min(index, len(each) - 1)] for each in self._trajectories]

    def shapes(self, timesteps: Sequence[Timestep]) -> list[Shape]:
        """The scene's objects in order, with its particles as they are in `timesteps`."""
        styled = (each.shapes(step) for each, step in zip(self._stylings, timesteps, strict=True))
        groups = (next(styled) if isinstance(each, Particles) else [each] for each in self.scene.objects)
        return [shape for group in groups for shape in group]

    def with_spheres_at(self, centers: Any) -> "Staging":
        """The same staging, with the scene's first `Spheres` moved."""
        objects = list(self.scene.objects)
        first = next((index for index, each in enumerate(objects) if isinstance(each, Spheres)), None)
        if first is None:
            raise InputError(f"{self.scene.name} has no particles or spheres to move")
        objects[first] = replace(cast(Spheres, objects[first]), center=centers)
        staging = copy.copy(self)
        staging.scene = replace(self.scene, objects=objects)
        return staging

    def without_files(self) -> "Staging":
        """The same staging for another machine, which is sent each timestep and reads none."""
        objects = [
            replace(o, file=self.scene.name) if isinstance(o, Particles) else o for o in self.scene.objects
        ]
        staging = copy.copy(self)
        staging.subject, staging._trajectories = self.subject, []
        staging.scene = replace(self.scene, objects=objects)
        return staging

    def place(self, camera: Camera | None = None) -> Camera:
        """The camera, or the scene's, with its position, look_at and height known and its angles applied."""
        camera = camera or self.scene.camera
        lacks_height = camera.projection == "orthographic" and camera.height is None
        if camera.position is None or camera.look_at is None or lacks_height:
            width, height = self.scene.render.size
            camera = self.subject.fit(camera, width / height)
        if camera.elevation is not None:
            pivot, up = np.asarray(camera.look_at), unit(camera.up)
            offset = np.asarray(camera.position) - pivot
            backward = lifted(unit(offset - up * (offset @ up)), up, camera.elevation)
            camera = replace(camera, position=tuple(pivot + backward * math.hypot(*offset)), elevation=None)
        return replace(camera, azimuth=None).turned(camera.azimuth) if camera.azimuth else camera
