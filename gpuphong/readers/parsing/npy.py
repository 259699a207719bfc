"""The arrays of a .npy or .npz file: checked by their headers, read on demand, never unpickled."""

import io
import math
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from gpuphong.aliases import Array
from gpuphong.errors import GpuphongError, InputError, is_machine_fault, quoted, reading_error
from gpuphong.limits import MAX_COLUMNS
from gpuphong.readers.parsing.text import BLOCK_BYTES, expansion_error, most_expanded_bytes
from gpuphong.readers.parsing.unpacked import BinaryFile, Unpacked

_LOCAL_HEADER = struct.Struct("<26xHH")  # a zip member's; it ends with the lengths of two more fields
_MOST_HEADER_BYTES = 1 << 16


@contextmanager
def _as_input_error(name: str) -> Iterator[None]:
    try:
        yield
    except GpuphongError:
        raise
    except Exception as error:  # zipfile, zlib, tokenize and NumPy each have their own kinds
        if is_machine_fault(error):
            raise reading_error(name, error) from None
        raise InputError(f"{name}: damaged NumPy file: {quoted(str(error))}") from None


def _member_blocks(file: BinaryFile, member: str, name: str) -> Iterator[bytes]:
    with _as_input_error(name), zipfile.ZipFile(file.path()) as archive, archive.open(member) as stream:
        yield from iter(partial(stream.read, BLOCK_BYTES), b"")


class StoredArray:
    """One array, `size` bytes with its header, at `start` in the file or else in a compressed `member`."""

    def __init__(
        self, file: BinaryFile, name: str, header: IO[bytes], size: int, start: int = 0, member: str = ""
    ) -> None:
        is_first_version = npy_format.read_magic(header) == (1, 0)
        read = npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # of headers that Python 2 wrote
            self.shape, self._is_fortran, self.dtype = read(header)
        self._name = name
        self.offset = start + header.tell()
        self._blocks = partial(_member_blocks, file, member, name) if member else None
        self._file = Unpacked(self._blocks, name) if self._blocks else file
        self._byte_count = math.prod(self.shape) * self.dtype.itemsize
        fits = min(self.shape, default=0) >= 0 and self._byte_count <= size - header.tell()
        if not fits and not self.dtype.hasobject:
            raise InputError(f"{name}: the header claims shape {self.shape}, more than the file holds")

    def read(self, timestep: int | None = None) -> Array:
        """Returns the whole array, or one index of its first axis."""
        if self.dtype.hasobject:
            raise InputError(f"{self._name}: holds pickled Python objects, which are never loaded")
        with _as_input_error(self._name):
            if not self._byte_count:
                return np.zeros(self.shape if timestep is None else self.shape[1:], self.dtype)
            if self._blocks and timestep is None:
                data = b"".join(self._blocks())
                whole = np.ndarray(self.shape, self.dtype, data, self.offset, order=self._order)
            elif not self._is_fortran:
                return self._read_in_one_piece(timestep)
            else:
                whole = np.memmap(self._file.path(), self.dtype, "r", self.offset, self.shape, self._order)
            part = whole if timestep is None else whole[timestep]
            return np.array(part, self.dtype.newbyteorder("="), order="C")

    def _read_in_one_piece(self, timestep: int | None) -> Array:
        """Reads without mapping the file, which would crash the process if the file were cut meanwhile."""
        values = np.empty(self.shape if timestep is None else self.shape[1:], self.dtype)
        with self._file.path().open("rb") as file:
            file.seek(self.offset + (timestep or 0) * values.nbytes)
            if file.readinto(values.reshape(-1).view(np.uint8).data) < values.nbytes:
                raise EOFError("it ends within an array")
        return values.astype(self.dtype.newbyteorder("="), copy=False)

    @property
    def _order(self) -> "np._OrderCF":
        return "F" if self._is_fortran else "C"

    def release(self) -> None:
        self._file.release()


def stored_arrays(file: BinaryFile, name: str) -> dict[str, StoredArray]:
    """Returns a file's arrays by name. The one array of a .npy file has an empty name."""
    with _as_input_error(name), file.path().open("rb") as stream:
        size = file.path().stat().st_size
        if stream.peek(2)[:2] != b"PK":
            return {"": StoredArray(file, name, _header(stream), size)}
        arrays = {}
        with zipfile.ZipFile(stream) as archive:
            for member in _array_members(archive, size, name):
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(f"{name}: compressed by a method that NumPy does not write")
                with archive.open(member) as opened:
                    header = _header(opened)
                if member.compress_type == zipfile.ZIP_STORED:
                    array = StoredArray(file, name, header, member.file_size, _data_offset(stream, member))
                else:
                    array = StoredArray(file, name, header, member.file_size, member=member.filename)
                arrays[member.filename.removesuffix(".npy")] = array
        return arrays


def _array_members(archive: zipfile.ZipFile, archive_size: int, name: str) -> list[zipfile.ZipInfo]:
    """Returns the archive's .npy files, if their count and size are within the limits."""
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if sum(member.file_size for member in members) > most_expanded_bytes(archive_size):
        raise expansion_error(name)
    if len(members) > MAX_COLUMNS:
        raise InputError(f"{name}: {len(members):,} arrays; the limit is {MAX_COLUMNS:,}")
    return members


def _data_offset(stream: IO[bytes], member: zipfile.ZipInfo) -> int:
    stream.seek(member.header_offset)
    name_length, extra_length = _LOCAL_HEADER.unpack(stream.read(_LOCAL_HEADER.size))
    return stream.tell() + int(name_length + extra_length)


def _header(stream: IO[bytes]) -> IO[bytes]:
    """Returns a bounded copy of an array's start, since NumPy reads as long a header as the file claims."""
    return io.BytesIO(stream.read(_MOST_HEADER_BYTES))
