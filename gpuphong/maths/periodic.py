"""Offsets across a periodic box. A box is given by its three edges, as the rows of a (3, 3) array."""

import itertools
from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.vectors import transformed

ALL_PERIODIC = (True, True, True)
_TIE = 1e-6  # images whose distances differ by less than this share are equally near
_MOST_REDUCTIONS = 16
_HALF_OF_NEIGHBOURS = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if step > (0, 0, 0)])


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


def is_skewed(edges: Array) -> bool:
    products = edges @ edges.T
    return bool(np.abs(products - np.diag(products.diagonal())).max() > _TIE * products.max())


def cells_to_nearest_image(offsets: Array, edges: Array, periodic: Sequence[bool] = ALL_PERIODIC) -> Array:
    """Returns how many whole edges to take from each of (N, 3) offsets to make it as short as it can be.

    In a skewed box that can differ from `cells_crossed`, which brings an offset into the box's own shape.
    """
    cells = cells_crossed(offsets, edges, periodic)
    if not is_skewed(edges):
        return cells
    steps = _steps_to_neighbours(edges, periodic)
    rows = np.arange(len(offsets))
    remaining = (offsets - transformed(edges.T, cells)).astype(np.float64)
    # Each step makes an offset shorter, so this ends. A few rounds do, since the steps span the lattice.
    while len(rows):
        has_moved = np.zeros(len(rows), bool)
        for step, vector in zip(steps, steps @ edges, strict=True):
            counts = np.rint(np.einsum("ni,i->n", remaining, vector * (1 - _TIE) / (vector @ vector)))
            moved = np.flatnonzero(counts)
            remaining[moved] -= counts[moved, None] * vector
            cells[rows[moved]] += counts[moved, None] * step
            has_moved[moved] = True
        rows = rows[has_moved]
        remaining = remaining[has_moved]
    return cells


def nearest_image(offsets: Array, edges: Array, periodic: Sequence[bool] = ALL_PERIODIC) -> Array:
    """Returns (..., 3) offsets as short as whole edges can make them, in a skewed box too."""
    cells = cells_to_nearest_image(offsets.reshape(-1, 3), edges, periodic)
    return np.asarray(offsets - (cells @ edges).reshape(offsets.shape))


def _steps_to_neighbours(edges: Array, periodic: Sequence[bool]) -> Array:
    """Returns one of each opposite pair of steps to the cells around a skewed box."""
    is_used = np.array(periodic) & edges.any(axis=1)
    steps = _HALF_OF_NEIGHBOURS[~_HALF_OF_NEIGHBOURS[:, ~is_used].any(axis=1)] @ _short_steps(edges, is_used)
    return np.asarray(steps[np.square(steps @ edges).sum(axis=1) > _TIE**2 * np.square(edges).max()])


def _short_steps(edges: Array, is_used: Array) -> Array:
    """Returns three steps, in whole edges, that reach every cell and none of which shortens another."""
    steps = np.eye(3)
    pairs = list(itertools.permutations(np.flatnonzero(is_used), 2))
    for _ in range(_MOST_REDUCTIONS):
        before = steps.copy()
        for one, other in pairs:
            vector = steps[other] @ edges
            if vector.any():
                steps[one] -= (
                    np.rint((1 - _TIE) * (steps[one] @ edges) @ vector / (vector @ vector)) * steps[other]
                )
        if (steps == before).all():
            break
    return steps
