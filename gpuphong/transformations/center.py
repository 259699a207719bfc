"""Keeping a selection in one place."""

from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.transformations.gathering.selected import Selection
from gpuphong.transformations.transformation import Moment, Transformation


class Center(Transformation):
    """Shifts the selection to the middle of the `first` timestep's box, or without one, to where it was then.

    A box that grows or shrinks is shifted too, so that its middle stays there. Nothing is shifted along the
    edges that `is_filled` marks. With `follows_box`, the selection goes to the middle of each timestep's box.
    """

    def __init__(
        self, selection: Selection, first: Columns, is_filled: Array, *, follows_box: bool = False
    ) -> None:
        self._selection = selection
        self._is_filled = is_filled
        self._follows_box = follows_box
        self._first_box = first.timestep.box
        self._first_middle = None
        if first.count:
            self._first_middle = first.timestep.positions[selection(first)].mean(axis=0, dtype=np.float64)

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        is_selected = self._selection(moment.original())
        if self._first_middle is None or not is_selected.any():
            return timestep
        points = np.ascontiguousarray(timestep.positions.T)
        middle = points.compress(is_selected, axis=1).mean(axis=1, dtype=np.float64)
        box = timestep.box
        if box is None:
            shift = self._first_middle - middle
        else:
            target = _middle_of(box if self._follows_box else self._first_box or box)
            shift = self._across_filled_edges(target - middle, box)
            box = Box(box.origin + self._across_filled_edges(target - _middle_of(box), box), box.vectors)
        return replace(
            timestep,
            positions=(points + shift.astype(points.dtype)[:, None]).T,
            walls=None if timestep.walls is None else timestep.walls + shift,
            box=box,
        )

    def _across_filled_edges(self, shift: Array, box: Box) -> Array:
        """Returns the part of a shift that is at right angles to the filled edges."""
        if not self._is_filled.any():
            return shift
        edges = box.vectors[self._is_filled]
        return np.asarray(shift - shift @ np.linalg.pinv(edges) @ edges)


def _middle_of(box: Box) -> Array:
    return np.asarray(box.origin + box.vectors.sum(axis=0) / 2)
