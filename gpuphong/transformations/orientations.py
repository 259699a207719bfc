"""Taking orientations out of their columns, so that later steps can rotate and average them."""

from collections.abc import Sequence
from dataclasses import replace

from gpuphong.columns.vectors import orientations
from gpuphong.timesteps.timestep import Timestep
from gpuphong.transformations.transformation import Moment, Transformation


class GatherOrientations(Transformation):
    moves_lone_timestep = False

    def __init__(self, column_names: Sequence[str] | None) -> None:
        self._column_names = column_names

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        if not timestep.count:
            return timestep
        return replace(timestep, orientations=orientations(moment.original(), self._column_names))
