"""Estimating how far apart particles are, in whatever unit they have."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import sorted_distinct

# Points are sorted by their depth along this unit direction, which no lattice, sheet or chain follows.
_OBLIQUE = (0.7236068, 0.5419812, 0.4273751)
_PROBES = 127  # particles whose nearest neighbour is found
_FIRST_WINDOW = 256  # points on either side of a probe that are searched first
_VISIBLE_SHARE = 1 / 400  # of a cloud's width: about a pixel or two


def spacing(positions: Array) -> float | None:
    """Returns the typical distance to the nearest neighbour, or None without two distinct points.

    That is the median over a sample. In a cloud so clustered that spheres of this size would be too
    small to see, it is raised towards the spacing of the thinnest tenth.
    """
    depths = np.zeros(len(positions))
    for axis, weight in enumerate(_OBLIQUE):
        depths += positions[:, axis] * np.float64(weight)
    order = np.argsort(depths)
    depths = depths[order]
    is_distinct = np.diff(depths, prepend=-np.inf) > 0
    depths = depths[is_distinct]
    order = order[is_distinct]
    if len(order) < 2:
        return None
    points = positions.take(order, axis=0)
    probes = sorted_distinct(((np.arange(_PROBES) + 0.5) * len(order) / _PROBES).astype(np.int64))
    distances = np.sort([_nearest_distance(points, depths, int(probe)) for probe in probes])
    last = len(probes) - 1
    median = distances[last // 2]
    ninth_decile = distances[last * 9 // 10]
    tenth = last // 10
    cloud_width = depths[probes[last - tenth]] - depths[probes[tenth]]
    typical = float(np.clip(_VISIBLE_SHARE * cloud_width, median, ninth_decile))
    return None if typical == 0 else typical


def _nearest_distance(points: Array, depths: Array, probe: int) -> float:
    """Returns the exact distance from the point `probe` to its nearest neighbour.

    The window grows until it holds every point that is nearer in depth than the best distance so far.
    """
    window = _FIRST_WINDOW
    while True:
        start = max(probe - window, 0)
        stop = probe + window + 1
        offsets = points[start:stop] - points[probe].astype(np.float64)
        squares = np.einsum("ij,ij->i", offsets, offsets)
        squares[probe - start] = np.inf
        best = float(np.sqrt(squares.min()))
        first, end = np.searchsorted(depths, (depths[probe] - best, depths[probe] + best))
        needed_window = int(max(probe - first, end - 1 - probe))
        if needed_window <= window:
            return best
        window = min(4 * window, needed_window)
