"""Quick summaries of long arrays."""

import numpy as np

from gpuphong.aliases import Array

_SAMPLE_ROWS = 4096


def sample_of(rows: Array) -> Array:
    """Returns a few thousand evenly spaced rows."""
    odd_stride = (len(rows) // _SAMPLE_ROWS) | 1  # misses the period of most lattices
    return rows[::odd_stride]


def lower_median(values: Array) -> Array:
    """Returns the median along the first axis. Of two middle values, it takes the lower."""
    median: Array = np.sort(values, axis=0)[(len(values) - 1) // 2]
    return median


def sorted_distinct(values: Array) -> Array:
    """Returns what `np.unique` does for whole numbers or labels, without its slow import of `numpy.ma`."""
    ordered = np.sort(values)
    differs_from_previous = ordered[1:] != ordered[:-1]
    return np.concatenate([ordered[:1], ordered[1:][differs_from_previous]])
