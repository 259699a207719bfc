"""Finding the points that lie near any of some sources, in time that does not grow with the distance.

The sources are sorted into a grid whose cells are at least as wide as the distance, and each cell is an
octree. A point opens an octree's nodes only while it is undecided. Coordinates are (3, N) in this module.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.neighbours import concatenated_ranges

_LEVELS = 7  # halvings of a cell
_STEPS_PER_CELL = 1 << _LEVELS
_BITS_PER_LEVEL = 3
_MOST_CELLS = 1 << 22
_CHUNK = 1 << 15  # pairs of a point and a node that are tested at once
_NO_NODE = -1
_MOST_IN_LEAF = 256  # sources, each of which a point in the leaf may be tested against
_LARGEST_COORDINATE = 1e300  # with larger ones, the grid's sides could overflow
_SHRINKING = 2.0**-32  # a power of two rounds nothing
_LARGEST_EXPONENT = 1000
# Spreads the bits abc to 00a00b00c, so that three coordinates interleave into a Morton code.
_SPREAD_BITS = np.array([int(f"{number:b}", 8) for number in range(_STEPS_PER_CELL)])
# The steps from a cell to itself and its 26 neighbours, the nearest first.
_NEIGHBOUR_STEPS = sorted(itertools.product((0, -1, 1), repeat=3), key=lambda step: np.abs(step).sum())


def within(points: Array, sources: Array, distance: float) -> Array:
    """Returns whether each of (N, 3) points is within `distance` of any of (M, 3) sources."""
    if not len(sources) or not len(points):
        return np.zeros(len(points), bool)
    points = np.ascontiguousarray(points.T, np.float64)
    sources = np.ascontiguousarray(sources.T, np.float64)
    largest = float(max(points.max(), -points.min(), sources.max(), -sources.min()))
    if largest > _LARGEST_COORDINATE:
        points = points * _SHRINKING
        sources = sources * _SHRINKING
        distance *= _SHRINKING
        largest *= _SHRINKING
    with np.errstate(over="ignore"):  # a square that overflows is rightly too far
        return _near_sources(points, sources, min(distance, 4 * largest))  # no two are farther apart


def _near_sources(points: Array, sources: Array, distance: float) -> Array:
    """Searches one grid. If far strays stretch it too much, each half of the sources gets its own."""
    grid = _OctreeGrid(sources, distance)
    if not grid.is_too_coarse(distance):
        return _near_grid(points, grid, distance)
    del grid
    is_near = np.zeros(points.shape[1], bool)
    longest_axis = np.ptp(sources, axis=1).argmax()
    for members in np.array_split(np.argsort(sources[longest_axis]), 2):
        half = sources.take(members, axis=1)
        rows = np.flatnonzero(_is_in_box(points, *_reach_of(half, distance)) & ~is_near)
        if len(rows):
            is_near[rows] = _near_sources(points.take(rows, axis=1), half, distance)
    return is_near


def _reach_of(sources: Array, distance: float) -> tuple[Array, Array]:
    """Returns the (3, 1) corners of a box that holds all within `distance` of the sources."""
    return sources.min(axis=1, keepdims=True) - distance, sources.max(axis=1, keepdims=True) + distance


def _is_in_box(points: Array, low: Array, high: Array) -> Array:
    return np.asarray(((points >= low) & (points <= high)).all(axis=0))


def _near_grid(points: Array, grid: "_OctreeGrid", distance: float) -> Array:
    is_near = np.zeros(points.shape[1], bool)
    rows, cells = grid.candidates(points)
    points = points.take(rows, axis=1)
    search = _Search(grid, points, distance)
    for start in range(0, len(rows), _CHUNK):
        undecided = np.arange(start, min(start + _CHUNK, len(rows)))
        for step in _NEIGHBOUR_STEPS:
            undecided = undecided[~search.is_near.take(undecided)]
            roots = grid.roots.take(cells.take(undecided) + grid.strides @ step)
            has_root = roots != _NO_NODE
            search.visit(undecided[has_root], roots[has_root].astype(np.intp), depth=0)
    is_near[rows] = search.is_near
    return is_near


def _cell_size(sides: Array, distance: float, source_count: int) -> float:
    """Returns a size just above `distance`, or more if the grid would have too many cells."""
    most_cells = min(_MOST_CELLS, 64 * source_count + 1000)
    size = max(distance, float(sides.max()) / _MOST_CELLS, 1e-300) * 1.000001
    while np.prod(sides / size + 4) > most_cells:
        size *= 1.2
    return size


class _Level(NamedTuple):
    """The nodes of all octrees at one depth: each one's first source, and the corners of its bounds."""

    first_sources: Array
    lows: Array
    highs: Array


