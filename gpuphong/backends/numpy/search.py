"""Which primitives lie near which rays.

A step of NumPy cannot stop at the first hit, so rays advance a stretch at a time and drop out between
stretches. The tree is walked breadth first, once for each bundle of rays, with a box swept along it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.bvh import WIDTH, BoxTree
from gpuphong.backends.numpy.vectors import Rays

_BATCH = 1 << 14  # pairs handled at once, which bounds the memory
_FIRST_STRETCH, _GROWTH = 18, 3  # in half sides of a typical primitive
_WIDEST_BUNDLE = 2.5  # in the same unit; a wider one would bring each ray too many primitives


@dataclass(frozen=True, eq=False)
class Candidates:
    """Pairs of a ray and a primitive's row. Only crossings within (after, until] belong to this batch."""

    ray: Array
    row: Array
    after: Array
    until: Array


def _spread(starts: Array, sizes: Array) -> Array:
    """start, start + 1, ... for each start, as many as its size."""
    ends = np.cumsum(sizes)
    return np.asarray(np.arange(ends[-1]) + np.repeat(starts - ends + sizes, sizes))


class Search:
    def __init__(self, tree: BoxTree) -> None:
        self._order = tree.order
        self._low = tree.levels[0][:3].min(axis=1).astype(np.float64)
        self._high = tree.levels[0][3:].max(axis=1).astype(np.float64)
        self._levels = []  # as centres and half sides; NaN where there is no box
        for level in tree.levels:
            low, high = level[:3] / 2, level[3:] / 2
            self._levels.append(np.concatenate([np.where(low <= high, low + high, np.nan), high - low]))
        self._size = max(float(np.median(self._levels[-1][3:, 0].max(axis=0))), 1e-30)
        self._largest = float(self._levels[-1][3:].max())

    def candidates(self, rays: Rays, limit: Array) -> Iterator[Candidates]:
        """The caller lowers a ray's `limit` once it need look no further."""
        inverse = 1 / rays.direction
        to_low, to_high = (self._low - rays.origin) * inverse, (self._high - rays.origin) * inverse
        start = np.fmax(np.fmax.reduce(np.minimum(to_low, to_high)), rays.t_min)
        end = np.fmin.reduce(np.maximum(to_low, to_high))
        live = np.flatnonzero(start <= np.minimum(end, limit))
        bundle = np.arange(len(rays)) if rays.bundle is None else rays.bundle
        live = live[np.argsort(bundle[live], kind="stable")]
        after, stretch = rays.t_min.copy(), _FIRST_STRETCH * self._size
        while len(live):
            last = np.minimum(end[live], limit[live])
            stop = np.minimum(start[live] + stretch, last)
            until = np.full(len(rays), np.inf)
            until[live] = np.where(stop < last, stop, np.inf)
            origin, direction = rays.origin.take(live, axis=1), rays.direction.take(live, axis=1)
            tails, heads = origin + direction * start[live], origin + direction * stop
            for members, rows in self._near(tails, heads, bundle[live]):
                yield Candidates(live[members], rows, after, until)
            after, stretch = until, stretch * _GROWTH
            start[live] = stop
            live = live[until[live] < limit[live]]

    def around(
        self, points: Array, bundle: Array, reach: float, shaft: tuple[Array, float] | None
    ) -> Iterator[tuple[Array, Array]]:
        """Pairs of a point and a row, for all within `reach`. A `shaft`, as axis and slope, narrows that."""
        order = np.argsort(bundle, kind="stable")
        tails = heads = points[:, order]
        if shaft:
            farthest = np.maximum(np.abs(tails - self._low), np.abs(tails - self._high)).max(initial=0) * 2
            way = min(reach, farthest)
            heads, reach = tails + shaft[0] * way, shaft[1] * (way + 2 * self._largest)
        for members, rows in self._near(tails, heads, bundle[order], reach) if len(order) else ():
            yield order[members], rows

    def _near(
        self, tails: Array, heads: Array, bundle: Array, reach: float = 0
    ) -> Iterator[tuple[Array, Array]]:
        """Pairs of a segment and the row of a primitive near it. A bundle's segments are neighbours."""
        ends = np.concatenate([tails, heads]).astype(np.float32)
        begins = np.concatenate([[True], bundle[1:] != bundle[:-1]])
        while True:
            firsts = np.flatnonzero(begins)
            sizes = np.diff(firsts, append=len(bundle))
            low, high = np.minimum.reduceat(ends, firsts, axis=1), np.maximum.reduceat(ends, firsts, axis=1)
            half = np.maximum(high[:3] - low[:3], high[3:] - low[3:]) / 2
            too_wide = half.max(axis=0) > _WIDEST_BUNDLE * self._size
            if not too_wide.any():
                break
            begins |= np.repeat(too_wide, sizes)
        middle = (low + high) / 2
        half += np.abs(middle).max(axis=0) * 2e-6 + reach  # for float32's rounding
        span = middle[3:] - middle[:3]
        inverse = 1 / np.where(np.abs(span) < 1e-18, np.float32(1e-18), span)
        sweeps = np.concatenate([middle[:3], half, inverse, np.abs(inverse)])
        for beams, slots in self._walk(sweeps, np.arange(len(firsts)), np.zeros(len(firsts), int), 0):
            batches = np.flatnonzero(np.diff(np.cumsum(sizes[beams]) // _BATCH)) + 1
            for some, rows in zip(
                np.split(beams, batches), np.split(self._order[slots], batches), strict=True
            ):
                yield _spread(firsts[some], sizes[some]), np.repeat(rows, sizes[some])

    def _walk(self, sweeps: Array, beams: Array, boxes: Array, depth: int) -> Iterator[tuple[Array, Array]]:
        for at in range(0, len(beams), _BATCH // WIDTH):
            some, parents = beams[at : at + _BATCH // WIDTH], boxes[at : at + _BATCH // WIDTH]
            if depth == len(self._levels):
                yield some, parents
                continue
            sweep, children = sweeps.take(some, axis=1)[:, None], self._levels[depth].take(parents, axis=2)
            # Along each axis, the sweep overlaps a child for times within `leeway` of `passing`.
            passing = (children[:3] - sweep[:3]) * sweep[6:9]
            leeway = (children[3:] + sweep[3:6]) * sweep[9:]
            enter, leave = (passing - leeway).max(axis=0), (passing + leeway).min(axis=0)
            slots, pairs = np.nonzero(np.maximum(enter, 0) <= np.minimum(leave, 1))
            yield from self._walk(sweeps, some[pairs], parents[pairs] * WIDTH + slots, depth + 1)
