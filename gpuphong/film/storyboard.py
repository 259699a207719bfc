"""Which timestep and which camera each frame has."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpuphong.errors import FieldError, InputError
from gpuphong.film.camera_path import CameraPath
from gpuphong.limits import MAX_FRAMES
from gpuphong.picture.tracer import Shot
from gpuphong.prepare.setup import Setup, frames_a_timestep, selected_timesteps, trajectories_of
from gpuphong.scene.scene import Scene
from gpuphong.timesteps.timestep import Timestep

TURNTABLE_FRAMES = 120  # for a film of a scene in which nothing else would move


def asked_frames(scene: Scene) -> int | None:
    """The film's length, if `frames` or the keyframes set it."""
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
    """1 if nothing moves."""
    count = len(selected_timesteps(scene)) if scene.animation.at is None else 1
    return asked_frames(scene) or (count * frames_a_timestep(scene) if count > 1 else 1)


@dataclass(frozen=True, eq=False)
class Cue:
    """One frame. Frames in a row with the same `timestep` share their geometry."""

    timestep: float
    read: Callable[[], list[Timestep]]
    shot: Shot


def _timed(setup: Setup, is_live: bool) -> dict[float, float]:
    """For the time of each keyframe that names a timestep, its place among the selected ones."""
    chosen, places = setup.timesteps, {}
    total = max(map(len, trajectories_of(setup.scene)), default=1)
    for number, keyframe in enumerate(setup.scene.animation.keyframes):
        if keyframe.timestep is None:
            continue
        index = keyframe.timestep if keyframe.timestep >= 0 else chosen[max(keyframe.timestep, -len(chosen))]
        place = (index - chosen[0]) / chosen.step
        if is_live or not (index < total and -1 < place < len(chosen)):
            shown = (
                f"expected one of the selected, {chosen[0]:g} to {chosen[-1]:g}, found {keyframe.timestep}"
            )
            cause = "an iterable's steps come in their own order" if is_live else shown
            raise FieldError(cause, ("keyframes", number, "timestep"))
        places[keyframe.time] = min(max(place, 0), len(chosen) - 1)
    return places


class Storyboard:
    """The frames of a film. Each is `shot`, from a camera on the keyframes' path or on a turn."""

    def __init__(self, setup: Setup, shot: Shot, *, is_live: bool = False) -> None:
        self._setup, self._home, self._moving_frames = setup, shot, asked_frames(setup.scene)
        if not is_live and (len(setup.timesteps) == 1 or setup.scene.animation.at is not None):
            self._moving_frames = self._moving_frames or TURNTABLE_FRAMES
        self.count = self._moving_frames or (
            None if is_live else len(setup.timesteps) * frames_a_timestep(setup.scene)
        )
        if (self.count or 0) > MAX_FRAMES:
            raise InputError(f"{setup.scene.name}: {self.count:,} frames; the limit is {MAX_FRAMES:,}")
        self._path = CameraPath(setup) if setup.scene.animation.keyframes else None
        self._timed = _timed(setup, is_live)

    def _shot(self, frame: int) -> Shot:
        camera = self._home.camera
        if count := self._moving_frames:
            camera = (
                self._path.at(frame / max(count - 1, 1)) if self._path else camera.turned(360 * frame / count)
            )
        return replace(self._home, camera=camera, frame=frame)

    def _timestep(self, frame: int) -> float:
        """With frames to spare each timestep lasts as long; with too few, the first and last are shown."""
        timesteps, count, parts = self._setup.timesteps, self.count or 1, frames_a_timestep(self._setup.scene)
        last = (len(timesteps) - 1) * parts
        if self._setup.scene.animation.at is not None:
            return self._setup.shown
        if self._timed:
            keyframes = self._setup.scene.animation.keyframes
            time = keyframes[0].time + (keyframes[-1].time - keyframes[0].time) * frame / max(count - 1, 1)
            place = round(parts * float(np.interp(time, list(self._timed), list(self._timed.values()))))
        elif count >= len(timesteps) * parts:
            place = min(frame * len(timesteps) * parts // count, last)
        else:
            place = round(frame * last / max(count - 1, 1))
        whole, part = divmod(place, parts)
        return timesteps[whole] + (timesteps.step * part / parts if part else 0)

    def cues(self, frames: Iterable[int]) -> Iterator[Cue]:
        for frame in frames:
            timestep = self._timestep(frame)
            yield Cue(timestep, partial(self._setup.read, timestep), self._shot(frame))
