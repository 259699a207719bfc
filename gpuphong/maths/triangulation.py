"""Cutting flat polygons into triangles."""

from bisect import bisect_left, bisect_right
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array

_ROUNDING = 8 * float(np.finfo(np.float64).eps)
_ROUNDS = 2  # the second is for a boundary that touches itself, where a cut can free a far corner

_Triangle = tuple[int, int, int]


def triangulate(vertices: ArrayLike) -> Array:
    """Returns triangles that cover a polygon and keep its winding, as (M, 3) rows of its (N, 3) vertices.

    The boundary may be concave, repeat vertices, and reach holes through slits. M is at most N - 2.
    """
    points = np.asarray(vertices, np.float64)
    if len(points) == 3:
        return np.array([[0, 1, 2]])
    return triangulate_faces(points, np.arange(len(points))[None])


def triangulate_faces(vertices: Array, faces: Array) -> Array:
    """Returns triangles for (F, N) faces of N corners each, as (M, 3) indices into `faces.flat`."""
    face_count, corner_count = faces.shape
    if corner_count < 3:
        return np.empty((0, 3), np.int64)
    is_convex = np.ones(face_count, bool)
    triangles = []
    if corner_count > 3:
        polygons, tolerances = _flattened(vertices[faces])
        is_convex = _are_convex(polygons, tolerances)
        for face in np.flatnonzero(~is_convex):
            clipper = _EarClipper(polygons[face], float(tolerances[face]))
            triangles.append(face * corner_count + clipper.triangles())
    first_corners = np.flatnonzero(is_convex) * corner_count
    triangles.append((first_corners[:, None, None] + _convex_triangles(corner_count)).reshape(-1, 3))
    return np.concatenate(triangles)


def _are_convex(polygons: Array, tolerances: Array) -> Array:
    """Returns which of (F, N, 2) polygons bend to the left at every corner, by more than rounding."""
    ahead = np.roll(polygons, -1, axis=1) - polygons
    behind = np.roll(polygons, 1, axis=1) - polygons
    bends = ahead[..., 0] * behind[..., 1] - ahead[..., 1] * behind[..., 0]
    least_bends = tolerances[:, None] * (np.abs(ahead) + np.abs(behind)).sum(axis=2)
    return np.asarray((bends > least_bends).all(axis=1))


def _convex_triangles(corner_count: int) -> Array:
    """Cuts off every second corner, round after round, because a fan's long slivers are slow to trace."""
    ring = np.arange(corner_count)
    triangles = [np.empty((0, 3), np.int64)]
    while len(ring) > 2:
        tips = np.arange(1, len(ring), 2)
        triangles.append(np.stack([ring[tips - 1], ring[tips], ring[(tips + 1) % len(ring)]], axis=1))
        ring = ring[::2]
    return np.concatenate(triangles)


def _flattened(polygons: Array) -> tuple[Array, Array]:
    """Projects (F, N, 3) polygons to (F, N, 2), counter-clockwise and of size 1.

    It also returns, for each polygon, how far rounding may have moved a vertex.
    """
    local = polygons - polygons[:, :1]
    sizes = np.abs(local).max(axis=(1, 2))
    sizes[sizes == 0] = 1
    local /= sizes[:, None, None]
    normals = np.cross(local, np.roll(local, -1, axis=1)).sum(axis=1)
    dropped_axis = np.abs(normals).argmax(axis=1)
    kept_axes = (dropped_axis[:, None, None] + (1, 2)) % 3
    flat = np.take_along_axis(local, kept_axes, axis=2)
    is_clockwise = normals[np.arange(len(normals)), dropped_axis] < 0
    flat[is_clockwise, :, 0] *= -1
    return flat, _ROUNDING * np.abs(polygons).max(axis=(1, 2)) / sizes


