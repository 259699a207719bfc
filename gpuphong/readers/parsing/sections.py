"""Files of one timestep whose parts refer to each other, and so are parsed whole."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing.base import RowError
from gpuphong.readers.parsing.fields import Dialect
from gpuphong.readers.parsing.lines import TextTrajectory
from gpuphong.readers.parsing.rows import read_columns
from gpuphong.readers.parsing.values import distinct
from gpuphong.timesteps.ids import rows_of

_LOOSE_ROWS = Dialect(is_table=True)


class WholeFileText(TextTrajectory):
    def scan(self) -> Iterator[tuple[int, int]]:
        size = sum(map(len, self.text.line_blocks()))
        if not self.text.breaks_off:
            yield 0, size


def error_at(data: bytes, offset: int, cause: str) -> RowError:
    return RowError(data.count(b"\n", 0, offset), cause)


def section(
    data: bytes,
    span: tuple[int, int],
    names: Sequence[str],
    numeric: Sequence[str],
    count: int | None,
    what: str,
) -> tuple[dict[str, Array], Array | range]:
    """The first columns of a section's rows, and the line of each. Blank lines are no rows."""
    columns, lines = read_columns(
        data[: span[1]],
        span[0],
        names,
        dialect=_LOOSE_ROWS,
        numeric=numeric,
        allow_more=True,
        allow_fewer=True,
    )
    if count not in (None, len(lines)):
        raise error_at(data, span[0] - 1, f"expected {count:,} {what}, found {len(lines):,}")
    return columns, lines


def whole_numbers(data: bytes, span: tuple[int, int], what: str) -> Array:
    if wrong := re.compile(rb"[^\d\s]|\d{19}").search(data, *span):
        raise error_at(data, wrong.start(), f"expected whole numbers for {what}")
    return np.array(data[slice(*span)].split(), np.int64)


def bonds_between(ids: Array, ends: Array, lines: Array | range) -> Array:
    """(M, 2) rows, from ids. `lines` has the line of each bond."""
    bonds = rows_of(ids, ends)
    if (is_missing := bonds < 0).any():
        raise RowError(
            lines[int(is_missing.any(axis=1).argmax())],
            f"a bond names atom {ends[is_missing][0]:g}, which is not there",
        )
    return bonds


def elements_by_mass(masses: Array, tolerance: float) -> Array:
    """0 where a mass is no element's, as for beads and repartitioned hydrogen."""
    import gemmi

    weights = np.array([gemmi.Element(number).weight for number in range(1, 93)])
    values, index = distinct(np.nan_to_num(masses) if masses.dtype.kind == "f" else np.zeros(len(masses)))
    order = np.argsort(weights)
    nearest = order[((weights[order][1:] + weights[order][:-1]) / 2).searchsorted(values)]
    is_close = np.abs(values - weights[nearest]) <= np.maximum(tolerance, values / 1000)
    elements: Array = ((nearest + 1) * is_close).astype(np.uint8)[index]
    return elements