class _OctreeGrid:
    """The sources, sorted by cell and then by Morton code, so that every node is one stretch of them.

    The grid has a border of empty cells. Levels are built when a search first reaches them.
    """

    def __init__(self, sources: Array, distance: float) -> None:
        self._low, self._high = _reach_of(sources, distance)
        sides = (self._high - self._low)[:, 0]
        self._cell_size = _cell_size(sides, distance, sources.shape[1])
        shape = (sides / self._cell_size).astype(np.intp) + 3
        self.strides = np.array([shape[1] * shape[2], shape[2], 1])

        keys = self._keys_of(sources)
        order = np.argsort(keys)
        self._keys = keys[order]
        self.sources = sources.take(order, axis=1)
        self._levels: dict[int, _Level] = {}
        self._first_children: dict[int, Array] = {}

        occupied_cells = self._keys[self.level(0).first_sources] >> (_BITS_PER_LEVEL * _LEVELS)
        self.roots = np.full(shape.prod(), _NO_NODE, np.int32)  # each cell's node at depth 0
        self.roots[occupied_cells] = np.arange(len(occupied_cells))

    def is_too_coarse(self, distance: float) -> bool:
        """Tells whether a leaf holds many sources although it is wider than the distance."""
        is_crowded = (self._keys[_MOST_IN_LEAF:] == self._keys[:-_MOST_IN_LEAF]).any()
        return bool(is_crowded) and self._cell_size / _STEPS_PER_CELL > distance

    def _cell_numbers(self, indices: Array) -> Array:
        x, y, z = indices
        return np.asarray((x + 1) * self.strides[0] + (y + 1) * self.strides[1] + z + 1)

    def _keys_of(self, sources: Array) -> Array:
        """Returns each source's cell number, followed by the bits of its Morton code within the cell."""
        steps = ((sources - self._low) * (_STEPS_PER_CELL / self._cell_size)).astype(np.intp)
        x, y, z = _SPREAD_BITS[steps & (_STEPS_PER_CELL - 1)]
        cells = self._cell_numbers(steps >> _LEVELS)
        return np.asarray((cells << (_BITS_PER_LEVEL * _LEVELS)) | (x << 2) | (y << 1) | z)

    def candidates(self, points: Array) -> tuple[Array, Array]:
        """Returns the rows of the points that are in or beside a cell with sources, and their cells."""
        is_beside_sources = self.roots != _NO_NODE
        for stride in self.strides:
            is_beside_sources |= np.roll(is_beside_sources, stride) | np.roll(is_beside_sources, -stride)
        rows = np.flatnonzero(_is_in_box(points, self._low, self._high))
        cells = self._cell_numbers(
            ((points.take(rows, axis=1) - self._low) / self._cell_size).astype(np.intp)
        )
        kept = np.flatnonzero(is_beside_sources.take(cells))
        kept = kept.take(np.argsort(cells.take(kept)))  # neighbours then share the cache
        return rows.take(kept), cells.take(kept)

    def level(self, depth: int) -> _Level:
        if depth not in self._levels:
            self._levels[depth] = self._build_level(depth)
        return self._levels[depth]

    def _build_level(self, depth: int) -> _Level:
        if depth > _LEVELS:  # below the last halving, a node is one source
            return _Level(np.arange(len(self._keys)), self.sources, self.sources)
        finer_bits = _BITS_PER_LEVEL * (_LEVELS - depth)
        first_sources = np.flatnonzero(np.diff(self._keys >> finer_bits, prepend=-1))
        lows = np.minimum.reduceat(self.sources, first_sources, axis=1)
        highs = np.maximum.reduceat(self.sources, first_sources, axis=1)
        return _Level(first_sources, lows, highs)

    def first_children(self, depth: int) -> Array:
        """Returns each node's first child in the next level, and then the length of that level."""
        if depth not in self._first_children:
            boundaries = np.append(self.level(depth).first_sources, len(self._keys))
            self._first_children[depth] = self.level(depth + 1).first_sources.searchsorted(boundaries)
        return self._first_children[depth]


class _Search:
    """Descends the octrees with many points at once, and notes in `is_near` those that find a source."""

    def __init__(self, grid: _OctreeGrid, points: Array, distance: float) -> None:
        self._grid = grid
        self._points = points
        # Lengths are scaled by a power of two, so that the distance's square neither overflows nor vanishes.
        _, exponent = math.frexp(max(distance, 2.0**-_LARGEST_EXPONENT))
        self._scale = 2.0**-exponent
        self._most_square = (distance * self._scale) ** 2
        self.is_near = np.zeros(points.shape[1], bool)

    def visit(self, rows: Array, nodes: Array, depth: int) -> None:
        """Tests each point of `rows` against its node of `nodes`, and then against the node's children."""
        level = self._grid.level(depth)
        in_reach = np.flatnonzero(self._squares_to_bounds(rows, nodes, level) <= self._most_square)
        rows = rows.take(in_reach)
        nodes = nodes.take(in_reach)
        # Trying just one source of each node settles most points long before the leaves.
        tried = level.first_sources.take(nodes)
        offsets = self._points.take(rows, axis=1) - self._grid.sources.take(tried, axis=1)
        offsets *= self._scale
        self.is_near[rows[np.einsum("ij,ij->j", offsets, offsets) <= self._most_square]] = True
        if depth > _LEVELS:
            return
        undecided = np.flatnonzero(~self.is_near.take(rows))
        if len(undecided):
            self._visit_children(rows.take(undecided), nodes.take(undecided), depth)

    def _visit_children(self, rows: Array, nodes: Array, depth: int) -> None:
        first_children = self._grid.first_children(depth)
        starts = first_children.take(nodes)
        counts = first_children.take(nodes + 1) - starts
        # A leaf may have any number of children, so the chunks are cut before their pairs are listed.
        totals = counts.cumsum()
        cuts = totals.searchsorted(np.arange(0, totals[-1], _CHUNK), "right")
        for first, stop in itertools.pairwise(dict.fromkeys([*cuts.tolist(), len(rows)])):
            chunk = slice(first, stop)
            children = concatenated_ranges(starts[chunk], counts[chunk])
            self.visit(rows[chunk].repeat(counts[chunk]), children, depth + 1)

    def _squares_to_bounds(self, rows: Array, nodes: Array, level: _Level) -> Array:
        """Returns the squared distance from each point to its node's bounding box."""
        squares = np.zeros(len(rows))
        for axis in range(3):
            coordinates = self._points[axis].take(rows)
            nearest = np.maximum(coordinates, level.lows[axis].take(nodes))
            np.minimum(nearest, level.highs[axis].take(nodes), out=nearest)
            coordinates -= nearest
            coordinates *= self._scale
            squares += coordinates**2
        return squares
