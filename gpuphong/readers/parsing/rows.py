"""Lines of fields as named columns, for XYZ files, dumps and tables."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

import numpy as np

from gpuphong.aliases import Array
from gpuphong.limits import MAX_COLUMNS
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.digits import numbers_at
from gpuphong.readers.parsing.fields import Dialect, Fields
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
    """A number in any spelling that the dialect leaves no doubt about."""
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
    """The columns of the lines from offset `start` on, and the line in `data` of each row.

    A column holds numbers if all of it can, and else labels. Those named in `numeric` must hold numbers.
    """
    first_line = line = data.count(b"\n", 0, start)
    if len(names) > MAX_COLUMNS:
        raise RowError(line, f"more than the limit of {MAX_COLUMNS:,} columns")
    wanted = {number: name for number, name in enumerate(names) if name != SKIPPED}
    parts: dict[int, list[Array]] = {number: [] for number in wanted}
    lines, textual = [np.zeros(0, np.intp)], set()
    for done, piece in enumerate(_pieces(data, start)):
        fields = Fields(piece, dialect)
        with rows_as_lines(fields.lines + line):
            _check_counts(fields, len(names), allow_more, allow_fewer)
            for number, name in wanted.items():
                span = fields.column(number)
                try:
                    if number not in textual:
                        parts[number].append(_numbers(fields, *span, name, dialect, name not in numeric))
                except RowError:
                    if name in numeric:
                        raise
                    textual.add(number)
                    earlier = (Fields(each, dialect) for each in islice(_pieces(data, start), done))
                    parts[number] = [each.labels(*each.column(number)) for each in earlier]
                if number in textual:
                    parts[number].append(fields.labels(*span))
        if dialect.is_table:  # elsewhere every line is a row
            lines.append(fields.lines + line)
        line += fields.line_count
    columns = {}
    for number, name in wanted.items():
        values = np.concatenate(parts.pop(number) or [np.zeros(0)])
        columns[name] = tidy_labels(values) if number in textual else values
    return columns, np.concatenate(lines) if dialect.is_table else range(first_line, line)


def _check_counts(fields: Fields, expected: int, allow_more: bool, allow_fewer: bool) -> None:
    counts = fields.counts
    if len(counts) * expected > _MOST_CELLS_A_BYTE * max(len(fields.text), _PIECE_BYTES // 16):
        allow_fewer = False  # each missing cell costs memory too
    is_wrong = ((counts > expected) & (not allow_more)) | ((counts < expected) & (not allow_fewer))
    if is_wrong.any():
        raise RowError(int(is_wrong.argmax()), f"expected {expected} columns, found {counts[is_wrong][0]}")


def _pieces(data: bytes, start: int) -> Iterator[bytes]:
    while start < len(data):
        stop = data.find(b"\n", start + _PIECE_BYTES) + 1 or len(data)
        quotes = data.count(b'"', start, stop) if data.find(b'"', start, stop) >= 0 else 0
        for _ in range(_MOST_LINES_IN_A_CELL):
            if quotes % 2 == 0:
                break
            further = data.find(b"\n", stop) + 1 or len(data)
            quotes, stop = quotes + data.count(b'"', stop, further), further
        yield data[start:stop]
        start = stop


def _numbers(
    fields: Fields, starts: Array, stops: Array, name: str, dialect: Dialect, may_lack: bool
) -> Array:
    values = numbers_at(fields.text, starts, stops, dialect.point)
    odd = np.flatnonzero(np.isnan(values))
    for row in odd[stops[odd] > starts[odd]] if may_lack else odd:
        word = fields.text[starts[row] : stops[row]].tobytes()
        if (number := cell_number(word, dialect)) is not None:
            values[row] = number
        elif not (may_lack and word in _MISSING and name not in _LABELS):
            raise not_a_number(row, name, word)
    return values
