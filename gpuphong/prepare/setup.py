"""What is fixed once for a whole film: the particles' colours and sizes, the subject and the camera."""

import copy
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, GpuphongWarning, InputError
from gpuphong.maths.statistics import lower_median, sample_of
from gpuphong.maths.vectors import unit
from gpuphong.options.fields import check_keys, checked, integer, options_of
from gpuphong.particles.legend import MOST_WIDTH, Legend, em_in
from gpuphong.prepare.feed import feeds_for
from gpuphong.prepare.look import ResolvedLook, resolved_look
from gpuphong.prepare.overlay_data import OverlayData, doubts_about, overlay_data_of
from gpuphong.prepare.subject import Measurer, Subject, lifted, measure, without_strays
from gpuphong.prepare.survey import Survey
from gpuphong.scene.camera import Camera
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.particles import Particles, trajectory_of, without_timesteps
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import Balls, Ellipsoids, Instances, Shape, Spheres, balls_of
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Trajectory

_SAMPLED = 12  # timesteps that are surveyed for a still that is to suit them all


def trajectories_of(scene: Scene) -> list[Trajectory]:
    """Of a scene whose files are open, in the order of its objects."""
    return [trajectory_of(each) for each in scene.objects if isinstance(each, Particles)]


def selected_timesteps(scene: Scene) -> range:
    """Of the longest trajectory. A shorter one stays at its last timestep."""
    longest = max(trajectories_of(scene), key=len, default=None)
    every = range(1 if longest is None else len(longest))
    chosen = every[cast(slice | None, scene.animation.timesteps) or slice(None)]
    if not chosen:
        name = scene.name if longest is None else longest.name
        raise InputError(f"{name}: timesteps selects none of its {len(every)}, which are counted from 0")
    return chosen


def _shown_timestep(scene: Scene, chosen: range) -> int:
    """That of a still."""
    at = scene.animation.at
    if at is not None and not (at in chosen or -len(chosen) <= at < 0):
        raise FieldError(
            f"expected one of the selected timesteps, {chosen[0]} to {chosen[-1]}, found {at}", ("at",)
        )
    return at if at is not None and at >= 0 else chosen[at or 0]


def frames_a_timestep(scene: Scene) -> int:
    return max((each.interpolate for each in scene.objects if isinstance(each, Particles)), default=1)