class _EarClipper:
    """Triangulates one counter-clockwise polygon by ear clipping. Points are complex numbers, x + iy.

    A cut can make or spoil an ear only at its two neighbours, so only they are tried again.
    """

    def __init__(self, points: Array, tolerance: float) -> None:
        count = len(points)
        self.points = [complex(x, y) for x, y in points.tolist()]
        self.tolerance = tolerance
        # The corners that remain, as a doubly linked ring.
        self.before = {corner: (corner - 1) % count for corner in range(count)}
        self.after = {corner: (corner + 1) % count for corner in range(count)}
        order = np.argsort(points[:, 0])
        self.points_by_x = np.array(self.points)[order]  # NaN once a point is cut off
        self.sorted_x = points[order, 0].tolist()
        self.rank_by_x = np.argsort(order).tolist()

    def triangles(self) -> Array:
        self._drop_spikes(list(self.after))
        triangles: list[_Triangle] = []
        for _ in range(_ROUNDS):
            triangles += self._clip_ears()
        remaining = list(self.after)
        if any(abs(self._bend(corner)) > 0 for corner in remaining):
            # The boundary crosses itself, so it has no clear inside. Covering the rest loses no part of it.
            triangles += np.array(remaining)[_convex_triangles(len(remaining))].tolist()
        return np.array(triangles, np.int64).reshape(-1, 3)

    def _clip_ears(self) -> list[_Triangle]:
        ears = []
        queue = deque(self.after)
        times_queued = dict.fromkeys(queue, 1)
        while queue and len(self.after) > 2:
            tip = queue.popleft()
            times_queued[tip] -= 1
            # A corner that was queued again waits for its last entry, which spreads the cuts evenly.
            if times_queued[tip] or tip not in self.after or not self._is_ear(tip):
                continue
            ears.append((self.before[tip], tip, self.after[tip]))
            for neighbour in self._drop_spikes(self._remove(tip)):
                queue.append(neighbour)
                times_queued[neighbour] += 1
        return ears

    def _remove(self, corner: int) -> list[int]:
        """Takes the corner out of the ring, and returns its two neighbours."""
        before = self.before.pop(corner)
        after = self.after.pop(corner)
        self.after[before] = after
        self.before[after] = before
        self.points_by_x[self.rank_by_x[corner]] = np.nan
        return [before, after]

    def _drop_spikes(self, suspects: list[int]) -> list[int]:
        """Removes repeated vertices and edges that double back. Returns the suspects that stay."""
        kept = []
        while suspects and len(self.after) > 2:
            corner = suspects.pop()
            if corner not in self.after:
                continue
            if self._is_spike(corner):
                suspects += self._remove(corner)
            else:
                kept.append(corner)
        return kept

    def _is_spike(self, corner: int) -> bool:
        ahead, behind = self._edges(corner)
        if min(abs(ahead), abs(behind)) <= self.tolerance:
            return True
        dot_product = (ahead.conjugate() * behind).real
        return self._bend(corner) == 0 and dot_product > 0

    def _edges(self, corner: int) -> tuple[complex, complex]:
        """Returns the vectors from the corner to the next one and to the previous one."""
        here = self.points[corner]
        return self.points[self.after[corner]] - here, self.points[self.before[corner]] - here

    def _bend(self, corner: int) -> float:
        """Returns more than 0 at a convex corner, and 0 at one that is straight within rounding."""
        ahead, behind = self._edges(corner)
        cross_product = (ahead.conjugate() * behind).imag
        if abs(cross_product) > self.tolerance * (abs(ahead) + abs(behind)):
            return cross_product
        return 0.0

    def _is_ear(self, tip: int) -> bool:
        """Returns whether the corner is convex, and its triangle holds no other vertex."""
        if self._bend(tip) <= 0:
            return False
        a = self.points[self.before[tip]]
        b = self.points[tip]
        c = self.points[self.after[tip]]
        slack = self.tolerance
        first = bisect_left(self.sorted_x, min(a.real, b.real, c.real) - slack)
        stop = bisect_right(self.sorted_x, max(a.real, b.real, c.real) + slack)
        inside = self.points_by_x[first:stop]
        for start, end in ((c, a), (a, b), (b, c)):
            edge = end - start
            is_to_the_left = ((inside - start) * edge.conjugate()).imag >= -slack * abs(edge)
            inside = inside[is_to_the_left]
        # The other side of a slit shares the ear's corners without blocking it.
        return all(min(abs(point - a), abs(point - b), abs(point - c)) <= slack for point in inside)
