"""Numbers and labels from text, and the checks that numbers from any format must pass."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import quoted
from gpuphong.limits import MAX_MAGNITUDE
from gpuphong.maths.statistics import sorted_distinct
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.lines import found_text
from gpuphong.readers.parsing.text import decode

# 1.0D+00, and 1.0-100, as Fortran prints an exponent of three digits; Mathematica's 1.0*^-5.
_OTHER_EXPONENT = re.compile(rb"(?<=[\d.])(?:[dD]|\*\^)|(?<=[.\d]\d)(?=[-+]\d{3}$)")
_LONGEST_NUMBER = 400  # %f of the largest float64
_EXACT_INTEGERS = 2**53


def to_number(text: bytes) -> float | None:
    """Returns a number as Python, Fortran or Mathematica spells it, or None."""
    if b"_" in text or len(text) > _LONGEST_NUMBER:
        return None
    try:
        return float(text)
    except ValueError:
        text = text.replace("\N{MINUS SIGN}".encode(), b"-").replace("\N{NO-BREAK SPACE}".encode(), b" ")
    try:
        return float(_OTHER_EXPONENT.sub(b"e", text, count=1))
    except ValueError:
        return None


def not_a_number(row: int, name: str, text: bytes) -> RowError:
    return RowError(row, f"expected a number for {quoted(name)[1:-1]}, {found_text(text)}")


def numbers_in(words: list[bytes], name: str, row: int) -> Array:
    """Returns a few words of one line as finite numbers."""
    numbers = [to_number(word) for word in words]
    for word, number in zip(words, numbers, strict=True):
        if number is None or not abs(number) <= MAX_MAGNITUDE:
            raise not_a_number(row, name, word)
    return np.array(numbers, np.float64)


def checked_range(values: Array, name: str, *, low: float = -math.inf, high: float = math.inf) -> Array:
    """Returns the same (N,) or (N, K) values if all are finite and in range, or raises a RowError.

    With an empty name, the error calls the columns x, y and z.
    """
    least = max(low, -MAX_MAGNITUDE)
    most = min(high, MAX_MAGNITUDE)
    if not values.size or (least <= float(values.min()) and float(values.max()) <= most):
        return values
    with np.errstate(invalid="ignore"):  # a signalling NaN
        doubles = values.astype(np.float64)
    index = np.argwhere(~((doubles >= least) & (doubles <= most)))[0]
    value = float(doubles[tuple(index)])
    if not math.isfinite(value):
        expected = "a finite number"
    elif value < least:
        expected = f"at least {least:g}"
    else:
        expected = f"at most {most:g}"
    name = name or "xyz"[index[1]]
    raise RowError(index[0], f"expected {expected} for {name}, found {value:g}")


def checked_positions(positions: Array, limit: float = math.inf) -> Array:
    """Returns the same (N, 3) positions if all are finite and within the limit, or raises a RowError."""
    return checked_range(positions, "", low=-limit, high=limit)


@contextmanager
def rows_as_lines(lines: Array | range) -> Iterator[None]:
    """Replaces the particle that a RowError names by its line."""
    try:
        yield
    except RowError as error:
        raise RowError(lines[error.row] if len(lines) else 0, error.cause) from None


def whole_if_possible(values: Array) -> Array:
    """Returns floating-point ids or types as integers, if all are whole numbers."""
    if values.dtype.kind == "f" and (np.abs(values) < _EXACT_INTEGERS).all():
        integers = values.astype(np.int64)
        return integers if (integers == values).all() else values
    return values


def distinct(labels: Array) -> tuple[Array, Array]:
    """Returns the different labels, and each particle's index among them."""
    if labels.dtype.kind == "S" and labels.itemsize <= 8:  # integers sort many times quicker
        keys = labels.astype("S8").view(np.uint64)
        unique = sorted_distinct(keys)
        return unique.view("S8"), unique.searchsorted(keys)
    return np.unique(labels, return_inverse=True)


def as_bytes(labels: Array) -> Array:
    """Returns labels or numbers as UTF-8 byte strings."""
    return np.strings.encode(labels.astype(str))


def tidy_labels(labels: Array) -> Array:
    """Returns byte strings stripped and no wider than need be, and as Unicode unless all are ASCII."""
    labels = np.strings.strip(labels)
    labels = labels.astype(f"S{np.strings.str_len(labels).max(initial=1)}")
    if labels.view(np.uint8).max(initial=0) < 0x80:
        return labels
    names, index = distinct(labels)
    decoded: Array = np.array([decode(name) for name in names.tolist()])[index]
    return decoded
