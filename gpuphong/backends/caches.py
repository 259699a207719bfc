"""Arrays that an engine keeps from one job to the next."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gpuphong.packing.job import Job
from gpuphong.packing.layout import GRID_PADDING, Task

Buffer = TypeVar("Buffer")

# The pointer, in the Job of kernels/job.h, to the array that each task fills.
GRID_ARRAYS = {
    Task.SPLAT_DENSITY: "grid.density",
    Task.BAKE_SKY: "grid.sky.values",
    Task.BAKE_LIGHTS: "grid.lights.values",
}
_CHANNELS_PER_WORD = 4


class ArrayCache(Generic[Buffer]):
    """One array that serves job after job, until they need one with another key."""

    def __init__(self) -> None:
        self._entry: tuple[object, Buffer] | None = None

    def get(self, key: object, length: int, make: Callable[[int], Buffer]) -> Buffer:
        """Returns the array for a key. A job that needs none, as a depth pass does, changes nothing."""
        if not length:
            return make(0)
        if self._entry:
            cached_key, array = self._entry
            if cached_key == key:
                return array
        array = make(length)
        self._entry = key, array
        return array


class _GridTask(NamedTuple):
    task: Task
    words: int  # in the array that it fills
    key: object  # all that the array depends on, beside the geometry


def _grid_tasks(job: Job) -> Iterator[_GridTask]:
    grid = job.grid
    columns, rows, slices = grid.size
    if not columns:
        return
    cells = grid.origin.tobytes(), grid.cell, grid.size
    yield _GridTask(Task.SPLAT_DENSITY, (columns + GRID_PADDING) * rows * slices + 2 * GRID_PADDING, cells)
    for task, baked in ((Task.BAKE_SKY, grid.sky), (Task.BAKE_LIGHTS, grid.lights)):
        if baked.channels:
            words = math.prod(grid.size) * math.ceil(baked.channels / _CHANNELS_PER_WORD)
            # A packet may read past the end.
            yield _GridTask(task, words + GRID_PADDING, (cells, baked.taps.tobytes()))


class GridCache(Generic[Buffer]):
    """An engine's occlusion grid. A turntable bakes only the lights anew in each frame."""

    def __init__(self) -> None:
        self._caches: dict[Task, ArrayCache[Buffer]] = {task: ArrayCache() for task in GRID_ARRAYS}

    def arrays_for(
        self,
        job: Job,
        zeros: Callable[[int, type[np.int32]], Buffer],
        run: Callable[[Task, dict[str, Buffer]], None],
    ) -> dict[str, Buffer]:
        """Returns the grid's arrays, by their pointers.

        `run` runs a task, given the array that it fills and those of the earlier tasks.
        """
        arrays: dict[str, Buffer] = {}

        def make(task: Task, words: int) -> Buffer:
            array = zeros(words, np.int32)
            run(task, arrays | {GRID_ARRAYS[task]: array})
            return array

        for task, words, key in _grid_tasks(job):
            arrays[GRID_ARRAYS[task]] = self._caches[task].get(key, words, partial(make, task))
        return arrays
