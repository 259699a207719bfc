"""A bounding volume hierarchy built with NumPy, for the backend that must work without the native module."""

from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.primitives import SPHERES, Primitive

WIDTH = 4
_EMPTY = np.repeat(np.array([3e38, -3e38], np.float32), 3)


@dataclass(frozen=True, eq=False)
class BoxTree:
    """A complete tree: box `i` of one level holds boxes `4 i` to `4 i + 3` of the next.

    Each level is (6, WIDTH, N): the low and high corners of the children of N boxes, reversed where there is
    no child. The last level's are the primitives' own, and `order` gives their rows in the table.
    """

    order: Array
    levels: list[Array]


def _halve(centers: Array, order: Array, length: int, half: int) -> None:
    """Partitions each run of `length` about its entry `half`, along the run's longest side."""
    runs = centers.reshape(3, -1, length)
    longest = np.ptp(runs, axis=2).argmax(axis=0)
    moves = np.argpartition(runs[longest, np.arange(len(longest))], half, axis=1)
    moves = (moves + np.arange(0, len(order), length)[:, None]).ravel()
    centers[:], order[:] = centers.take(moves, axis=1), order[moves]


def build(primitive: Primitive, table: Array, chosen: Array | None = None) -> BoxTree | None:
    """Median splits take n log n time and log n depth, however the primitives lie."""
    order = np.flatnonzero(table["radius"] > 0) if primitive is SPHERES else np.arange(len(table))
    order = order if chosen is None else chosen.copy()
    if not len(order):
        return None
    boxes = primitive.boxes(table).T
    centers = (boxes[:3] + boxes[3:]).take(order, axis=1)
    length = 1 << (len(order) - 1).bit_length()
    while length > WIDTH:
        whole, half = len(order) // length * length, length // 2
        if whole:
            _halve(centers[:, :whole], order[:whole], length, half)
        if len(order) - whole > half:
            _halve(centers[:, whole:], order[whole:], len(order) - whole, half)
        length = half

    boxes = boxes.take(order, axis=1)
    boxes += np.sign(-_EMPTY)[:, None] * np.abs(boxes).max(axis=0) * 2.0**-21  # for the rounding of box tests
    levels: list[Array] = []
    while not levels or boxes.shape[1] > 1:
        filled = np.concatenate([boxes, np.tile(_EMPTY[:, None], -boxes.shape[1] % WIDTH)], axis=1)
        level = np.ascontiguousarray(filled.reshape(6, -1, WIDTH).transpose(0, 2, 1))
        boxes = np.concatenate([level[:3].min(axis=1), level[3:].max(axis=1)])
        levels.insert(0, level)
    return BoxTree(order, levels)
