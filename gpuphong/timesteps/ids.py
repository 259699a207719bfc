"""Finding particles again, when rows change their order or particles come and go."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.timesteps.timestep import Timestep


def rows_of(ids: Array, wanted: Array) -> Array:
    """Where each of `wanted` is among the ids; -1 where it is not."""
    if not len(ids) or not wanted.size or (ids.dtype.kind in "SU") != (wanted.dtype.kind in "SU"):
        return np.full(wanted.shape, -1)
    if ids.dtype.kind == wanted.dtype.kind == "i" and ids.min() >= 0 and ids.max() < 8 * len(ids):
        table = np.full(int(ids.max()) + 2, -1)
        table[ids] = np.arange(len(ids))
        return table.take(np.clip(wanted, -1, len(table) - 1))
    order = np.argsort(ids, kind="stable")
    rows = order[np.minimum(ids[order].searchsorted(wanted), len(ids) - 1)]
    return np.where(ids[rows] == wanted, rows, -1)


def partners(own: Timestep, other: Timestep) -> Array | None:
    """For each particle, its row in the other timestep or -1; None if all are in the same rows.

    Without ids, particles are added and removed at the end.
    """
    ids, others = own.columns.get("id"), other.columns.get("id")
    if ids is not None and others is not None:
        return None if np.array_equal(ids, others) else rows_of(others, ids)
    if len(own.positions) == len(other.positions):
        return None
    rows = np.arange(len(own.positions))
    return np.where(rows < len(other.positions), rows, -1)
