"""One palette for a whole film, chosen from a count of every pixel's colour.

A colour's code is red + 256 green + 65536 blue.
"""

import heapq

import numpy as np

from gpuphong.writers.formats import Pixels

COLOR_CODES = 1 << 24
TRANSPARENT_CODE = COLOR_CODES
TRANSPARENT_INDEX = 255
MAX_COLORS = 255
FLAT_SHARE = 0.01  # A colour on this share of the pixels, such as the background, is kept exactly.
MAX_CELLS = 1 << 17  # Bounds the time to choose.
REFINEMENTS = 3


def color_codes(pixels: Pixels) -> Pixels:
    """Flat; a pixel that is less than half covered is transparent."""
    codes = pixels[..., 2].astype(np.uint32)
    for channel in (1, 0):
        codes <<= 8
        codes |= pixels[..., channel]
    if pixels.shape[2] == 4:
        codes[pixels[..., 3] < 128] = TRANSPARENT_CODE
    return codes.ravel()


class Histogram:
    def __init__(self) -> None:
        self._counts = np.zeros(COLOR_CODES + 1, np.float32)  # Cannot overflow, and need not be exact.

    def add(self, codes: Pixels) -> None:
        run_starts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
        run_lengths = np.diff(run_starts, append=len(codes))
        np.add.at(self._counts, codes[run_starts], run_lengths.astype(np.float32))

    def choose_palette(self) -> tuple[Pixels, Pixels]:
        """The (256, 3) palette, and each code's index in it."""
        palette, index_of = np.zeros((256, 3), np.uint8), np.zeros(COLOR_CODES + 1, np.uint8)
        index_of[TRANSPARENT_CODE] = TRANSPARENT_INDEX
        codes = np.flatnonzero(self._counts[:COLOR_CODES]).astype(np.uint32)
        counts = self._counts[codes]
        is_exact = (counts >= FLAT_SHARE * counts.sum()) | (len(codes) <= MAX_COLORS)
        exact, others = codes[is_exact], codes[~is_exact]
        colors = _rgb(exact)
        index_of[exact] = np.arange(len(exact))
        if len(others):
            cell_of, points, cell_counts = _cells(others, counts[~is_exact])
            # The root lets a small thing of a colour of its own compete with large shaded areas.
            centers = _cluster(points, np.sqrt(cell_counts), MAX_COLORS - len(exact))
            colors = np.concatenate([colors, centers.round().astype(np.uint8)])
            index_of[others] = _nearest(points, colors).astype(np.uint8)[cell_of]
        palette[: len(colors)] = colors
        return palette, index_of


def _rgb(codes: Pixels) -> Pixels:
    return codes.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3]


def _cells(codes: Pixels, counts: Pixels) -> tuple[Pixels, Pixels, Pixels]:
    """Merge colours on the finest affordable grid: each one's cell, and the cells' means and counts."""
    for channel_mask in (0xFF, 0xFE, 0xFC, 0xF8):
        corners = codes & np.uint32(channel_mask * 0x010101)
        occupied = np.zeros(COLOR_CODES, bool)
        occupied[corners] = True
        if np.count_nonzero(occupied) <= MAX_CELLS:
            break
    cell_of = np.searchsorted(np.flatnonzero(occupied), corners)
    return cell_of, *_weighted_means(_rgb(codes), counts, cell_of)


def _weighted_means(points: Pixels, weights: Pixels, groups: Pixels) -> tuple[Pixels, Pixels]:
    """The mean and the total weight of each group that has members."""
    totals = np.bincount(groups, weights)
    sums = np.stack([np.bincount(groups, weights * channel) for channel in points.T], axis=1)
    used = totals > 0
    return sums[used] / totals[used, None], totals[used]


def _cluster(points: Pixels, weights: Pixels, count: int) -> Pixels:
    """At most `count` centres: split the group with the greatest error until enough, then k-means."""
    groups = np.zeros(len(points), np.intp)
    splits: list[tuple[float, int, Pixels, Pixels]] = []

    def plan_split(group: int, members: Pixels) -> None:
        offsets = points[members] - np.average(points[members], axis=0, weights=weights[members])
        errors = weights[members] @ offsets**2
        above = offsets[:, errors.argmax()] > 0
        if above.any() and not above.all():
            heapq.heappush(splits, (-errors.sum(), group, members[~above], members[above]))

    plan_split(0, np.arange(len(points)))
    for new_group in range(1, count):
        if not splits:
            break
        _, group, staying, leaving = heapq.heappop(splits)
        groups[leaving] = new_group
        plan_split(group, staying)
        plan_split(new_group, leaving)
    for _ in range(REFINEMENTS):
        groups = _nearest(points, _weighted_means(points, weights, groups)[0])
    return _weighted_means(points, weights, groups)[0]


def _nearest(points: Pixels, colors: Pixels) -> Pixels:
    """Minimises |c|^2 / 2 - p.c, which orders colours as |p - c|^2 does."""
    columns = colors.T.astype(np.float32)
    half_squares = (columns**2).sum(axis=0) / 2
    blocks = np.array_split(points.astype(np.float32), len(points) // 256 + 1)
    return np.concatenate([(half_squares - block @ columns).argmin(axis=1) for block in blocks])
