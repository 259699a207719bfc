"""What every transformation is: one step that takes a timestep and returns one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from gpuphong.columns.columns import Columns
from gpuphong.timesteps.timestep import Timestep


class Rules(IntEnum):
    """How timesteps are centred and framed. A resume record states it, so that a film ends as it began."""

    FIRST = 1
    CURRENT = 2


def _nothing(_: int) -> None:
    return None


class Moment(NamedTuple):
    """What a transformation may know beside the timestep that it is given."""

    # The timestep before any transformation. Selections pick from it, whatever steps came earlier.
    original: Callable[[], Columns]
    # The timestep so many selected ones away, after the earlier steps; None beyond an end or a jump.
    neighbour: Callable[[int], Timestep | None] = _nothing
    # How far the frame lies towards the next selected timestep, from 0 to 1.
    share: float = 0
    # How many selected timesteps it lies after the first; None if it is not part of a trajectory.
    position: int | None = None
    # The original of the timestep at any position; None beyond the trajectory's ends.
    original_at: Callable[[int], Columns | None] = _nothing


class Transformation(ABC):
    """A step whose result never depends on the timesteps that it got before, so any order will do.

    Between steps, positions may be the transpose of a (3, N) array, which NumPy works on much faster.
    """

    looks_back = 0  # how many neighbours it asks for
    looks_ahead = 0
    moves_lone_timestep = True  # False if it does nothing to positions without neighbours

    @abstractmethod
    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        """Returns the transformed timestep, and leaves the given one as it is."""

    def jumps_between(self, position: int, other_position: int) -> bool:
        """Tells whether its results for two timesteps are so unlike that no later step may blend them."""
        return False
