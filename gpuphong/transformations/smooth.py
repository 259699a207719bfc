"""Averaging each timestep with its neighbours, to take the jitter out of a film."""

from collections.abc import Iterator

from gpuphong.timesteps.timestep import Timestep
from gpuphong.transformations.average import Weighted, averaged
from gpuphong.transformations.transformation import Moment, Transformation


class Smooth(Transformation):
    """A moving average over `width` timesteps. If that is even, the two ends count half each."""

    moves_lone_timestep = False

    def __init__(self, width: int) -> None:
        self.looks_back = self.looks_ahead = width // 2
        self._end_weight = 1 if width % 2 else 0.5

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        return averaged(Weighted(timestep, 1), self._neighbours(moment))

    def _neighbours(self, moment: Moment) -> Iterator[Weighted]:
        for offset in range(-self.looks_back, self.looks_ahead + 1):
            if offset and (neighbour := moment.neighbour(offset)) is not None:
                is_end = abs(offset) == self.looks_ahead
                yield Weighted(neighbour, self._end_weight if is_end else 1)
