"""The timesteps of one source, after its motion options. Layers of one file share a feed."""

from collections.abc import Iterator, Sequence

from gpuphong.particles.motion import Motion
from gpuphong.readers.spool import Spool
from gpuphong.scene.particles import TRANSFORMATION_OPTIONS, Particles, trajectory_of
from gpuphong.timesteps.timestep import Timestep


class Feed:
    """A trajectory that is too short stays at its last timestep."""

    def __init__(self, spool: Spool, particles: Particles, chosen: range) -> None:
        self._spool, self._chosen, self._length = spool, chosen, len(trajectory_of(particles))
        self._ahead: dict[int, Timestep] = {}
        first = min(chosen[0], self._length - 1)
        self.motion = Motion(self._read, particles, trajectory_of(particles).name, first, chosen.step)

    def _read(self, index: int) -> Timestep | None:
        return self._ahead.get(index) or (self._spool[index] if 0 <= index < self._length else None)

    def as_in_file(self, index: int) -> Timestep:
        return self._spool[index]

    def at(self, index: float) -> Timestep:
        """Between two selected timesteps, if it is not one of them."""
        place, share = divmod(round((index - self._chosen[0]) / self._chosen.step, 9), 1)
        timestep = self.motion.at(
            min(self._chosen[0] + int(place) * self._chosen.step, self._length - 1), share
        )
        assert timestep
        return timestep

    def first_pass(self, indices: Sequence[int]) -> Iterator[tuple[Timestep, Timestep]]:
        """Each as the file has it, and as it is shown. Reading runs ahead by what smoothing needs."""
        read = zip(indices, self._spool.first_pass(indices), strict=True)
        waiting: dict[int, Timestep] = {}
        for index in indices:
            while len(waiting) <= self.motion.reach and (following := next(read, None)):
                waiting[following[0]] = following[1]
            self._ahead = {min(at, self._length - 1): each for at, each in waiting.items()}
            shown = self.at(index)
            self._ahead = {}
            yield waiting.pop(index), shown


def feeds_for(sets: Sequence[Particles], chosen: range) -> list[Feed]:
    spools = {id(each.file): Spool(trajectory_of(each)) for each in sets}
    keys = [(id(each.file), *(getattr(each, name) for name in TRANSFORMATION_OPTIONS)) for each in sets]
    feeds = {key: Feed(spools[id(each.file)], each, chosen) for key, each in zip(keys, sets, strict=True)}
    return [feeds[key] for key in keys]