class Setup:
    """Reads a loaded scene's selected timesteps once; a still needs only the first. It can be pickled.

    `observe` is shown each timestep as the file has it, and how many there are.
    """

    def __init__(
        self,
        scene: Scene,
        *,
        whole_film: bool = False,
        observe: Callable[[list[Timestep], int], None] | None = None,
    ) -> None:
        self.scene = scene
        self.timesteps = selected_timesteps(scene)[
            : None if whole_film or scene.animation.at is not None else 1
        ]
        self.shown = _shown_timestep(scene, self.timesteps)
        self._trajectories = trajectories_of(scene)
        particles = [each for each in scene.objects if isinstance(each, Particles)]
        self.feeds = feeds_for(particles, self.timesteps)
        self._framing = Measurer(scene.camera)
        self._first_middle: Array | None = None
        plain = None if scene.material else LOOKS[scene.look].particle_color
        surveys = [
            Survey(each, scene.render.encoding, None if each.material else plain) for each in particles
        ]
        surveyed = self._survey(surveys, observe)
        if len(self.timesteps) > 1 or resolved_look(scene).needs_subject:
            self.subject = self._measure(surveyed)
        else:
            for _ in surveyed:  # a still with its own camera and no effects never needs the subject
                pass
        self.appearances = [survey.finish() for survey in surveys]
        self._framed = None if self._framing.is_empty else self._framing.finish()
        del self._framing

    def _survey(
        self, surveys: Sequence[Survey], observe: Callable[[list[Timestep], int], None] | None
    ) -> Iterator[list[list[Balls]]]:
        indices = list(self.timesteps)
        if self.scene.animation.at is not None and len(indices) > _SAMPLED:
            indices = [indices[n * (len(indices) - 1) // (_SAMPLED - 1)] for n in range(_SAMPLED)]
        passes = {each: each.first_pass(indices) for each in self.feeds}
        for index, *read in zip(indices, *passes.values(), strict=True):
            pairs = [dict(zip(passes, read, strict=True))[each] for each in self.feeds]
            timesteps = [shown for _, shown in pairs]
            if index == self.timesteps[0]:
                for doubt in doubts_about(self.scene.labels, timesteps, self._names, self.scene.name):
                    warnings.warn(doubt, GpuphongWarning, stacklevel=2)
            if len(self.timesteps) == 1:
                self._warn_if_empty(index, timesteps)
            if observe:
                observe([own for own, _ in pairs], len(indices))
            bounds = [each.add(step) for each, step in zip(surveys, timesteps, strict=True)]
            if framed := [each.framed for each in surveys if each.framed]:
                shift = self._shift([centers for centers, _ in framed])
                self._framing.add([(at if shift is None else at - shift, radii) for at, radii in framed])
            yield bounds

    @property
    def _names(self) -> list[str]:
        return [each.name for each in trajectories_of(self.scene)]

    def _shift(self, followed: Sequence[Array]) -> Array | None:
        """From where the followed particles were first seen."""
        is_following = any(isinstance(each, Particles) and each.follow for each in self.scene.objects)
        if not is_following or not sum(map(len, followed)):
            return None
        middle: Array = np.concatenate(followed).mean(axis=0, dtype=np.float64)
        self._first_middle = middle if self._first_middle is None else self._first_middle
        return middle - self._first_middle

    def overlay_data(
        self, timesteps: Sequence[Timestep], shapes: Sequence[Shape], index: float
    ) -> OverlayData:
        pairs = zip(self.appearances, timesteps, strict=True)
        picks = (
            (step, each.framed(step, replace(each.findings))) for each, step in pairs if each.options.follow
        )
        shift = self._shift([step.positions[picked] for step, picked in picks])
        spheres = (
            each
            for each in shapes
            if type(each) in (Spheres, Ellipsoids, Instances) and self.scene.labels.caption
        )
        count = sum(int(np.count_nonzero(balls_of(each)[0][1])) for each in spheres)
        return overlay_data_of(self.scene.labels, timesteps, self._names, index, count, shift)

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
        pairs = zip(self.appearances, self.read(self.timesteps[0]), strict=True)
        return self._measure(
            [[each.bounds(each.sized(step, each.findings), each.findings) for each, step in pairs]]
        )

    @cached_property
    def look(self) -> ResolvedLook:
        if not (look := resolved_look(self.scene)).needs_subject:
            return look
        home = self.place()
        distance = math.dist(np.asarray(home.position), np.asarray(home.look_at))
        covered = home.height or 2 * distance * math.tan(math.radians(home.fov / 2))
        pixels = self.subject.grain / max(covered, 1e-300) * home.zoom * self.scene.render.size[1]
        fixed = (sample_of(balls_of(each)[0][1]) for each in self.scene.objects if isinstance(each, Spheres))
        radii = np.concatenate([[], *(() if self.appearances else fixed)])
        ball_radius = max(self.subject.grain, float(lower_median(radii)) if len(radii) else 0)
        return replace(look, subject=self.subject, grain_pixels=min(pixels, 1e6), ball_radius=ball_radius)

    @cached_property
    def legends(self) -> list[Legend]:
        return list(dict.fromkeys(each.legend for each in self.appearances if each.legend))

    def read(self, index: float) -> list[Timestep]:
        """One timestep of each of the scene's `Particles`."""
        read = {each: each.at(index) for each in set(self.feeds)}
        return [read[each] for each in self.feeds]

    def shapes(self, timesteps: Sequence[Timestep]) -> list[Shape]:
        """The scene's objects in order, with its particles as they are in `timesteps`."""
        return self.among_objects(
            [each.shapes(step) for each, step in zip(self.appearances, timesteps, strict=True)]
        )

    def among_objects(self, shapes_of_particles: Sequence[list[Shape]]) -> list[Shape]:
        styled = iter(shapes_of_particles)
        groups = (next(styled) if isinstance(each, Particles) else [each] for each in self.scene.objects)
        return [shape for group in groups for shape in group]

    def with_spheres_at(self, centers: Any, which: int, changes: Mapping[str, Any]) -> "Setup":
        """The same setup, with one of the scene's `Spheres` moved."""
        objects = list(self.scene.objects)
        if not (places := [index for index, each in enumerate(objects) if isinstance(each, Spheres)]):
            raise InputError(f"{self.scene.name} has no particles or spheres to move")
        at = places[checked(integer(0, len(places) - 1), which, "which")]
        check_keys(changes, {key: options_of(Spheres)[key] for key in ("radius", "color")})
        objects[at] = replace(cast(Spheres, objects[at]), center=centers, **changes)
        setup = copy.copy(self)
        setup.scene = replace(self.scene, objects=objects)
        return setup

    def with_camera(self, camera: Camera) -> "Setup":
        """The same setup, seen from other angles, zoomed or panned."""
        self.subject  # noqa: B018 (measured once, and not by each copy)
        setup = copy.copy(self)
        setup.scene = replace(self.scene, camera=camera)
        vars(setup).pop("look", None)
        return setup

    @property
    def angles(self) -> tuple[float, float]:
        """The azimuth and the elevation that would leave the camera where it is."""
        camera, placed = self.scene.camera, self.place()
        fitted = (
            0.0
            if camera.position is not None
            else (self._framed or self.subject).best_angles(unit(camera.up))[0]
        )
        elevation = math.degrees(math.asin(np.clip(-placed.axes()[2] @ unit(placed.up), -1, 1)))
        return fitted if camera.azimuth is None else camera.azimuth, elevation

    def without_files(self) -> "Setup":
        """The same setup for another machine, which is sent each timestep and reads none."""
        objects = [without_timesteps(o) if isinstance(o, Particles) else o for o in self.scene.objects]
        setup = copy.copy(self)
        setup.subject, setup._trajectories, setup.feeds = self.subject, [], []
        setup.scene = replace(self.scene, objects=objects)
        return setup

    def place(self, camera: Camera | None = None) -> Camera:
        """The camera, or the scene's, with its position, look_at and height known and its angles applied."""
        camera = camera or self.scene.camera
        lacks_height = camera.projection == "orthographic" and camera.height is None
        if camera.position is None or camera.look_at is None or lacks_height:
            width, height = self.scene.render.size
            widest = max((each.width for each in self.legends), default=0)
            room = min(
                (widest + 2) * em_in((width, height), self.scene.labels.text_scale),
                (MOST_WIDTH + 0.03) * width,
            )
            camera = (self._framed or self.subject).fit(camera, (width - 2 * room * bool(widest)) / height)
        if camera.elevation is not None:
            pivot, up = np.asarray(camera.look_at), unit(camera.up)
            offset = np.asarray(camera.position) - pivot
            backward = lifted(unit(offset - up * (offset @ up)), up, camera.elevation)
            camera = replace(camera, position=tuple(pivot + backward * math.hypot(*offset)), elevation=None)
        camera = replace(camera, azimuth=None).turned(camera.azimuth) if camera.azimuth else camera
        return camera if camera.pan is None else replace(camera, pan=None).moved(camera.pan)
