"""A cursor over the lines of a text, with which a format finds where its timesteps lie."""

from gpuphong.aliases import Array
from gpuphong.errors import InputError
from gpuphong.limits import MAX_PARTICLES
from gpuphong.readers.parsing.base import too_many
from gpuphong.readers.parsing.lines import Text, found_text, line_at, line_ends

_MOST_REWOUND_BYTES = 128 << 20
_MOST_COUNT_DIGITS = 100


def is_count(word: bytes) -> bool:
    return word.isdigit() and len(word) < _MOST_COUNT_DIGITS


class Scanner:
    """One pass over the lines, quick at skipping. EOFError means that they ran out."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self._blocks = text.line_blocks()
        self._block = b""
        self._block_start = 0  # in the text
        self._cursor = 0  # in the block
        self._line_ends: Array | None = None  # in the block, found when first needed
        self.last_line = b""
        self._last_line_start = 0
        self._saved_blocks: list[bytes] | None = None  # from the checkpoint's block up to the current one
        self._saved_start = 0
        self._rewound_blocks: list[bytes] = []  # to be read again, the next one last

    @property
    def offset(self) -> int:
        return self._block_start + self._cursor

    def _has_more(self) -> bool:
        if self._cursor == len(self._block):
            self._load_next_block()
        return bool(self._block)

    def _load_next_block(self) -> None:
        if self._saved_blocks is not None and self._block:
            self._saved_blocks.append(self._block)
            if self.offset - self._saved_start >= _MOST_REWOUND_BYTES:
                self._saved_blocks = None
        self._block_start = self.offset
        self._cursor = 0
        self._line_ends = None
        self._block = self._rewound_blocks.pop() if self._rewound_blocks else next(self._blocks, b"")

    def _block_line_ends(self) -> Array:
        if self._line_ends is None:
            self._line_ends = line_ends(self._block)
        return self._line_ends

    def checkpoint(self) -> int:
        """Returns the current offset, and keeps the text from there on for `since` and `rewind`."""
        self._saved_blocks = []
        self._saved_start = self._block_start
        return self.offset

    def since(self, offset: int) -> bytes:
        """Returns the text from an offset after the checkpoint up to here, or nothing if it was too long."""
        if self._saved_blocks is None:
            return b""
        if offset >= self._block_start:
            return self._block[offset - self._block_start : self._cursor]
        return b"".join([*self._saved_blocks, self._block[: self._cursor]])[offset - self._saved_start :]

    def rewind(self, offset: int) -> None:
        """Goes back to an offset after the checkpoint."""
        while offset < self._block_start:
            assert self._saved_blocks
            if self._block:
                self._rewound_blocks.append(self._block)
            self._block = self._saved_blocks.pop()
            self._line_ends = None
            self._block_start -= len(self._block)
        self._cursor = offset - self._block_start

    def peek(self) -> bytes:
        """Returns the next line without passing it, or nothing at the end."""
        return line_at(self._block, self._cursor) if self._has_more() else b""

    def line(self) -> bytes:
        """Passes the next line and returns it, with its newline."""
        if not self._has_more():
            raise EOFError
        self._last_line_start = self.offset
        self.last_line = line_at(self._block, self._cursor)
        self._cursor += len(self.last_line)
        return self.last_line

    def skip(self, count: int) -> None:
        """Passes some lines, and leaves the last of them in `last_line`."""
        while count > 1:
            if not self._has_more():
                raise EOFError
            ends = self._block_line_ends()
            first = int(ends.searchsorted(self._cursor, "right"))
            skipped = min(count - 1, len(ends) - first)
            self._cursor = int(ends[first + skipped - 1])
            count -= skipped
        if count:
            self.line()

    def skip_until_any(self, count: int, needles: tuple[bytes, ...]) -> int:
        """Passes lines until `count` are done or the next holds a needle. Returns how many remain."""
        while count and self._has_more():
            ends = self._block_line_ends()
            first = int(ends.searchsorted(self._cursor, "right"))
            end = int(ends[min(first + count, len(ends)) - 1])
            stop = self._find_any(needles, end)
            if skipped := int(ends.searchsorted(stop, "right")) - first:
                self.skip(skipped)
            count -= skipped
            if stop < end:
                break
        return count

    def _find_any(self, needles: tuple[bytes, ...], stop: int) -> int:
        """Returns where the first needle lies in the block between the cursor and `stop`, or else `stop`."""
        for needle in needles:
            start = self._block.find(needle[:1], self._cursor, stop)  # one byte is found far sooner
            if start >= 0:
                start = self._block.find(needle, start, stop)
            if start >= 0:
                stop = start
        return stop

    def skip_blank_lines(self) -> bool:
        """Stops before the next line that is not blank, and returns whether there is one."""
        while self._has_more():
            if not line_at(self._block, self._cursor).isspace():
                return True
            rest = self._block[self._cursor :].lstrip()
            start = len(self._block) - len(rest)
            self._cursor = self._block.rfind(b"\n", 0, start) + 1 if rest else start
        return False

    def skip_to(self, prefix: bytes) -> bool:
        """Stops before the next line that starts with a prefix, and returns whether there is one."""
        while self._has_more():
            if self._block.startswith(prefix, self._cursor):
                return True
            self._cursor = self._block.find(b"\n" + prefix, self._cursor) + 1 or len(self._block)
        return False

    def read_count(self, *, is_titled: bool = False) -> int:
        """Reads a line that starts with a number of particles. Only a title may go on with a number."""
        words = self.line().split(maxsplit=2)
        has_second_number = len(words) > 1 and words[1].lstrip(b"+-.")[:1].isdigit()
        if not words or not is_count(words[0]) or (has_second_number and not is_titled):
            raise self.error(f"expected the number of particles, {found_text(self.last_line)}")
        count = int(words[0])
        if count > MAX_PARTICLES:
            raise self.error(too_many(count))
        return count

    def skip_rows(self, count: int) -> None:
        """Passes lines of like fields, and raises EOFError if the last of them is cut off."""
        if count:
            self.skip(count - 1)
            self.skip_last_row(is_first=count == 1)

    def skip_last_row(self, *, is_first: bool) -> None:
        """Passes one row. If it ends the file with no newline, it must look like the row before."""
        previous_line = self.last_line
        if self.line().endswith(b"\n"):
            return
        words = self.last_line.split()
        if not words or _is_unfinished_number(words[-1]):
            raise EOFError
        if not is_first and len(words) < len(previous_line.split()):
            raise EOFError

    def error(self, cause: str) -> InputError:
        """Returns an error in the line last read."""
        return self._text.error(self._last_line_start, cause)


def _is_unfinished_number(word: bytes) -> bool:
    return not word.strip(b"+-.0123456789eE") and word[-1] in b"+-eE"
