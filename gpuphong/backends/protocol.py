"""What a backend is given, and what it gives back."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.geometry import Geometry
from gpuphong.backends.layout import COUNTERS, GRID_PADDING, TRACE_ENTRY, Output, Task

_TYPES = {Output.BYTES: np.uint8, Output.WORDS: np.uint16, Output.PRIMITIVE: np.int32}


@dataclass(frozen=True, eq=False)
class Job:
    """One region of one picture. `numbers` is a layout.JOB whose pointers are still null."""

    numbers: Any
    tables: dict[str, Array]  # for the pointers of these names, such as materials and lights
    counts_rays: bool = False

    def __getitem__(self, key: str) -> Any:
        return self.numbers[key][()]

    @property
    def shape(self) -> tuple[int, int, int]:
        return int(self["bottom"] - self["top"]), int(self["right"] - self["left"]), int(self["channels"])

    @property
    def dtype(self) -> Any:
        return _TYPES.get(Output(self["output"]), np.float32)

    def fog_tasks(self) -> Iterator[tuple[Task, str, int, object]]:
        """What is to be filled before it is rendered: by which task, its pointer, its words, and a key.

        The key is all that the array depends on, beside the geometry.
        """
        grid = self["grid"]
        width, *others = map(int, grid["size"])
        if not width:
            return
        cells = grid["origin"].tobytes(), float(grid["cell"]), width, *others
        yield (
            Task.SPLAT_DENSITY,
            "grid.density",
            (width + GRID_PADDING) * math.prod(others) + 2 * GRID_PADDING,
            cells,
        )
        for task, name in ((Task.BAKE_SKY, "sky"), (Task.BAKE_LIGHTS, "lights")):
            if words := width * math.prod(others) * math.ceil(grid[name]["channels"] / 4):
                key = cells, self.tables[f"grid.{name}.taps"].tobytes()
                yield task, f"grid.{name}.values", words + GRID_PADDING, key  # a packet may read past the end

    def blank_notes(self) -> dict[str, Array]:
        """The tables that a kernel fills beside the pixels; a record of bounce -1 was not written."""
        trace_entries = np.zeros(self["trace_capacity"], TRACE_ENTRY)
        trace_entries["bounce"] = -1
        return {
            "counts": np.zeros(len(COUNTERS) * self.counts_rays, np.uint64),
            "trace_entries": trace_entries,
        }


@dataclass(frozen=True, eq=False)
class Result:
    values: Array  # of the job's shape and dtype
    counts: Array  # by layout.COUNTERS; empty unless the job counts rays
    trace_entries: Array


class Kept:
    """An array that serves job after job, until they need one with another key."""

    def __init__(self) -> None:
        self._held: tuple[object, Any] = None, None

    def get(self, key: object, length: int, make: Callable[[int], Any]) -> Any:
        """A job that needs none, such as a depth pass, leaves it alone."""
        held_key, array = self._held
        if length and held_key == key:
            return array
        array = make(length)
        if length:
            self._held = key, array
        return array


class KeptFog:
    """An engine's grid. A turntable spreads it and looks at the sky once, and at the lights in each frame."""

    def __init__(self) -> None:
        self._kept = {task: Kept() for task in Task}

    def arrays(
        self, job: Job, zeros: Callable[[int, Any], Any], fill: Callable[[Task, dict[str, Any]], None]
    ) -> dict[str, Any]:
        """By the names of their pointers. `fill` runs a task, given its array and the earlier ones."""
        arrays: dict[str, Any] = {}

        def make(task: Task, name: str, length: int) -> Any:
            fill(task, arrays | {name: (array := zeros(length, np.int32))})
            return array

        for task, name, length, key in job.fog_tasks():
            arrays[name] = self._kept[task].get(key, length, partial(make, task, name))
        return arrays


class Engine(Protocol):
    """One geometry, built and uploaded."""

    def start(self, job: Job) -> Callable[[], Result]:
        """Begins the job, and returns the function that waits for its result."""


class Backend(Protocol):
    """Making one raises BackendError, with the cause and the cure, where it cannot run."""

    name: str
    description: str

    def load(self, geometry: Geometry) -> Engine: ...
