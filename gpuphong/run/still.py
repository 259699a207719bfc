"""One picture, written band by band, so that a poster needs little memory."""

import math
from collections.abc import Iterable, Iterator

from gpuphong.aliases import Array
from gpuphong.film.storyboard import FramePlan
from gpuphong.picture.shot import Shot
from gpuphong.picture.tracer import BAND_PIXELS
from gpuphong.resume.finished import is_finished, mark
from gpuphong.run.run import Report, Run
from gpuphong.writers.writing import write_bands


def render_still(run: Run, shot: Shot) -> Report:
    width, height = shot.size
    progress_steps = math.ceil(width * height / BAND_PIXELS)
    if run.resume and run.output.is_file() and is_finished(run.output, run.record):
        run.start(progress_steps, progress_steps)
        return run.report(frames=1, rendered=0)
    steps_done = 0

    def with_progress(bands: Iterable[Array]) -> Iterator[Array]:
        nonlocal steps_done
        rows_done = 0
        for band in bands:
            yield band
            rows_done += len(band)
            while steps_done < progress_steps * rows_done // height:
                steps_done += 1
                run.advance()

    def untimed_seconds() -> float:
        return run.tally.elapsed() - sum(run.tally.seconds.values())

    def write(bands: Iterable[Array]) -> None:
        """The bands are traced as the writer asks for them, and that time is not the writer's."""
        untimed_before = untimed_seconds()
        write_bands(run.output, height, with_progress(bands))
        run.tally.add_seconds("write", untimed_seconds() - untimed_before)

    run.start(progress_steps, 0)
    run.team.still(run.setup, FramePlan.of(run.setup, run.setup.still_timestep, shot), write)
    mark(run.output, run.record)
    return run.report(frames=1, rendered=1)
