"""Which timestep and which camera each frame has."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

from gpuphong.errors import InputError
from gpuphong.limits import MAX_FRAMES
from gpuphong.scene.camera import Camera
from gpuphong.scene.scene import Scene
from gpuphong.scene.timestep import Timestep
from gpuphong.staging import Staging, selected_timesteps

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
    return asked_frames(scene) or len(selected_timesteps(scene))


@dataclass(frozen=True, eq=False)
class Cue:
    """One frame. Frames in a row with the same `timestep` share their geometry."""

    timestep: int
    read: Callable[[], list[Timestep]]
    camera: Camera


class Storyboard:
    """The frames of a film of a staging. `count` is None where only its end will tell."""

    def __init__(self, staging: Staging) -> None:
        self.staging = staging
        self.count: int | None = asked_frames(staging.scene)
        if self.count is None and len(staging.timesteps) == 1:
            self.count = TURNTABLE_FRAMES
        self._camera = camera_of_frames(staging, self.count)
        self.count = self.count or len(staging.timesteps)

    def _timestep(self, frame: int) -> int:
        """With frames to spare each timestep lasts as long; with too few, the first and last are shown."""
        timesteps, frames = self.staging.timesteps, self.count or 1
        if frames >= len(timesteps):
            return timesteps[frame * len(timesteps) // frames]
        return timesteps[round(frame * (len(timesteps) - 1) / max(frames - 1, 1))]

    def cues(self, frames: Iterable[int]) -> Iterator[Cue]:
        for timestep, group in itertools.groupby(frames, self._timestep):
            read = partial(self.staging.read, timestep)
            yield from (Cue(timestep, read, self._camera(frame)) for frame in group)


def camera_of_frames(staging: Staging, count: int | None) -> Callable[[int], Camera]:
    """The keyframes' path or one turn, in `count` frames; with no count, the camera stands still."""
    if count and staging.scene.animation.keyframes:
        from gpuphong.animation.camera_path import CameraPath

        path = CameraPath(staging)
        return lambda frame: path.at(frame / max(count - 1, 1))
    camera = staging.place()
    return lambda frame: camera.turned(360 * frame / count) if count else camera
