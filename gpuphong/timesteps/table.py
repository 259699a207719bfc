"""A table of arrays, each with a row for every particle."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array


class Field(NamedTuple):
    """Names an attribute of `Timestep`, so that it is never confused with a file's column of that name."""

    name: str


Key = Field | str  # text is the name of a column


class Table(dict[Key, Array]):
    """Arrays of N rows. A row may be a number, a label, or a vector of any length."""

    def take(self, rows: Array) -> "Table":
        """Returns these rows of every array, in this order."""
        return Table({key: values.take(rows, axis=0) for key, values in self.items()})

    def tile(self, copies: int) -> "Table":
        """Returns all rows so many times over."""
        return Table({key: np.concatenate([values] * copies) for key, values in self.items()})

    @staticmethod
    def concat(tables: "Sequence[Table]", fills: Mapping[Key, object]) -> "Table":
        """Returns the rows of one table after another.

        A table that lacks an array which another has gets its value in `fills`, or else zeros.
        """
        examples = {key: values for table in tables for key, values in table.items()}
        joined = Table()
        for key, example in examples.items():
            parts = [table._get_or_fill(key, example, fills) for table in tables]
            joined[key] = np.concatenate(parts)
        return joined

    def _get_or_fill(self, key: Key, example: Array, fills: Mapping[Key, object]) -> Array:
        if key in self:
            return self[key]
        row_count = len(next(iter(self.values())))
        filled = np.zeros((row_count, *example.shape[1:]), example.dtype)
        if key in fills:
            filled[...] = fills[key]
        return filled
