"""A film reads each timestep twice: for the survey, and to draw it. This spares it parsing them twice."""

import pickle
import shutil
import threading
import time
import weakref
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from typing import IO

from gpuphong.readers.parallel import read_in_parallel
from gpuphong.resources import thread_count
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Trajectory

_MOST_BYTES = 4 << 30
_SHARE_OF_FREE_SPACE = 0.25
_SECONDS_WORTH_KEEPING = 2e-7  # for each particle; binary files read faster than this
_SECONDS_WORTH_HELPERS = 1.5  # in all, since they take some tenths of a second to start
_MOST_HELPERS = 8  # the survey itself cannot keep up with more


class Spool:
    """A trajectory's timesteps. Those that are slow to read wait in a temporary file, if there is room."""

    def __init__(self, trajectory: Trajectory) -> None:
        self._trajectory, self._lock = trajectory, threading.Lock()
        self._file: IO[bytes] | None = None
        self._room = 0.0
        self._offsets: dict[int, int] = {}

    def __getitem__(self, index: int) -> Timestep:
        """A trajectory that is too short stays at its last timestep."""
        index = min(index, len(self._trajectory) - 1)
        if self._file is None or index not in self._offsets:
            return self._trajectory[index]
        with self._lock:
            self._file.seek(self._offsets[index])
            timestep: Timestep = pickle.load(self._file)
        return timestep

    def first_pass(self, indices: Sequence[int]) -> Generator[Timestep, None, None]:
        """These timesteps in order. They are read here until it shows that helpers would pay."""
        for done, index in enumerate(indices, 1):
            started = time.perf_counter()
            timestep = self[index]
            seconds, rest = time.perf_counter() - started, indices[done:]
            if (
                rest
                and self._trajectory.files
                and seconds > _SECONDS_WORTH_KEEPING * max(len(timestep.positions), 5000)
            ):
                self._open()
            self._keep(index, timestep)
            yield timestep
            is_readable = rest and max(rest[0], rest[-1]) < len(self._trajectory)
            if (
                is_readable
                and self._file
                and thread_count() > 1
                and seconds * len(rest) > _SECONDS_WORTH_HELPERS
            ):
                break
        else:
            return
        with closing(
            read_in_parallel(self._trajectory, rest, min(thread_count(), _MOST_HELPERS, len(rest)))
        ) as later:
            for index, timestep in zip(rest, later, strict=True):
                self._keep(index, timestep)
                yield timestep

    def _open(self) -> None:
        import tempfile

        with suppress(OSError):
            if self._file is None:
                self._room = min(
                    _MOST_BYTES, _SHARE_OF_FREE_SPACE * shutil.disk_usage(tempfile.gettempdir()).free
                )
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (it lives as long as the spool)
                weakref.finalize(self, self._file.close)

    def _keep(self, index: int, timestep: Timestep) -> None:
        if self._file is None or self._room <= 0 or index in self._offsets or index >= len(self._trajectory):
            return
        data = pickle.dumps(timestep, pickle.HIGHEST_PROTOCOL)
        self._room -= len(data)
        with suppress(OSError), self._lock:
            offset = self._file.seek(0, 2)
            if self._room >= 0 and self._file.write(data) == len(data):
                self._offsets[index] = offset
                return
        self._room = 0
