"""Rotations as unit quaternions.

Arrays have their components first: quaternions are (4, N) as w, x, y and z, and vectors are (3, N).
"""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.vectors import cross

IDENTITY = (1.0, 0.0, 0.0, 0.0)


def as_unit(quaternions: Array) -> Array:
    """Returns the quaternions scaled to length 1.

    Zeros, which programs write for particles that have no orientation, become the identity.
    """
    largest = np.abs(quaternions).max(axis=0)
    quaternions = quaternions / np.where(largest > 0, largest, 1)  # so that the squares do not overflow
    quaternions[0] += largest == 0
    return np.asarray(quaternions / np.sqrt(np.einsum("i...,i...->...", quaternions, quaternions)))


def rotated(rotations: Array, vectors: Array) -> Array:
    """Returns each vector after its rotation."""
    twice_cross = 2 * cross(rotations[1:], vectors)
    return np.asarray(vectors + rotations[0] * twice_cross + cross(rotations[1:], twice_cross))


def inverse(rotations: Array) -> Array:
    """Returns the rotations that undo these."""
    return np.concatenate([-rotations[:1], rotations[1:]])


def product(last: Array, first: Array) -> Array:
    """Returns the rotations that do `first` and then `last`."""
    vector_part = last[0] * first[1:] + first[0] * last[1:] + cross(last[1:], first[1:])
    scalar_part = last[0] * first[0] - (last[1:] * first[1:]).sum(axis=0)
    return np.concatenate([[scalar_part], vector_part])


def rotation_matrices(rotations: Array) -> list[list[Array]]:
    """Returns the rotations' matrices as three rows of three (N,) arrays."""
    w, x, y, z = rotations
    return [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]


def rotations_onto(x: Array, y: Array, z: Array) -> Array:
    """Returns the rotations that take the world's axes to the right-handed unit vectors x, y and z."""
    # Each of these is four times the product of two of the quaternion's components.
    wx = y[2] - z[1]
    wy = z[0] - x[2]
    wz = x[1] - y[0]
    xy = x[1] + y[0]
    xz = z[0] + x[2]
    yz = y[2] + z[1]
    squares = np.array(
        [1 + x[0] + y[1] + z[2], 1 + x[0] - y[1] - z[2], 1 - x[0] + y[1] - z[2], 1 - x[0] - y[1] + z[2]]
    )
    # Each row is the quaternion times one of its own components; the largest loses the least precision.
    rows = [
        [squares[0], wx, wy, wz],
        [wx, squares[1], xy, xz],
        [wy, xy, squares[2], yz],
        [wz, xz, yz, squares[3]],
    ]
    largest = squares.argmax(axis=0)
    return as_unit(np.array([np.choose(largest, row) for row in rows]))
