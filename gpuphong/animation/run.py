"""What pictures and films have in common, once everything has been checked and opened."""

from dataclasses import dataclass
from pathlib import Path

from gpuphong.animation.painter import Painter
from gpuphong.animation.record import Record
from gpuphong.animation.report import Progress, Report, Tally
from gpuphong.animation.tracer import Request
from gpuphong.backends.layout import COUNTERS
from gpuphong.staging import Staging


@dataclass(frozen=True, eq=False)
class Run:
    staging: Staging
    output: Path
    request: Request
    record: Record
    resume: bool
    painter: Painter
    progress: Progress
    tally: Tally

    def report(self, *, frames: int, rendered: int, is_complete: bool = True) -> Report:
        tally = self.tally
        backend = "+".join(tally.backends) or self.painter.name
        counts = {name: tally.counts[name] for name in COUNTERS if self.request.count_rays}
        seconds = {**tally.seconds, "total": tally.elapsed()}
        return Report(self.output, backend, frames, rendered, is_complete, counts, seconds)
