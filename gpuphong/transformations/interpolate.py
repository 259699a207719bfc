"""Frames between two timesteps."""

from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.timesteps.categories import numbers_are_labels
from gpuphong.timesteps.ids import partners
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.transformations.average import Weighted, averaged
from gpuphong.transformations.transformation import Moment, Transformation

_COUNTING_COLUMNS = ("id", "residue_id", "ix", "iy", "iz")


class Interpolate(Transformation):
    """Blends positions, orientations, radii, measured columns, the box, the walls and the time linearly."""

    looks_ahead = 1
    moves_lone_timestep = False

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        share = moment.share
        following = moment.neighbour(1) if share else None
        if following is None:
            return timestep
        rows = partners(timestep, following)

        columns = dict(timestep.columns)
        for name, values in timestep.columns.items():
            if (
                values.dtype.kind == "f"
                and name not in _COUNTING_COLUMNS
                and not numbers_are_labels(name, values)
            ):
                columns[name] = _blended_rows(values, following.columns.get(name), rows, share)
        radii = timestep.radii
        if radii is not None:
            radii = _blended_rows(radii, following.radii, rows, share)
        moved = averaged(Weighted(timestep, 1 - share), [Weighted(following, share)])
        return _with_blended_setting(replace(moved, columns=columns, radii=radii), following, share)


def _blended(start: Array, end: Array, share: float) -> Array:
    with np.errstate(all="ignore"):
        return np.asarray(start + (end - start) * share)


def _blended_rows(values: Array, later: Array | None, rows: Array | None, share: float) -> Array:
    """Blends each particle's value with its later one. A particle that has gone keeps its own."""
    if later is None or not len(later):
        return values
    if values.dtype.kind != "f" or later.dtype.kind != "f":
        return values
    if rows is not None:
        later = np.where(rows >= 0, later[rows], values)
    return values if np.array_equal(values, later) else _blended(values, later, share)


def _with_blended_setting(timestep: Timestep, following: Timestep, share: float) -> Timestep:
    """Blends all that belongs to no particle."""
    box = timestep.box
    if box is not None and following.box is not None:
        origin = _blended(box.origin, following.box.origin, share)
        box = Box(origin, _blended(box.vectors, following.box.vectors, share))
    walls = timestep.walls
    if walls is not None and following.walls is not None and walls.shape == following.walls.shape:
        walls = _blended(walls, following.walls, share)
    step = timestep.step
    if step is not None and following.step is not None:
        step = round(step + (following.step - step) * share)
    time = timestep.time
    if time is not None and following.time is not None:
        time += (following.time - time) * share
    return replace(timestep, box=box, walls=walls, step=step, time=time)
