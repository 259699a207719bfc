"""What is fixed once for a whole film: the particles' colours and sizes, the subject and the camera."""

import copy
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from gpuphong.errors import GpuphongWarning, InputError
from gpuphong.particles import Legend, Styling, Survey
from gpuphong.readers.loading import opened
from gpuphong.scene.camera import Camera, unit
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import Shape, Spheres
from gpuphong.scene.style import style_of
from gpuphong.scene.subject import Balls, Subject, balls_of, lifted, measure, without_strays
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
        surveyed = self._survey(surveys, observe)
        if len(self.timesteps) > 1:
            self.subject = self._measure(surveyed)
        else:
            for _ in surveyed:  # a still with its own camera and no effects never needs the subject
                pass
        self._stylings: list[Styling] = [survey.finish() for survey in surveys]

    def _default_color(self, particles: Particles) -> str | None:
        has_material = particles.material is not None or self.scene.material is not None
        return None if has_material else LOOKS[self.scene.look].particle_color

    def _survey(
        self, surveys: Sequence[Survey], observe: Callable[[list[Timestep]], None] | None
    ) -> Iterator[list[list[Balls]]]:
        for index in self.timesteps:
            timesteps = self.read(index)
            if len(self.timesteps) == 1:
                self._warn_if_empty(index, timesteps)
            if observe:
                observe(timesteps)
            yield [each.add(step) for each, step in zip(surveys, timesteps, strict=True)]

    def _warn_if_empty(self, index: int, timesteps: Sequence[Timestep]) -> None:
        """A pour starts with no particles, and a picture shows the first timestep."""
        for trajectory, timestep in zip(self._trajectories, timesteps, strict=True):
            if len(trajectory) > 1 and not len(timestep.positions):
                message = f"{trajectory.name}: timestep {index} has no particles; timesteps -1 picks the last"
                warnings.warn(message, GpuphongWarning, stacklevel=2)

    def _measure(self, timesteps: Iterable[list[list[Balls]]]) -> Subject:
        """Each timestep has, for each of the scene's `Particles`, their own balls and then their box's."""
        fixed = [b for each in self.scene.objects if not isinstance(each, Particles) for b in balls_of(each)]
        strays: Counter[str] = Counter()

        def bulk(groups: list[list[Balls]]) -> list[Balls]:
            parts = list(fixed)
            for trajectory, (balls, *box) in zip(self._trajectories, groups, strict=True):
                kept = without_strays(balls)
                if kept is not balls:
                    count = int(np.count_nonzero(balls[1]) - np.count_nonzero(kept[1]))
                    strays[trajectory.name] = max(strays[trajectory.name], count)
                parts += [kept, *box]
            return parts

        subject = measure(map(bulk, timesteps), self.scene.camera)
        for name, count in strays.items() if self.scene.camera.position is None else ():
            message = f"{name}: the camera is fitted to all particles but {count:,} far from the rest"
            warnings.warn(message, GpuphongWarning, stacklevel=2)
        return subject

    @cached_property
    def subject(self) -> Subject:
        timesteps = self.read(self.timesteps[0])
        return self._measure([[s.bounds(step) for s, step in zip(self._stylings, timesteps, strict=True)]])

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
