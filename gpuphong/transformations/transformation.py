"""What every transformation is: one step that takes a timestep and returns one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from gpuphong.columns.columns import Columns
from gpuphong.timesteps.timestep import Timestep


def _no_neighbour(_: int) -> None:
    return None


class Moment(NamedTuple):
    """What a transformation may know beside the timestep that it is given."""

    # The timestep before any transformation. Selections pick from it, whatever steps came earlier.
    original: Callable[[], Columns]
    # The timestep so many selected ones away, after the earlier steps; None beyond the trajectory's ends.
    neighbour: Callable[[int], Timestep | None] = _no_neighbour
    # How far the frame lies towards the next selected timestep, from 0 to 1.
    share: float = 0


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
