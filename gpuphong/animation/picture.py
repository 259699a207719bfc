"""One picture, written band by band, so that a poster needs little memory."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

from gpuphong.aliases import Array
from gpuphong.animation.finished import is_finished, mark
from gpuphong.animation.report import Report
from gpuphong.animation.run import Run
from gpuphong.animation.storyboard import Cue
from gpuphong.shot import BAND_PIXELS
from gpuphong.writers import write_bands


def render_picture(run: Run) -> Report:
    staging, tally = run.staging, run.tally
    width, height = staging.scene.render.size
    steps, shown = math.ceil(width * height / BAND_PIXELS), 0
    if run.resume and run.output.is_file() and is_finished(run.output, run.record):
        run.progress.start(steps, steps, run.painter.summary)
        return run.report(frames=1, rendered=0)

    def followed(bands: Iterable[Array]) -> Iterator[Array]:
        nonlocal shown
        rows = 0
        for band in bands:
            yield band
            rows += len(band)
            while shown < steps * rows // height:
                shown += 1
                run.progress.advance()

    def write(bands: Iterable[Array]) -> None:
        """The bands are traced as the writer asks for them, and that time is not the writer's."""
        unaccounted = tally.elapsed() - sum(tally.seconds.values())
        write_bands(run.output, height, followed(bands))
        tally.add_seconds("write", tally.elapsed() - sum(tally.seconds.values()) - unaccounted)

    with tally.timing("survey"):
        cue = Cue(0, partial(staging.read, staging.timesteps[0]), staging.place())
    run.progress.start(steps, 0, run.painter.summary)
    run.painter.picture(staging, cue, run.request, write)
    mark(run.output, run.record)
    return run.report(frames=1, rendered=1)
