"""Films of positions that arrive one by one, as from a running simulation."""

import itertools
import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from gpuphong.columns.columns import Columns
from gpuphong.errors import FieldError, InputError
from gpuphong.film.live_checks import LiveChecks
from gpuphong.film.storyboard import FramePlan, Storyboard
from gpuphong.limits import MAX_FRAMES
from gpuphong.loading.load import load
from gpuphong.picture.shot import Shot
from gpuphong.prepare.setup import Setup
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Animation
from gpuphong.timesteps.from_arrays import is_from_a_library, moved, split_step, timestep_from
from gpuphong.timesteps.timestep import Timestep

_SIGNS_OF_A_WHOLE = ("__array__", "__dlpack__", "__cuda_array_interface__", "get_positions")


def is_live(source: object) -> bool:
    """Tells whether a source is an iterable that `load` does not take whole."""
    if isinstance(source, str | bytes | os.PathLike | list | tuple | dict) or is_from_a_library(source):
        return False
    return isinstance(source, Iterable) and not any(hasattr(source, name) for name in _SIGNS_OF_A_WHOLE)


class LiveItems(NamedTuple):
    """What a running simulation gives before and after the item that its scene was made from."""

    empty_count: int  # the items before it, which have no particles
    later: Iterator[object]


def open_live(source: Iterable[object], options: dict[str, Any]) -> tuple[Scene, LiveItems]:
    """Makes the scene from the first selected item that has particles, since only that can set its scale."""
    selected = cast(slice, Animation(timesteps=options.get("timesteps")).timesteps or slice(None))
    if any(end is not None and end < 0 for end in (selected.start, selected.stop, selected.step)):
        raise FieldError("an iterable's end is not known, so nothing can be counted from it", ("timesteps",))
    items = itertools.islice(source, selected.start, selected.stop, selected.step)
    most_taken = Animation(frames=options.get("frames")).frames or MAX_FRAMES
    taken_count = 0
    for item in itertools.islice(items, most_taken):
        taken_count += 1
        positions, arrays = split_step(item)
        if timestep_from(positions).count:  # `load` would also take a file's name, or a whole trajectory
            break
    if not taken_count:
        raise InputError("the iterable gave no positions")
    return load(positions, **{**options, **arrays, "timesteps": ":"}), LiveItems(taken_count - 1, items)


class LiveStoryboard(Storyboard):
    """Gives each item a frame, until they or the frames that were asked for run out."""

    def __init__(self, setup: Setup, shot: Shot, items: LiveItems) -> None:
        super().__init__(setup, shot, is_live=True)
        source = setup.sources[0]
        self._context = source.context
        first = source.original(0)
        self._unread = itertools.chain(
            itertools.repeat(first.take(np.arange(0)), items.empty_count),
            itertools.accumulate(items.later, moved, initial=first),
        )
        self._checks = LiveChecks(setup)
        self._pipeline = source.pipeline.reading_from(self._read)
        self._recent: dict[int, Timestep] = {}
        self._taken_count = 0

    def _read(self, index: int) -> Timestep | None:
        """Takes items as they are needed, and keeps them for as long as smoothing may need them."""
        kept_count = self._pipeline.looks_back + 1 + self._pipeline.looks_ahead
        while self._taken_count <= index:
            try:
                timestep = next(self._unread, None)
            except InputError as error:
                raise InputError(f"frame {self._taken_count}: {error}") from None
            if timestep is None:
                break
            self._recent[self._taken_count] = timestep
            self._recent.pop(self._taken_count - kept_count, None)
            self._taken_count += 1
        return self._recent.get(index)

    def plans(self, frames: Iterable[int]) -> Iterator[FramePlan]:
        """The items are taken, and copied, on the caller's thread."""
        for frame in frames:
            index, part = divmod(frame, self._parts)
            timestep = self._pipeline.at(index, part / self._parts)
            if timestep is None:
                return
            columns = Columns(timestep, self._context)
            self._checks.check(frame, columns)
            of_layers = [columns] * len(self._setup.layers)
            yield FramePlan(frame / self._parts, partial(list, of_layers), self._shot(frame))
