"""Text files of many timesteps: scanned once for where each lies, then read a timestep at a time."""

from abc import abstractmethod
from array import array
from collections.abc import Iterator

from gpuphong.errors import InputError, warn
from gpuphong.limits import MAX_TIMESTEPS
from gpuphong.readers.parsing.base import FileTrajectory, Options, RowError
from gpuphong.readers.parsing.lines import Text
from gpuphong.readers.parsing.text import CutOffError, Source
from gpuphong.timesteps.timestep import Timestep

_MOST_SHORT_TIMESTEPS = 1000


class TextTrajectory(FileTrajectory):
    """The base of text formats. A subclass says where its timesteps lie and how one is parsed."""

    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, options)
        self.text = Text(source)
        self._starts = array("q")
        self._stops = array("q")
        self._short_starts: list[int] = []
        try:
            for start, stop in self.scan():
                if len(self) == MAX_TIMESTEPS:
                    raise self.text.error(start, f"more than the limit of {MAX_TIMESTEPS:,} timesteps")
                self._starts.append(start)
                self._stops.append(stop)
            is_cut_off = self.text.is_cut_off
        except EOFError:
            is_cut_off = True
        if self._short_starts:
            self._report_short_timesteps()
        if is_cut_off:
            self._report_cut_off()
        if not len(self):
            raise InputError(f"{self.name}: no particles found")

    def _report_short_timesteps(self) -> None:
        first, *others = self._short_starts
        cause = "a timestep is short of the particles that it counts"
        if not len(self):
            raise self.text.error(first, cause)
        message = f"{self.text.location(first)}: {cause}, as after a restart; skipping it"
        if others:
            message += f" and {len(others):,} more like it"
        warn(message)

    def _report_cut_off(self) -> None:
        if not len(self):
            raise CutOffError(f"{self.text.location(0)}: the file ends before its first timestep is complete")
        location = self.text.location(self._stops[-1])
        warn(f"{location}: the last timestep is cut off; reading the {len(self):,} before it")

    def skip_short(self, start: int) -> None:
        """Notes, for `scan`, that the timestep at this offset breaks off and another follows."""
        if len(self._short_starts) == _MOST_SHORT_TIMESTEPS:
            raise self.text.error(
                start, f"over {_MOST_SHORT_TIMESTEPS:,} timesteps are short of their particles"
            )
        self._short_starts.append(start)

    @abstractmethod
    def scan(self) -> Iterator[tuple[int, int]]:
        """Yields the start and stop offsets of each whole timestep. Raises EOFError if one is cut off."""

    @abstractmethod
    def parse(self, data: bytes) -> Timestep:
        """Parses one timestep's text. A RowError that it raises counts lines from the start of that."""

    def __len__(self) -> int:
        return len(self._starts)

    def read(self, index: int) -> Timestep:
        try:
            return self.parse(self.text.read(self._starts[index], self._stops[index]))
        except RowError as error:
            raise self.text.error(self._starts[index], error.cause, error.row) from None

    def release(self) -> None:
        self.text.release()
