"""DCD, as CHARMM, NAMD, OpenMM and LAMMPS write it: Fortran records, in either byte order."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing.binary import BinaryTrajectory, rounded_float32
from gpuphong.readers.parsing.cell import box_from_cell, box_from_edges
from gpuphong.readers.parsing.values import checked_positions, checked_range
from gpuphong.timesteps.timestep import Box, Timestep

_HEADER_BYTES = 84
_CELL_BYTES = 48
_NUMBER_BYTES = 4
_TITLE_BYTES_SEARCHED = 400
_PICOSECONDS = 0.04888821  # in CHARMM's unit of time
# The header has "CORD" and twenty numbers. Those that are read here are the first step, the stride, the
# count of fixed particles, whether there is a cell, whether there is a fourth axis, and CHARMM's version.
_HEADER_FIELDS = "8x 2i 20x i 4x 2i 28x i"
_STEP_TIME_OFFSET = 40


class _Record(NamedTuple):
    """The offset and length of a record's content, and the offset of the next record."""

    start: int
    length: int
    end: int


class Reader(BinaryTrajectory):
    """A file may hold some particles fixed. Only its first frame has their positions."""

    def scan(self) -> tuple[Sequence[int], int]:
        head = self.bytes_at(0, 12)
        self._byte_order = "<" if head[0] == _HEADER_BYTES else ">"
        # A record has its length before and after it, in 4 bytes or in 8.
        self._marker_bytes = 4 if head[4:8] == b"CORD" else 8
        self._marker_format = self._byte_order + ("i" if self._marker_bytes == 4 else "q")
        self._first_frame = self._read_header()
        self.allow_rewriting(range(self._first_frame))

        first_bytes = self._frame_bytes(self._count)
        later_bytes = self._frame_bytes(self._count - self._fixed_count)
        second_frame = self._first_frame + first_bytes
        if second_frame > self.size:
            return (), self._first_frame
        # The header's own count of frames is often stale. The first offset here is only a placeholder.
        starts = range(second_frame - later_bytes, self.size - later_bytes + 1, later_bytes)
        whole_count = self._count_before_tail(starts)
        self.has_damaged_tail = whole_count < len(starts)
        return starts[:whole_count], starts[whole_count - 1] + later_bytes

    def _count_before_tail(self, starts: range) -> int:
        """Returns how many frames precede the zeros or other junk that a crash may leave at the end."""
        axis_bytes = _NUMBER_BYTES * (self._count - self._fixed_count)

        def lacks_last_marker(start: int) -> bool:
            marker_offset = start + starts.step - self._marker_bytes
            return self.integers(marker_offset, self._marker_format) != (axis_bytes,)

        if len(starts) == 1 or not lacks_last_marker(starts[-1]):
            return len(starts)
        return bisect_left(starts, True, lo=1, key=lacks_last_marker)

    def _record(self, offset: int, expected_length: int | None = None) -> _Record:
        (length,) = self.integers(offset, self._marker_format)
        start = offset + self._marker_bytes
        is_plausible = length >= 0 and expected_length in (None, length)
        if not is_plausible or self.integers(start + length, self._marker_format) != (length,):
            raise self.damaged(offset, "a record is not as long as it should be")
        return _Record(start, length, start + length + self._marker_bytes)

    def _read_header(self) -> int:
        """Reads the records before the frames, and returns where they end."""
        header = self._record(0, _HEADER_BYTES)
        fields = self.integers(header.start, self._byte_order + _HEADER_FIELDS)
        self._first_step, self._stride, self._fixed_count, has_cell, has_fourth_axis, charmm_version = fields
        self._has_cell = bool(charmm_version and has_cell)
        self._axis_count = 4 if charmm_version and has_fourth_axis else 3
        time_format = self._byte_order + ("f" if charmm_version else "d")
        self._step_time = self.real(header.start + _STEP_TIME_OFFSET, time_format)

        title = self._record(header.end)
        # LAMMPS writes its own units, whichever they are.
        self._is_lammps = b"LAMMPS" in self.bytes_at(title.start, min(title.length, _TITLE_BYTES_SEARCHED))

        count_record = self._record(title.end, _NUMBER_BYTES)
        (count,) = self.integers(count_record.start, self._byte_order + "i")
        self._count = self.particle_count(count_record.start, count)
        return self._read_free_rows(count_record.end)

    def _read_free_rows(self, offset: int) -> int:
        """Reads which particles move, if some are fixed, and returns the offset after that."""
        self._free_rows: Array | None = None
        if not 0 <= self._fixed_count <= self._count:
            raise self.damaged(0, f"{self._fixed_count:,} of {self._count:,} particles are said to be fixed")
        if not self._fixed_count:
            return offset
        free_count = self._count - self._fixed_count
        record = self._record(offset, _NUMBER_BYTES * free_count)
        self._free_rows = self.array(record.start, f"{self._byte_order}i4", free_count) - 1
        if ((self._free_rows < 0) | (self._free_rows >= self._count)).any():
            raise self.damaged(record.start, "a free particle's number is out of range")
        return record.end

    def _cell_record_bytes(self) -> int:
        return _CELL_BYTES + 2 * self._marker_bytes if self._has_cell else 0

    def _frame_bytes(self, count: int) -> int:
        return self._cell_record_bytes() + self._axis_count * (_NUMBER_BYTES * count + 2 * self._marker_bytes)

    def decode(self, index: int) -> Timestep:
        start = self.starts[index] if index else self._first_frame
        if index and self._free_rows is not None:
            positions = self._positions(self._first_frame, self._count)
            positions[self._free_rows] = self._positions(start, len(self._free_rows))
        else:
            positions = self._positions(start, self._count)
        step = self._first_step + index * self._stride
        time = step * self._step_time * (1 if self._is_lammps else _PICOSECONDS)
        return Timestep(
            checked_positions(positions),
            box=self._box(start) if self._has_cell else None,
            angstrom=None if self._is_lammps else 1.0,
            step=step,
            time=rounded_float32(time) if self._step_time > 0 else None,
        )

    def _positions(self, frame_start: int, count: int) -> Array:
        positions = np.empty((count, 3), np.float32)
        offset = frame_start + self._cell_record_bytes()
        for axis in range(3):
            record = self._record(offset, _NUMBER_BYTES * count)
            positions[:, axis] = self.array(record.start, f"{self._byte_order}f4", count)
            offset = record.end
        return positions

    def _box(self, frame_start: int) -> Box | None:
        """Reads a cell, whose angles are cosines or degrees. Newer CHARMM gives a matrix instead."""
        record = self._record(frame_start, _CELL_BYTES)
        numbers = checked_range(self.array(record.start, f"{self._byte_order}f8", 6), "the box")
        a, gamma, b, beta, alpha, c = numbers
        angles = np.array([alpha, beta, gamma])
        if (np.abs(angles) <= 1).all():
            angles = 90 - np.degrees(np.arcsin(angles))
        elif (angles < 30).any() or (angles > 150).any():
            xx, xy, yy, xz, yz, zz = numbers
            return box_from_edges(np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]))
        return box_from_cell([a, b, c, *angles], self.options, self.name)
