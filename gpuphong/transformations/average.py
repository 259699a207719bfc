"""The weighted mean of each particle's position and orientation over several timesteps."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.periodic import minimum_image
from gpuphong.maths.quaternions import as_unit
from gpuphong.timesteps.ids import partners
from gpuphong.timesteps.timestep import Timestep


class Weighted(NamedTuple):
    timestep: Timestep
    weight: float


def averaged(own: Weighted, others: Iterable[Weighted]) -> Timestep:
    """Averages each particle with itself wherever it is in the others, the short way round their boxes."""
    timestep = own.timestep
    points = np.ascontiguousarray(timestep.positions.T)
    offset_sum = np.zeros_like(points)
    weight_sum = np.full(timestep.count, own.weight, points.dtype)
    quaternions = None if timestep.orientations is None else as_unit(timestep.orientations.T)
    quaternion_sum = None if quaternions is None else quaternions * own.weight

    for other, weight in others:
        if not other.count:
            continue
        rows = partners(timestep, other)
        weights = points.dtype.type(weight) * (True if rows is None else rows >= 0)
        offset_sum += _offsets(points, other, rows) * weights
        weight_sum += weights
        if quaternion_sum is not None and other.orientations is not None:
            theirs = as_unit((other.orientations if rows is None else other.orientations[rows]).T)
            # A quaternion and its negative are one rotation, so the nearer of the two is added.
            quaternion_sum += theirs * np.copysign(weights, (theirs * quaternions).sum(axis=0))

    return replace(
        timestep,
        positions=(points + offset_sum / weight_sum).T,
        orientations=None if quaternion_sum is None else quaternion_sum.T,
    )


def _offsets(points: Array, other: Timestep, rows: Array | None) -> Array:
    """Returns (3, N) offsets from these points to the same particles in another timestep."""
    if rows is None:
        targets = other.positions.T
    elif other.positions.flags.c_contiguous:
        targets = other.positions.take(rows, axis=0).T
    else:  # `take` would first copy the whole array
        targets = other.positions.T.take(rows, axis=1)
    offsets = np.ascontiguousarray(targets - points, points.dtype)
    if other.box is None:
        return offsets
    return minimum_image(offsets.T, other.box.vectors, other.periodic).T
