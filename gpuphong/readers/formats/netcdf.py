"""AMBER's trajectories and restart files, in the classic NetCDF formats."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError
from gpuphong.readers.parsing.binary import (
    BinaryTrajectory,
    padded_to_four,
    rounded_float32,
    velocity_columns,
)
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.values import checked_positions, checked_range
from gpuphong.timesteps.timestep import Timestep

# NetCDF numbers its types from 1. Each of these ends in its count of bytes.
_DTYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1))
_VERSION_OFFSET = 3
_MOST_ITEMS = 1000
_MOST_HEADER_BYTES = 1 << 20
_ZEROS_OF_UNWRITTEN_FRAME = 48  # bytes, at the end of its positions


def _item_bytes(dtype: str) -> int:
    return int(dtype[-1])


class _Variable(NamedTuple):
    dtype: str
    shape: tuple[int, ...]  # of one frame's values
    is_per_frame: bool
    start: int
    scale: float

    @property
    def byte_count(self) -> int:
        return math.prod(self.shape) * _item_bytes(self.dtype)


class _HeaderParser:
    """A cursor over the header, which lists the dimensions, the file's attributes and the variables."""

    def __init__(self, file: BinaryTrajectory) -> None:
        self._file = file
        (version,) = file.bytes_at(_VERSION_OFFSET, 1)
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8
        self._cursor = _VERSION_OFFSET + 1
        self.frame_count = self._size()  # it is stale after a crash

    def variables(self) -> dict[bytes, _Variable]:
        """Reads the whole header, and returns its variables by name."""
        dimension_lengths = [self._size() for _ in self._item_names()]
        self._scale_in_attributes()
        return {name: self._variable(dimension_lengths) for name in self._item_names()}

    def _variable(self, dimension_lengths: list[int]) -> _Variable:
        dimensions = [self._size() for _ in range(self._small_count())]
        if any(dimension >= len(dimension_lengths) for dimension in dimensions):
            raise self._file.damaged(self._cursor, "a variable has an unknown dimension")
        shape = tuple(dimension_lengths[dimension] for dimension in dimensions)
        scale = self._scale_in_attributes()
        dtype = self._dtype()
        self._size()  # its bytes, which follow from the shape
        start = self._unsigned(self._offset_bytes)
        is_per_frame = shape[:1] == (0,)  # the dimension that grows has no length
        return _Variable(dtype, shape[1:] if is_per_frame else shape, is_per_frame, start, scale)

    def _unsigned(self, byte_count: int) -> int:
        number = int.from_bytes(self._file.bytes_at(self._cursor, byte_count), "big")
        self._cursor += byte_count
        return number

    def _size(self) -> int:
        return self._unsigned(self._count_bytes)

    def _small_count(self) -> int:
        count = self._size()
        if count > _MOST_ITEMS:
            raise self._file.damaged(self._cursor, f"a count of {count:,} in the header")
        return count

    def _skip(self, byte_count: int) -> int:
        """Passes some bytes with their padding, and returns where they start."""
        start = self._cursor
        self._cursor += padded_to_four(byte_count)
        if self._cursor > _MOST_HEADER_BYTES:
            raise self._file.damaged(start, "the header does not end")
        return start

    def _dtype(self) -> str:
        start = self._cursor
        code = self._unsigned(4)
        if code not in _DTYPES:
            raise self._file.damaged(start, "expected a NetCDF type")
        return _DTYPES[code]

    def _item_names(self) -> Iterator[bytes]:
        """Yields the name of each item of a list. The caller reads the rest of that item."""
        self._unsigned(4)  # which list it is
        for _ in range(self._small_count()):
            length = self._small_count()
            yield self._file.bytes_at(self._skip(length), length)

    def _scale_in_attributes(self) -> float:
        """Passes a list of attributes, and returns its `scale_factor`, or else 1."""
        scale = 1.0
        for name in self._item_names():
            dtype = self._dtype()
            count = self._size()
            start = self._skip(count * _item_bytes(dtype))
            if name == b"scale_factor" and "f" in dtype and count:
                scale = rounded_float32(self._file.array(start, dtype)) or 1.0
        return scale


class Reader(BinaryTrajectory):
    """A timestep's start is counted from each variable's own start, since their frames are interleaved."""

    def scan(self) -> tuple[Sequence[int], int]:
        header = _HeaderParser(self)
        self._variables = header.variables()
        positions = self._variables.get(b"coordinates") or self._variables.get(b"unwrapped_coordinates")
        if not positions or positions.shape[1:] != (3,) or "f" not in positions.dtype:
            raise InputError(f"{self.name}: a NetCDF file, but with no coordinates in AMBER's convention")
        self._variables[b"coordinates"] = positions
        self._count = self.particle_count(0, positions.shape[0])
        if not positions.is_per_frame:  # a restart file
            if positions.start + positions.byte_count > self.size:
                raise EOFError
            return [0], self.size
        # The positions may be listed under two names, so each variable is counted by its start.
        bytes_by_start = {
            variable.start: padded_to_four(variable.byte_count)
            for variable in self._variables.values()
            if variable.is_per_frame
        }
        frame_bytes = sum(bytes_by_start.values())
        first_frame = min(bytes_by_start)
        if first_frame > self.size:
            raise EOFError
        starts = range(0, self.size - first_frame - frame_bytes + 1, frame_bytes)
        written_count = self._written_count(starts, max(header.frame_count, 1))
        self.has_damaged_tail = written_count < len(starts)
        end = first_frame + written_count * frame_bytes
        # A writer counts the frames in the header, and may make room for a frame before it fills that in.
        self.allow_rewriting(range(first_frame), range(end - frame_bytes, end))
        return starts[:written_count], end

    def _written_count(self, starts: range, stated_count: int) -> int:
        """Returns how many frames precede those that the header does not count, and that are only zeros."""
        positions = self._variables[b"coordinates"]
        byte_count = min(_ZEROS_OF_UNWRITTEN_FRAME, positions.byte_count)

        def is_unwritten(start: int) -> bool:
            end = start + positions.start + positions.byte_count
            return not any(self.bytes_at(end - byte_count, byte_count))

        if len(starts) <= stated_count or not is_unwritten(starts[-1]):
            return len(starts)
        return bisect_left(starts, True, lo=stated_count, key=is_unwritten)

    def _values(self, name: bytes, index: int, *shape: int) -> Array | None:
        """Returns a variable's scaled values in one timestep, if it holds numbers in this shape."""
        variable = self._variables.get(name)
        if not variable or variable.shape != shape or "S" in variable.dtype:
            return None
        frame_offset = self.starts[index] if variable.is_per_frame else 0
        values = self.array(variable.start + frame_offset, variable.dtype, *shape)
        with np.errstate(all="ignore"):
            return values if variable.scale == 1 else values * variable.scale

    def decode(self, index: int) -> Timestep:
        positions = self._values(b"coordinates", index, self._count, 3)
        assert positions is not None
        time = self._values(b"time", index)
        lengths = self._values(b"cell_lengths", index, 3)
        angles = self._values(b"cell_angles", index, 3)
        origin = self._values(b"cell_origin", index, 3)
        box = None
        if lengths is not None and angles is not None:
            box = box_from_cell([*lengths.tolist(), *angles.tolist()], self.options, self.name)
        checked_positions(positions)
        velocities = self._values(b"velocities", index, self._count, 3)
        if box and origin is not None:
            box = replace(box, origin=checked_range(origin, "the box"))
        return Timestep(
            positions,
            columns=velocity_columns(velocities),
            box=box,
            angstrom=1.0,
            time=None if time is None else rounded_float32(time),
        )
