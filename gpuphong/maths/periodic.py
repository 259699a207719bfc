"""Offsets across a periodic box. A box is given by its three edges, as the rows of a (3, 3) array."""

from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.vectors import transformed

ALL_PERIODIC = (True, True, True)


def fraction_matrix(edges: Array, periodic: Sequence[bool] = ALL_PERIODIC) -> Array:
    """Returns the matrix that gives a vector's fraction of each periodic edge, and 0 for the other edges."""
    matrix: Array = np.linalg.pinv(edges).T * np.array(periodic)[:, None]
    return matrix


def box_fractions(vectors: Array, edges: Array, periodic: Sequence[bool] = ALL_PERIODIC) -> Array:
    """Returns (N, 3) vectors as fractions of the periodic edges."""
    return transformed(fraction_matrix(edges, periodic), vectors)


def cells_crossed(offsets: Array, edges: Array, periodic: Sequence[bool] = ALL_PERIODIC) -> Array:
    """Returns how many whole edges each of (N, 3) offsets holds, beyond its minimum image."""
    cells: Array = np.rint(box_fractions(offsets, edges, periodic))
    return cells


def minimum_image(offsets: Array, edges: Array, periodic: Sequence[bool] = ALL_PERIODIC) -> Array:
    """Returns (N, 3) offsets the short way round the box: within half of each periodic edge."""
    shortest: Array = offsets - transformed(edges.T, cells_crossed(offsets, edges, periodic))
    return shortest
