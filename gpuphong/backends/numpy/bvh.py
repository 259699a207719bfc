"""A bounding volume hierarchy built with NumPy, for the backend that must work without the native module."""

from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.boxes import boxes_of
from gpuphong.packing.layout import PrimitiveKind
from gpuphong.packing.primitive_sets import PrimitiveSet

WIDTH = 4
_EMPTY_BOX = np.repeat(np.array([3e38, -3e38], np.float32), 3)
_OUTWARD = np.sign(-_EMPTY_BOX)[:, None]
_ROUNDING = 2.0**-21  # of a box test, as a share of the box's coordinates


@dataclass(frozen=True, eq=False)
class Bvh:
    """A complete BVH: box `i` of one level holds boxes `4 i` to `4 i + 3` of the next.

    Each level is (6, WIDTH, N): the low and high corners of the children of N boxes, reversed where there is
    no child. The last level's are the primitives' own, and `order` gives their rows in the table.
    """

    order: Array
    levels: list[Array]


def build_bvh(primitives: PrimitiveSet) -> Bvh | None:
    """Builds by median splits, which take n log n time and log n depth however the primitives lie."""
    if primitives.chosen is not None:
        order = primitives.chosen.copy()
    elif primitives.kind is PrimitiveKind.SPHERE:
        order = np.flatnonzero(primitives.table["radius"] > 0)
    else:
        order = np.arange(len(primitives))
    if not len(order):
        return None
    boxes = boxes_of(primitives.kind, primitives.table).T
    _sort_by_medians((boxes[:3] + boxes[3:]).take(order, axis=1), order)
    boxes = boxes.take(order, axis=1)
    boxes += _OUTWARD * np.abs(boxes).max(axis=0) * _ROUNDING
    return Bvh(order, _levels_above(boxes))


def _sort_by_medians(centers: Array, order: Array) -> None:
    """Sorts both arrays in place, so that each aligned run of a power of two lies close together."""
    length = 1 << (len(order) - 1).bit_length()
    while length > WIDTH:
        half = length // 2
        in_whole_runs = len(order) // length * length
        left_over = len(order) - in_whole_runs
        if in_whole_runs:
            _halve(centers[:, :in_whole_runs], order[:in_whole_runs], length, half)
        if left_over > half:
            _halve(centers[:, in_whole_runs:], order[in_whole_runs:], left_over, half)
        length = half


def _halve(centers: Array, order: Array, length: int, half: int) -> None:
    """Partitions each run of `length` about its entry `half`, along the run's longest side."""
    runs = centers.reshape(3, -1, length)
    longest = np.ptp(runs, axis=2).argmax(axis=0)
    moves = np.argpartition(runs[longest, np.arange(len(longest))], half, axis=1)
    moves = (moves + np.arange(0, len(order), length)[:, None]).ravel()
    centers[:] = centers.take(moves, axis=1)
    order[:] = order[moves]


def _levels_above(boxes: Array) -> list[Array]:
    levels: list[Array] = []
    while not levels or boxes.shape[1] > 1:
        padding = np.tile(_EMPTY_BOX[:, None], -boxes.shape[1] % WIDTH)
        filled = np.concatenate([boxes, padding], axis=1)
        level = np.ascontiguousarray(filled.reshape(6, -1, WIDTH).transpose(0, 2, 1))
        boxes = np.concatenate([level[:3].min(axis=1), level[3:].max(axis=1)])
        levels.insert(0, level)
    return levels
