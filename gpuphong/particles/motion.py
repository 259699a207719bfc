"""A trajectory as a film shows it: steadied, smoothed, with frames between its timesteps, and repeated."""

import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.limits import MAX_PARTICLES
from gpuphong.maths.quaternions import as_unit
from gpuphong.particles.attributes import is_categorical
from gpuphong.particles.steadying import Steadying, times, to_fractions
from gpuphong.particles.vectors import orientations
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.ids import partners
from gpuphong.timesteps.timestep import Box, Timestep

_MOST_KEPT_PARTICLES = 20_000_000  # in all the timesteps of a window
_NUMBERING = ("id", "residue_id", "ix", "iy", "iz")


class Motion:
    """No timestep depends on which were asked for before it.

    `read` gives None beyond the trajectory's ends. `first` and `stride` are those of the selected timesteps.
    """

    def __init__(
        self, read: Callable[[int], Timestep | None], options: Particles, name: str, first: int, stride: int
    ) -> None:
        self._read, self._options, self._name, self._first, self._stride = read, options, name, first, stride
        self._steadying: Steadying | None = None
        self._kept: dict[int, Timestep | None] = {}
        self._lock = threading.RLock()

    @property
    def reach(self) -> int:
        """How many timesteps on either side go into one."""
        return self._options.smooth // 2

    @property
    def changes_positions(self) -> bool:
        """Of a timestep by itself."""
        options = self._options
        return bool(options.unwrap or options.center or options.align or set(options.repeat) != {1})

    def _steady(self, timestep: Timestep) -> Timestep:
        options = self._options
        if len(timestep.positions) and (options.align or options.smooth > 1 or options.interpolate > 1):
            timestep = replace(timestep, orientations=orientations(timestep, options.orientation, self._name))
        if not (options.unwrap or options.center or options.align):
            return timestep
        self._steadying = self._steadying or Steadying(
            options, self._read(self._first) or timestep, self._name
        )
        return self._steadying(timestep)

    def alone(self, timestep: Timestep) -> Timestep:
        """For one that has no neighbours in time."""
        return _repeated(self._steady(timestep), self._options, self._name)

    def _steadied(self, index: int) -> Timestep | None:
        if index in self._kept:
            return self._kept[index]
        timestep = self._read(index)
        timestep = timestep and self._steady(timestep)
        if self._options.smooth > 1 or self._options.interpolate > 1:
            self._kept[index] = timestep
            room = _MOST_KEPT_PARTICLES // max(len(timestep.positions) if timestep else 0, 1)
            while len(self._kept) > min(2 * self.reach + 2, max(room, 2)):
                del self._kept[max(self._kept, key=lambda each: abs(index - each))]
        return timestep

    def _smoothed(self, index: int) -> Timestep | None:
        """An even window has half a timestep at either end, to stay centred."""
        if (middle := self._steadied(index)) is None or not self.reach:
            return middle
        is_even = self._options.smooth % 2 == 0
        offsets = (each for each in range(-self.reach, self.reach + 1) if each)
        others = (
            (self._steadied(index + n * self._stride), 0.5 if is_even and abs(n) == self.reach else 1)
            for n in offsets
        )
        return _averaged(middle, ((each, weight) for each, weight in others if each), 1)

    def at(self, index: int, share: float = 0) -> Timestep | None:
        """This share of the way to the next selected timestep."""
        with self._lock:
            if (timestep := self._smoothed(index)) is None:
                return None
            if (
                share
                and self._options.interpolate > 1
                and (following := self._smoothed(index + self._stride))
            ):
                timestep = _between(timestep, following, share)
            return _repeated(timestep, self._options, self._name)


