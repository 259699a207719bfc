"""Keeping a selection in the middle of the box."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.timesteps.timestep import Timestep
from gpuphong.transformations.transformation import Moment, Transformation


class Center(Transformation):
    """Shifts the particles and the walls. Without a box, the selection stays where it is in `first`."""

    def __init__(self, selection: Callable[[Columns], Array], first: Columns) -> None:
        self._selection = selection
        self._first_middle = None
        if first.count:
            self._first_middle = first.timestep.positions[selection(first)].mean(axis=0, dtype=np.float64)

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        is_selected = self._selection(moment.original())
        if self._first_middle is None or not is_selected.any():
            return timestep
        box = timestep.box
        target = self._first_middle if box is None else box.origin + box.vectors.sum(axis=0) / 2
        points = np.ascontiguousarray(timestep.positions.T)
        shift = target - points.compress(is_selected, axis=1).mean(axis=1, dtype=np.float64)
        return replace(
            timestep,
            positions=(points + shift.astype(points.dtype)[:, None]).T,
            walls=None if timestep.walls is None else timestep.walls + shift,
        )
