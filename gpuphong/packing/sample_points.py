"""The one sequence of sample points, which every sampler on every backend starts from."""

import functools

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.layout import SAMPLE_POINT_COUNT

_BITS = 24
_TOP_BIT = 1 << (_BITS - 1)


@functools.lru_cache(maxsize=4)
def sample_points(seed: int) -> Array:
    """Returns points (2, SAMPLE_POINT_COUNT) in the unit square, of which every prefix is spread well.

    They are the first two dimensions of Sobol's sequence. The Gray code and the flipped top bit keep its
    spread, and make the first four points a rotated grid.
    """
    points = np.zeros((2, 1), np.uint32)
    step = np.full((2, 1), _TOP_BIT, np.uint32)
    while points.shape[1] < SAMPLE_POINT_COUNT:
        points = np.concatenate([points, points ^ step], axis=1)
        step = np.stack([step[0] >> 1, step[1] ^ step[1] >> 1])
    flips = [seed * 0x9E3779B1 >> 8, (seed * 0x85EBCA6B >> 8) ^ _TOP_BIT]
    points ^= (points >> 1) ^ np.array([[flip % (1 << _BITS)] for flip in flips], np.uint32)
    return points.astype(np.float32) / np.float32(1 << _BITS)
