"""Works out from a table's first lines its delimiter, decimal separator, column names and first row."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from gpuphong.limits import MAX_COLUMNS
from gpuphong.readers.parsing.base import Options, RowError
from gpuphong.readers.parsing.fields import Dialect, Fields
from gpuphong.readers.parsing.lines import found_text
from gpuphong.readers.parsing.named_columns import chosen_names, require_positions, unnamed, usual_names
from gpuphong.readers.parsing.rows import cell_number
from gpuphong.readers.parsing.text import decode

_DELIMITERS = ("\t", ";", "|", ",", "")  # a later one may occur within the cells of an earlier one
_SAMPLE_LINES = 400
_SAMPLE_ROWS = 40
_COMMA_DECIMAL = re.compile(rb"[-+]?[\d.' ]*+,\d++(?:[eE][-+]?\d+)?")
_POINT_DECIMAL = re.compile(rb"[-+]?[\d,' ]*+\.\d++(?:[eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(rb"[-+]?[1-9]\d{0,2}(?:[.,]\d{3})")
_STARTS_LIKE_NUMBER = rb"[-+.]?\d|(?i:nan|inf)"
_COMMENT = re.compile(rb"[ \t]*+(?:#(?![^#\s])|//|%)")
_COMMENT_PREFIX = re.compile(rb"^[ \t]*+(?:#++|//|%)[ \t]*+")  # a header may have one

_Row = list[bytes]


class TableFormat(NamedTuple):
    """The offset of a table's first row, the names of its columns, and its dialect."""

    start: int
    names: list[str]
    dialect: Dialect


class _Sample(NamedTuple):
    """The first lines, split by one delimiter."""

    dialect: Dialect
    rows: dict[int, _Row]  # by line
    data_lines: list[int]  # those with two numbers or more
    header_line: int | None  # the line that names x and y


