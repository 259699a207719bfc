"""Prototypes as the table of parts that kernels/instance.h reads."""

import functools

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import ELLIPSOID, Prototype
from gpuphong.packing.layout import PART, PartKind

_FEW_PARTS = 6  # so few are not worth a box around them
_PADDING = 1e-5  # of a prototype's size


class PartTable:
    """Gathers the prototypes of a geometry. The ellipsoid is at row 0."""

    def __init__(self) -> None:
        self._pieces: list[Array] = []
        self._rows: dict[Prototype, int] = {}

    def row_of(self, prototype: Prototype) -> int:
        """Returns a prototype's row, and adds the prototype if it is new."""
        self._add(ELLIPSOID)
        self._add(prototype)
        return self._rows[prototype]

    def _add(self, prototype: Prototype) -> None:
        if prototype in self._rows:
            return
        first = sum(map(len, self._pieces))
        parts = _parts_of(prototype).copy()
        parts["end"] += first
        self._pieces.append(parts)
        self._rows[prototype] = first

    def prototypes_by_row(self) -> dict[int, Prototype]:
        return {row: prototype for prototype, row in self._rows.items()}

    def table(self) -> Array:
        return np.concatenate([np.empty(0, PART), *self._pieces])


def _part_rows(kind: int, numbers: Array) -> Array:
    rows = np.zeros(len(numbers), PART)
    rows["kind"] = kind
    rows["numbers"][:, : numbers.shape[1]] = numbers
    return rows


@functools.lru_cache(64)
def _parts_of(prototype: Prototype) -> Array:
    """Returns a prototype's own row and its parts, scaled by its size to suit the kernels' tolerances."""
    # A prototype without parts is defined by its equation, in the unit that it has.
    unit = prototype.size if len(prototype.corners) else 1.0
    head = _part_rows(prototype.kind, np.r_[prototype.extent / unit, prototype.exponents][None])
    planes = _part_rows(PartKind.PLANE_PART, prototype.planes / [1, 1, 1, prototype.size])
    rows = np.concatenate([head, _union_parts(prototype), planes])
    rows["end"] += len(head)
    rows["end"][0] = len(rows)
    return rows


def _union_parts(prototype: Prototype) -> Array:
    """Returns a prototype's balls, rods and facets, in groups."""
    balls = prototype.balls / prototype.size
    rods = prototype.rods / prototype.size
    facet_corners = prototype.facets[:, :9] / prototype.size
    facet_normals = prototype.facets[:, 9:]
    rows = [
        _part_rows(PartKind.BALL_PART, balls),
        _part_rows(PartKind.ROD, rods),
        _part_rows(PartKind.FACET, np.hstack([facet_corners, facet_normals])),
    ]
    # Each part lies within its radius of a few points.
    points_by_kind = [balls[:, None, :3], rods[:, :6].reshape(-1, 2, 3), facet_corners.reshape(-1, 3, 3)]
    radii = np.concatenate([balls[:, 3], rods[:, 6], np.zeros(len(facet_corners))])[:, None] + _PADDING
    low = np.concatenate([points.min(axis=1) for points in points_by_kind])
    high = np.concatenate([points.max(axis=1) for points in points_by_kind])
    return _grouped(np.concatenate(rows), low - radii, high + radii)


def _grouped(rows: Array, low: Array, high: Array) -> Array:
    """Halves the parts again and again, with a box before each half. An end is counted from the first row."""
    pieces: list[Array] = []

    def add(chosen: Array, start: int) -> int:
        """Adds the chosen parts from row `start` on, and returns the row after them."""
        if len(chosen) <= _FEW_PARTS:
            pieces.append(rows[chosen])
            return start + len(chosen)
        middles = low[chosen] + high[chosen]
        longest_axis = np.ptp(middles, axis=0).argmax()
        order = np.argsort(middles[:, longest_axis], kind="stable")
        end = start
        for half in np.array_split(chosen[order], 2):
            box = _part_rows(PartKind.GROUP, np.r_[low[half].min(axis=0), high[half].max(axis=0)][None])
            pieces.append(box)
            end = add(half, end + 1)
            box["end"] = end
        return end

    add(np.arange(len(rows)), 0)
    return np.concatenate(pieces)
