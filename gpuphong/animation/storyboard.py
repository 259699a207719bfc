"""Which timestep and which camera each frame has."""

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
    """1 if nothing moves."""
    return asked_frames(scene) or len(selected_timesteps(scene))


@dataclass(frozen=True, eq=False)
class Cue:
    """One frame. Frames in a row with the same `timestep` share their geometry."""

    timestep: int
    read: Callable[[], list[Timestep]]
    camera: Camera


class Storyboard:
    """The frames of a film whose timesteps can be read in any order."""

    def __init__(self, staging: Staging) -> None:
        self._staging, asked = staging, asked_frames(staging.scene)
        if asked is None and len(staging.timesteps) == 1:
            asked = TURNTABLE_FRAMES
        self.count = asked or len(staging.timesteps)
        self._camera = camera_of_frames(staging, asked)

    def _timestep(self, frame: int) -> int:
        """With frames to spare each timestep lasts as long; with too few, the first and last are shown."""
        timesteps = self._staging.timesteps
        if self.count >= len(timesteps):
            return timesteps[frame * len(timesteps) // self.count]
        return timesteps[round(frame * (len(timesteps) - 1) / max(self.count - 1, 1))]

    def cues(self, frames: Iterable[int]) -> Iterator[Cue]:
        for frame in frames:
            timestep = self._timestep(frame)
            yield Cue(timestep, partial(self._staging.read, timestep), self._camera(frame))


def camera_of_frames(staging: Staging, count: int | None) -> Callable[[int], Camera]:
    """The keyframes' path or one turn, in `count` frames; with no count, the camera stands still."""
    if count and staging.scene.animation.keyframes:
        from gpuphong.animation.camera_path import CameraPath

        path = CameraPath(staging)
        return lambda frame: path.at(frame / max(count - 1, 1))
    camera = staging.place()
    return lambda frame: camera.turned(360 * frame / count) if count else camera
