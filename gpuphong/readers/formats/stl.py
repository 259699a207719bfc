"""The triangles of an STL file, as text or binary."""

import re
from pathlib import Path

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.text import Source, is_binary
from gpuphong.readers.parsing.values import checked_positions, not_a_number, to_number

_COUNT = slice(80, 84)
_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_VERTEX = rb"(?i)\n[ \t]*+vertex[ \t]++(\S*+)[ \t]*+(\S*+)[ \t]*+(\S*+)"
_OPENING_BYTES = 4096
_ENDING_BYTES = 1000


def read_stl(path: Path) -> Array:
    """Returns (T, 3, 3) corners. A binary file may begin with "solid" too, so its size decides."""
    source = Source(path)
    data = b"".join(source.blocks())
    binary_count = int.from_bytes(data[_COUNT], "little")
    try:
        if len(data) == _HEADER_BYTES + binary_count * _FACET.itemsize:
            corners = np.frombuffer(data, _FACET, binary_count, _HEADER_BYTES)["corners"].reshape(-1, 3)
        else:
            corners = _text_corners(b"".join(source.text_blocks()), source.name, binary_count)
        return checked_positions(corners).reshape(-1, 3, 3)
    except RowError as error:
        raise InputError(f"{source.name}: triangle {error.row // 3 + 1}: {error.cause}") from None


def _text_corners(text: bytes, name: str, binary_count: int) -> Array:
    if is_binary(text[:_OPENING_BYTES]):
        raise InputError(
            f"{name}: the file's size does not fit the {binary_count:,} triangles that it counts"
        )
    rows = re.findall(_VERTEX, text)
    is_enclosed = re.match(rb"(?i)\s*solid", text) and b"endsolid" in text[-_ENDING_BYTES:].lower()
    if not is_enclosed or len(rows) % 3:
        raise InputError(f'{name}: expected whole triangles between "solid" and "endsolid"')
    numbers = [to_number(word) for row in rows for word in row]
    if None in numbers:
        row, axis = divmod(numbers.index(None), 3)
        raise not_a_number(row, "xyz"[axis], rows[row][axis])
    return np.array(numbers, np.float64).reshape(-1, 3)
