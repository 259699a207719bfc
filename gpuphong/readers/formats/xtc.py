"""GROMACS's XTC: frames of packed positions, in nanometres. Each frame's header gives its length."""

from array import array
from collections.abc import Sequence

from gpuphong.readers.parsing.binary import BinaryTrajectory, edges, plain
from gpuphong.readers.parsing.cell import box_from_edges
from gpuphong.readers.parsing.decoder_process import decoded
from gpuphong.readers.parsing.values import checked
from gpuphong.timesteps.timestep import Timestep

_MAGIC, _HEADER, _PACKING, _MOST_UNPACKED = 1995, 56, 36, 9
_MOST_ATOMS_A_BYTE = 2  # no atom takes under nine bits
_BYTES_AN_ATOM = 600  # in the decoder


class Reader(BinaryTrajectory):
    def _length(self, start: int) -> int:
        magic, count, again = self.unpack(start, ">ii44xi")
        if magic != _MAGIC or count != again:
            raise self.damaged(start, "expected the header of an XTC frame")
        if self.particle_count(start, count) <= _MOST_UNPACKED:
            return int(_HEADER + 12 * count)
        (packed,) = self.unpack(start + _HEADER + _PACKING - 4, ">i")
        if not count / _MOST_ATOMS_A_BYTE <= packed <= 16 * count:
            raise self.damaged(start, f"{packed:,} bytes cannot hold {count:,} particles")
        return int(_HEADER + _PACKING + packed + -packed % 4)

    def scan(self) -> tuple[Sequence[int], bool]:
        starts, at = array("q"), 0
        try:
            while at < self.size and (end := at + self._length(at)) <= self.size:
                starts.append(at)
                at = end
        except EOFError:
            pass
        return starts, at < self.size

    def decode(self, index: int) -> Timestep:
        start = self.starts[index]
        count, step, time = self.unpack(start + 4, ">iIf")
        if count <= _MOST_UNPACKED:
            positions = self.array(start + _HEADER, ">f4", count, 3)
        else:
            frame = self.bytes_at(start, self._length(start))
            positions = decoded("XTC", frame, _BYTES_AN_ATOM * count, f"{self.name}: timestep {index}")
        box = box_from_edges(edges(self.array(start + 16, ">f4", 9)))
        return Timestep(checked(positions, ""), box=box, angstrom=0.1, step=step, time=plain(time))
