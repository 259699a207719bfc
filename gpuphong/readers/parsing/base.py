"""The base classes, options and errors that the readers of all formats share."""

import operator
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path

from gpuphong.errors import InputError, warn
from gpuphong.limits import MAX_PARTICLES
from gpuphong.readers.parsing.text import Source
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Assemblies


@dataclass(eq=False)
class Options:
    """The user's choices, and the guesses so far. Numbered files share one, and so guess alike."""

    columns: tuple[str, ...] | None = None
    species: str = "auto"  # replaced by the guess
    assembly: str | None = None
    elements: dict[tuple[str, str], int] = field(default_factory=dict)  # by atom's and residue's name
    warned: frozenset[str] = frozenset()

    @property
    def guesses(self) -> tuple[str, int]:
        """A value that changes with each guess that later timesteps depend on."""
        return self.species, len(self.elements)

    def warn_once(self, file: str, message: str) -> None:
        """Warns about a file, unless this or another file of the series has had the same warning."""
        if message not in self.warned:
            self.warned |= {message}
            warn(f"{file}: {message}")


class RowError(InputError):
    """A fault in a line or a particle, counted from 0. The caller adds where that is in the file."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(row, cause)
        self.row = int(row)
        self.cause = cause


def too_many(count: int) -> str:
    """Returns the cause of an error about more particles than the limit."""
    return f"{count:,} particles; the limit is {MAX_PARTICLES:,}"


class FileTrajectory(ABC):
    """The timesteps of one file."""

    assemblies = Assemblies()
    has_positions = True

    def __init__(self, source: Source, options: Options) -> None:
        self.name = source.name
        self.options = options
        self.files: tuple[Path, ...] = (source.path,)
        self._source = source

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, index: int) -> Timestep:
        """Returns the timestep at an index that is in range."""

    @abstractmethod
    def release(self) -> None:
        """Drops whatever is kept only to make the next read quick."""

    def __getitem__(self, index: int, /) -> Timestep:
        index = range(len(self))[operator.index(index)]
        with self._source.fingerprint.checked():
            return self.read(index)

    def allow_rewriting(self, *spans: range) -> None:
        """Notes the spans of bytes that a writer of this format changes when it only adds timesteps."""
        if not self._source.is_compressed:
            self._source.fingerprint.leave_out(spans)


class SingleTimestep(FileTrajectory):
    """A file that is read whole, when its one timestep is asked for."""

    def __len__(self) -> int:
        return 1

    def release(self) -> None:
        pass
