"""Which timestep and which camera each frame has."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpuphong.columns.columns import Columns
from gpuphong.errors import FieldError, InputError
from gpuphong.film.camera_path import CameraPath
from gpuphong.limits import MAX_FRAMES
from gpuphong.picture.shot import Shot
from gpuphong.prepare.setup import Setup
from gpuphong.scene.scene import Scene
from gpuphong.scene.timeline import frames_per_timestep, selected_timesteps, timestep_at, trajectories_of

TURNTABLE_FRAMES = 120  # for a film of a scene in which nothing else would move


def asked_frames(scene: Scene) -> int | None:
    """Returns the film's length, if `frames` or the keyframes set it."""
    animation = scene.animation
    if animation.frames or not animation.keyframes:
        return animation.frames
    seconds = animation.keyframes[-1].time - animation.keyframes[0].time
    if seconds * animation.fps >= MAX_FRAMES:
        raise InputError(
            f"{scene.name}: the keyframes last {seconds:g} s at {animation.fps:g} fps; "
            f"the limit is {MAX_FRAMES:,} frames"
        )
    return max(round(seconds * animation.fps), 1) + 1


def frames_to_show(scene: Scene) -> int:
    """Returns how many frames the scene has of itself, which is 1 if nothing moves."""
    timestep_count = len(selected_timesteps(scene)) if scene.animation.at is None else 1
    return asked_frames(scene) or (timestep_count * frames_per_timestep(scene) if timestep_count > 1 else 1)


class FramePlan(NamedTuple):
    """One frame. Frames in a row with the same `timestep` share their geometry."""

    timestep: float
    read: Callable[[], list[Columns]]  # gives the timestep of each layer
    shot: Shot

    @classmethod
    def of(cls, setup: Setup, timestep: float, shot: Shot) -> "FramePlan":
        return cls(timestep, partial(setup.sources.at, timestep), shot)


class Storyboard:
    """The frames of a film. Each is `shot`, from a camera on the keyframes' path or on a turntable.

    `count` is None for a running simulation that was given no length.
    """

    def __init__(self, setup: Setup, shot: Shot, *, is_live: bool = False) -> None:
        scene = setup.scene
        self._setup = setup
        self._first_shot = shot
        self._parts = frames_per_timestep(scene)
        self._camera_frames = asked_frames(scene)  # None if the camera stands still
        shows_one_timestep = len(setup.timesteps) == 1 or scene.animation.at is not None
        if self._camera_frames is None and shows_one_timestep and not is_live:
            self._camera_frames = TURNTABLE_FRAMES
        self.count = self._camera_frames
        if self.count is None and not is_live:
            self.count = len(setup.timesteps) * self._parts
        if self.count is not None and self.count > MAX_FRAMES:
            raise InputError(f"{scene.name}: {self.count:,} frames; the limit is {MAX_FRAMES:,}")
        self._path = CameraPath(setup) if scene.animation.keyframes else None
        self._timed_positions = _timed_positions(setup, is_live=is_live)

    def _shot(self, frame: int) -> Shot:
        camera = self._first_shot.camera
        if self._camera_frames and self._path:
            camera = self._path.at(frame / max(self._camera_frames - 1, 1))
        elif self._camera_frames:
            camera = camera.turned(360 * frame / self._camera_frames)
        return self._first_shot._replace(camera=camera, frame=frame)

    def _timestep(self, frame: int) -> float:
        if self._setup.scene.animation.at is not None:
            return self._setup.still_timestep
        return timestep_at(self._setup.timesteps, self._position(frame), self._parts)

    def _position(self, frame: int) -> int:
        """Returns how many parts of a step a frame lies after the first selected timestep.

        With frames to spare, each timestep lasts as long. With too few, the first and the last are shown.
        """
        frame_count = self.count or 1
        last_frame = max(frame_count - 1, 1)
        timestep_count = len(self._setup.timesteps)
        if self._timed_positions:
            keyframes = self._setup.scene.animation.keyframes
            time = keyframes[0].time + (keyframes[-1].time - keyframes[0].time) * frame / last_frame
            position = np.interp(time, list(self._timed_positions), list(self._timed_positions.values()))
            return round(self._parts * float(position))
        if frame_count >= timestep_count * self._parts:
            return frame * timestep_count * self._parts // frame_count
        return round(frame * (timestep_count - 1) * self._parts / last_frame)

    def plans(self, frames: Iterable[int]) -> Iterator[FramePlan]:
        for frame in frames:
            yield FramePlan.of(self._setup, self._timestep(frame), self._shot(frame))


def _timed_positions(setup: Setup, *, is_live: bool) -> dict[float, float]:
    """Returns, by the time of each keyframe that names a timestep, its position among the selected ones."""
    selected = setup.timesteps
    timestep_count = max(map(len, trajectories_of(setup.scene)), default=1)
    positions: dict[float, float] = {}
    for number, keyframe in enumerate(setup.scene.animation.keyframes):
        if keyframe.timestep is None:
            continue
        path = ("keyframes", number, "timestep")
        if is_live:
            raise FieldError("an iterable's steps come in their own order", path)
        index = keyframe.timestep
        if index < 0:
            index = selected[max(index, -len(selected))]
        position = (index - selected[0]) / selected.step
        if index >= timestep_count or not -1 < position < len(selected):
            expected = f"expected one of the selected, {selected[0]:g} to {selected[-1]:g}"
            raise FieldError(f"{expected}, found {keyframe.timestep}", path)
        positions[keyframe.time] = min(max(position, 0), len(selected) - 1)
    return positions