def sniff_table(opening: bytes, options: Options, file: str) -> TableFormat:
    """Returns the format of the table that starts with this text, or raises a RowError."""
    lines = opening.split(b"\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    sample = max((_split(lines, delimiter) for delimiter in _DELIMITERS), key=_plausibility)
    if sample.header_line is None and not sample.data_lines:
        line = next((number for number, text in enumerate(lines) if text.strip()), 0)
        raise RowError(
            line, f"expected a known particle format or a table of numbers, {found_text(lines[line])}"
        )
    first_line = _first_data_line(sample, lines)
    rows = [sample.rows[line] for line in sample.data_lines if line >= first_line]
    names = _column_names(sample, rows, first_line, options, file)
    dialect = replace(sample.dialect, width=len(names))
    if dialect.point == "," and not _count_certain(_COMMA_DECIMAL, rows) and _has_any(_COMMA_DECIMAL, rows):
        options.warn_once(file, "reading numbers such as 1,234 with a decimal comma, not as thousands")
    start = sum(len(line) + 1 for line in lines[:first_line])
    return TableFormat(start, names, dialect)


def _column_names(
    sample: _Sample, rows: list[_Row], first_line: int, options: Options, file: str
) -> list[str]:
    """Returns the usual names for those that --columns or the header gives, or else for guessed ones."""
    width = max(map(len, rows), default=0)
    header_line = sample.header_line
    if header_line is None:
        header_line = _unrecognized_header(sample, first_line, width)
    if options.columns:
        header_width = len(sample.rows.get(header_line or 0, []))
        names = chosen_names(options.columns, max(width, header_width), first_line)
    elif header_line is not None:
        names = [decode(cell) for cell in sample.rows[header_line]]
        has_extra_column = rows and all(len(row) == len(names) + 1 for row in rows)
        if has_extra_column and _starts_with_row_names(rows, sample.dialect):
            names.insert(0, "name")  # as R writes tables
    else:
        names = _guessed_names(rows, sample.dialect, first_line)
        obvious_count = 4 if "species" in names else 3
        if len(names) > obvious_count:
            options.warn_once(file, f"no header; taking the columns as {','.join(names)}; see --columns")
    names = usual_names(names)
    require_positions(names, first_line if header_line is None else header_line)
    return names


def _is_number(cell: bytes, dialect: Dialect) -> bool:
    return cell_number(cell, dialect) is not None


def _split(lines: list[bytes], delimiter: str) -> _Sample:
    with_point = Dialect(delimiter, is_table=True)
    with_comma = replace(with_point, point=",")
    fields = Fields(b"\n".join(_COMMENT_PREFIX.sub(b"", line) for line in lines), with_point)
    rows = {}
    data_lines: list[int] = []
    header_line = None
    for row, line in enumerate(fields.lines.tolist()):
        rows[line] = cells = fields.row(row, MAX_COLUMNS + 1)
        number_count = sum(_is_number(cell, with_point) or _is_number(cell, with_comma) for cell in cells)
        if number_count >= 2 and not _COMMENT.match(lines[line]):
            data_lines.append(line)
            if len(data_lines) == _SAMPLE_ROWS:
                break
        elif number_count < 2 and _names_positions(cells) and (header_line is None or not data_lines):
            header_line = line
    if header_line is not None:
        data_lines = [line for line in data_lines if line > header_line]
        # Split at blanks, a title such as "Grains in x y z" names x and y too.
        if data_lines and not delimiter and len(rows[header_line]) > len(rows[data_lines[0]]):
            header_line = None
    has_commas = _has_decimal_commas([rows[line] for line in data_lines], rows.values(), delimiter)
    return _Sample(with_comma if has_commas else with_point, rows, data_lines, header_line)


def _names_positions(cells: _Row) -> bool:
    return {"x", "y"} <= set(usual_names(map(decode, cells)))


def _has_decimal_commas(data_rows: list[_Row], all_rows: Iterable[_Row], delimiter: str) -> bool:
    if _has_any(_POINT_DECIMAL, data_rows) and not _has_any(_COMMA_DECIMAL, data_rows):
        return False
    point_count = _count_certain(_POINT_DECIMAL, data_rows)
    if _count_certain(_COMMA_DECIMAL, data_rows) > point_count:
        return True
    return not point_count and (delimiter == ";" or _has_any(_COMMA_DECIMAL, all_rows))


def _count_certain(decimal: re.Pattern[bytes], rows: list[_Row]) -> int:
    """Counts the cells that are such a decimal, and cannot be thousands as 1,234 can."""
    cells = [cell for row in rows for cell in row if not _MAYBE_THOUSANDS.fullmatch(cell)]
    return sum(bool(decimal.fullmatch(cell)) for cell in cells)


def _has_any(decimal: re.Pattern[bytes], rows: Iterable[_Row]) -> bool:
    return any(decimal.fullmatch(cell) for row in rows for cell in row)


def _plausibility(sample: _Sample) -> tuple[bool, int]:
    """Ranks a delimiter by whether it finds a header, and then by the numbers that it finds.

    Their count is weighted by their share of the cells, since `1,5 2,5 3,5` split at commas has some too.
    """
    cells = [cell for line in sample.data_lines[-_SAMPLE_ROWS:] for cell in sample.rows[line]]
    number_count = sum(_is_number(cell, sample.dialect) for cell in cells)
    return sample.header_line is not None, number_count * number_count // max(len(cells), 1)


def _first_data_line(sample: _Sample, lines: list[bytes]) -> int:
    if sample.header_line is not None:
        below = [
            line for line in sample.rows if line > sample.header_line and not _COMMENT.match(lines[line])
        ]
        has_units = below and not any(re.match(_STARTS_LIKE_NUMBER, cell) for cell in sample.rows[below[0]])
        return (below[0] if has_units else sample.header_line) + 1
    # A title may hold numbers too, but it has words where the last row has none.
    last_row = sample.rows[sample.data_lines[-1]]
    numeric_columns = [column for column, cell in enumerate(last_row) if _is_number(cell, sample.dialect)]
    for line in sample.data_lines:
        cells = sample.rows[line]
        fitting = sum(
            _is_number(cells[column], sample.dialect) for column in numeric_columns if column < len(cells)
        )
        if fitting >= len(numeric_columns) - 1 and len(cells) >= len(last_row) - 1:
            return line
    return sample.data_lines[0]


def _unrecognized_header(sample: _Sample, first_line: int, width: int) -> int | None:
    """Returns the line right above the rows if it has a word for each column, whatever it calls them."""
    above = max((line for line in sample.rows if line < first_line), default=None)
    if above is not None and len(sample.rows[above]) == width and sample.dialect.delimiter:
        return above
    return None


def _starts_with_row_names(rows: list[_Row], dialect: Dialect) -> bool:
    first_column = [row[0] for row in rows]
    return _counts_up(first_column, dialect) or not _is_number(first_column[0], dialect)


def _counts_up(cells: list[bytes], dialect: Dialect) -> bool:
    first = cell_number(cells[0], dialect)
    if len(cells) < 2 or first not in (0, 1):
        return False
    return cells == [b"%d" % (first + row) for row in range(len(cells))]


def _guessed_names(rows: list[_Row], dialect: Dialect, line: int) -> list[str]:
    width = max(map(len, rows))
    columns = [[row[column] for row in rows if column < len(row)] for column in range(width)]
    is_numeric = [any(_is_number(cell, dialect) for cell in cells) for cells in columns]
    names = unnamed(0, width)
    numeric = [column for column in range(width) if is_numeric[column]]
    if len(numeric) < 3:
        raise RowError(line, "expected columns x, y and z; name them with --columns")
    if len(numeric) > 3 and numeric[0] == 0 and _counts_up(columns[0], dialect):
        names[numeric.pop(0)] = "id"
    if len(numeric) > 3 and _are_integers(columns[numeric[0]]) and not _are_integers(columns[numeric[1]]):
        names[numeric.pop(0)] = "type"
    for column, axis in zip(numeric, "xyz", strict=False):
        names[column] = axis
    if len(numeric) == 4 and all((cell_number(cell, dialect) or 0) >= 0 for cell in columns[numeric[3]]):
        names[numeric[3]] = "radius"
    has_labels_before_x = not all(is_numeric[: numeric[0]])
    if has_labels_before_x:
        names[is_numeric.index(False)] = "species"
    return names


def _are_integers(cells: list[bytes]) -> bool:
    return len(cells) > 1 and all(cell.isdigit() for cell in cells)
