"""One palette for a whole film, chosen from a count of every pixel's colour.

A colour's code is red + 256 green + 65536 blue.
"""

import heapq
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.writers.formats import Pixels

COLOR_CODES = 1 << 24
TRANSPARENT_CODE = COLOR_CODES
TRANSPARENT_INDEX = 255
MAX_COLORS = 255
FLAT_SHARE = 0.01  # A colour on this share of the pixels, such as the background, is kept exactly.
MAX_CELLS = 1 << 17  # This bounds the time to choose.
REFINEMENTS = 3  # rounds of k-means
_HALF_ALPHA = 128
_POINTS_PER_BLOCK = 256


def color_codes(pixels: Pixels) -> Array:
    """Returns each pixel's code, in one flat array. A pixel that is less than half covered is transparent."""
    codes = pixels[..., 2].astype(np.uint32)
    for channel in (1, 0):
        codes <<= 8
        codes |= pixels[..., channel]
    if pixels.shape[2] == 4:
        codes[pixels[..., 3] < _HALF_ALPHA] = TRANSPARENT_CODE
    return codes.ravel()


class Histogram:
    """The number of pixels that have each colour, over all frames so far."""

    def __init__(self) -> None:
        # Floats cannot overflow, and the counts need not be exact.
        self._counts = np.zeros(COLOR_CODES + 1, np.float32)

    def add(self, codes: Array) -> None:
        run_starts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
        run_lengths = np.diff(run_starts, append=len(codes))
        np.add.at(self._counts, codes[run_starts], run_lengths.astype(np.float32))

    def choose_palette(self) -> tuple[Array, Array]:
        """Returns the (256, 3) palette, and each code's index in it."""
        palette = np.zeros((256, 3), np.uint8)
        index_of = np.zeros(COLOR_CODES + 1, np.uint8)
        index_of[TRANSPARENT_CODE] = TRANSPARENT_INDEX
        codes = np.flatnonzero(self._counts[:COLOR_CODES]).astype(np.uint32)
        counts = self._counts[codes]
        is_exact = (counts >= FLAT_SHARE * counts.sum()) | (len(codes) <= MAX_COLORS)
        exact = codes[is_exact]
        others = codes[~is_exact]
        colors = _rgb(exact)
        index_of[exact] = np.arange(len(exact))
        if len(others):
            cell_of, points, cell_counts = _cells(others, counts[~is_exact])
            # The root lets a small object with a colour of its own compete with large shaded areas.
            centers = _cluster(points, np.sqrt(cell_counts), MAX_COLORS - len(exact))
            colors = np.concatenate([colors, centers.round().astype(np.uint8)])
            index_of[others] = _nearest(points, colors).astype(np.uint8)[cell_of]
        palette[: len(colors)] = colors
        return palette, index_of


def _rgb(codes: Array) -> Array:
    return codes.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3]


def _cells(codes: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Merges colours on the finest grid that is affordable.

    Returns each colour's cell, and then the cells' mean colours and pixel counts.
    """
    for channel_mask in (0xFF, 0xFE, 0xFC, 0xF8):
        corners = codes & np.uint32(channel_mask * 0x010101)
        occupied = np.zeros(COLOR_CODES, bool)
        occupied[corners] = True
        if np.count_nonzero(occupied) <= MAX_CELLS:
            break
    cell_of = np.searchsorted(np.flatnonzero(occupied), corners)
    means, cell_counts = _weighted_means(_rgb(codes), counts, cell_of)
    return cell_of, means, cell_counts


def _weighted_means(points: Array, weights: Array, groups: Array) -> tuple[Array, Array]:
    """Returns the mean and the total weight of each group that has members."""
    totals = np.bincount(groups, weights)
    sums = np.stack([np.bincount(groups, weights * channel) for channel in points.T], axis=1)
    has_members = totals > 0
    return sums[has_members] / totals[has_members, None], totals[has_members]


class _Split(NamedTuple):
    """A way to cut one group of points in two. In a heap, the group with the greatest error comes first."""

    negated_error: float
    group: int
    staying: Array
    leaving: Array


def _cluster(points: Array, weights: Array, count: int) -> Array:
    """Returns at most `count` centres for (N, 3) points.

    The group with the greatest error is split until there are enough, and k-means then refines them.
    """
    groups = np.zeros(len(points), np.intp)
    splits: list[_Split] = []

    def plan_split(group: int, members: Array) -> None:
        offsets = points[members] - np.average(points[members], axis=0, weights=weights[members])
        errors = weights[members] @ offsets**2
        is_above = offsets[:, errors.argmax()] > 0
        if is_above.any() and not is_above.all():
            heapq.heappush(splits, _Split(-errors.sum(), group, members[~is_above], members[is_above]))

    plan_split(0, np.arange(len(points)))
    for new_group in range(1, count):
        if not splits:
            break
        split = heapq.heappop(splits)
        groups[split.leaving] = new_group
        plan_split(split.group, split.staying)
        plan_split(new_group, split.leaving)
    centers, _ = _weighted_means(points, weights, groups)
    for _round in range(REFINEMENTS):
        centers, _ = _weighted_means(points, weights, _nearest(points, centers))
    return centers


def _nearest(points: Array, colors: Array) -> Array:
    """Returns the index of the colour that is nearest to each point."""
    # |c|^2 / 2 - p.c orders the colours as |p - c|^2 does.
    columns = colors.T.astype(np.float32)
    half_squares = (columns**2).sum(axis=0) / 2
    blocks = np.array_split(points.astype(np.float32), len(points) // _POINTS_PER_BLOCK + 1)
    return np.concatenate([(half_squares - block @ columns).argmin(axis=1) for block in blocks])
