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
from gpuphong.readers.parsing.lines import found
from gpuphong.readers.parsing.text import decode

# 1.0D+00, and 1.0-100, as Fortran prints an exponent of three digits; Mathematica's 1.0*^-5.
_OTHER_EXPONENT = re.compile(rb"(?<=[\d.])(?:[dD]|\*\^)|(?<=[.\d]\d)(?=[-+]\d{3}$)")
_LONGEST_NUMBER = 400  # %f of the largest float64
_EXACT_INTEGERS = 2**53


def to_number(text: bytes) -> float | None:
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
    return RowError(row, f"expected a number for {quoted(name)[1:-1]}, {found(text)}")


def numbers_in(words: list[bytes], name: str, row: int) -> Array:
    """A few finite numbers from one line."""
    numbers = [to_number(word) for word in words]
    for word, number in zip(words, numbers, strict=True):
        if number is None or not abs(number) <= MAX_MAGNITUDE:
            raise not_a_number(row, name, word)
    return np.array(numbers, np.float64)


def checked(values: Array, name: str, *, low: float = -math.inf, high: float = math.inf) -> Array:
    """The same (N,) or (N, 3) values, if all are finite and in range. Positions have no name."""
    least, most = max(low, -MAX_MAGNITUDE), min(high, MAX_MAGNITUDE)
    if values.size and not (least <= float(values.min()) and float(values.max()) <= most):
        with np.errstate(invalid="ignore"):  # a signalling NaN
            wide = values.astype(np.float64)
        place = np.argwhere(~((wide >= least) & (wide <= most)))[0]
        value = float(wide[tuple(place)])
        if not math.isfinite(value):
            what = "a finite number"
        else:
            what = f"at least {least:g}" if value < least else f"at most {most:g}"
        raise RowError(place[0], f"expected {what} for {name or 'xyz'[place[1]]}, found {value:g}")
    return values


@contextmanager
def rows_as_lines(lines: Array | range) -> Iterator[None]:
    """Turn the particle that a RowError names into its line."""
    try:
        yield
    except RowError as error:
        raise RowError(lines[error.row] if len(lines) else 0, error.cause) from None


def whole_if_possible(values: Array) -> Array:
    """Ids and types as integers."""
    if values.dtype.kind == "f" and (np.abs(values) < _EXACT_INTEGERS).all():
        integers = values.astype(np.int64)
        return integers if (integers == values).all() else values
    return values


def distinct(labels: Array) -> tuple[Array, Array]:
    """The different labels, and each particle's index among them."""
    if labels.dtype.kind == "S" and labels.itemsize <= 8:  # integers sort many times quicker
        keys = labels.astype("S8").view(np.uint64)
        unique = sorted_distinct(keys)
        return unique.view("S8"), unique.searchsorted(keys)
    return np.unique(labels, return_inverse=True)


def tidy_labels(labels: Array) -> Array:
    """Byte strings, stripped and no wider than need be; as Unicode unless they are all ASCII."""
    labels = np.strings.strip(labels)
    labels = labels.astype(f"S{np.strings.str_len(labels).max(initial=1)}")
    if labels.view(np.uint8).max(initial=0) < 0x80:
        return labels
    names, index = distinct(labels)
    decoded: Array = np.array([decode(name) for name in names.tolist()])[index]
    return decoded
