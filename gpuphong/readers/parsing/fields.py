"""Where the fields of many lines start and stop, found without a loop over the lines."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpuphong.aliases import Array
from gpuphong.limits import MAX_LABEL_BYTES
from gpuphong.readers.parsing.digits import BLANK, WIDEST

_NEWLINE = ord("\n")
_QUOTE = ord('"')


@dataclass(frozen=True)
class Dialect:
    """How a text separates its fields and spells its numbers."""

    delimiter: str = ""  # none: any run of blanks
    point: str = "."
    is_table: bool = False  # blank rows are skipped, and digits may be grouped
    width: int = 0  # of a table; a row that starts with # and is not this wide is a comment


def _gaps(text: Array, dialect: Dialect) -> Array:
    """Returns, for each byte, whether it separates fields."""
    if not dialect.delimiter:
        return text <= BLANK
    is_gap: Array = (text == ord(dialect.delimiter)) | (text == _NEWLINE)
    return is_gap


class Fields:
    """The fields of whole lines. Row `r` has `counts[r]` of them, and is line `lines[r]` of the data."""

    def __init__(self, data: bytes, dialect: Dialect) -> None:
        ending = b"" if data.endswith(b"\n") else b"\n"
        # The padding lets a window of fixed width end or start at any field.
        padded = b"".join([b" " * WIDEST, data, ending, b" " * MAX_LABEL_BYTES])
        self._padded = np.frombuffer(padded, np.uint8)
        self.text = text = self._padded[:-MAX_LABEL_BYTES]
        newlines = row_ends = np.flatnonzero(text == _NEWLINE)
        self.line_count = len(newlines)
        is_gap = _gaps(text, dialect)
        has_quotes = b'"' in data and self._mask_quoted(is_gap, spans_lines=dialect.is_table)
        if has_quotes:
            row_ends = newlines[is_gap[newlines]]
        if dialect.delimiter:
            self.stops = np.flatnonzero(is_gap)
            self.starts = np.append(WIDEST, self.stops[:-1] + 1)
        else:
            edges = np.flatnonzero(is_gap[1:] != is_gap[:-1])
            edges += 1
            self.starts, self.stops = edges[0::2], edges[1::2]
        self._find_rows(row_ends)
        self.lines = np.arange(len(row_ends))
        if has_quotes:
            self.lines = np.append(0, newlines.searchsorted(row_ends[:-1]) + 1)
            self._unquote(dialect)
        if dialect.delimiter and (b" " in data or b"\t" in data):
            self._strip()
        if dialect.is_table:
            self._drop_empty_rows(dialect)

    def _mask_quoted(self, is_gap: Array, *, spans_lines: bool) -> bool:
        """Clears the gaps within quotes, and returns whether it did.

        Quotes count only if all pair up at the starts of fields, unlike the one in `5" nail`.
        """
        is_quote = self.text == _QUOTE
        quotes = np.flatnonzero(is_quote)
        before = quotes[0::2] - 1
        if len(quotes) % 2 or not (is_gap[before] | is_quote[before] | (self.text[before] == BLANK)).all():
            return False
        is_inside = np.logical_xor.accumulate(is_quote)
        if not spans_lines and (self.text[is_inside] == _NEWLINE).any():
            return False
        is_gap &= ~is_inside
        return True

    def _find_rows(self, row_ends: Array) -> None:
        """Finds each row's first field and its count of fields. Rows of one width need no search."""
        width, left_over = divmod(len(self.starts), len(row_ends))
        is_grid = (
            width > 0
            and not left_over
            and (self.starts[width - 1 :: width] <= row_ends).all()
            and (self.starts[width::width] > row_ends[:-1]).all()
        )
        if is_grid:
            self._grid_width = width
            after = np.arange(1, len(row_ends) + 1) * width
        else:
            self._grid_width = 0
            after = self.starts.searchsorted(row_ends, "right")
        self._firsts = np.append(0, after[:-1])
        self.counts = after - self._firsts

    def _strip(self) -> None:
        """Takes the blanks off both ends of each field."""
        visible = np.append(np.flatnonzero(self.text > BLANK), len(self.text))
        first = visible.searchsorted(self.starts)
        after = visible.searchsorted(self.stops)
        self.starts = np.where(after > first, visible[first], self.stops)
        self.stops = np.where(after > first, visible[after - 1] + 1, self.stops)

    def _unquote(self, dialect: Dialect) -> None:
        if dialect.delimiter:
            self._strip()
        is_quoted = (self.text[self.starts] == _QUOTE) & (self.text[self.stops - 1] == _QUOTE)
        is_quoted &= self.stops - self.starts > 1
        self.starts = self.starts + is_quoted
        self.stops = self.stops - is_quoted

    def _drop_empty_rows(self, dialect: Dialect) -> None:
        """Drops blank rows and comments, and stops counting the empty fields at the end of a row."""
        filled = np.append(-1, np.flatnonzero(self.stops > self.starts))
        if len(filled) <= len(self.starts):
            last = filled[filled.searchsorted(self._firsts + self.counts) - 1]
            self.counts = np.maximum(last + 1 - self._firsts, 0)
        keep = self.counts > 0
        if dialect.width:
            starts = self.starts[self._firsts[keep]]
            following = self._padded[starts + 1]
            is_cell = (self.counts[keep] == dialect.width) & (following > BLANK)  # #ff0000, #DIV/0!
            keep[keep] = (self.text[starts] != ord("#")) | is_cell
        if not keep.all():
            self._firsts = self._firsts[keep]
            self.counts = self.counts[keep]
            self.lines = self.lines[keep]
            self._grid_width = 0

    def column(self, number: int) -> tuple[Array, Array]:
        """Returns a column's start and stop in each row. They are equal where a row is too short."""
        width = self._grid_width
        if number < width:
            return self.starts[number::width].copy(), self.stops[number::width].copy()
        starts, stops = np.full((2, len(self.counts)), WIDEST)
        has_column = self.counts > number
        fields = self._firsts[has_column] + number
        starts[has_column] = self.starts[fields]
        stops[has_column] = self.stops[fields]
        return starts, stops

    def row(self, number: int, most: int) -> list[bytes]:
        """Returns the first fields of a row, up to `most` of them."""
        fields = self._firsts[number] + np.arange(min(self.counts[number], most))
        return [self.text[self.starts[field] : self.stops[field]].tobytes() for field in fields]

    def labels(self, starts: Array, stops: Array) -> Array:
        """Returns fields as (N,) byte strings, cut to the longest that a label may be."""
        width = min(int((stops - starts).max(initial=1)), MAX_LABEL_BYTES)
        characters = sliding_window_view(self._padded, width)[starts]
        characters *= np.arange(width) < (stops - starts)[:, None]
        labels: Array = characters.view(f"S{width}")[:, 0]
        return labels
