"""GROMACS's trajectories, in which each frame's header says where the next frame starts."""

from abc import abstractmethod
from array import array
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from gpuphong.errors import InputError
from gpuphong.readers.parsing.binary import BinaryTrajectory
from gpuphong.readers.parsing.text import BLOCK_BYTES

_MAGIC_BYTES = 4
_ZEROS = bytes(16)  # more than the last particle and the padding of a packed frame can take
_MOST_FALSE_HEADERS = 1000


class Link(NamedTuple):
    """What a frame's header says of it."""

    end: int
    has_positions: bool = True
    is_packed: bool = False


class FrameChain(BinaryTrajectory):
    """Damage that no frame follows is a tail, such as a crash leaves. Any other damage is an error."""

    @abstractmethod
    def link(self, start: int) -> Link:
        """Reads the header at an offset. Raises InputError if it is damaged, or EOFError if it is cut off."""

    @abstractmethod
    def holds_junk(self, start: int) -> bool:
        """Returns whether the damage begins within the last frame, whose header is sound."""

    def scan(self) -> tuple[Sequence[int], int]:
        starts = array("q")
        offset = 0
        last_start = 0
        with suppress(EOFError):
            while offset < self.size:
                try:
                    link = self.link(offset)
                except InputError:
                    if starts and not self._has_header_after(last_start):
                        self.has_damaged_tail = True
                        break
                    link = self.link(offset)  # raises again, unless a writer has just filled this in
                if link.end > self.size:
                    break
                if link.has_positions:
                    starts.append(offset)
                last_start = offset
                offset = link.end
        if len(starts) > 1 and (self._is_partly_unwritten(*starts[-2:]) or self.holds_junk(starts[-1])):
            self.has_damaged_tail = True
            offset = starts.pop()
        return starts, offset

    def _is_partly_unwritten(self, previous_start: int, start: int) -> bool:
        """Returns whether a frame ends in the zeros that stand for data which never reached the disk."""
        link = self.link(start)
        if not self._ends_in_zeros(link) or self._ends_in_zeros(self.link(previous_start)):
            return False
        following = self.bytes_at(link.end, min(_MAGIC_BYTES, self.size - link.end))
        if any(following):
            return False
        return link.is_packed or bool(following)  # plain numbers may well be zeros

    def _ends_in_zeros(self, link: Link) -> bool:
        return self.bytes_at(link.end - len(_ZEROS), len(_ZEROS)) == _ZEROS

    def _has_header_after(self, start: int) -> bool:
        """Searches the rest of the file for a sound header. It gives up, with True, among many false ones."""
        magic = self.bytes_at(0, _MAGIC_BYTES)
        false_count = 0
        for block_start in range(start + 1, self.size, BLOCK_BYTES):
            block = self.bytes_at(block_start, min(BLOCK_BYTES + _MAGIC_BYTES - 1, self.size - block_start))
            position = block.find(magic)
            while position >= 0:
                if false_count == _MOST_FALSE_HEADERS or self._is_header(block_start + position):
                    return True
                false_count += 1
                position = block.find(magic, position + 1)
        return False

    def _is_header(self, offset: int) -> bool:
        try:
            self.link(offset)
        except (InputError, EOFError):
            return False
        return True
