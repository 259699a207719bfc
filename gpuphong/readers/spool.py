"""A film reads each timestep twice: for the survey, and to draw it. This spares it parsing them twice."""

import pickle
import shutil
import threading
import time
import weakref
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from typing import IO

import numpy as np

from gpuphong.readers.parsing.fingerprint import changed_error
from gpuphong.resources import thread_count
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Trajectory

_MOST_BYTES = 4 << 30
_SHARE_OF_FREE_SPACE = 0.25
_SECONDS_WORTH_KEEPING = 2e-7  # for each particle; binary files read faster than this
_LEAST_COUNT = 5000  # a smaller timestep is allowed as much time as one of so many particles
_SECONDS_WORTH_HELPERS = 1.5  # in all, since they take some tenths of a second to start
_MOST_HELPERS = 8  # the survey itself cannot keep up with more


def _checksum(timestep: Timestep) -> int:
    """Sums up what a file says of a timestep. Elements are left out, since they rest on earlier guesses."""
    from isal.isal_zlib import crc32

    box = timestep.box
    arrays = [values for values in timestep.table.values() if values is not timestep.elements]
    arrays += [values for values in (timestep.bonds, timestep.walls) if values is not None]
    arrays += [box.origin, box.vectors] if box else []
    checksum = crc32(f"{timestep.step} {timestep.time}".encode())
    for values in arrays:
        if not values.dtype.hasobject:
            checksum = crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data, checksum)
    return checksum


class Spool:
    """A trajectory's timesteps. Those that are slow to read wait in a temporary file, if there is room."""

    def __init__(self, trajectory: Trajectory) -> None:
        self._trajectory = trajectory
        self._lock = threading.Lock()
        self._file: IO[bytes] | None = None
        self._room = 0.0
        self._offsets: dict[int, int] = {}
        self._checksums: dict[int, int] = {}  # of the first reading of those that have to be read again

    def __getitem__(self, index: int) -> Timestep:
        """Returns a timestep. A trajectory that is too short stays at its last one."""
        index = min(index, len(self._trajectory) - 1)
        if self._file is None or index not in self._offsets:
            return self._read(index)
        with self._lock:
            self._file.seek(self._offsets[index])
            timestep: Timestep = pickle.load(self._file)
        return timestep

    def _read(self, index: int) -> Timestep:
        """Reads a timestep from the trajectory, which must give what it gave the survey."""
        timestep = self._trajectory[index]
        if index in self._checksums and self._checksums[index] != _checksum(timestep):
            raise changed_error(self._trajectory.name, f"timestep {index} was rewritten")
        return timestep

    def _note_checksum(self, index: int, timestep: Timestep) -> None:
        is_read_on_demand = self._trajectory.files and len(self._trajectory) > 1
        if is_read_on_demand and index < len(self._trajectory) and index not in self._offsets:
            self._checksums[index] = _checksum(timestep)

    def first_pass(self, indices: Sequence[int]) -> Generator[Timestep, None, None]:
        """Yields these timesteps in order. Helper processes take over once it shows that they would pay."""
        for done, index in enumerate(indices, 1):
            started = time.perf_counter()
            timestep = self[index]
            seconds = time.perf_counter() - started
            remaining = indices[done:]
            is_slow = seconds > _SECONDS_WORTH_KEEPING * max(timestep.count, _LEAST_COUNT)
            if is_slow and remaining and self._trajectory.files:
                self._open()
            self._keep(index, timestep)
            self._note_checksum(index, timestep)
            yield timestep
            if self._helpers_would_pay(remaining, seconds):
                yield from self._read_by_helpers(remaining)
                return

    def _helpers_would_pay(self, indices: Sequence[int], seconds_per_timestep: float) -> bool:
        if not indices or max(indices[0], indices[-1]) >= len(self._trajectory):
            return False
        is_long = seconds_per_timestep * len(indices) > _SECONDS_WORTH_HELPERS
        return is_long and self._file is not None and thread_count() > 1

    def _read_by_helpers(self, indices: Sequence[int]) -> Generator[Timestep, None, None]:
        from gpuphong.readers.parallel import read_in_parallel

        helper_count = min(thread_count(), _MOST_HELPERS, len(indices))
        with closing(read_in_parallel(self._trajectory, indices, helper_count)) as timesteps:
            for index, timestep in zip(indices, timesteps, strict=True):
                self._keep(index, timestep)
                self._note_checksum(index, timestep)
                yield timestep

    def _open(self) -> None:
        if self._file is not None:
            return
        import tempfile

        with suppress(OSError):
            free_bytes = shutil.disk_usage(tempfile.gettempdir()).free
            self._room = min(_MOST_BYTES, _SHARE_OF_FREE_SPACE * free_bytes)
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
