"""Quick operations on the rows of many spheres, each of which is x, y, z and a radius."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import sample_of
from gpuphong.packing.layout import aligned_empty
from gpuphong.packing.units import LIMIT, Units

CHUNK = 1 << 14  # rows that stay in the cache while their columns are written
RADIUS_COLUMN = 3

_ROWS_SIDE_BY_SIDE = 256
_FEWEST_FOR_PILES = 256
_KEY_WEIGHTS = np.sqrt([1, 2, 3, 5])  # with these, only equal rows are likely to have equal sums


def sphere_rows(centers: Array, radii: Array, units: Units, radius_scale: float) -> Array:
    rows = aligned_empty((len(radii), 4), np.float32)
    scale = 1 / units.size
    with np.errstate(over="ignore"):
        for start in range(0, len(rows), CHUNK):
            chunk = slice(start, start + CHUNK)
            for axis, origin in enumerate(units.origin):
                rows[chunk, axis] = (centers[chunk, axis] - origin) * scale
            rows[chunk, RADIUS_COLUMN] = radii[chunk] * np.float64(radius_scale)
            rows[chunk].clip(-LIMIT, LIMIT, out=rows[chunk])
    return rows


def column_bounds(rows: Array) -> Array:
    """Returns the least and the greatest value of each column, as (2, columns)."""
    width = rows.shape[1]
    # NumPy is quick along long rows, so most of the rows are first laid side by side.
    whole = len(rows) // _ROWS_SIDE_BY_SIDE * _ROWS_SIDE_BY_SIDE
    extremes = []
    for block in (rows[:whole].reshape(-1, _ROWS_SIDE_BY_SIDE * width), rows[whole:]):
        if len(block):
            extremes.append(block.min(axis=0).reshape(-1, width))
            extremes.append(block.max(axis=0).reshape(-1, width))
    candidates = np.concatenate(extremes)
    return np.array([candidates.min(axis=0), candidates.max(axis=0)])


def has_piles(sample: Array) -> bool:
    """Tells whether more than one in a hundred of a sample's drawn spheres repeat another."""
    drawn = sample[sample[:, RADIUS_COLUMN] > 0].astype(np.float64)
    keys = np.sort(np.einsum("ni,i->n", drawn, _KEY_WEIGHTS))
    repeats = (keys[1:] == keys[:-1]).sum()
    return len(sample) >= _FEWEST_FOR_PILES and repeats > len(keys) // 100


def hide_repeats(rows: Array) -> None:
    """Hides all but the first of each pile of equal opaque spheres, which no BVH could tell apart."""
    if not has_piles(sample_of(rows)):
        return
    halves = rows.view(np.uint64)
    order = np.lexsort(halves.T)
    is_repeat = (halves[order[1:]] == halves[order[:-1]]).all(axis=1)
    rows[order[1:][is_repeat], RADIUS_COLUMN] = 0
