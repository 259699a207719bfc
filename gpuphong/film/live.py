"""Films of positions that arrive one by one, as from a running simulation."""

import itertools
import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, cast

from gpuphong.errors import FieldError, InputError
from gpuphong.film.storyboard import Cue, Storyboard
from gpuphong.particles.motion import Motion
from gpuphong.picture.tracer import Shot
from gpuphong.prepare.setup import Setup
from gpuphong.readers.loading import load
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Animation
from gpuphong.timesteps.from_arrays import is_from_a_library, moved, split_step, timestep_from
from gpuphong.timesteps.timestep import Timestep

_SIGNS_OF_A_WHOLE = ("__array__", "__dlpack__", "__cuda_array_interface__", "get_positions")
_NOTHING = object()


def is_live(source: object) -> bool:
    """Whether it is an iterable that `load` does not take whole."""
    if isinstance(source, str | bytes | os.PathLike | list | tuple | dict) or is_from_a_library(source):
        return False
    return isinstance(source, Iterable) and not any(hasattr(source, name) for name in _SIGNS_OF_A_WHOLE)


def open_live(source: Iterable[Any], options: dict[str, Any]) -> tuple[Scene, Iterator[Any]]:
    """The scene of the first selected item, and the selected items after it."""
    chosen = cast(slice, Animation(timesteps=options.get("timesteps")).timesteps or slice(None))
    if any(end is not None and end < 0 for end in (chosen.start, chosen.stop, chosen.step)):
        raise FieldError("an iterable's end is not known, so nothing can be counted from it", ("timesteps",))
    items = itertools.islice(source, chosen.start, chosen.stop, chosen.step)
    if (first := next(items, _NOTHING)) is _NOTHING:
        raise InputError("the iterable gave no positions")
    positions, arrays = split_step(first)
    timestep_from(positions)  # `load` would also take a file's name, or a whole trajectory
    return load(positions, **{**options, **arrays, "timesteps": ":"}), items


class LiveStoryboard(Storyboard):
    """One item a frame, until they or the frames that were asked for run out."""

    def __init__(self, setup: Setup, shot: Shot, items: Iterator[Any]) -> None:
        super().__init__(setup, shot, is_live=True)
        self._timesteps = itertools.accumulate(items, moved, initial=setup.feeds[0].as_in_file(0))
        self._particles = cast(Particles, setup.scene.objects[0])
        self._motion = Motion(self._read, self._particles, setup.scene.name, 0, 1)
        self._recent: dict[int, Timestep] = {}
        self._taken = 0

    def _read(self, index: int) -> Timestep | None:
        """Items are taken as they are needed, and kept for as long as smoothing may need them."""
        while self._taken <= index:
            try:
                if (timestep := next(self._timesteps, None)) is None:
                    break
            except InputError as error:
                raise InputError(f"frame {self._taken}: {error}") from None
            self._recent[self._taken] = timestep
            self._recent.pop(self._taken - 2 * self._motion.reach - 2, None)
            self._taken += 1
        return self._recent.get(index)

    def cues(self, frames: Iterable[int]) -> Iterator[Cue]:
        """The items are taken, and copied, on the caller's thread."""
        parts = self._particles.interpolate
        for frame in frames:
            if (timestep := self._motion.at(frame // parts, frame % parts / parts)) is None:
                return
            yield Cue(frame / parts, partial(list, [timestep] * len(self._setup.feeds)), self._shot(frame))
