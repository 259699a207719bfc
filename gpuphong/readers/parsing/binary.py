"""Binary trajectories, whose every count is checked against the file's size before it is believed."""

import math
import struct
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import FileIO

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, reading_error, warn
from gpuphong.limits import MAX_PARTICLES, MAX_TIMESTEPS
from gpuphong.readers.parsing.base import FileTrajectory, Options, RowError
from gpuphong.readers.parsing.text import CutOffError, Source
from gpuphong.readers.parsing.unpacked import BinaryFile
from gpuphong.readers.parsing.values import checked_range
from gpuphong.timesteps.timestep import Timestep


class BinaryTrajectory(FileTrajectory):
    """The base of binary formats. A subclass says where its timesteps start, and how one is decoded."""

    has_damaged_tail = False  # `scan` sets it if what follows the timesteps is not just cut off

    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, options)
        self._file = BinaryFile(source)
        self.size = self._file.path().stat().st_size
        try:
            self.starts, end = self.scan()
        except EOFError:
            self.starts = ()
            end = 0
        has_tail = end < self.size
        if len(self) > MAX_TIMESTEPS:
            raise InputError(f"{self.name}: more than the limit of {MAX_TIMESTEPS:,} timesteps")
        if has_tail and not len(self):
            raise CutOffError(f"{self.name}: the file ends before its first timestep is complete")
        if not len(self):
            raise InputError(f"{self.name}: no particles found")
        if has_tail and not source.is_compressed:
            source.fingerprint.end_at(end)
        if self.has_damaged_tail:
            tail = f"the last {self.size - end:,} bytes are damaged or unwritten"
            warn(f"{self.name}: {tail}; reading the {len(self):,} timesteps before them")
        elif has_tail:
            warn(f"{self.name}: the last timestep is cut off; reading the {len(self):,} before it")

    @abstractmethod
    def scan(self) -> tuple[Sequence[int], int]:
        """Returns the offset of each whole timestep, and the offset at which the last one ends."""

    @abstractmethod
    def decode(self, index: int) -> Timestep:
        """Returns one timestep. A RowError that it raises names a particle."""

    def __len__(self) -> int:
        return len(self.starts)

    def release(self) -> None:
        self._file.release()

    def read(self, index: int) -> Timestep:
        try:
            return self.decode(index)
        except RowError as error:
            raise InputError(f"{self.name}: timestep {index}, particle {error.row}: {error.cause}") from None
        except EOFError:
            raise InputError(f"{self.name}: the file became shorter while it was being read") from None

    def damaged(self, offset: int, cause: str) -> InputError:
        return InputError(f"{self.name}: damaged at byte {offset:,}: {cause}")

    def particle_count(self, offset: int, count: int) -> int:
        """Returns a count that was read at this offset, if it is within the limit."""
        if not 0 < count <= MAX_PARTICLES:
            raise self.damaged(offset, f"expected 1 to {MAX_PARTICLES:,} particles, found {count:,}")
        return count

    @contextmanager
    def _opened(self, offset: int, count: int) -> Iterator[FileIO]:
        if offset < 0 or count < 0 or offset + count > self.size:
            raise EOFError
        try:
            with FileIO(self._file.path()) as file:
                file.seek(offset)
                yield file
        except OSError as error:
            raise reading_error(self.name, error) from None

    def bytes_at(self, offset: int, count: int) -> bytes:
        """Returns exactly `count` bytes, or raises EOFError."""
        with self._opened(offset, count) as file:
            data = file.read(count)
        if len(data) < count:
            raise EOFError
        return data

    def integers(self, offset: int, struct_format: str) -> tuple[int, ...]:
        """Returns the integers that a format of the `struct` module describes."""
        return struct.unpack(struct_format, self.bytes_at(offset, struct.calcsize(struct_format)))

    def real(self, offset: int, struct_format: str) -> float:
        """Returns the one floating-point number that a format of the `struct` module describes."""
        (number,) = struct.unpack(struct_format, self.bytes_at(offset, struct.calcsize(struct_format)))
        return float(number)

    def array(self, offset: int, dtype: str, *shape: int) -> Array:
        """Returns an array that is stored as `dtype`, in this machine's byte order."""
        stored = np.dtype(dtype)
        count = math.prod(shape)
        with self._opened(offset, stored.itemsize * count) as file:
            values = np.empty(count, stored.newbyteorder("="))
            if file.readinto(values.data) < values.nbytes:
                raise EOFError
        values[:] = values.view(stored)  # in place: a second buffer would be paged in anew for each timestep
        return values.reshape(shape)


def padded_to_four(size: int) -> int:
    """Returns a size in bytes with the padding that XDR and NetCDF add."""
    return size + -size % 4


def velocity_columns(velocities: Array | None) -> dict[str, Array]:
    """Returns (N, 3) velocities as the columns vx, vy and vz."""
    if velocities is None:
        return {}
    return dict(zip(("vx", "vy", "vz"), velocities.T, strict=True))


def rounded_float32(number: float | Array) -> float | None:
    """Returns a number to the seven digits that float32 holds, or None unless it is finite."""
    return float(f"{float(number):.7g}") if math.isfinite(number) else None


def box_edges(values: Array) -> Array:
    """Returns nine finite numbers as the (3, 3) float64 edges of a box."""
    return checked_range(values.reshape(3, 3), "the box").astype(np.float64)
