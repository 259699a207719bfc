"""Vectors in three dimensions."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array


def unit(vector: ArrayLike) -> Array:
    """Returns one vector scaled to length 1, as float64."""
    array = np.asarray(vector, np.float64)
    return array / math.hypot(*array)


def cross(a: Array, b: Array) -> Array:
    """Returns the cross product over the first axis. For one pair, np.cross takes ten times as long."""
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def rotated(vector: Array, axis: Array, degrees: float) -> Array:
    """Returns one vector rotated about a unit axis, by the right-hand rule."""
    angle = math.radians(degrees)
    along = axis * (axis @ vector)
    across = vector - along
    result: Array = along + across * math.cos(angle) + cross(axis, vector) * math.sin(angle)
    return result


def transformed(matrix: Array, vectors: Array) -> Array:
    """Multiplies each of (N, 3) vectors by a matrix. It is quickest where each coordinate is contiguous.

    It avoids BLAS, whose threads would go on spinning on every core.
    """
    product: Array = np.einsum("ij,jk->ik", matrix.astype(vectors.dtype), vectors.T)
    return product.T
