"""Lines of fields as named columns, for XYZ files, dumps and tables."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from gpuphong.aliases import Array
from gpuphong.limits import MAX_COLUMNS
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.digits import numbers_at
from gpuphong.readers.parsing.fields import Dialect, Fields
from gpuphong.readers.parsing.lines import line_end, line_number
from gpuphong.readers.parsing.named_columns import NUMERIC, SKIPPED
from gpuphong.readers.parsing.values import not_a_number, rows_as_lines, tidy_labels, to_number

WORDS = Dialect()
_PIECE_BYTES = 1 << 20  # the arrays made from a piece stay in the cache
_MOST_LINES_IN_A_CELL = 100
_MOST_CELLS_A_BYTE = 2
_MISSING = (b"", b"NA", b"N/A", b"#N/A", b"NULL", b"null", b"None", b"-")
_LABELS = ("species", "element", "type", "name", "residue", "chain")  # where NA is sodium
_GROUPS = rb"[-+]?[1-9]\d{0,2}(?:(?:[%s' ]|\xc2\xa0|\xe2\x80[\xaf\x99])\d{3})+(?:%s\d*)?"
_GROUPED = {".": re.compile(_GROUPS % (b",", rb"\.")), ",": re.compile(_GROUPS % (b".", b","))}


def cell_number(word: bytes, dialect: Dialect) -> float | None:
    """Returns a number in any spelling that is unambiguous in the dialect, or None."""
    if dialect.is_table and _GROUPED[dialect.point].fullmatch(word):
        if dialect.point == "," and b"," not in word and word.count(b".") == 1:
            return None  # 1.234 among decimal commas
        word = re.sub(rb"[^-\d%s]" % dialect.point.encode(), b"", word)
    return to_number(word.replace(b",", b".") if dialect.point == "," else word)


def read_columns(
    data: bytes,
    start: int,
    names: Sequence[str],
    *,
    dialect: Dialect = WORDS,
    numeric: Collection[str] = NUMERIC,
    allow_more: bool = False,
    allow_fewer: bool = False,
) -> tuple[dict[str, Array], Array | range]:
    """Returns the columns of the lines from offset `start` on, and the line in `data` of each row.

    A column holds numbers if all of it can, and else labels. Those named in `numeric` must hold numbers.
    `allow_more` and `allow_fewer` let a row have another count of fields than there are names.
    """
    first_line = line = line_number(data, start)
    if len(names) > MAX_COLUMNS:
        raise RowError(line, f"more than the limit of {MAX_COLUMNS:,} columns")
    columns = [
        _Column(number, name, must_be_numeric=name in numeric)
        for number, name in enumerate(names)
        if name != SKIPPED
    ]
    row_lines = [np.zeros(0, np.intp)]
    for pieces_done, piece in enumerate(_pieces(data, start)):
        fields = Fields(piece, dialect)
        with rows_as_lines(fields.lines + line):
            _check_counts(fields, len(names), allow_more, allow_fewer)
            for column in columns:
                try:
                    column.add(fields, dialect)
                except RowError:
                    if column.must_be_numeric:
                        raise
                    column.restart_as_labels(islice(_pieces(data, start), pieces_done), dialect)
                    column.add(fields, dialect)
        if dialect.is_table:  # elsewhere every line is a row
            row_lines.append(fields.lines + line)
        line += fields.line_count
    values = {column.name: column.finish() for column in columns}
    return values, np.concatenate(row_lines) if dialect.is_table else range(first_line, line)


class _Column:
    """One column, gathered piece by piece. It holds numbers until it is restarted as labels."""

    def __init__(self, number: int, name: str, *, must_be_numeric: bool) -> None:
        self._number = number
        self.name = name
        self.must_be_numeric = must_be_numeric
        self._holds_labels = False
        self._parts: list[Array] = []

    def add(self, fields: Fields, dialect: Dialect) -> None:
        starts, stops = fields.column(self._number)
        if self._holds_labels:
            self._parts.append(fields.labels(starts, stops))
        else:
            may_be_missing = not self.must_be_numeric
            self._parts.append(_numbers(fields, starts, stops, self.name, dialect, may_be_missing))

    def restart_as_labels(self, earlier_pieces: Iterable[bytes], dialect: Dialect) -> None:
        self._holds_labels = True
        self._parts = []
        for piece in earlier_pieces:
            self.add(Fields(piece, dialect), dialect)

    def finish(self) -> Array:
        """Returns the whole column, and frees its parts."""
        values = np.concatenate(self._parts or [np.zeros(0)])
        self._parts = []
        return tidy_labels(values) if self._holds_labels else values


def _check_counts(fields: Fields, expected: int, allow_more: bool, allow_fewer: bool) -> None:
    counts = fields.counts
    if len(counts) * expected > _MOST_CELLS_A_BYTE * max(len(fields.text), _PIECE_BYTES // 16):
        allow_fewer = False  # each missing cell costs memory too
    is_wrong = ((counts > expected) & (not allow_more)) | ((counts < expected) & (not allow_fewer))
    if is_wrong.any():
        raise RowError(int(is_wrong.argmax()), f"expected {expected} columns, found {counts[is_wrong][0]}")


def _pieces(data: bytes, start: int) -> Iterator[bytes]:
    """Yields runs of whole lines, which do not end within a quoted cell."""
    while start < len(data):
        stop = line_end(data, start + _PIECE_BYTES)
        has_quotes = data.find(b'"', start, stop) >= 0  # far quicker than counting
        quote_count = data.count(b'"', start, stop) if has_quotes else 0
        for _ in range(_MOST_LINES_IN_A_CELL):
            if quote_count % 2 == 0:
                break
            next_stop = line_end(data, stop)
            quote_count += data.count(b'"', stop, next_stop)
            stop = next_stop
        yield data[start:stop]
        start = stop


def _numbers(
    fields: Fields, starts: Array, stops: Array, name: str, dialect: Dialect, may_be_missing: bool
) -> Array:
    """Returns fields as numbers, with NaN for a missing value where that is allowed."""
    values = numbers_at(fields.text, starts, stops, dialect.point)
    unusual_rows = np.flatnonzero(np.isnan(values))
    if may_be_missing:
        unusual_rows = unusual_rows[stops[unusual_rows] > starts[unusual_rows]]
    for row in unusual_rows:
        word = fields.text[starts[row] : stops[row]].tobytes()
        number = cell_number(word, dialect)
        if number is not None:
            values[row] = number
        elif not (may_be_missing and word in _MISSING and name not in _LABELS):
            raise not_a_number(int(row), name, word)
    return values
