"""What a backend is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.geometry import Geometry
from gpuphong.backends.layout import COUNTERS, RECORD, Output

_TYPES = {Output.BYTES: np.uint8, Output.WORDS: np.uint16, Output.PRIMITIVE: np.int32}


@dataclass(frozen=True, eq=False)
class Job:
    """One region of one picture. `numbers` is a layout.JOB whose pointers are still null."""

    numbers: Any
    tables: dict[str, Array]  # for the pointers of these names: materials, first_materials, lights, points
    counts_rays: bool = False

    def __getitem__(self, key: str) -> Any:
        return self.numbers[key][()]

    @property
    def shape(self) -> tuple[int, int, int]:
        return int(self["bottom"] - self["top"]), int(self["right"] - self["left"]), int(self["channels"])

    @property
    def dtype(self) -> Any:
        return _TYPES.get(Output(self["output"]), np.float32)

    @property
    def cache_length(self) -> int:
        effects = self["effects"]
        channels = 4 if effects["secondary_light"] > 0 else 1
        return int(self["first_cone"]) * int(effects["cache_side"]) ** 2 * channels

    @property
    def cache_key(self) -> tuple[object, ...]:
        """All that the ambient cache depends on, beside the geometry."""
        effects = self["effects"]
        lights = self.tables["lights"].tobytes() if effects["secondary_light"] > 0 else None
        return int(effects["cache_side"]), int(effects["cache_rays"]), float(effects["reach"]), lights

    def blank_notes(self) -> dict[str, Array]:
        """The tables that a kernel fills beside the pixels; a record of bounce -1 was not written."""
        records = np.zeros(self["record_room"], RECORD)
        records["bounce"] = -1
        return {"counts": np.zeros(len(COUNTERS) * self.counts_rays, np.uint64), "records": records}


@dataclass(frozen=True, eq=False)
class Result:
    values: Array  # of the job's shape and dtype
    counts: Array  # by layout.COUNTERS; empty unless the job counts rays
    records: Array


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

    def ambient_cache(self, job: Job, zeros: Callable[[int, Any], Any]) -> Any:
        return self.get(job.cache_key, job.cache_length, lambda length: zeros(length, np.float32))


class Engine(Protocol):
    """One geometry, built and uploaded."""

    def start(self, job: Job) -> Callable[[], Result]:
        """Begins the job, and returns the function that waits for its result."""


class Backend(Protocol):
    """Making one raises BackendError, with the cause and the cure, where it cannot run."""

    name: str
    description: str

    def load(self, geometry: Geometry) -> Engine: ...
