"""GROMACS's TRR: frames of plain numbers, in nanometres. Those without positions are passed over."""

from typing import NamedTuple

from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.binary import box_edges, rounded_float32, velocity_columns
from gpuphong.readers.parsing.cell import box_from_edges
from gpuphong.readers.parsing.frame_chain import FrameChain, Link
from gpuphong.readers.parsing.values import checked_positions
from gpuphong.timesteps.timestep import Timestep

_MAGIC = 1993
# These are the sizes of the box, virial, pressure, positions, velocities and forces, the count and the step.
_HEADER_FIELDS = ">32x 3i 8x 3i i I"
_TIME_OFFSET = 76  # the time and lambda follow, and then the arrays in the order of their sizes


class _Frame(NamedTuple):
    """Where the parts of a frame lie in the file. An offset is None for a part that it does not have."""

    atom_count: int
    step: int
    dtype: str
    box_offset: int | None
    positions_offset: int | None
    velocities_offset: int | None
    end: int


class Reader(FrameChain):
    """Each frame has a header of its own, with the size of each of its arrays."""

    def _frame(self, start: int) -> _Frame:
        if self.integers(start, ">i") != (_MAGIC,):
            raise self.damaged(start, "expected the header of a TRR frame")
        *sizes, count, step = self.integers(start, _HEADER_FIELDS)
        box_bytes, virial_bytes, pressure_bytes, position_bytes, velocity_bytes, force_bytes = sizes
        real_bytes = box_bytes // 9
        if not real_bytes:
            real_bytes = (position_bytes or velocity_bytes or force_bytes) // (
                3 * self.particle_count(start, count)
            )
        matrices_fit = {box_bytes, virial_bytes, pressure_bytes} <= {0, 9 * real_bytes}
        vectors_fit = {position_bytes, velocity_bytes, force_bytes} <= {0, 3 * count * real_bytes}
        if not (real_bytes in (4, 8) and matrices_fit and vectors_fit):
            raise self.damaged(start, f"the frame's sizes do not fit its {count:,} particles")
        box_offset = start + _TIME_OFFSET + 2 * real_bytes
        positions_offset = box_offset + box_bytes + virial_bytes + pressure_bytes
        velocities_offset = positions_offset + position_bytes
        return _Frame(
            count,
            step,
            f">f{real_bytes}",
            box_offset if box_bytes else None,
            positions_offset if position_bytes else None,
            velocities_offset if velocity_bytes else None,
            end=velocities_offset + velocity_bytes + force_bytes,
        )

    def link(self, start: int) -> Link:
        frame = self._frame(start)
        return Link(frame.end, has_positions=frame.positions_offset is not None)

    def holds_junk(self, start: int) -> bool:
        frame = self._frame(start)
        if not self.has_damaged_tail or frame.positions_offset is None:
            return False  # with no damage after it, a NaN is the simulation's own
        try:
            checked_positions(self.array(frame.positions_offset, frame.dtype, frame.atom_count, 3))
        except RowError:
            return True
        return False

    def decode(self, index: int) -> Timestep:
        start = self.starts[index]
        frame = self._frame(start)
        if frame.positions_offset is None:  # it had them when the file was opened
            raise EOFError
        positions = checked_positions(self.array(frame.positions_offset, frame.dtype, frame.atom_count, 3))
        velocities = None
        if frame.velocities_offset is not None:
            velocities = self.array(frame.velocities_offset, frame.dtype, frame.atom_count, 3)
        box = None
        if frame.box_offset is not None:
            box = box_from_edges(box_edges(self.array(frame.box_offset, frame.dtype, 9)))
        return Timestep(
            positions,
            columns=velocity_columns(velocities),
            box=box,
            angstrom=0.1,
            step=frame.step,
            time=rounded_float32(self.array(start + _TIME_OFFSET, frame.dtype)),
        )
