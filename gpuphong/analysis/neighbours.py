"""Which particles are near enough to be bonded, from a cell list."""

import warnings
from collections.abc import Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import GpuphongWarning
from gpuphong.timesteps.timestep import Box

# A cell's key is x * _X_STEP + y * _Y_STEP + z, and may wrap round: two far cells that share a key only
# add candidates, so empty space costs nothing.
_X_STEP, _Y_STEP = (1 << 42) + 982_451_653, (1 << 21) + 7919
_FARTHEST_CELL = 2.0**52
# With the rest of its own column, these columns of three cells are half of a cell's neighbours.
_COLUMNS = (_Y_STEP, _X_STEP - _Y_STEP, _X_STEP, _X_STEP + _Y_STEP)
_MOST_IN_CELL = 64  # diamond has 27 in the widest cell that any element asks for
_MOST_PAIRS_EACH = 16  # a close-packed metal has 6
_CHUNK = 8192


def close_pairs(positions: Array, reach: Array, name: str) -> Array:
    """(M, 2) rows, the lower first, that are apart, but by no more than the sum of their `reach`.

    Particles of reach 0 pair with nothing, and so do those packed far tighter than matter can be.
    """
    rows = np.flatnonzero(reach > 0)
    pairs = [np.empty((0, 2), np.int32)]
    if len(rows) < 2:
        return pairs[0]
    cell = 2 * float(reach.max())
    origin = np.median(positions[rows[:: len(rows) // 1024 + 1]], axis=0).astype(np.float64)
    keys = np.zeros(len(rows), np.int64)
    for axis, step in enumerate((_X_STEP, _Y_STEP, 1)):
        place = np.floor((positions[rows, axis] - origin[axis]) / cell)
        keys += np.clip(place, -_FARTHEST_CELL, _FARTHEST_CELL).astype(np.int64) * step
    order = np.argsort(keys, kind="stable")
    keys, rows = keys[order], rows[order].astype(np.int32)
    roomy = ~np.isin(keys, keys[_MOST_IN_CELL:][keys[_MOST_IN_CELL:] == keys[:-_MOST_IN_CELL]])
    crowded = not roomy.all()
    keys, rows = keys[roomy], rows[roomy]
    points, reach = positions.take(rows, axis=0), reach[rows]
    for start in range(0, len(rows), _CHUNK):
        own = np.arange(start, min(start + _CHUNK, len(rows)))
        found = np.concatenate([_within(points, reach, *each) for each in _candidates(keys, own)])
        if len(found) > _MOST_PAIRS_EACH * max(len(own), _MOST_IN_CELL):
            crowded = True
        else:
            pairs.append(np.sort(rows[found], axis=1))
    if crowded:
        message = f"{name}: some particles are too crowded to tell which are bonded, and get no bonds"
        warnings.warn(message, GpuphongWarning, stacklevel=2)
    return np.concatenate(pairs)


def _candidates(keys: Array, own: Array) -> Iterator[tuple[Array, Array]]:
    for column in (0, *_COLUMNS):
        first = np.searchsorted(keys, keys[own] + (column - 1)) if column else own + 1
        counts = np.maximum(np.searchsorted(keys, keys[own] + (column + 1), "right") - first, 0)
        ends = np.cumsum(counts)
        yield np.repeat(own, counts), np.arange(ends[-1]) + np.repeat(first - (ends - counts), counts)


def _within(points: Array, reach: Array, one: Array, other: Array) -> Array:
    with np.errstate(over="ignore"):
        gaps = (points.take(one, axis=0) - points.take(other, axis=0)) / (reach[one] + reach[other])[:, None]
        squares = np.einsum("ij,ij->i", gaps, gaps)
    near = (squares <= 1) & (squares > 0)
    return np.stack([one[near], other[near]], axis=1)


def periodic_pairs(positions: Array, reach: Array, box: Box, name: str) -> Array:
    """As `close_pairs`, with the pairs that meet across the box's faces."""
    to_fractions = np.linalg.pinv(box.vectors)
    margins = 2 * reach.max(initial=0) * np.linalg.norm(to_fractions, axis=0)
    if margins.max() > 0.5:  # a placeholder, such as the 1 angstrom cell of many PDB files
        return close_pairs(positions, reach, name)
    points = positions - np.floor((positions - box.origin) @ to_fractions) @ box.vectors
    rows = np.arange(len(points))
    for axis in range(3):
        by_face = (points - box.origin) @ to_fractions[:, axis] < margins[axis]
        points = np.concatenate([points, points[by_face] + box.vectors[axis]])
        rows = np.concatenate([rows, rows[by_face]])
    return distinct_pairs(rows[close_pairs(points, reach[rows], name)])


def distinct_pairs(pairs: Array) -> Array:
    """Each pair once, the lower row first."""
    ordered = np.sort(pairs, axis=1).astype(np.int64)
    keys = np.sort(ordered[:, 0] << 32 | ordered[:, 1])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)
