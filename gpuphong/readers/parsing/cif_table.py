"""The columns of a CIF category as arrays."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from gemmi import cif

from gpuphong.aliases import Array
from gpuphong.errors import InputError
from gpuphong.limits import MAX_LABEL_BYTES
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.digits import numbers_at
from gpuphong.readers.parsing.fields import Dialect, Fields
from gpuphong.readers.parsing.values import checked_range, not_a_number, tidy_labels, to_number


class _Item(NamedTuple):
    tag: str  # as the file spells it
    line: int


def _normalized(tag: str) -> str:
    return tag.lower().replace(".", "_")


def _tags_of(item: cif.Item) -> Sequence[str]:
    if item.pair:
        tag, _ = cast(tuple[str, str], item.pair)
        return [tag]
    return item.loop.tags if item.loop else ()


class Block:
    """A data block, in which `_cell.length_a` and `_cell_length_a` are one tag."""

    def __init__(self, block: cif.Block, name: str) -> None:
        self._block = block
        self.name = name
        self._items = {
            _normalized(tag): _Item(tag, item.line_number) for item in block for tag in _tags_of(item)
        }

    def values(self, tag: str) -> cif.Column | tuple[()]:
        """Returns a tag's values as they are written, with any quotes."""
        item = self._items.get(_normalized(tag))
        return self._block.find_values(item.tag) if item else ()

    def texts(self, *tags: str) -> list[str]:
        """Returns the known values of the first tag that has any."""
        for tag in tags:
            if texts := [text for text in map(cif.as_string, self.values(tag)) if text]:
                return texts
        return []

    def location(self, tag: str) -> str:
        """Returns the file's name, with the tag's line if the block has it."""
        item = self._items.get(_normalized(tag))
        return f"{self.name}:{item.line}" if item else self.name


class Category:
    """The items whose tags start with `prefix`. `key` is one that the category is known to have."""

    def __init__(self, block: Block, prefix: str, key: str) -> None:
        self._block = block
        self._prefix = prefix
        self._key = key
        self._length = len(block.values(prefix + key))
        self._kept_rows: list[int] | None = None

    def __len__(self) -> int:
        return self._length if self._kept_rows is None else len(self._kept_rows)

    def keep(self, rows: list[int]) -> None:
        """Hides all rows but these from now on."""
        self._kept_rows = rows

    def error(self, row: int, cause: str) -> InputError:
        """Returns an error at the line where the category starts, since a row may take many lines."""
        if self._kept_rows:
            row = self._kept_rows[row]
        location = self._block.location(self._prefix + self._key)
        return InputError(f"{location}: row {row + 1} of {self._prefix[:-1]}: {cause}")

    def _raw(self, tag: str) -> list[str]:
        values = list(self._block.values(self._prefix + tag))
        if len(values) != self._length:
            return []
        return values if self._kept_rows is None else [values[row] for row in self._kept_rows]

    def has(self, tag: str) -> bool:
        return 0 < self._length == len(self._block.values(self._prefix + tag))

    def strings(self, tag: str) -> list[str]:
        """Returns a string for each row, which is empty where the value is unknown."""
        return list(map(cif.as_string, self._raw(tag))) or [""] * len(self)

    def labels(self, *tags: str) -> Array:
        """Returns the (N,) labels of the first tag that has any. An unknown value is empty."""
        for tag in tags:
            values = self._raw(tag)
            unquoted = {value: cif.as_string(value).encode()[:MAX_LABEL_BYTES] for value in set(values)}
            if any(unquoted.values()):
                return tidy_labels(np.array([unquoted[value] for value in values]))
        return np.zeros(len(self), "S1")

    def plain_numbers(self, tag: str) -> Array:
        """Returns (N,) numbers, with NaN where there is none or it is spelled unusually."""
        text = "\n".join(self._raw(tag)).encode()
        if not text or text.count(b"\n") != len(self) - 1:
            return np.full(len(self), np.nan)
        fields = Fields(text.replace(b'"', b"'"), Dialect())
        values = numbers_at(fields.text, *fields.column(0))
        return np.where(fields.counts == 1, values, np.nan)

    def numbers(self, *tags: str) -> Array:
        """Returns (N, len(tags)) finite numbers, without their uncertainties: 1.5 for `1.5(2)`."""
        try:
            return np.column_stack([self._finite_numbers(tag) for tag in tags])
        except RowError as error:
            raise self.error(error.row, error.cause) from None

    def _finite_numbers(self, tag: str) -> Array:
        values = self.plain_numbers(tag)
        unusual_rows = np.flatnonzero(np.isnan(values)).tolist()
        texts = self.strings(tag) if unusual_rows else []
        for row in unusual_rows:
            number = to_number(texts[row].partition("(")[0].encode())
            if number is None:
                raise not_a_number(row, tag, texts[row].encode())
            values[row] = number
        return checked_range(values, tag)
