"""A render under way, and what its caller hears of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from gpuphong.packing.layout import COUNTERS
from gpuphong.prepare.setup import Setup
from gpuphong.resume.record import Record
from gpuphong.workers.local import Team
from gpuphong.workers.tally import Tally


class Progress(Protocol):
    """Hears how a render is going. Its methods are called on the thread that called `render_to`.

    If it also has `surveyed(done, total)`, that follows the timesteps that are read before the first frame.
    """

    def start(self, total: int, done: int, backend_summary: str) -> None:
        """`done` of the `total` steps were kept from an earlier run. A total of 0 is not known yet."""

    def advance(self) -> None:
        """One more frame, or band of a poster, is finished."""


@dataclass(frozen=True)
class Report:
    """What one call of `render_to` did."""

    output: Path
    backend: str  # several are joined by "+", as after a GPU's failure
    frames: int  # in the whole film
    rendered: int  # by this call
    is_complete: bool  # False after a shard, which leaves its pieces for the last call
    counts: dict[str, int]  # of rays; empty unless they were counted
    seconds: dict[str, float]  # by stage; stages overlap, so they may add up to more than "total"


class Shard(NamedTuple):
    """One of several equal parts of a film, numbered from 0."""

    number: int
    total: int

    def share_of(self, frame_count: int) -> range:
        return range(frame_count * self.number // self.total, frame_count * (self.number + 1) // self.total)


class Run(NamedTuple):
    """What stills and films have in common, once everything has been checked and opened."""

    setup: Setup
    output: Path
    record: Record
    resume: bool
    team: Team
    progress: Progress | None
    tally: Tally

    def start(self, total: int, done: int) -> None:
        if self.progress:
            self.progress.start(total, done, self.team.summary)

    def advance(self) -> None:
        if self.progress:
            self.progress.advance()

    def report(self, *, frames: int, rendered: int, is_complete: bool = True) -> Report:
        tally = self.tally
        backend = "+".join(tally.backends) or self.team.name
        counts = {name: tally.counts[name] for name in COUNTERS if tally.counts_rays}
        seconds = {**tally.seconds, "total": tally.elapsed()}
        return Report(self.output, backend, frames, rendered, is_complete, counts, seconds)
