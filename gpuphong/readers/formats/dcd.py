"""DCD, as CHARMM, NAMD, OpenMM and LAMMPS write it: Fortran records, in either byte order."""

from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing.binary import BinaryTrajectory, plain
from gpuphong.readers.parsing.cell import box_from_cell, box_from_edges
from gpuphong.readers.parsing.values import checked
from gpuphong.timesteps.timestep import Box, Timestep

_FIRST_RECORD, _CELL_BYTES = 84, 48
_PICOSECONDS = 0.04888821  # in CHARMM's unit of time


class Reader(BinaryTrajectory):
    def _record(self, offset: int, length: int | None = None) -> tuple[int, int, int]:
        """Where its content starts, how long that is, and where the next record starts."""
        (found,) = self.unpack(offset, self._order + self._marker)
        start = offset + self._width
        if (
            found < 0
            or length not in (None, found)
            or self.unpack(start + found, self._order + self._marker) != (found,)
        ):
            raise self.damaged(offset, "a record is not as long as it should be")
        return start, found, start + found + self._width

    def scan(self) -> tuple[Sequence[int], bool]:
        head = self.bytes_at(0, 12)
        self._order = "<" if head[0] == _FIRST_RECORD else ">"
        self._marker, self._width = ("i", 4) if head[4:8] == b"CORD" else ("q", 8)
        start, _, at = self._record(0, _FIRST_RECORD)
        flags = self.unpack(start + 4, f"{self._order}20i")
        is_charmm = bool(flags[19])
        self._first_step, self._stride, fixed = flags[1], flags[2], flags[8]
        (self._step_time,) = self.unpack(start + 40, self._order + ("f" if is_charmm else "d"))
        self._has_cell, axes = bool(is_charmm and flags[10]), 3 + bool(is_charmm and flags[11])
        title, length, at = self._record(at)
        # LAMMPS writes its own units, whichever they are.
        self._is_lammps = b"LAMMPS" in self.bytes_at(title, min(length, 400))
        start, _, at = self._record(at, 4)
        self._count = self.particle_count(start, self.unpack(start, self._order + "i")[0])
        self._free: Array | None = None
        if not 0 <= fixed <= self._count:
            raise self.damaged(0, f"{fixed:,} of {self._count:,} particles are said to be fixed")
        if fixed:
            start, _, at = self._record(at, 4 * (self._count - fixed))
            self._free = self.array(start, f"{self._order}i4", self._count - fixed) - 1
            if ((self._free < 0) | (self._free >= self._count)).any():
                raise self.damaged(start, "a free particle's number is out of range")
        cell = (_CELL_BYTES + 2 * self._width) * self._has_cell
        first, later = (
            cell + axes * (4 * count + 2 * self._width) for count in (self._count, self._count - fixed)
        )
        if at + first > self.size:
            return (), at < self.size
        # The header's own count of frames is often stale. Only the first frame holds fixed particles.
        self._first = at
        return range(at + first - later, self.size - later + 1, later), (self.size - at - first) % later > 0

    def _positions(self, at: int, count: int) -> Array:
        positions = np.empty((count, 3), np.float32)
        at += (_CELL_BYTES + 2 * self._width) * self._has_cell
        for axis in range(3):
            start, _, at = self._record(at, 4 * count)
            positions[:, axis] = self.array(start, f"{self._order}f4", count)
        return positions

    def decode(self, index: int) -> Timestep:
        at = self.starts[index] if index else self._first
        positions = self._positions(at if self._free is None else self._first, self._count)
        if index and self._free is not None:
            positions[self._free] = self._positions(at, len(self._free))
        step = self._first_step + index * self._stride
        time = step * self._step_time * (1 if self._is_lammps else _PICOSECONDS)
        return Timestep(
            checked(positions, ""),
            box=self._box(self.array(self._record(at, _CELL_BYTES)[0], f"{self._order}f8", 6))
            if self._has_cell
            else None,
            angstrom=None if self._is_lammps else 1.0,
            step=step,
            time=plain(time) if self._step_time > 0 else None,
        )

    def _box(self, numbers: Array) -> Box | None:
        """Angles come as cosines or degrees. Newer CHARMM gives a symmetric matrix of edges instead."""
        lengths, angles = checked(numbers, "the box")[[0, 2, 5]], numbers[[4, 3, 1]]
        if (np.abs(angles) <= 1).all():
            angles = 90 - np.degrees(np.arcsin(angles))
        elif (angles < 30).any() or (angles > 150).any():
            return box_from_edges(numbers[[0, 1, 3, 1, 2, 4, 3, 4, 5]].reshape(3, 3))
        return box_from_cell([*lengths, *angles], self.options, self.name)
