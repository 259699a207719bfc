"""Fields at fixed columns, for all lines at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpuphong.aliases import Array
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.digits import BLANK, decimals
from gpuphong.readers.parsing.lines import line_ends
from gpuphong.readers.parsing.values import not_a_number, tidy_labels, to_number


def _most_lines(size: int) -> int:
    """Returns the limit for a text of this size. Each line costs a whole row of memory, however short."""
    return 100_000 + size // 20


class Lines:
    """The lines of a text, as blank-padded rows of bytes."""

    def __init__(self, data: bytes, width: int) -> None:
        if np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")) > _most_lines(len(data)):
            raise RowError(0, "expected records in fixed columns, found mostly empty lines")
        self._data = data
        ends = line_ends(data)
        self._starts = np.append(0, ends)[:-1]
        padded = np.frombuffer(data + b" " * width, np.uint8)
        self._lengths = ends - self._starts - (padded[ends - 1] == ord("\n"))
        self._windows = sliding_window_view(padded, width)

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, line: int | np.integer) -> bytes:
        return self._data[self._starts[line] : self._starts[line] + self._lengths[line]]

    def rows(self, lines: Array | slice, width: int | None = None) -> Array:
        """Returns these lines as (N, W) bytes."""
        rows: Array = self._windows[:, :width][self._starts[lines]]
        lengths = self._lengths[lines]
        for column in range(lengths.min(initial=rows.shape[1]), rows.shape[1]):
            rows[lengths <= column, column] = BLANK
        return rows


def raw(field: Array) -> Array:
    """Returns (N, W) bytes as N byte strings, with their blanks."""
    return field.view(f"S{field.shape[1]}")[:, 0].copy()


def labels(field: Array) -> Array:
    """Returns (N, W) bytes as N stripped labels."""
    return tidy_labels(raw(field))


def numbers(field: Array, name: str) -> Array:
    """Returns (N, W) bytes as numbers in any spelling, or raises a RowError."""
    values = decimals(field)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        value = to_number(field[row].tobytes())
        if value is None:
            raise not_a_number(row, name, field[row].tobytes())
        values[row] = value
    return values


def optional_numbers(**fields: Array) -> dict[str, Array]:
    """Returns the numbers of each field that holds one in every row."""
    columns = {name: decimals(field) for name, field in fields.items()}
    return {name: values for name, values in columns.items() if not np.isnan(values).any()}
