"""Forms as the table of parts that kernels/instance.h walks."""

import functools

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import ELLIPSOID, Prototype
from gpuphong.packing.layout import PART, PartKind

_FEW = 6  # parts that are not worth a box around them
_PADDING = 1e-5  # of a prototype's size


def _rows(kind: int, numbers: Array) -> Array:
    rows = np.zeros(len(numbers), PART)
    rows["kind"], rows["numbers"][:, : numbers.shape[1]] = kind, numbers
    return rows


def _grouped(rows: Array, low: Array, high: Array) -> Array:
    """Halved again and again, with a box before each half. An end is counted from the first row."""
    pieces: list[Array] = []

    def add(chosen: Array, at: int) -> int:
        if len(chosen) <= _FEW:
            pieces.append(rows[chosen])
            return at + len(chosen)
        middles = low[chosen] + high[chosen]
        order = np.argsort(middles[:, np.ptp(middles, axis=0).argmax()], kind="stable")
        for half in np.array_split(chosen[order], 2):
            pieces.append(box := _rows(PartKind.GROUP, np.r_[low[half].min(0), high[half].max(0)][None]))
            box["end"] = at = add(half, at + 1)
        return at

    add(np.arange(len(rows)), 0)
    return np.concatenate(pieces)


@functools.lru_cache(64)
def _parts_of(prototype: Prototype) -> Array:
    """In units of its size, so that the kernels' tolerances suit any prototype."""
    balls, rods, corners = (
        prototype.balls / prototype.size,
        prototype.rods / prototype.size,
        prototype.facets[:, :9] / prototype.size,
    )
    unions = [_rows(PartKind.BALL_PART, balls), _rows(PartKind.ROD, rods)]
    unions.append(_rows(PartKind.FACET, np.hstack([corners, prototype.facets[:, 9:]])))
    points = balls[:, None, :3], rods[:, :6].reshape(-1, 2, 3), corners.reshape(-1, 3, 3)
    reaches = np.concatenate([balls[:, 3], rods[:, 6], np.zeros(len(corners))])[:, None] + _PADDING
    low, high = (np.concatenate([end(each, axis=1) for each in points]) for end in (np.min, np.max))
    parts = _grouped(np.concatenate(unions), low - reaches, high + reaches)
    head = _rows(prototype.kind, np.r_[prototype.extent / own_unit(prototype), prototype.exponents][None])
    rows = np.concatenate(
        [head, parts, _rows(PartKind.PLANE_PART, prototype.planes / [1, 1, 1, prototype.size])]
    )
    rows["end"] += 1
    rows["end"][0] = len(rows)
    return rows


def own_unit(prototype: Prototype) -> float:
    """A prototype without parts is defined by its equation, in the unit that it has."""
    return prototype.size if len(prototype.corners) else 1.0


class PartTable:
    """Gathers the forms of a geometry. The ellipsoid is at row 0."""

    def __init__(self) -> None:
        self._parts: list[Array] = []
        self.prototypes: dict[Prototype, int] = {}

    def row_of(self, prototype: Prototype) -> int:
        for each in (ELLIPSOID, prototype):
            if each not in self.prototypes:
                self.prototypes[each] = first = sum(map(len, self._parts))
                self._parts.append(_parts_of(each).copy())
                self._parts[-1]["end"] += first
        return self.prototypes[prototype]

    def table(self) -> Array:
        return np.concatenate([np.empty(0, PART), *self._parts])
