"""AMBER's trajectories and restart files, in the classic NetCDF formats."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError
from gpuphong.readers.parsing.binary import BinaryTrajectory, plain, velocity_columns
from gpuphong.readers.parsing.cell import box_from_cell
from gpuphong.readers.parsing.values import checked
from gpuphong.timesteps.timestep import Timestep

_TYPES = dict(enumerate(("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"), 1))
_MOST_ITEMS, _MOST_HEADER_BYTES = 1000, 1 << 20


class _Variable(NamedTuple):
    kind: str
    shape: tuple[int, ...]  # of one frame's values
    is_per_frame: bool
    start: int
    scale: float

    @property
    def size(self) -> int:
        return math.prod(self.shape) * int(self.kind[-1])


class Reader(BinaryTrajectory):
    _at: int  # in the header

    def _number(self, form: str | None = None) -> int:
        form = form or self._count_form
        (number,) = self.unpack(self._at, ">" + form)
        self._at += 8 if form == "Q" else 4
        return int(number)

    def _skip(self, size: int) -> int:
        start, self._at = self._at, self._at + size + -size % 4
        if self._at > _MOST_HEADER_BYTES:
            raise self.damaged(start, "the header does not end")
        return start

    def _kind(self) -> str:
        if (number := self._number("I")) not in _TYPES:
            raise self.damaged(self._at - 4, "expected a NetCDF type")
        return _TYPES[number]

    def _count(self) -> int:
        if (count := self._number()) > _MOST_ITEMS:
            raise self.damaged(self._at, f"a count of {count:,} in the header")
        return count

    def _names(self) -> Iterator[bytes]:
        """Of the items of one of the header's lists."""
        self._number("I")
        for _ in range(self._count()):
            length = self._count()
            yield self.bytes_at(self._skip(length), length)

    def _scale(self) -> float:
        """Passes a list of attributes."""
        scale = 1.0
        for name in self._names():
            kind, count = self._kind(), self._number()
            start = self._skip(count * int(kind[-1]))
            if name == b"scale_factor" and "f" in kind and count:
                scale = plain(self.array(start, kind)) or 1.0
        return scale

    def scan(self) -> tuple[Sequence[int], bool]:
        version, self._at = self.bytes_at(3, 1)[0], 4
        self._count_form = "Q" if version == 5 else "I"
        self._number()  # the count of frames, which is stale after a crash
        lengths = [self._number() for _ in self._names()]
        self._scale()
        self._variables: dict[bytes, _Variable] = {}
        for name in self._names():
            axes = [self._number() for _ in range(self._count())]
            if any(each >= len(lengths) for each in axes):
                raise self.damaged(self._at, "a variable has an unknown dimension")
            shape, scale, kind = [lengths[each] for each in axes], self._scale(), self._kind()
            self._number()
            is_per_frame, start = shape[:1] == [0], self._number("I" if version == 1 else "Q")
            self._variables[name] = _Variable(kind, tuple(shape[is_per_frame:]), is_per_frame, start, scale)
        names = (b"coordinates", b"unwrapped_coordinates")
        positions = next((self._variables[each] for each in names if each in self._variables), None)
        if not positions or positions.shape[1:] != (3,) or "f" not in positions.kind:
            raise InputError(f"{self.name}: a NetCDF file, but with no coordinates in AMBER's convention")
        self._variables[b"coordinates"], self._atoms = positions, self.particle_count(0, positions.shape[0])
        if not positions.is_per_frame:
            return ([0], False) if positions.start + positions.size <= self.size else ((), True)
        framed = [each for each in self._variables.values() if each.is_per_frame]
        stride = sum({each.start: each.size + -each.size % 4 for each in framed}.values())
        room = self.size - min(each.start for each in framed)
        return range(0, room - stride + 1, stride), room < 0 or room % stride > 0

    def _values(self, name: bytes, index: int, *shape: int) -> Array | None:
        if not (variable := self._variables.get(name)) or variable.shape != shape or "S" in variable.kind:
            return None
        values = self.array(
            variable.start + self.starts[index] * variable.is_per_frame, variable.kind, *shape
        )
        with np.errstate(all="ignore"):
            return values if variable.scale == 1 else values * variable.scale

    def decode(self, index: int) -> Timestep:
        positions, time = self._values(b"coordinates", index, self._atoms, 3), self._values(b"time", index)
        assert positions is not None
        lengths, angles, origin = (
            self._values(b"cell_" + each, index, 3) for each in (b"lengths", b"angles", b"origin")
        )
        box = None
        if lengths is not None and angles is not None:
            box = box_from_cell([*lengths.tolist(), *angles.tolist()], self.options, self.name)
        return Timestep(
            checked(positions, ""),
            columns=velocity_columns(self._values(b"velocities", index, self._atoms, 3)),
            box=replace(box, origin=checked(origin, "the box")) if box and origin is not None else box,
            angstrom=1.0,
            time=None if time is None else plain(time),
        )
