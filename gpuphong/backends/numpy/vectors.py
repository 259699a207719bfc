"""Vectors as (3, N) arrays, and rays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array


def column(xyz: ArrayLike) -> Array:
    return np.asarray(xyz, np.float64)[:, None]


def dot(a: Array, b: Array) -> Array:
    product: Array = np.einsum("i...,i...->...", a, b)
    return product


def length(a: Array) -> Array:
    return np.asarray(np.sqrt(dot(a, a)))


def unit(a: Array) -> Array:
    return np.asarray(a * (1 / np.maximum(length(a), 1e-150)))


def tangent_frame(axis: Array) -> tuple[Array, Array]:
    """Returns two unit vectors that make a right-handed frame with a unit axis (Duff and others, 2017)."""
    x, y, z = axis
    sign = np.where(z < 0, -1.0, 1.0)
    a = -1 / (sign + z)
    u = np.array([1 + sign * x * x * a, sign * x * y * a, -sign * x])
    v = np.array([x * y * a, sign + y * y * a, -y])
    return u, v


def pick(array: Array, rows: Array) -> Array:
    """Returns some entries of the last axis. A single entry stands for all."""
    if array.shape[-1] == 1:
        return np.broadcast_to(array, (*array.shape[:-1], len(rows)))
    return array.take(rows, axis=-1)


@dataclass(frozen=True, eq=False)
class Rays:
    """Rays with one `bundle` number run close together, so one search can serve them all."""

    origin: Array
    direction: Array  # of length 1
    t_min: Array
    t_max: Array
    bundle: Array | None = None

    def __len__(self) -> int:
        return len(self.t_min)

    def __getitem__(self, rows: Array) -> "Rays":
        bundle = None if self.bundle is None else self.bundle[rows]
        origin = pick(self.origin, rows)
        direction = pick(self.direction, rows)
        return Rays(origin, direction, self.t_min[rows], self.t_max[rows], bundle)

    def at(self, t: Array) -> Array:
        return np.asarray(self.origin + self.direction * t)


def leaving(
    origin: Array, direction: Array, reach: Array | float = np.inf, bundle: Array | None = None
) -> Rays:
    """Returns rays that start at their origins."""
    count = origin.shape[1]
    return Rays(
        origin, np.broadcast_to(direction, origin.shape), np.zeros(count), np.full(count, reach), bundle
    )
