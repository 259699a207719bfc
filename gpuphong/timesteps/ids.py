"""Finding particles again by their ids, when rows change their order or particles come and go."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.timesteps.timestep import Timestep

_MOST_TABLE_ENTRIES_PER_ID = 8  # sparser ids are sorted and searched instead


def _is_text(values: Array) -> bool:
    return values.dtype.kind in "SU"


def rows_of(ids: Array, wanted: Array) -> Array:
    """Returns the row in `ids` of each of `wanted`, or -1 where it has none."""
    if not len(ids) or not wanted.size or _is_text(ids) != _is_text(wanted):
        return np.full(wanted.shape, -1)
    are_integers = ids.dtype.kind == wanted.dtype.kind == "i"
    if are_integers and ids.min() >= 0 and ids.max() < _MOST_TABLE_ENTRIES_PER_ID * len(ids):
        # The table's last entry stays -1, and serves every wanted id that is out of range.
        table = np.full(int(ids.max()) + 2, -1)
        table[ids] = np.arange(len(ids))
        return table.take(np.clip(wanted, -1, len(table) - 1))
    order = np.argsort(ids, kind="stable")
    rows = order[np.minimum(ids[order].searchsorted(wanted), len(ids) - 1)]
    return np.where(ids[rows] == wanted, rows, -1)


def partners(timestep: Timestep, other: Timestep) -> Array | None:
    """Returns each particle's row in the other timestep or -1, or None if all are in the same rows.

    Without ids, particles are added and removed at the end.
    """
    ids = timestep.columns.get("id")
    other_ids = other.columns.get("id")
    if ids is not None and other_ids is not None:
        return None if np.array_equal(ids, other_ids) else rows_of(other_ids, ids)
    if len(timestep.positions) == len(other.positions):
        return None
    rows = np.arange(len(timestep.positions))
    return np.where(rows < len(other.positions), rows, -1)
