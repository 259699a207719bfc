"""Timesteps with random access."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

from gpuphong.timesteps.timestep import Timestep


class Assemblies(NamedTuple):
    """What else a structure file can be built into."""

    details: Mapping[str, str] = {}  # by id
    larger: str | None = None  # the first, if it is more than what was read


class Trajectory(Protocol):
    """Timesteps with random access. A file's are read on demand, and none is kept."""

    @property
    def name(self) -> str:
        """What messages call it."""

    @property
    def files(self) -> tuple[Path, ...]:
        """The files that it reads."""

    @property
    def assemblies(self) -> Assemblies: ...

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Timestep: ...


@dataclass(frozen=True, eq=False)
class HeldTrajectory:
    """Timesteps that are already in memory."""

    timesteps: tuple[Timestep, ...]
    name: str = "particles"
    files: tuple[Path, ...] = ()
    assemblies: Assemblies = field(default_factory=Assemblies)

    def __len__(self) -> int:
        return len(self.timesteps)

    def __getitem__(self, index: int, /) -> Timestep:
        return self.timesteps[index]
