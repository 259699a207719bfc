"""What a backend is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.jobs import Job
from gpuphong.packing.layout import Task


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
