"""Averaging each timestep with its neighbours, to take the jitter out of a film."""

from collections.abc import Iterator

import numpy as np

from gpuphong.timesteps.timestep import Timestep
from gpuphong.transformations.average import Weighted, averaged
from gpuphong.transformations.transformation import Moment, Rules, Transformation

EXPLOSION_LEAP = 5  # an exploded timestep is at least this many times as wide as a sound one
_FEWEST_JUDGED = 20  # particles; the width of fewer can leap by chance


class Smooth(Transformation):
    """A moving average over `width` timesteps. If that is even, the two ends count half each."""

    moves_lone_timestep = False

    def __init__(self, width: int, rules: Rules) -> None:
        self._avoids_explosions = rules != Rules.FIRST
        self.looks_back = self.looks_ahead = width // 2
        self._end_weight = 1 if width % 2 else 0.5

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        return averaged(Weighted(timestep, 1), self._neighbours(timestep, moment))

    def _neighbours(self, timestep: Timestep, moment: Moment) -> Iterator[Weighted]:
        for offset in range(-self.looks_back, self.looks_ahead + 1):
            neighbour = moment.neighbour(offset) if offset else None
            if neighbour is None or (self._avoids_explosions and _one_has_exploded(timestep, neighbour)):
                continue
            is_end = abs(offset) == self.looks_ahead
            yield Weighted(neighbour, self._end_weight if is_end else 1)


def _one_has_exploded(timestep: Timestep, other: Timestep) -> bool:
    fewer, more = sorted((timestep.count, other.count))
    if fewer < max(_FEWEST_JUDGED, more / 2):
        return False
    # The range of all coordinates together is much quicker to find than a bounding box.
    narrower, wider = sorted(float(np.ptp(compared.positions)) for compared in (timestep, other))
    return wider > EXPLOSION_LEAP * narrower
