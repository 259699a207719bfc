"""The lines of a text file, which can be read in blocks or by offset whether or not it is compressed."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, quoted
from gpuphong.limits import MAX_LINE_BYTES
from gpuphong.readers.parsing.text import CutOffError, Source, decode, is_binary

_TRAILING_JUNK = b"\0\x1a"  # what a crash leaves, and DOS's end-of-file character
_KEPT_BYTES = 6 << 20  # text this short is decompressed only once


def found_text(text: bytes) -> str:
    """Returns the end of an "expected ..., found ..." message."""
    if is_binary(text):
        return "found binary data"
    return f"found {quoted(decode(text.strip()))}" if text.strip() else "found nothing"


def line_end(data: bytes, start: int) -> int:
    """Returns the offset after the first newline from `start` on, or else the end of the data."""
    return data.find(b"\n", start) + 1 or len(data)


def line_at(data: bytes, start: int) -> bytes:
    """Returns the line that starts at an offset, with its newline."""
    return data[start : data.find(b"\n", start) + 1 or len(data)]


def line_number(data: bytes, offset: int) -> int:
    """Returns the line that an offset lies in, counted from 0."""
    return data.count(b"\n", 0, offset)


def line_ends(data: bytes) -> Array:
    """Returns the offset after each line, including a last one that has no newline."""
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    return ends if not data or data.endswith(b"\n") else np.append(ends, len(data))


class _PausedRead(NamedTuple):
    """The block of a compressed text at which a read stopped, with its offset and the blocks after it."""

    offset: int
    block: bytes
    later_blocks: Iterator[bytes]


class Text:
    """Spans of a file's text, by offset. Reading on from the last span never starts over."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.is_cut_off = False  # whether `line_blocks` met compressed data that ends too early
        self._kept: bytes | None = None
        self._paused: list[_PausedRead] = []  # at most one; a list, so that a thread can take it atomically

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_kept": None, "_paused": []}

    def release(self) -> None:
        self._kept = None
        self._paused = []

    def line_blocks(self) -> Iterator[bytes]:
        """Yields all the text, in blocks of whole lines. Only the file's last line may lack its newline."""
        offset = 0
        unfinished_line = b""
        kept: list[bytes] | None = None if self.source.is_stored_as_text else []
        try:
            for block in self.source.text_blocks():
                if len(unfinished_line) + line_end(block, 0) > MAX_LINE_BYTES:
                    raise self.error(offset, f"a line is longer than the limit of {MAX_LINE_BYTES:,} bytes")
                if offset > _KEPT_BYTES:
                    kept = None
                if kept is not None:
                    kept.append(block)
                end = block.rfind(b"\n") + 1
                if end:
                    yield unfinished_line + block[:end]
                    offset += len(unfinished_line) + end
                    unfinished_line = block[end:]
                else:
                    unfinished_line += block
        except CutOffError:
            self.is_cut_off = True
            unfinished_line = b""
        if kept:
            self._kept = b"".join(kept)
        if last_line := unfinished_line.rstrip(_TRAILING_JUNK):
            yield last_line

    def read(self, start: int, stop: int) -> bytes:
        """Returns a span of the text, with LF line ends."""
        kept = self._kept  # another thread may release it
        if kept is not None:
            data = kept[start:stop]
        elif self.source.is_stored_as_text:
            data = self.source.stored(self.source.text_start + start, stop - start)
        else:
            data = self._read_on(start, stop)
        if len(data) != stop - start:
            raise InputError(f"{self.source.name}: the file became shorter while it was being read")
        return data.replace(b"\r", b"") if b"\r" in data else data

    def _resume_before(self, start: int) -> _PausedRead:
        """Takes the paused read if it has not passed this offset, and else starts a new one."""
        with suppress(IndexError):
            paused = self._paused.pop()
            if paused.offset <= start:
                return paused
        return _PausedRead(0, b"", self.source.text_blocks())

    def _read_on(self, start: int, stop: int) -> bytes:
        offset, block, later_blocks = self._resume_before(start)
        pieces = []
        while True:
            block_end = offset + len(block)
            if block_end > start:
                pieces.append(block[max(start - offset, 0) : stop - offset])
            if block_end >= stop:
                break
            next_block = next(later_blocks, None)
            if next_block is None:
                break
            offset = block_end
            block = next_block
        self._paused = [_PausedRead(offset, block, later_blocks)]
        return b"".join(pieces)

    def location(self, offset: int, lines_on: int = 0) -> str:
        """Returns `name:line` for some lines past an offset. Lines are counted only for a message."""
        line = 1 + lines_on
        with suppress(CutOffError):
            for block in self.source.text_blocks():
                line += block.count(b"\n", 0, offset)
                offset -= len(block)
                if offset <= 0:
                    break
        return f"{self.source.name}:{line}"

    def error(self, offset: int, cause: str, lines_on: int = 0) -> InputError:
        return InputError(f"{self.location(offset, lines_on)}: {cause}")
