"""Quick summaries of long arrays."""

import numpy as np

from gpuphong.aliases import Array

_SAMPLE = 4096


def sample_of(rows: Array) -> Array:
    """A few thousand evenly spaced rows. The stride is odd, to miss the period of most lattices."""
    return rows[:: len(rows) // _SAMPLE | 1]


def lower_median(values: Array) -> Array:
    median: Array = np.sort(values, axis=0)[(len(values) - 1) // 2]
    return median


def sorted_distinct(values: Array) -> Array:
    """Returns what `np.unique` does for whole numbers or labels, without its slow import of `numpy.ma`."""
    ordered = np.sort(values)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