def _averaged(own: Timestep, others: Iterable[tuple[Timestep, float]], weight: float) -> Timestep:
    """Each particle with itself in the others, wherever it is there, by the short way round their boxes."""
    points = np.ascontiguousarray(own.positions.T)
    total, weights = np.zeros_like(points), np.full(points.shape[1], weight, points.dtype)
    turns = None if own.orientations is None else as_unit(own.orientations.T)
    turn_total = 0 if turns is None else turns * weight
    for other, share in others:
        if not len(other.positions):
            continue
        rows = partners(own, other)
        moves = (other.positions if rows is None else other.positions.take(rows, axis=0)).T - points
        moves = np.ascontiguousarray(moves, points.dtype)
        if other.box is not None:
            moves -= times(other.box.vectors.T, np.rint(times(to_fractions(other, other.box), moves)))
        shares = points.dtype.type(share) * (True if rows is None else rows >= 0)
        total += moves * shares
        weights += shares
        if turns is not None and other.orientations is not None:
            theirs = as_unit((other.orientations if rows is None else other.orientations[rows]).T)
            turn_total += theirs * np.copysign(shares, (theirs * turns).sum(axis=0))  # q and -q are one turn
    positions = np.ascontiguousarray((points + total / weights).T)
    return replace(own, positions=positions, orientations=None if turns is None else np.transpose(turn_total))


def _between(own: Timestep, other: Timestep, share: float) -> Timestep:
    rows = partners(own, other)

    def mixed(values: Array, others: Array | None) -> Array:
        if (
            others is None
            or others is values
            or not len(others)
            or not values.dtype.kind == others.dtype.kind == "f"
        ):
            return values
        others = others if rows is None else np.where(rows >= 0, others[rows], values)
        with np.errstate(all="ignore"):
            return np.asarray(values + (others - values) * share)

    columns = {
        name: values
        if name in _NUMBERING or is_categorical(own, name)
        else mixed(values, other.columns.get(name))
        for name, values in own.columns.items()
    }
    box, walls, step, time = own.box, own.walls, own.step, own.time
    if box and other.box:
        box = Box(
            *(
                a + (b - a) * share
                for a, b in ((box.origin, other.box.origin), (box.vectors, other.box.vectors))
            )
        )
    if walls is not None and other.walls is not None and walls.shape == other.walls.shape:
        walls = walls + (other.walls - walls) * share
    return replace(
        _averaged(own, [(other, share)], 1 - share),
        radii=None if own.radii is None else mixed(own.radii, other.radii),
        columns=columns,
        box=box,
        walls=walls,
        step=step if step is None or other.step is None else round(step + (other.step - step) * share),
        time=time if time is None or other.time is None else time + (other.time - time) * share,
    )


def _repeated(timestep: Timestep, options: Particles, name: str) -> Timestep:
    counts, box, count = np.array(options.repeat), timestep.box, len(timestep.positions)
    if (copies := math.prod(counts.tolist())) == 1:
        return timestep
    if box is None:
        raise FieldError("the file gives no box", ("repeat",), name)
    if copies * max(count, 1) > MAX_PARTICLES:
        raise FieldError(f"{copies * count:,} particles; the limit is {MAX_PARTICLES:,}", ("repeat",), name)
    cells = np.indices(tuple(counts)).reshape(3, -1).T
    offsets = (cells @ box.vectors).astype(timestep.positions.dtype)
    arrays = {key: getattr(timestep, key) for key in ("elements", "radii", "colors", "drawn", "orientations")}
    arrays = {key: np.concatenate([each] * copies) for key, each in arrays.items() if each is not None}
    if (bonds := timestep.bonds) is not None:  # one that crosses a face ends in the next copy
        along = timestep.positions[bonds[:, 0]] - timestep.positions[bonds[:, 1]]
        reached = (cells[:, None] + np.rint(along @ to_fractions(timestep, box).T).astype(np.intp)) % counts
        starts = np.arange(copies)[:, None] * count + bonds[:, 0]
        ends = np.ravel_multi_index(tuple(reached.T), tuple(counts)).T * count + bonds[:, 1]
        arrays["bonds"] = np.column_stack([starts.ravel(), ends.ravel()])
    columns = {key: np.tile(values, copies) for key, values in timestep.columns.items()}
    return replace(
        timestep,
        positions=(timestep.positions + offsets[:, None]).reshape(-1, 3),
        columns=columns | {"copy": np.arange(copies).repeat(count)},
        box=Box(box.origin, box.vectors * counts[:, None]),
        images=None,
        **arrays,
    )
