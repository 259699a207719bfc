"""Flat polygons as triangles."""

from bisect import bisect_left, bisect_right
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array

_ROUNDING = 8 * float(np.finfo(np.float64).eps)
_ROUNDS = 2  # the second is for an outline that touches itself, where a cut can free a far corner


def triangulate(vertices: ArrayLike) -> Array:
    """(m, 3) rows of `vertices` (n, 3) that cover the polygon and keep its winding.

    The outline may be concave, repeat vertices, and reach holes through slits. m is at most n - 2.
    """
    points = np.asarray(vertices, np.float64)
    if len(points) == 3:
        return np.array([[0, 1, 2]])
    return triangulate_faces(points, np.arange(len(points))[None])


def triangulate_faces(vertices: Array, faces: Array) -> Array:
    """Triangles for many `faces` (k, n) of `vertices` at once, as (m, 3) indices into `faces.flat`."""
    count, corners = faces.shape
    if corners < 3:
        return np.empty((0, 3), np.int64)
    convex = np.ones(count, bool)
    pieces = []
    if corners > 3:
        flat, tolerance = _flattened(vertices[faces])
        ahead, behind = np.roll(flat, -1, axis=1) - flat, np.roll(flat, 1, axis=1) - flat
        turns = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
        convex = (turns > tolerance[:, None] * (np.abs(ahead) + np.abs(behind)).sum(axis=2)).all(axis=1)
        for face in np.flatnonzero(~convex):
            pieces.append(face * corners + _Outline(flat[face], float(tolerance[face])).triangles())
    pieces.append((np.flatnonzero(convex)[:, None, None] * corners + _convex(corners)).reshape(-1, 3))
    return np.concatenate(pieces)


def _convex(corners: int) -> Array:
    """Cuts off every second corner, round after round: a fan's long slivers are slow to trace."""
    ring, rounds = np.arange(corners), [np.empty((0, 3), np.int64)]
    while len(ring) > 2:
        tips = np.arange(1, len(ring), 2)
        rounds.append(np.stack([ring[tips - 1], ring[tips], ring[(tips + 1) % len(ring)]], axis=1))
        ring = ring[::2]
    return np.concatenate(rounds)


def _flattened(polygons: Array) -> tuple[Array, Array]:
    """Polygons (k, n, 3) in 2D, counter-clockwise and of size 1, and how far rounding moved a vertex."""
    local = polygons - polygons[:, :1]
    size = np.abs(local).max(axis=(1, 2))
    size[size == 0] = 1
    local /= size[:, None, None]
    normal = np.cross(local, np.roll(local, -1, axis=1)).sum(axis=1)
    axis = np.abs(normal).argmax(axis=1)
    flat = np.take_along_axis(local, (axis[:, None, None] + (1, 2)) % 3, axis=2)
    flat[normal[np.arange(len(axis)), axis] < 0, :, 0] *= -1
    return flat, _ROUNDING * np.abs(polygons).max(axis=(1, 2)) / size


class _Outline:
    """Ear clipping. A cut can change only its two neighbours' standing, so only they are tried again."""

    def __init__(self, points: Array, tolerance: float) -> None:
        count = len(points)
        self.points = [complex(x, y) for x, y in points.tolist()]
        self.tolerance = tolerance
        self.before = {corner: (corner - 1) % count for corner in range(count)}
        self.after = {corner: (corner + 1) % count for corner in range(count)}
        order = np.argsort(points[:, 0])
        self.by_x = np.array(self.points)[order]  # NaN once it is cut off
        self.xs = points[order, 0].tolist()
        self.rank = np.argsort(order).tolist()

    def triangles(self) -> Array:
        self._drop_spikes(list(self.after))
        found: list[tuple[int, int, int]] = []
        for _ in range(_ROUNDS):
            self._clip_ears(found)
        rest = list(self.after)
        if any(abs(self._turn(corner)) > 0 for corner in rest):
            # It crosses itself, so it has no one inside; covering the rest loses no part of it.
            found += np.array(rest)[_convex(len(rest))].tolist()
        return np.array(found, np.int64).reshape(-1, 3)

    def _clip_ears(self, found: list[tuple[int, int, int]]) -> None:
        queue = deque(self.after)
        turns_owed = dict.fromkeys(queue, 1)
        while queue and len(self.after) > 2:
            tip = queue.popleft()
            turns_owed[tip] -= 1
            # A corner that was queued again waits for its last turn, which spreads the cuts evenly.
            if turns_owed[tip] or tip not in self.after or not self._is_ear(tip):
                continue
            found.append((self.before[tip], tip, self.after[tip]))
            for neighbour in self._drop_spikes(self._remove(tip)):
                queue.append(neighbour)
                turns_owed[neighbour] += 1

    def _remove(self, corner: int) -> list[int]:
        before, after = self.before.pop(corner), self.after.pop(corner)
        self.after[before], self.before[after] = after, before
        self.by_x[self.rank[corner]] = np.nan
        return [before, after]

    def _drop_spikes(self, suspects: list[int]) -> list[int]:
        """Removes repeated vertices and edges that double back. Returns the suspects that stay."""
        kept = []
        while suspects and len(self.after) > 2:
            corner = suspects.pop()
            if corner not in self.after:
                continue
            ahead, behind = self._edges(corner)
            repeated = min(abs(ahead), abs(behind)) <= self.tolerance
            if repeated or (self._turn(corner) == 0 and (ahead.conjugate() * behind).real > 0):
                suspects += self._remove(corner)
            else:
                kept.append(corner)
        return kept

    def _edges(self, corner: int) -> tuple[complex, complex]:
        here = self.points[corner]
        return self.points[self.after[corner]] - here, self.points[self.before[corner]] - here

    def _turn(self, corner: int) -> float:
        """Above 0 at a convex corner, and 0 at one that is straight within rounding."""
        ahead, behind = self._edges(corner)
        turn = (ahead.conjugate() * behind).imag
        return turn if abs(turn) > self.tolerance * (abs(ahead) + abs(behind)) else 0.0

    def _is_ear(self, tip: int) -> bool:
        if self._turn(tip) <= 0:
            return False
        a, b, c = self.points[self.before[tip]], self.points[tip], self.points[self.after[tip]]
        low, high = min(a.real, b.real, c.real), max(a.real, b.real, c.real)
        slack = self.tolerance
        inside = self.by_x[bisect_left(self.xs, low - slack) : bisect_right(self.xs, high + slack)]
        for start, end in ((c, a), (a, b), (b, c)):
            edge = end - start
            inside = inside[((inside - start) * edge.conjugate()).imag >= -slack * abs(edge)]
        # The other side of a slit shares the ear's corners without being in its way.
        return all(min(abs(each - a), abs(each - b), abs(each - c)) <= slack for each in inside)
