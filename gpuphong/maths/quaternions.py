"""Turns as unit quaternions. Arrays have their parts first: (4, N) as w, x, y, z, and vectors (3, N)."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.vectors import cross

IDENTITY = (1.0, 0.0, 0.0, 0.0)


def as_unit(turns: Array) -> Array:
    """One of any length keeps its turn. Programs write zeros for particles that have none."""
    largest = np.abs(turns).max(axis=0)
    turns = turns / np.where(largest > 0, largest, 1)
    turns[0] += largest == 0
    return np.asarray(turns / np.sqrt(np.einsum("i...,i...->...", turns, turns)))


def turned(turns: Array, vectors: Array) -> Array:
    twice = 2 * cross(turns[1:], vectors)
    return np.asarray(vectors + turns[0] * twice + cross(turns[1:], twice))


def inverse(turns: Array) -> Array:
    return np.concatenate([-turns[:1], turns[1:]])


def product(last: Array, first: Array) -> Array:
    axis = last[0] * first[1:] + first[0] * last[1:] + cross(last[1:], first[1:])
    return np.concatenate([[last[0] * first[0] - (last[1:] * first[1:]).sum(axis=0)], axis])


def rotation_matrices(turns: Array) -> list[list[Array]]:
    """The rows of the turns' matrices."""
    w, x, y, z = turns
    return [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]


def rotations_onto(x: Array, y: Array, z: Array) -> Array:
    """Those that take the world's axes to these right-handed unit ones."""
    wx, wy, wz, xy, xz, yz = y[2] - z[1], z[0] - x[2], x[1] - y[0], x[1] + y[0], z[0] + x[2], y[2] + z[1]
    squares = np.array(
        [1 + x[0] + y[1] + z[2], 1 + x[0] - y[1] - z[2], 1 - x[0] + y[1] - z[2], 1 - x[0] - y[1] + z[2]]
    )
    # Each row is the quaternion times one of its own parts; the largest loses the least precision.
    rows = [
        [squares[0], wx, wy, wz],
        [wx, squares[1], xy, xz],
        [wy, xy, squares[2], yz],
        [wz, xz, yz, squares[3]],
    ]
    best = squares.argmax(axis=0)
    return as_unit(np.array([np.choose(best, each) for each in rows]))
