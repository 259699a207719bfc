"""Tools for files whose sections refer to each other, and which are therefore parsed whole."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.fields import Dialect
from gpuphong.readers.parsing.lines import line_number
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.text_trajectory import TextTrajectory
from gpuphong.readers.parsing.values import distinct
from gpuphong.timesteps.ids import rows_of

_LOOSE_ROWS = Dialect(is_table=True)
_HEAVIEST_ELEMENT = 92


class Span(NamedTuple):
    """A range of offsets in a text."""

    start: int
    stop: int


class WholeFileText(TextTrajectory):
    """The base of text formats whose one timestep is the whole file."""

    def scan(self) -> Iterator[tuple[int, int]]:
        size = sum(map(len, self.text.line_blocks()))
        if not self.text.is_cut_off:
            yield 0, size


def error_at(data: bytes, offset: int, cause: str) -> RowError:
    return RowError(line_number(data, offset), cause)


def find_sections(heading: re.Pattern[bytes], data: bytes) -> list[tuple[re.Match[bytes], Span]]:
    """Returns each heading, with the span from its end to the next heading."""
    headings = list(heading.finditer(data))
    stops = [match.start() for match in headings[1:]] + [len(data)]
    return [(match, Span(match.end(), stop)) for match, stop in zip(headings, stops, strict=False)]


def read_section(
    data: bytes, span: Span, names: Sequence[str], numeric: Sequence[str], count: int | None, what: str
) -> tuple[dict[str, Array], Array | range]:
    """Returns the first columns of a section's rows, and the line of each. Blank lines are no rows.

    If a `count` is given, there must be that many rows; `what` names them in the error.
    """
    columns, lines = read_columns(
        data[: span.stop],
        span.start,
        names,
        dialect=_LOOSE_ROWS,
        numeric=numeric,
        allow_more=True,
        allow_fewer=True,
    )
    if count not in (None, len(lines)):
        raise error_at(data, span.start - 1, f"expected {count:,} {what}, found {len(lines):,}")
    return columns, lines


def whole_numbers(data: bytes, span: Span, what: str) -> Array:
    """Returns all the words of a section as int64, however they are spread over its lines."""
    if wrong := re.compile(rb"[^\d\s]|\d{19}").search(data, span.start, span.stop):
        raise error_at(data, wrong.start(), f"expected whole numbers for {what}")
    return np.array(data[span.start : span.stop].split(), np.int64)


def bonds_between(ids: Array, bonded_ids: Array, lines: Array | range) -> Array:
    """Returns (M, 2) pairs of ids as pairs of rows. `lines` has the line of each bond."""
    bonds = rows_of(ids, bonded_ids)
    is_missing = bonds < 0
    if is_missing.any():
        line = lines[int(is_missing.any(axis=1).argmax())]
        raise RowError(line, f"a bond names atom {bonded_ids[is_missing][0]:g}, which is not there")
    return bonds


def elements_by_mass(masses: Array, tolerance: float) -> Array:
    """Returns (N,) atomic numbers, with 0 for a mass that is no element's, such as a bead's."""
    import gemmi

    weights = np.array([gemmi.Element(number).weight for number in range(1, _HEAVIEST_ELEMENT + 1)])
    values, index = distinct(np.nan_to_num(masses) if masses.dtype.kind == "f" else np.zeros(len(masses)))
    order = np.argsort(weights)
    midpoints = (weights[order][1:] + weights[order][:-1]) / 2
    nearest = order[midpoints.searchsorted(values)]
    is_close = np.abs(values - weights[nearest]) <= np.maximum(tolerance, values / 1000)
    elements: Array = np.where(is_close, nearest + 1, 0).astype(np.uint8)[index]
    return elements
