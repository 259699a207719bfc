"""Text files of many timesteps: scanned once for where each lies, then read a timestep at a time."""

from abc import abstractmethod
from array import array
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, quoted
from gpuphong.limits import MAX_LINE_BYTES, MAX_PARTICLES, MAX_TIMESTEPS
from gpuphong.readers.parsing.base import FileTrajectory, Options, RowError, too_many, warn
from gpuphong.readers.parsing.text import CutOffError, Source, decode, is_binary
from gpuphong.timesteps.timestep import Timestep

_MOST_REWOUND_BYTES = 128 << 20
_MOST_SHORT = 1000
_KEPT_BYTES = 6 << 20  # text this short is decompressed only once


def found(text: bytes) -> str:
    """The end of an "expected ..." message."""
    if is_binary(text):
        return "found binary data"
    return f"found {quoted(decode(text.strip()))}" if text.strip() else "found nothing"


def line_at(data: bytes, start: int) -> bytes:
    """With its newline."""
    return data[start : data.find(b"\n", start) + 1 or len(data)]


def line_ends(data: bytes) -> Array:
    """The offset after each line, the last one too if it has no newline."""
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    return ends if not data or data.endswith(b"\n") else np.append(ends, len(data))


class Text:
    """Spans of a file's text, by offset. Reading on from the last span never starts over."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.breaks_off = False
        self._kept: bytes | None = None
        # At most one: the offset of a block, the block, and those after it. A reading thread takes it.
        self._paused: list[tuple[int, bytes, Iterator[bytes]]] = []

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": None, "_paused": []}

    def release(self) -> None:
        self.__dict__.update(self.__getstate__())

    def line_blocks(self) -> Iterator[bytes]:
        """All the text, in blocks of whole lines. Only the file's last line may lack its newline."""
        offset, rest = 0, b""
        kept: list[bytes] | None = None if self.source.is_stored_as_text else []
        try:
            for block in self.source.text_blocks():
                if len(rest) + (block.find(b"\n") + 1 or len(block)) > MAX_LINE_BYTES:
                    raise self.error(offset, f"a line is longer than the limit of {MAX_LINE_BYTES:,} bytes")
                if kept is not None:
                    kept.append(block)
                    kept = kept if offset <= _KEPT_BYTES else None
                end = block.rfind(b"\n") + 1
                if end:
                    yield rest + block[:end]
                    offset += len(rest) + end
                rest = block[end:] if end else rest + block
        except CutOffError:
            self.breaks_off, rest = True, b""
        if kept:
            self._kept = b"".join(kept)
        if rest := rest.rstrip(b"\0\x1a"):  # what a crash leaves, and DOS's end mark
            yield rest

    def read(self, start: int, stop: int) -> bytes:
        """A span, with LF line ends."""
        if (kept := self._kept) is not None:
            data = kept[start:stop]
        elif self.source.is_stored_as_text:
            data = self.source.stored(self.source.text_start + start, stop - start)
        else:
            data = self._read_on(start, stop)
        if len(data) != stop - start:
            raise InputError(f"{self.source.name}: the file became shorter while it was being read")
        return data.replace(b"\r", b"") if b"\r" in data else data

    def _read_on(self, start: int, stop: int) -> bytes:
        offset, block, blocks = 0, b"", self.source.text_blocks()
        with suppress(IndexError):
            if (paused := self._paused.pop())[0] <= start:
                offset, block, blocks = paused
        pieces = []
        while True:
            if offset + len(block) > start:
                pieces.append(block[max(start - offset, 0) : stop - offset])
            if offset + len(block) >= stop or (following := next(blocks, None)) is None:
                break
            offset, block = offset + len(block), following
        self._paused = [(offset, block, blocks)]
        return b"".join(pieces)

    def place(self, offset: int, lines_on: int = 0) -> str:
        """`name:line`. Lines are counted only when a message needs them."""
        line = 1 + lines_on
        with suppress(CutOffError):
            for block in self.source.text_blocks():
                line += block.count(b"\n", 0, offset)
                if (offset := offset - len(block)) <= 0:
                    break
        return f"{self.source.name}:{line}"

    def error(self, offset: int, cause: str, lines_on: int = 0) -> InputError:
        return InputError(f"{self.place(offset, lines_on)}: {cause}")


