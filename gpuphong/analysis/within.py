"""Which points lie near any of some others, in time that does not grow with the distance asked for."""

import itertools
from functools import cache

import numpy as np

from gpuphong.aliases import Array

_LEVELS = 7  # halvings of a cell
_MOST_CELLS = 1 << 22
_CHUNK = 1 << 15
_SPREAD = np.array([int(f"{each:b}", 8) for each in range(1 << _LEVELS)])  # abc -> 00a00b00c
_AROUND = sorted(itertools.product((0, -1, 1), repeat=3), key=lambda each: np.abs(each).sum())


def within(points: Array, sources: Array, distance: float) -> Array:
    """(N,) bool. The sources lie in a grid of octrees, which are opened only while a point is in doubt."""
    is_near = np.zeros(len(points), bool)
    if not len(sources):
        return is_near
    asked, given = (np.ascontiguousarray(each.T, np.float64) for each in (points, sources))
    low, high = given.min(axis=1, keepdims=True) - distance, given.max(axis=1, keepdims=True) + distance
    rows = np.flatnonzero(((asked >= low) & (asked <= high)).all(axis=0))
    cell = max(distance, float((high - low).max()) / _MOST_CELLS, 1e-300) * 1.000001
    while np.prod((high - low) / cell + 4) > min(_MOST_CELLS, 64 * len(sources) + 1000):
        cell *= 1.2
    shape = ((high - low)[:, 0] / cell).astype(np.intp) + 3
    strides = np.array([shape[1] * shape[2], shape[2], 1])

    def cells_of(places: Array) -> Array:
        cells: Array = (places[0] + 1) * strides[0] + (places[1] + 1) * strides[1] + places[2] + 1
        return cells

    fine = ((given - low) * ((1 << _LEVELS) / cell)).astype(np.intp)
    x, y, z = _SPREAD[fine & ((1 << _LEVELS) - 1)]
    keys = cells_of(fine >> _LEVELS) << 3 * _LEVELS | x << 2 | y << 1 | z
    order = np.argsort(keys)
    keys, given = keys[order], given.take(order, axis=1)

    @cache
    def level(depth: int) -> tuple[Array, Array, Array]:
        """Each node's first source, and its bounds. Below the last halving, a node is one source."""
        if depth > _LEVELS:
            return np.arange(len(keys)), given, given
        firsts = np.flatnonzero(np.diff(keys >> 3 * (_LEVELS - depth), prepend=-1))
        return firsts, np.minimum.reduceat(given, firsts, axis=1), np.maximum.reduceat(given, firsts, axis=1)

    @cache
    def children(depth: int) -> Array:
        return level(depth + 1)[0].searchsorted(np.append(level(depth)[0], len(keys)))

    def search(own: Array, nodes: Array, depth: int) -> None:
        firsts, lows, highs = level(depth)
        gaps = np.zeros(len(own))
        for axis, least, most in zip(asked, lows, highs, strict=True):
            at = axis.take(own)
            gaps += (at - np.minimum(np.maximum(at, least.take(nodes)), most.take(nodes))) ** 2
        reached = np.flatnonzero(gaps <= distance**2)
        own, nodes = own.take(reached), nodes.take(reached)
        offsets = asked.take(own, axis=1) - given.take(firsts.take(nodes), axis=1)
        is_near[own[np.einsum("ij,ij->j", offsets, offsets) <= distance**2]] = True
        if depth > _LEVELS or not (doubted := np.flatnonzero(~is_near.take(own))).size:
            return
        own, nodes = own.take(doubted), nodes.take(doubted)
        starts = children(depth).take(nodes)
        counts = children(depth).take(nodes + 1) - starts
        ends = counts.cumsum()
        own, nodes = own.repeat(counts), np.arange(ends[-1]) + (starts - ends + counts).repeat(counts)
        for at in range(0, len(own), _CHUNK):
            search(own[at : at + _CHUNK], nodes[at : at + _CHUNK], depth + 1)

    roots = np.full(shape.prod(), -1, np.int32)
    roots[keys[level(0)[0]] >> 3 * _LEVELS] = np.arange(len(level(0)[0]))
    is_beside = roots >= 0
    for stride in strides:
        is_beside = is_beside | np.roll(is_beside, stride) | np.roll(is_beside, -stride)
    cells = cells_of(((asked.take(rows, axis=1) - low) / cell).astype(np.intp))
    kept = np.flatnonzero(is_beside.take(cells))
    kept = kept.take(np.argsort(cells.take(kept)))  # neighbours then share the cache
    rows, cells, asked = rows.take(kept), cells.take(kept), asked.take(rows.take(kept), axis=1)
    found, is_near = is_near, np.zeros(len(rows), bool)
    for start in range(0, len(rows), _CHUNK):
        own = np.arange(start, min(start + _CHUNK, len(rows)))
        for step in _AROUND:
            own = own[~is_near.take(own)]
            nodes = roots.take(cells.take(own) + strides @ step)
            search(own[nodes >= 0], nodes[nodes >= 0].astype(np.intp), 0)
    found[rows] = is_near
    return found
