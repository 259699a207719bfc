"""GROMACS's TRR: frames of plain numbers, in nanometres. Those without positions are passed over."""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

from gpuphong.readers.parsing.binary import BinaryTrajectory, edges, plain, velocity_columns
from gpuphong.readers.parsing.cell import box_from_edges
from gpuphong.readers.parsing.values import checked
from gpuphong.timesteps.timestep import Timestep

_MAGIC, _SIZES = 1993, 24


class _Frame(NamedTuple):
    atoms: int
    step: int
    real: str
    time: int  # this and the next are offsets, and 0 for what is not there
    box: int
    positions: int
    velocities: int
    end: int


class Reader(BinaryTrajectory):
    def _frame(self, start: int) -> _Frame:
        if self.unpack(start, ">i")[0] != _MAGIC:
            raise self.damaged(start, "expected the header of a TRR frame")
        box, virial, pressure, x, v, f, count, step = self.unpack(start + _SIZES, ">8x3i8x4iI")
        width = box // 9 or (x or v or f) // (3 * self.particle_count(start, count))
        if (
            width not in (4, 8)
            or {box, virial, pressure} - {0, 9 * width}
            or {x, v, f} - {0, 3 * count * width}
        ):
            raise self.damaged(start, f"the frame's sizes do not fit its {count:,} particles")
        time = start + _SIZES + 52
        at = time + 2 * width + box + virial + pressure
        return _Frame(
            count, step, f">f{width}", time, box and time + 2 * width, x and at, v and at + x, at + x + v + f
        )

    def scan(self) -> tuple[Sequence[int], bool]:
        starts, at = array("q"), 0
        try:
            while at < self.size and (frame := self._frame(at)).end <= self.size:
                starts.extend([at] * bool(frame.positions))
                at = frame.end
        except EOFError:
            pass
        return starts, at < self.size

    def decode(self, index: int) -> Timestep:
        frame = self._frame(self.starts[index])
        shape = frame.atoms, 3
        return Timestep(
            checked(self.array(frame.positions, frame.real, *shape), ""),
            columns=velocity_columns(
                self.array(frame.velocities, frame.real, *shape) if frame.velocities else None
            ),
            box=box_from_edges(edges(self.array(frame.box, frame.real, 9))) if frame.box else None,
            angstrom=0.1,
            step=frame.step,
            time=plain(self.array(frame.time, frame.real)),
        )
