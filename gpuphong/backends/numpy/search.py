"""Which primitives lie near which rays.

A step of NumPy cannot stop at the first hit, so rays advance a stretch at a time and drop out between
stretches. The BVH is traversed breadth first, once for each bundle of rays, with a box swept along it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.bvh import WIDTH, Bvh
from gpuphong.backends.numpy.vectors import Rays

_PAIRS_AT_ONCE = 1 << 14  # which bounds the memory
_FIRST_STRETCH = 18  # in half sides of a typical primitive
_STRETCH_GROWTH = 3
_WIDEST_BUNDLE = 2.5  # in half sides too; a wider one would bring each ray too many primitives
_ROUNDING = 2e-6  # of float32 coordinates


@dataclass(frozen=True, eq=False)
class Candidates:
    """Pairs of a ray and a primitive's row. Only crossings within (after, until] belong to this batch."""

    ray: Array
    row: Array
    after: Array
    until: Array


class Shaft(NamedTuple):
    """A cone around the directions to a light."""

    axis: Array
    slope: float


def _ranges(starts: Array, sizes: Array) -> Array:
    """Returns start, start + 1 and so on for each start, as many as its size."""
    ends = np.cumsum(sizes)
    return np.asarray(np.arange(ends[-1]) + np.repeat(starts - ends + sizes, sizes))


def _as_centers_and_half_sides(level: Array) -> Array:
    """Converts a level's boxes. A centre is NaN where there is no box."""
    low, high = level[:3] / 2, level[3:] / 2
    return np.concatenate([np.where(low <= high, low + high, np.nan), high - low])


class Search:
    def __init__(self, bvh: Bvh) -> None:
        root = bvh.levels[0]
        self._order = bvh.order
        self._low = root[:3].min(axis=1).astype(np.float64)
        self._high = root[3:].max(axis=1).astype(np.float64)
        self._levels = [_as_centers_and_half_sides(level) for level in bvh.levels]
        half_sides = self._levels[-1][3:]
        self._typical_half_side = max(float(np.median(half_sides[:, 0].max(axis=0))), 1e-30)
        self._largest_half_side = float(half_sides.max())

    def candidates(self, rays: Rays, limit: Array) -> Iterator[Candidates]:
        """Yields nearer candidates first. The caller lowers a ray's `limit` once it need look no further."""
        inverse = 1 / rays.direction
        to_low = (self._low - rays.origin) * inverse
        to_high = (self._high - rays.origin) * inverse
        start = np.fmax(np.fmax.reduce(np.minimum(to_low, to_high)), rays.t_min)
        end = np.fmin.reduce(np.maximum(to_low, to_high))
        bundle = np.arange(len(rays)) if rays.bundle is None else rays.bundle
        live = np.flatnonzero(start <= np.minimum(end, limit))
        live = live[np.argsort(bundle[live], kind="stable")]
        after = rays.t_min.copy()
        stretch = _FIRST_STRETCH * self._typical_half_side
        while len(live):
            last = np.minimum(end[live], limit[live])
            stop = np.minimum(start[live] + stretch, last)
            until = np.full(len(rays), np.inf)
            until[live] = np.where(stop < last, stop, np.inf)
            origin = rays.origin.take(live, axis=1)
            direction = rays.direction.take(live, axis=1)
            tails = origin + direction * start[live]
            heads = origin + direction * stop
            for members, rows in self._near(tails, heads, bundle[live]):
                yield Candidates(live[members], rows, after, until)
            after = until
            stretch *= _STRETCH_GROWTH
            start[live] = stop
            live = live[until[live] < limit[live]]

    def around(
        self, points: Array, bundle: Array, reach: float, shaft: Shaft | None
    ) -> Iterator[tuple[Array, Array]]:
        """Yields pairs of a point and a row, for all that lies within `reach` and within any shaft."""
        if not len(bundle):
            return
        order = np.argsort(bundle, kind="stable")
        tails = points[:, order]
        heads = tails
        if shaft:
            farthest = np.maximum(np.abs(tails - self._low), np.abs(tails - self._high)).max() * 2
            shaft_length = min(reach, farthest)
            heads = tails + shaft.axis * shaft_length
            reach = shaft.slope * (shaft_length + 2 * self._largest_half_side)
        for members, rows in self._near(tails, heads, bundle[order], reach):
            yield order[members], rows

    def _near(
        self, tails: Array, heads: Array, bundle: Array, reach: float = 0
    ) -> Iterator[tuple[Array, Array]]:
        """Yields pairs of a segment and the row of a primitive near it. Segments come sorted by bundle."""
        ends = np.concatenate([tails, heads]).astype(np.float32)
        begins_beam = np.concatenate([[True], bundle[1:] != bundle[:-1]])
        while True:  # a bundle is a beam, unless it is too wide; then each of its segments is one
            firsts = np.flatnonzero(begins_beam)
            sizes = np.diff(firsts, append=len(bundle))
            low = np.minimum.reduceat(ends, firsts, axis=1)
            high = np.maximum.reduceat(ends, firsts, axis=1)
            half_sides = np.maximum(high[:3] - low[:3], high[3:] - low[3:]) / 2
            is_too_wide = half_sides.max(axis=0) > _WIDEST_BUNDLE * self._typical_half_side
            if not is_too_wide.any():
                break
            begins_beam |= np.repeat(is_too_wide, sizes)

        middle = (low + high) / 2
        half_sides += np.abs(middle).max(axis=0) * _ROUNDING + reach
        span = middle[3:] - middle[:3]
        inverse = 1 / np.where(np.abs(span) < 1e-18, np.float32(1e-18), span)
        sweeps = np.concatenate([middle[:3], half_sides, inverse, np.abs(inverse)])
        at_root = np.zeros(len(firsts), int)
        for beams, slots in self._traverse(sweeps, np.arange(len(firsts)), at_root, 0):
            cuts = np.flatnonzero(np.diff(np.cumsum(sizes[beams]) // _PAIRS_AT_ONCE)) + 1
            for batch, rows in zip(np.split(beams, cuts), np.split(self._order[slots], cuts), strict=True):
                yield _ranges(firsts[batch], sizes[batch]), np.repeat(rows, sizes[batch])

    def _traverse(
        self, sweeps: Array, beams: Array, boxes: Array, depth: int
    ) -> Iterator[tuple[Array, Array]]:
        """Yields pairs of a beam and a primitive's slot, given pairs of a beam and a box at this depth."""
        step = _PAIRS_AT_ONCE // WIDTH
        for first in range(0, len(beams), step):
            batch = beams[first : first + step]
            parents = boxes[first : first + step]
            if depth == len(self._levels):
                yield batch, parents
                continue
            start, half_sides, inverse_span, inverse_length = sweeps.take(batch, axis=1).reshape(4, 3, 1, -1)
            children = self._levels[depth].take(parents, axis=2)
            # Along each axis, the sweep overlaps a child for times within `leeway` of `passing`.
            passing = (children[:3] - start) * inverse_span
            leeway = (children[3:] + half_sides) * inverse_length
            enter = (passing - leeway).max(axis=0)
            leave = (passing + leeway).min(axis=0)
            slots, pairs = np.nonzero(np.maximum(enter, 0) <= np.minimum(leave, 1))
            yield from self._traverse(sweeps, batch[pairs], parents[pairs] * WIDTH + slots, depth + 1)
