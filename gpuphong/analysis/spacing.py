"""How far apart particles are, in whatever unit."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import sorted_distinct

# No lattice row, sheet or chain lies across this unit direction by design.
_OBLIQUE = (0.7236068, 0.5419812, 0.4273751)
_PROBES = 127
_FIRST_WINDOW = 256
_VISIBLE_SHARE = 1 / 400  # of a cloud's width: about a pixel or two


def spacing(positions: Array) -> float | None:
    """The typical distance to the nearest neighbour, or None without two distinct points.

    That is the median over a sample. In a cloud so clustered that spheres of this size would be too
    small to see, it is raised towards the spacing of the thinnest tenth.
    """
    depth = np.zeros(len(positions))
    for axis, weight in enumerate(_OBLIQUE):
        depth += positions[:, axis] * np.float64(weight)
    order = np.argsort(depth)
    depth = depth[order]
    distinct = np.diff(depth, prepend=-np.inf) > 0
    depth, order = depth[distinct], order[distinct]
    if len(order) < 2:
        return None
    points = positions.take(order, axis=0)
    probes = sorted_distinct(((np.arange(_PROBES) + 0.5) * len(order) / _PROBES).astype(np.int64))
    distances = np.sort([_nearest(points, depth, int(probe)) for probe in probes])
    last = len(probes) - 1
    width = depth[probes[last - last // 10]] - depth[probes[last // 10]]
    typical = np.clip(_VISIBLE_SHARE * width, distances[last // 2], distances[last * 9 // 10])
    return float(typical) or None


def _nearest(points: Array, depth: Array, probe: int) -> float:
    """Exact: a point that is farther off in depth than the best so far cannot be nearer."""
    window = _FIRST_WINDOW
    while True:
        start, stop = max(probe - window, 0), probe + window + 1
        offsets = points[start:stop] - points[probe].astype(np.float64)
        squares = np.einsum("ij,ij->i", offsets, offsets)
        squares[probe - start] = np.inf
        best = float(np.sqrt(squares.min()))
        first, end = np.searchsorted(depth, (depth[probe] - best, depth[probe] + best))
        needed = int(max(probe - first, end - 1 - probe))
        if needed <= window:
            return best
        window = min(4 * window, needed)