class Scanner:
    """One pass over the lines, quick at skipping. EOFError means that they ran out."""

    def __init__(self, text: Text) -> None:
        self._text, self._blocks = text, text.line_blocks()
        self._block, self._block_start, self._at = b"", 0, 0
        self._ends: Array | None = None
        self._line_start = 0
        self.last_line = b""
        self._passed: list[bytes] | None = None  # the blocks since the mark's own, which starts at `_first`
        self._first, self._again = 0, list[bytes]()

    @property
    def offset(self) -> int:
        return self._block_start + self._at

    def _has_more(self) -> bool:
        if self._at == len(self._block):
            if self._passed is not None and self._block:
                self._passed.append(self._block)
                self._passed = self._passed if self.offset - self._first < _MOST_REWOUND_BYTES else None
            self._block_start, self._at, self._ends = self.offset, 0, None
            self._block = self._again.pop() if self._again else next(self._blocks, b"")
        return bool(self._block)

    def mark(self) -> int:
        """The offset, from which on the text is kept for `since` and `rewind`."""
        self._passed, self._first = [], self._block_start
        return self.offset

    def since(self, offset: int) -> bytes:
        """The text from an offset after the mark up to here; nothing, if that was too much to keep."""
        if self._passed is None:
            return b""
        if offset >= self._block_start:
            return self._block[offset - self._block_start : self._at]
        return b"".join([*self._passed, self._block[: self._at]])[offset - self._first :]

    def rewind(self, offset: int) -> None:
        while offset < self._block_start:
            assert self._passed
            self._again += [self._block] * bool(self._block)
            self._block, self._ends = self._passed.pop(), None
            self._block_start -= len(self._block)
        self._at = offset - self._block_start

    def peek(self) -> bytes:
        """The next line, or nothing."""
        return line_at(self._block, self._at) if self._has_more() else b""

    def line(self) -> bytes:
        if not self._has_more():
            raise EOFError
        self._line_start, self.last_line = self.offset, line_at(self._block, self._at)
        self._at += len(self.last_line)
        return self.last_line

    def skip(self, count: int) -> None:
        while count > 1:
            if not self._has_more():
                raise EOFError
            if self._ends is None:
                self._ends = line_ends(self._block)
            first = int(self._ends.searchsorted(self._at, "right"))
            skipped = min(count - 1, len(self._ends) - first)
            self._at, count = int(self._ends[first + skipped - 1]), count - skipped
        if count:
            self.line()

    def skip_clean(self, count: int, signs: tuple[bytes, ...]) -> int:
        """Skips lines until `count` are done or the next holds one of the signs. Returns how many remain."""
        while count and self._has_more():
            if self._ends is None:
                self._ends = line_ends(self._block)
            first = int(self._ends.searchsorted(self._at, "right"))
            stop = end = int(self._ends[min(first + count, len(self._ends)) - 1])
            for sign in signs:
                if (at := self._block.find(sign[:1], self._at, stop)) >= 0:  # one byte is found far sooner
                    stop = at if (at := self._block.find(sign, at, stop)) >= 0 else stop
            if skipped := int(self._ends.searchsorted(stop, "right")) - first:
                self.skip(skipped)
            count -= skipped
            if stop < end:
                break
        return count

    def skip_blank_lines(self) -> bool:
        """Whether there is more."""
        while self._has_more():
            if not line_at(self._block, self._at).isspace():
                return True
            rest = self._block[self._at :].lstrip()
            start = len(self._block) - len(rest)
            self._at = self._block.rfind(b"\n", 0, start) + 1 if rest else start
        return False

    def skip_to(self, prefix: bytes) -> bool:
        """Stop before the next line that starts so; whether there is one."""
        while self._has_more():
            if self._block.startswith(prefix, self._at):
                return True
            self._at = self._block.find(b"\n" + prefix, self._at) + 1 or len(self._block)
        return False

    def count(self, *, is_titled: bool = False) -> int:
        """A line that starts with a number of particles."""
        words = self.line().split(maxsplit=2)
        is_alone = len(words) == 1 or (len(words) > 1 and not words[1].lstrip(b"+-.")[:1].isdigit())
        if not ((is_alone or (is_titled and words)) and words[0].isdigit() and len(words[0]) < 100):
            raise self.error(f"expected the number of particles, {found(self.last_line)}")
        if int(words[0]) > MAX_PARTICLES:
            raise self.error(too_many(int(words[0])))
        return int(words[0])

    def skip_rows(self, count: int) -> None:
        """Lines of like fields. One that ends the file with no newline must look like the one before."""
        self.skip(max(count - 1, 0))
        if count:
            self.last_row(is_first=count == 1)

    def last_row(self, *, is_first: bool) -> None:
        before = self.last_line.split()
        if not self.line().endswith(b"\n"):
            last = self.last_line.split()
            stops_in_number = not last or (not last[-1].strip(b"+-.0123456789eE") and last[-1][-1] in b"+-eE")
            if stops_in_number or (not is_first and len(last) < len(before)):
                raise EOFError

    def error(self, cause: str) -> InputError:
        """A fault in the line last read."""
        return self._text.error(self._line_start, cause)


