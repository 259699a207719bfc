"""What a table's first lines say of it: delimiter, decimal mark, column names, and where the rows start."""

import re
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from gpuphong.limits import MAX_COLUMNS
from gpuphong.readers.parsing.base import Options, RowError
from gpuphong.readers.parsing.fields import Dialect, Fields
from gpuphong.readers.parsing.lines import found
from gpuphong.readers.parsing.named_columns import chosen_names, require_positions, unnamed, usual_names
from gpuphong.readers.parsing.rows import cell_number
from gpuphong.readers.parsing.text import decode

_DELIMITERS = ("\t", ";", "|", ",", "")  # a later one may occur within the cells of an earlier one
_SAMPLE_LINES, _SAMPLE_ROWS = 400, 40
_COMMA_DECIMAL = re.compile(rb"[-+]?[\d.' ]*+,\d++(?:[eE][-+]?\d+)?")
_POINT_DECIMAL = re.compile(rb"[-+]?[\d,' ]*+\.\d++(?:[eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(rb"[-+]?[1-9]\d{0,2}(?:[.,]\d{3})")
_COMMENT = re.compile(rb"[ \t]*+(?:#(?![^#\s])|//|%)")
_HEADER_MARK = re.compile(rb"^[ \t]*+(?:#++|//|%)[ \t]*+")


class Layout(NamedTuple):
    start: int
    names: list[str]
    dialect: Dialect


class _Split(NamedTuple):
    """The first lines, split by one delimiter."""

    dialect: Dialect
    rows: dict[int, list[bytes]]  # by line
    data_lines: list[int]  # those with two numbers or more
    header: int | None  # the line that names x and y


def find_layout(opening: bytes, options: Options, name: str) -> Layout:
    lines = opening.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    splits = [_split(lines, delimiter) for delimiter in _DELIMITERS]
    split = max(splits, key=lambda each: (each.header is not None, _count_of_numbers(each)))
    if split.header is None and not split.data_lines:
        line = next((number for number, text in enumerate(lines) if text.strip()), 0)
        raise RowError(line, f"expected a known particle format or a table of numbers, {found(lines[line])}")
    first = _first_row(split, lines)
    rows = [split.rows[line] for line in split.data_lines if line >= first]
    width = max(map(len, rows), default=0)
    header = split.header if split.header is not None else _other_header(split, first, width)
    if options.columns:
        given = chosen_names(options.columns, max(width, len(split.rows.get(header or 0, []))), first)
    elif header is not None:
        given = [decode(cell) for cell in split.rows[header]]
        if rows and all(len(row) == len(given) + 1 for row in rows) and _is_row_names(rows, split.dialect):
            given.insert(0, "name")  # as R writes tables
    else:
        given = _guessed_names(rows, split.dialect, first)
        if len(given) > 3 + ("species" in given):
            options.warn_once(name, f"no header; taking the columns as {','.join(given)}; see --columns")
    names = usual_names(given)
    require_positions(names, first if header is None else header)
    starts = [0, *accumulate(len(line) + 1 for line in lines)]
    dialect = replace(split.dialect, width=len(names))
    if dialect.point == "," and not _decimal_marks(rows)[0] and _has_doubtful_commas(rows):
        options.warn_once(name, "reading numbers such as 1,234 with a decimal comma, not as thousands")
    return Layout(starts[first], names, dialect)


def _split(lines: list[bytes], delimiter: str) -> _Split:
    dialect = Dialect(delimiter, is_table=True)
    fields = Fields(b"\n".join(_HEADER_MARK.sub(b"", line) for line in lines), dialect)
    rows, data_lines, header = {}, list[int](), None
    either = (dialect, replace(dialect, point=","))
    for row, line in enumerate(fields.lines.tolist()):
        rows[line] = cells = fields.row(row, MAX_COLUMNS + 1)
        numbers = sum(any(cell_number(cell, each) is not None for each in either) for cell in cells)
        if numbers >= 2 and not _COMMENT.match(lines[line]):
            data_lines.append(line)
            if len(data_lines) == _SAMPLE_ROWS:
                break
        elif numbers < 2 and _names_positions(cells) and (header is None or not data_lines):
            header = line
    data_lines = [line for line in data_lines if header is None or line > header]
    if header is not None and data_lines and not _fits(rows[header], rows[data_lines[0]], dialect):
        header = None
    commas, points = _decimal_marks([rows[line] for line in data_lines])
    is_comma = commas > points or (
        not points and (delimiter == ";" or _has_doubtful_commas(list(rows.values())))
    )
    return _Split(either[is_comma and not _has_only_points(rows, data_lines)], rows, data_lines, header)


def _names_positions(cells: list[bytes]) -> bool:
    return {"x", "y"} <= set(usual_names(map(decode, cells)))


def _fits(header: list[bytes], row: list[bytes], dialect: Dialect) -> bool:
    """Split at blanks, a title such as "Grains in x y z" names x and y too."""
    return bool(dialect.delimiter) or len(header) <= len(row)


def _decimal_marks(rows: list[list[bytes]]) -> tuple[int, int]:
    """How many cells surely have a decimal comma, and how many a decimal point."""
    cells = [cell for row in rows for cell in row if not _MAYBE_THOUSANDS.fullmatch(cell)]
    commas, points = (
        sum(bool(mark.fullmatch(c)) for c in cells) for mark in (_COMMA_DECIMAL, _POINT_DECIMAL)
    )
    return commas, points


def _has_doubtful_commas(rows: list[list[bytes]]) -> bool:
    return any(_COMMA_DECIMAL.fullmatch(cell) for row in rows for cell in row)


def _has_only_points(rows: dict[int, list[bytes]], lines: list[int]) -> bool:
    data = [rows[line] for line in lines]
    return not _has_doubtful_commas(data) and any(_POINT_DECIMAL.fullmatch(c) for row in data for c in row)


def _count_of_numbers(split: _Split) -> int:
    """Rows that hold numbers alone decide first, since `1,5 2,5 3,5` split at commas has some too."""
    cells = [cell for line in split.data_lines[-_SAMPLE_ROWS:] for cell in split.rows[line]]
    numbers = sum(cell_number(cell, split.dialect) is not None for cell in cells)
    return numbers * numbers // max(len(cells), 1)


def _first_row(split: _Split, lines: list[bytes]) -> int:
    if split.header is not None:
        below = [line for line in split.rows if line > split.header and not _COMMENT.match(lines[line])]
        is_units = below and not any(re.match(rb"[-+.]?\d|(?i:nan|inf)", c) for c in split.rows[below[0]])
        return (below[0] if is_units else split.header) + 1
    # A title may hold numbers too, but it has words where the last row has none.
    last = [cell_number(cell, split.dialect) is not None for cell in split.rows[split.data_lines[-1]]]
    for line in split.data_lines:
        cells = split.rows[line]
        fitting = sum(
            cell_number(c, split.dialect) is not None for c, n in zip(cells, last, strict=False) if n
        )
        if fitting >= sum(last) - 1 and len(cells) >= len(last) - 1:
            return line
    return split.data_lines[0]


def _other_header(split: _Split, first: int, width: int) -> int | None:
    """A line of as many words as there are columns, right above the rows, whatever it calls them."""
    above = max((line for line in split.rows if line < first), default=None)
    is_header = above is not None and len(split.rows[above]) == width and bool(split.dialect.delimiter)
    return above if is_header else None


def _is_row_names(rows: list[list[bytes]], dialect: Dialect) -> bool:
    return _counts_up([row[0] for row in rows], dialect) or cell_number(rows[0][0], dialect) is None


def _counts_up(cells: list[bytes], dialect: Dialect) -> bool:
    first = cell_number(cells[0], dialect)
    return len(cells) > 1 and first in (0, 1) and cells == [b"%d" % (first + i) for i in range(len(cells))]


def _guessed_names(rows: list[list[bytes]], dialect: Dialect, line: int) -> list[str]:
    width = max(map(len, rows))
    columns = [[row[number] for row in rows if number < len(row)] for number in range(width)]
    is_numeric = [any(cell_number(cell, dialect) is not None for cell in column) for column in columns]
    names = unnamed(0, width)
    numeric = [number for number in range(width) if is_numeric[number]]
    if len(numeric) < 3:
        raise RowError(line, "expected columns x, y and z; name them with --columns")
    if len(numeric) > 3 and numeric[0] == 0 and _counts_up(columns[0], dialect):
        names[numeric.pop(0)] = "id"
    if len(numeric) > 3 and _is_whole(columns[numeric[0]]) and not _is_whole(columns[numeric[1]]):
        names[numeric.pop(0)] = "type"
    for number, name in zip(numeric, "xyz", strict=False):
        names[number] = name
    if len(numeric) == 4 and all((cell_number(cell, dialect) or 0) >= 0 for cell in columns[numeric[3]]):
        names[numeric[3]] = "radius"
    if False in is_numeric[: numeric[0]]:
        names[is_numeric.index(False)] = "species"
    return names


def _is_whole(cells: list[bytes]) -> bool:
    return len(cells) > 1 and all(cell.isdigit() for cell in cells)
