"""GROMACS's XTC: frames of packed positions, in nanometres. Each frame's header gives its length."""

import struct

from gpuphong.readers.parsing.binary import box_edges, padded_to_four, rounded_float32
from gpuphong.readers.parsing.cell import box_from_edges
from gpuphong.readers.parsing.decoder_process import decode_xtc_frame
from gpuphong.readers.parsing.frame_chain import FrameChain, Link
from gpuphong.readers.parsing.values import checked_positions
from gpuphong.timesteps.timestep import Timestep

_MAGIC = 1995
# Offsets within a frame.
_COUNT_OFFSET = 4
_BOX_OFFSET = 16
_PLAIN_POSITIONS_OFFSET = 56
_PACKED_SIZE_OFFSET = 88
_PACKED_POSITIONS_OFFSET = 92

_MOST_PLAIN_ATOMS = 9  # so few are not packed
_PLAIN_BYTES_AN_ATOM = 12
_MOST_PACKED_BYTES_AN_ATOM = 16
_MOST_ATOMS_A_BYTE = 2  # no atom takes under nine bits
_DECODER_BYTES_AN_ATOM = 600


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

    def decode(self, index: int) -> Timestep:
        start = self.starts[index]
        header = self.bytes_at(start, _PLAIN_POSITIONS_OFFSET)
        count, step, time = struct.unpack_from(">iIf", header, _COUNT_OFFSET)
        if count <= _MOST_PLAIN_ATOMS:
            positions = self.array(start + _PLAIN_POSITIONS_OFFSET, ">f4", count, 3)
        else:
            frame = self.bytes_at(start, self.link(start).end - start)
            positions = decode_xtc_frame(
                frame, _DECODER_BYTES_AN_ATOM * count, f"{self.name}: timestep {index}"
            )
        box = box_from_edges(box_edges(self.array(start + _BOX_OFFSET, ">f4", 9)))
        return Timestep(
            checked_positions(positions), box=box, angstrom=0.1, step=step, time=rounded_float32(time)
        )
