"""What the caller hears of a render, while it runs and afterwards."""

import threading
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol


class Progress(Protocol):
    """Both are called on the thread that called `render_to`."""

    def start(self, total: int, done: int, backend_summary: str) -> None:
        """`done` of the `total` steps were kept from an earlier run. A total of 0 is not known yet."""

    def advance(self) -> None:
        """One more frame, or band of a poster, is finished."""


class Silent:
    """Progress that nobody follows."""

    def start(self, total: int, done: int, backend_summary: str) -> None:
        pass

    def advance(self) -> None:
        pass


@dataclass(frozen=True)
class Report:
    """What one call of `render_to` did."""

    output: Path
    backend: str  # several are joined by "+", as after a GPU's failure
    frames: int  # in the whole film
    rendered: int  # by this call
    is_complete: bool  # False after a shard, which leaves its pieces for the last call
    counts: dict[str, int]  # of rays; empty unless they were counted
    seconds: dict[str, float]  # by stage; stages overlap, so they may add up to more than "total"


class Tally:
    """Times, ray counts and the backends that drew, from any thread."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self.counts: Counter[str] = Counter()
        self.backends: list[str] = []
        self._lock, self._started = threading.Lock(), time.perf_counter()

    def clear(self) -> None:
        self.seconds, self.counts, self.backends = {}, Counter(), []

    def elapsed(self) -> float:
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
        started = time.perf_counter()
        try:
            yield
        finally:
            self.add_seconds(stage, time.perf_counter() - started)
