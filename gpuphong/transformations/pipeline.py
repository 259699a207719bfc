"""A list of transformations, applied in order to the timesteps of any source."""

import functools
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gpuphong.columns.columns import ColumnContext, Columns
from gpuphong.timesteps.timestep import Timestep
from gpuphong.transformations.transformation import Moment, Transformation

Read = Callable[[int], Timestep | None]  # gives None beyond the trajectory's ends

_MOST_KEPT_PARTICLES = 20_000_000  # in all the timesteps of a window


class Pipeline:
    """Gives transformed timesteps in any order. The selected ones lie `stride` apart, from `first_index`.

    Where a step looks at neighbours, a window of timesteps is kept as they are just before that step.
    """

    def __init__(
        self,
        steps: Sequence[Transformation],
        context: ColumnContext,
        read: Read,
        first_index: int,
        stride: int,
    ) -> None:
        self.steps = steps
        self.looks_back = sum(step.looks_back for step in steps)
        self.looks_ahead = sum(step.looks_ahead for step in steps)
        self._context = context
        self._read = read
        self._first_index = first_index
        self._stride = stride
        with_neighbours = (number for number, step in enumerate(steps) if step.looks_back or step.looks_ahead)
        self._window_step = next(with_neighbours, len(steps))
        self._window: dict[int, Timestep | None] = {}
        self._lock = threading.RLock()

    def reading_from(self, read: Read) -> "Pipeline":
        """Returns the same steps for other timesteps, all of which are selected."""
        return Pipeline(self.steps, self._context, read, first_index=0, stride=1)

    def at(self, index: int, share: float = 0) -> Timestep | None:
        """Returns the timestep at this share of the way to the next selected one."""
        with self._lock:
            timestep = self._after(len(self.steps), index, share)
        return timestep and self._finished(timestep)

    def alone(self, timestep: Timestep) -> Timestep:
        """Transforms a timestep that has no neighbours in time."""
        return self._finished(applied(self.steps, Columns(timestep, self._context)))

    def _finished(self, timestep: Timestep) -> Timestep:
        if not self.steps or timestep.positions.flags.c_contiguous:
            return timestep
        return replace(timestep, positions=np.ascontiguousarray(timestep.positions))

    def _after(self, step_count: int, index: int, share: float = 0) -> Timestep | None:
        timestep = self._from_window(index)
        if timestep is None:
            return None
        moment = self._moment(index, functools.cache(functools.partial(self._original, index)))
        for number in range(self._window_step, step_count):
            neighbour = functools.partial(self._neighbour, number, index)
            timestep = self.steps[number].apply(timestep, moment._replace(neighbour=neighbour, share=share))
        return timestep

    def _neighbour(self, step_count: int, index: int, offset: int) -> Timestep | None:
        neighbour = self._after(step_count, index + offset * self._stride)
        position = self._position(index)
        if any(step.jumps_between(position, position + offset) for step in self.steps[:step_count]):
            return None
        return neighbour

    def _position(self, index: int) -> int:
        return (index - self._first_index) // self._stride

    def _moment(self, index: int, original: Callable[[], Columns]) -> Moment:
        return Moment(original, position=self._position(index), original_at=self._original_at)

    def _original_at(self, position: int) -> Columns | None:
        timestep = self._read(self._first_index + position * self._stride)
        return None if timestep is None else Columns(timestep, self._context)

    def _original(self, index: int) -> Columns:
        timestep = self._read(index)
        assert timestep is not None
        return Columns(timestep, self._context)

    def _from_window(self, index: int) -> Timestep | None:
        if index in self._window:
            return self._window[index]
        timestep = self._read(index)
        if timestep is not None:
            original = Columns(timestep, self._context)
            moment = self._moment(index, lambda: original)
            for step in self.steps[: self._window_step]:
                timestep = step.apply(timestep, moment)
        if self._window_step < len(self.steps):
            self._keep(index, timestep)
        return timestep

    def _keep(self, index: int, timestep: Timestep | None) -> None:
        self._window[index] = timestep
        room = _MOST_KEPT_PARTICLES // max(timestep.count if timestep else 0, 1)
        wanted = self.looks_back + 1 + self.looks_ahead
        while len(self._window) > min(wanted, max(room, 2)):
            farthest = max(self._window, key=lambda kept: abs(index - kept))
            del self._window[farthest]


def applied(steps: Sequence[Transformation], original: Columns) -> Timestep:
    """Returns a timestep after these steps, as if it were the only one."""
    timestep = original.timestep
    for step in steps:
        timestep = step.apply(timestep, Moment(lambda: original))
    return timestep
