"""Counting the time and the rays that a render has taken so far."""

import threading
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


class Tally:
    """The seconds of each stage, the rays of each kind and the backends that drew. Any thread may add."""

    def __init__(self, *, counts_rays: bool) -> None:
        self.counts_rays = counts_rays
        self.seconds: dict[str, float] = {}
        self.counts: Counter[str] = Counter()
        self.backends: list[str] = []
        self._lock = threading.Lock()
        self._started = time.perf_counter()

    def clear(self) -> None:
        self.seconds = {}
        self.counts = Counter()
        self.backends = []

    def elapsed(self) -> float:
        """Returns the seconds since the tally was made."""
        return time.perf_counter() - self._started

    def add_seconds(self, stage: str, seconds: float) -> None:
        with self._lock:
            self.seconds[stage] = self.seconds.get(stage, 0.0) + seconds

    def add_frame(self, backend: str, counts: Mapping[str, int] | None) -> None:
        with self._lock:
            self.counts.update(counts)
            if backend not in self.backends:
                self.backends.append(backend)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Adds the time that the block takes to the stage."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self.add_seconds(stage, time.perf_counter() - started)
