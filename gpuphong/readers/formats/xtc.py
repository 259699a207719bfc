"""GROMACS's XTC: frames of packed positions, in nanometres. Each frame's header gives its length."""

import struct

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing.binary import box_edges, padded_to_four, rounded_float32
from gpuphong.readers.parsing.cell import box_from_edges
from gpuphong.readers.parsing.decoder_process import UndecodableError, decode_xtc_frame
from gpuphong.readers.parsing.frame_chain import FrameChain, Link
from gpuphong.readers.parsing.values import checked_positions
from gpuphong.timesteps.timestep import Timestep

_MAGIC = 1995
# Offsets within a frame.
_COUNT_OFFSET = 4
_BOX_OFFSET = 16
_PLAIN_POSITIONS_OFFSET = 56
_PRECISION_OFFSET = 56
_BOUNDS_OFFSET = 60
_PACKED_SIZE_OFFSET = 88
_PACKED_POSITIONS_OFFSET = 92

_MOST_PLAIN_ATOMS = 9  # so few are not packed
_PLAIN_BYTES_AN_ATOM = 12
_MOST_PACKED_BYTES_AN_ATOM = 16
_MOST_ATOMS_A_BYTE = 2  # no atom takes under nine bits
_DECODER_BYTES_AN_ATOM = 600
_FLOAT32_ERROR = 1e-6


class Reader(FrameChain):
    """The headers are read here, and packed positions go to the decoder process."""

    def link(self, start: int) -> Link:
        magic, count, repeated_count = self.integers(start, ">ii44xi")
        if magic != _MAGIC or count != repeated_count:
            raise self.damaged(start, "expected the header of an XTC frame")
        if self.particle_count(start, count) <= _MOST_PLAIN_ATOMS:
            return Link(start + _PLAIN_POSITIONS_OFFSET + _PLAIN_BYTES_AN_ATOM * count)
        (packed_bytes,) = self.integers(start + _PACKED_SIZE_OFFSET, ">i")
        if not count / _MOST_ATOMS_A_BYTE <= packed_bytes <= _MOST_PACKED_BYTES_AN_ATOM * count:
            raise self.damaged(start, f"{packed_bytes:,} bytes cannot hold {count:,} particles")
        return Link(start + _PACKED_POSITIONS_OFFSET + padded_to_four(packed_bytes), is_packed=True)

    def holds_junk(self, start: int) -> bool:
        """Junk makes the decoder fail, or gives positions outside the bounds that the header states."""
        if not self.link(start).is_packed:
            return False
        try:
            positions = self._unpacked(start, self.name)
        except UndecodableError:
            return True
        precision = self.real(start + _PRECISION_OFFSET, ">f")
        low, high = self.array(start + _BOUNDS_OFFSET, ">i4", 2, 3).astype(np.float64)
        margin = 1 + _FLOAT32_ERROR * np.maximum(np.abs(low), np.abs(high))
        with np.errstate(all="ignore"):
            least = np.array([values.min() for values in positions.T], np.float64) * precision
            most = np.array([values.max() for values in positions.T], np.float64) * precision
        return not ((least >= low - margin) & (most <= high + margin)).all()

    def _unpacked(self, start: int, location: str) -> Array:
        (count,) = self.integers(start + _COUNT_OFFSET, ">i")
        frame = self.bytes_at(start, self.link(start).end - start)
        return decode_xtc_frame(frame, _DECODER_BYTES_AN_ATOM * count, location)

    def decode(self, index: int) -> Timestep:
        start = self.starts[index]
        header = self.bytes_at(start, _PLAIN_POSITIONS_OFFSET)
        count, step, time = struct.unpack_from(">iIf", header, _COUNT_OFFSET)
        if count <= _MOST_PLAIN_ATOMS:
            positions = self.array(start + _PLAIN_POSITIONS_OFFSET, ">f4", count, 3)
        else:
            positions = self._unpacked(start, f"{self.name}: timestep {index}")
        box = box_from_edges(box_edges(self.array(start + _BOX_OFFSET, ">f4", 9)))
        return Timestep(
            checked_positions(positions), box=box, angstrom=0.1, step=step, time=rounded_float32(time)
        )