class TextTrajectory(FileTrajectory):
    """A format says where its timesteps lie and how one is parsed."""

    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, options)
        self.text = Text(source)
        self._starts, self._stops = array("q"), array("q")
        self._short: list[int] = []
        try:
            for start, stop in self.scan():
                if len(self) == MAX_TIMESTEPS:
                    raise self.text.error(start, f"more than the limit of {MAX_TIMESTEPS:,} timesteps")
                self._starts.append(start)
                self._stops.append(stop)
            is_cut_off = self.text.breaks_off
        except EOFError:
            is_cut_off = True
        if self._short:
            cause = "a timestep is short of the particles that it counts"
            if not len(self):
                raise self.text.error(self._short[0], cause)
            more = f" and {len(self._short) - 1:,} more like it" * (len(self._short) > 1)
            warn(f"{self.text.place(self._short[0])}: {cause}, as after a restart; skipping it{more}")
        if is_cut_off:
            place = self.text.place(self._stops[-1] if len(self) else 0)
            if not len(self):
                raise CutOffError(f"{place}: the file ends before its first timestep is complete")
            warn(f"{place}: the last timestep is cut off; reading the {len(self):,} before it")
        if not len(self):
            raise InputError(f"{self.name}: no particles found")

    def skip_short(self, start: int) -> None:
        """For `scan`: the timestep here breaks off, and another follows."""
        if len(self._short) == _MOST_SHORT:
            raise self.text.error(start, f"over {_MOST_SHORT:,} timesteps are short of their particles")
        self._short.append(start)

    @abstractmethod
    def scan(self) -> Iterator[tuple[int, int]]:
        """The start and stop offsets of each whole timestep; EOFError if the last is cut off."""

    @abstractmethod
    def parse(self, data: bytes) -> Timestep:
        """One timestep's text. A RowError counts lines from its start."""

    def __len__(self) -> int:
        return len(self._starts)

    def read(self, index: int) -> Timestep:
        try:
            return self.parse(self.text.read(self._starts[index], self._stops[index]))
        except RowError as error:
            raise self.text.error(self._starts[index], error.cause, error.row) from None

    def release(self) -> None:
        self.text.release()
