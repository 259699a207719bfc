"""Finding the pairs of particles that are near enough to be bonded, with a cell list."""

from collections.abc import Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import warn
from gpuphong.maths.periodic import fraction_matrix
from gpuphong.timesteps.timestep import Box

# A cell's key is x * _X_STEP + y * _Y_STEP + z, and may wrap round: two far cells that share a key only
# add candidates, so empty space costs nothing.
_X_STEP = (1 << 42) + 982_451_653
_Y_STEP = (1 << 21) + 7919
_FARTHEST_CELL = 2.0**52
# A stack is three cells along z. With the rest of a cell's own stack, these hold half of its neighbours.
_NEIGHBOUR_STACKS = (_Y_STEP, _X_STEP - _Y_STEP, _X_STEP, _X_STEP + _Y_STEP)
_MOST_IN_CELL = 64  # diamond has 27 in the widest cell that any element asks for
_MOST_PAIRS_PER_PARTICLE = 16  # a close-packed metal has 6
_ORIGIN_SAMPLE = 1024  # particles whose median is the grid's origin
_COMPARED_AT_ONCE = 200  # points, each against all of a few hundred
_CHUNK = 8192  # particles that are paired at once


def close_pairs(positions: Array, reach: Array, name: str) -> Array:
    """Returns the pairs that are apart, but by no more than the sum of their `reach`, as (M, 2) rows.

    The lower row comes first. Particles of reach 0 pair with nothing, and so do those that are packed far
    tighter than atoms can be. The warning about those calls the input `name`.
    """
    rows = np.flatnonzero(reach > 0)
    no_pairs = np.empty((0, 2), np.int32)
    if len(rows) < 2:
        return no_pairs
    keys = _cell_keys(positions, rows, cell_size=2 * float(reach.max()))
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    rows = rows[order].astype(np.int32)
    has_room = ~np.isin(keys, _overfull_cells(keys))
    is_crowded = not has_room.all()
    keys = keys[has_room]
    rows = rows[has_room]
    points = positions.take(rows, axis=0)
    reach = reach[rows]
    pairs = [no_pairs]
    for start in range(0, len(rows), _CHUNK):
        chunk = np.arange(start, min(start + _CHUNK, len(rows)))
        chunk_pairs = np.concatenate(
            [_pairs_in_reach(points, reach, first, second) for first, second in _candidates(keys, chunk)]
        )
        if len(chunk_pairs) > _MOST_PAIRS_PER_PARTICLE * max(len(chunk), _MOST_IN_CELL):
            is_crowded = True
        else:
            pairs.append(np.sort(rows[chunk_pairs], axis=1))
    if is_crowded:
        warn(f"{name}: some particles are too crowded to tell which are bonded, and get no bonds")
    return np.concatenate(pairs)


def _cell_keys(positions: Array, rows: Array, cell_size: float) -> Array:
    sample = rows[:: len(rows) // _ORIGIN_SAMPLE + 1]
    origin = np.median(positions[sample], axis=0).astype(np.float64)
    keys = np.zeros(len(rows), np.int64)
    for axis, step in enumerate((_X_STEP, _Y_STEP, 1)):
        cells = np.floor((positions[rows, axis] - origin[axis]) / cell_size)
        keys += np.clip(cells, -_FARTHEST_CELL, _FARTHEST_CELL).astype(np.int64) * step
    return keys


def _overfull_cells(sorted_keys: Array) -> Array:
    """Returns the keys that occur more than _MOST_IN_CELL times."""
    later = sorted_keys[_MOST_IN_CELL:]
    return np.asarray(later[later == sorted_keys[:-_MOST_IN_CELL]])


def _candidates(sorted_keys: Array, chunk: Array) -> Iterator[tuple[Array, Array]]:
    """Yields, for one stack of cells after another, each index of `chunk` paired with all in that stack."""
    for stack in (0, *_NEIGHBOUR_STACKS):
        # In its own stack, a particle is paired only with those that come after it.
        starts = chunk + 1 if stack == 0 else np.searchsorted(sorted_keys, sorted_keys[chunk] + (stack - 1))
        stops = np.searchsorted(sorted_keys, sorted_keys[chunk] + (stack + 1), "right")
        counts = np.maximum(stops - starts, 0)
        yield np.repeat(chunk, counts), concatenated_ranges(starts, counts)


def concatenated_ranges(starts: Array, counts: Array) -> Array:
    """Returns `counts[0]` whole numbers from `starts[0]` on, then `counts[1]` from `starts[1]`, and so on."""
    ends = np.cumsum(counts)
    return np.asarray(np.arange(ends[-1]) + np.repeat(starts - (ends - counts), counts))


def _pairs_in_reach(points: Array, reach: Array, first: Array, second: Array) -> Array:
    with np.errstate(over="ignore"):
        offsets = points.take(first, axis=0) - points.take(second, axis=0)
        offsets = offsets / (reach[first] + reach[second])[:, None]
        squares = np.einsum("ij,ij->i", offsets, offsets)
    is_near = (squares <= 1) & (squares > 0)
    return np.stack([first[is_near], second[is_near]], axis=1)


def periodic_pairs(positions: Array, reach: Array, box: Box, name: str) -> Array:
    """Returns the pairs that `close_pairs` does, and also those that are close across the box's faces."""
    to_fractions = fraction_matrix(box.vectors).T
    # The longest possible pair, as a fraction of the box's width along each edge.
    margins = 2 * reach.max(initial=0) * np.linalg.norm(to_fractions, axis=0)
    if margins.max() > 0.5:  # the box is a placeholder, such as the 1 angstrom cell of many PDB files
        return close_pairs(positions, reach, name)
    points = positions - np.floor((positions - box.origin) @ to_fractions) @ box.vectors
    rows = np.arange(len(points))
    # Each particle near a lower face gets an image beyond the opposite face.
    for axis in range(3):
        is_near_face = (points - box.origin) @ to_fractions[:, axis] < margins[axis]
        points = np.concatenate([points, points[is_near_face] + box.vectors[axis]])
        rows = np.concatenate([rows, rows[is_near_face]])
    return distinct_pairs(rows[close_pairs(points, reach[rows], name)])


def any_within(points: Array, others: Array, distance: float) -> bool:
    """Tells whether any of a few hundred points is nearer than `distance` to any of the others."""
    low = points.min(axis=0) - distance
    high = points.max(axis=0) + distance
    near = others[((others > low) & (others < high)).all(axis=1)]
    for start in range(0, len(near), _COMPARED_AT_ONCE):
        offsets = near[start : start + _COMPARED_AT_ONCE, None] - points
        if (np.einsum("abi,abi->ab", offsets, offsets) < distance**2).any():
            return True
    return False


def distinct_pairs(pairs: Array) -> Array:
    """Returns each of (M, 2) pairs once, with the lower row first."""
    ordered = np.sort(pairs, axis=1).astype(np.int64)
    keys = np.sort((ordered[:, 0] << 32) | ordered[:, 1])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)
