"""Tells a file that was replaced or rewritten from one that has only grown, or was only touched."""

import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from gpuphong.errors import FileChangedError, GpuphongError, display_name, reading_error

_SAMPLE_BYTES = 1 << 12
_SAMPLE_COUNT = 16


class _Stamp(NamedTuple):
    """What the file system knows of a file. While this stays the same, so do the contents."""

    inode: int
    size: int
    modified: int
    status_changed: int

    @classmethod
    def of(cls, status: os.stat_result) -> "_Stamp":
        return cls(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def changed_error(name: str, what: str = "the file was replaced or rewritten") -> FileChangedError:
    return FileChangedError(f"{name}: {what} while it was being read; start again, or use a copy of it")


class Fingerprint:
    """Checksums of samples from the start to the end of a file, as it was when it was opened."""

    def __init__(self, path: Path, sample_count: int = _SAMPLE_COUNT) -> None:
        self._path = path.absolute()
        self._name = display_name(path)
        self._sample_count = sample_count
        try:
            self._stamp = _Stamp.of(path.stat())
        except (OSError, ValueError) as error:
            raise reading_error(self._name, error) from None
        self._size = self._stamp.size
        self.leave_out([])

    def leave_out(self, spans: Sequence[range]) -> None:
        """Takes the checksums without these spans of bytes, which a writer changes as it adds timesteps."""
        self._left_out = spans
        self._checksums = self._present_checksums()

    def end_at(self, size: int) -> None:
        """Leaves out all from here on, which may be room that a writer is yet to fill or to give back."""
        # The file has been scanned since it was sampled. Meanwhile a writer changes only its last part.
        for sample, checksum in self._present_checksums().items():
            if sample.stop <= size // 2 and checksum != self._checksums[sample]:
                raise changed_error(self._name)
        self._size = min(self._size, size)
        self._checksums = self._present_checksums()

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Raises InputError after the block if the file has changed. That explains any error in it, too."""
        try:
            yield
        except Exception:
            self._check()
            raise
        self._check()

    def _check(self) -> None:
        try:
            stamp = _Stamp.of(self._path.stat())
        except OSError as error:
            raise self._error(error) from None
        if stamp == self._stamp:
            return
        if stamp.size < self._size:
            raise changed_error(self._name, "the file became shorter")
        if self._is_another_file(stamp) or self._present_checksums() != self._checksums:
            raise changed_error(self._name)
        self._stamp = stamp

    def _error(self, error: OSError) -> GpuphongError:
        if isinstance(error, FileNotFoundError):
            return changed_error(self._name, "the file was removed")
        return reading_error(self._name, error)

    def _is_another_file(self, stamp: _Stamp) -> bool:
        """A new inode alone says little: rsync grows a file by renaming, and some mounts renumber files."""
        is_written_anew = stamp.inode != self._stamp.inode and stamp.modified != self._stamp.modified
        return is_written_anew and stamp.size <= self._stamp.size

    def _samples(self) -> list[range]:
        """Returns evenly spread spans of bytes. A small file is one span."""
        if self._size <= self._sample_count * _SAMPLE_BYTES:
            return [range(self._size)]
        last_start = self._size - _SAMPLE_BYTES
        starts = (last_start * number // (self._sample_count - 1) for number in range(self._sample_count))
        return [range(start, start + _SAMPLE_BYTES) for start in starts]

    def _present_checksums(self) -> dict[range, int]:
        try:
            with self._path.open("rb", buffering=0) as file:
                return {sample: self._checksum_of(file, sample) for sample in self._samples()}
        except OSError as error:
            raise self._error(error) from None

    def _checksum_of(self, file: IO[bytes], sample: range) -> int:
        file.seek(sample.start)
        data = bytearray(file.read(len(sample)))
        for span in self._left_out:
            overlap = slice(max(span.start - sample.start, 0), max(span.stop - sample.start, 0))
            data[overlap] = bytes(len(data[overlap]))
        return zlib.crc32(data)
