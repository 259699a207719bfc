"""Everything that `gpuphong render` does for one input."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpuphong.animation.outputs import Kind, checked_kind, frame_name
from gpuphong.animation.report import Progress, Report, Silent, Tally
from gpuphong.animation.storyboard import Storyboard
from gpuphong.backends import choose_backend
from gpuphong.backends.layout import Output
from gpuphong.readers.loading import load
from gpuphong.shot import Model, Shot, output_for
from gpuphong.staging import Staging
from gpuphong.writers import open_film, write_bands, write_picture
from gpuphong.writers.formats import PathLike


def render_to(
    source: Any,
    output: PathLike,
    *,
    backend: str | None = None,
    device: int | str | Sequence[int] = 0,
    layer: str = "color",
    resume: bool = False,
    shard: tuple[int, int] | str | None = None,
    scheduler: str | None = None,
    count_rays: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Renders a picture, a film or a folder of frames, as the output's name asks."""
    tally, progress = Tally(), progress or Silent()
    counts: Counter[str] | None = Counter() if count_rays else None
    with tally.timing("total"):
        scene = load(source, **options)
        kind, path = checked_kind(scene, output, layer), Path(output)
        choice = choose_backend(backend)
        staging = Staging(scene, whole_film=kind != Kind.PICTURE)
        if kind == Kind.PICTURE:
            count = 1
            progress.start(1, 0, choice.summary)
            stage = Model.of(staging, staging.read(staging.timesteps[0])).on(choice.backend)
            bands = Shot(stage, staging.place(), layer, counts).bands(output_for(path, staging))
            write_bands(path, scene.render.size[1], bands)
            progress.advance()
        else:
            board = Storyboard(staging)
            count = board.count or 0
            progress.start(count, 0, choice.summary)

            def frames(values: Output) -> Any:
                timestep = None
                for cue in board.cues(range(count)):
                    if cue.timestep != timestep:
                        timestep, stage = cue.timestep, Model.of(staging, cue.read()).on(choice.backend)
                    yield Shot(stage, cue.camera, layer, counts).start(values)()
                    progress.advance()

            if kind == Kind.FOLDER:
                for index, pixels in enumerate(frames(output_for(Path(frame_name(0)), staging))):
                    write_picture(path / frame_name(index, count), pixels)
            else:
                with open_film(path, fps=scene.animation.fps) as film:
                    for pixels in frames(Output.BYTES):
                        film.add(pixels)
    return Report(path, choice.backend.name, count, count, True, dict(counts or {}), tally.seconds)
