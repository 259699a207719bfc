"""Many vectors at once, with x, y and z along the first axis."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.vectors import cross


def dot(a: Array, b: Array) -> Array:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def normalized(vectors: Array) -> Array:
    return np.asarray(vectors / np.sqrt(np.maximum(dot(vectors, vectors), 1e-30)))


def perpendicular_to(axes: Array, near: Array) -> Array:
    """Returns unit vectors across the axes, closest to `near`. If that lies along its axis, any will do."""
    across = near - axes * dot(near, axes)
    is_along = dot(across, across) < 1e-8
    if is_along.any():
        own_axes = axes[:, is_along]
        least_aligned = np.eye(3)[np.abs(own_axes).argmin(axis=0)].T
        across[:, is_along] = cross(own_axes, least_aligned)
    return normalized(across)
