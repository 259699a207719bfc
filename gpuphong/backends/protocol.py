"""What a backend is given, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import Job


class Result(NamedTuple):
    values: Array  # of the job's shape and dtype
    counts: Array  # by layout.COUNTERS; empty unless the job counts rays
    trace_entries: Array


class Engine(Protocol):
    """One geometry, built and uploaded."""

    def start(self, job: Job) -> Callable[[], Result]:
        """Begins the job, and returns the function that waits for its result."""


class Backend(Protocol):
    """A way to render. Making one raises BackendError, with the cause and the cure, where it cannot run."""

    name: str
    description: str

    def load(self, geometry: Geometry) -> Engine: ...
