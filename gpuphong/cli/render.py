"""`gpuphong render`."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from gpuphong.backends import choose_backend
from gpuphong.cli import advice
from gpuphong.cli.batch import Task, refuse_clashes, tasks_for
from gpuphong.cli.flags import (
    Backend,
    backend_from,
    completing,
    flag_value,
    naming_flags,
    options_from,
    with_flags,
)
from gpuphong.cli.messages import cause_of, complain, counted, say
from gpuphong.cli.progress import Display, duration
from gpuphong.errors import InputError
from gpuphong.loading.load import is_particle_file, load
from gpuphong.options.fields import choice
from gpuphong.picture.passes import RENDER_PASSES
from gpuphong.run.outputs import OutputKind, check_output, default_output
from gpuphong.run.render_to import render_to
from gpuphong.run.run import Report
from gpuphong.scene.scene import Scene
from gpuphong.workers.devices import device_numbers
from gpuphong.writers.atomic import write_aside
from gpuphong.writers.checks import check_place
from gpuphong.writers.formats import FILM_SUFFIXES, PICTURE_SUFFIXES


def _running(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False, rich_help_panel="Running")


@with_flags()
def render(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="INPUT", help="Scene files, particle files or built-in scenes; none is the showcase."
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help=".png .jpg .webp .npy .mp4 .gif, or a folder; left out, INPUT's stem as .png or .mp4.",
        ),
    ] = None,
    output_dir: Annotated[
        str | None,
        typer.Option(
            metavar="FOLDER", help="Put each INPUT's own picture or film there, be they one or many."
        ),
    ] = None,
    layer: Annotated[
        str,
        typer.Option(
            "--layer",
            "--pass",
            metavar="NAME",
            help=f"{', '.join(RENDER_PASSES)}.",
            autocompletion=completing(RENDER_PASSES),
        ),
    ] = "color",
    *,
    backend: Backend = None,
    device: Annotated[str, _running("N,..", "The GPUs that share the frames: 0, 0,1 or all.")] = "0",
    resume: Annotated[bool, _running(None, "Render only the frames that are missing.", "--resume")] = False,
    force: Annotated[
        bool, _running(None, "Replace a folder's frames, whoever wrote them.", "--force")
    ] = False,
    shard: Annotated[str | None, _running("I/N", "Render part I of N of a film.")] = None,
    scheduler: Annotated[str | None, _running("ADDRESS", "Render on a Dask cluster.")] = None,
    stats: Annotated[str | None, _running("FILE.json", "Write ray counts and each stage's time.")] = None,
    quiet: Annotated[bool, _running(None, "Say nothing but warnings and errors.", "--quiet", "-q")] = False,
    **flags: Any,
) -> None:
    """Render a picture or a film.

    \b
    gpuphong render protein.pdb --look illustration --size 1920x1080
    gpuphong render protein.pdb --frames 120 -o turn.mp4
    gpuphong render run.dump --color-by speed --legend --timesteps ::10
    gpuphong render dump.*.txt -o run.mp4   numbered files, one film
    gpuphong render *.pdb --output-dir pictures
    """
    for flag, path in (("--output", output), ("--output-dir", output_dir), ("--stats", stats)):
        if path == "":
            raise InputError(f"{flag}: expected a path, found nothing")
    if output and output_dir:
        raise InputError(
            "--output names one output, and --output-dir a folder for all; leave out one of them"
        )
    settings = {
        "backend": backend_from(backend),
        "layer": flag_value("layer", choice("layer", *RENDER_PASSES), layer),
        "device": device,
        "resume": resume,
        "force": force,
        "shard": shard,
        "scheduler": scheduler,
        "count_rays": stats is not None,
    }
    command = _Command(tasks_for(inputs or (), output), options_from(flags), settings, Display(quiet=quiet))
    if command.is_batch:
        output, output_dir = None, output_dir or output
    command.plan(output, output_dir, stats)
    raise typer.Exit(command.run(stats))


@dataclass
class _Command:
    tasks: Sequence[Task]
    options: dict[str, Any]  # the scene's
    settings: dict[str, Any]  # how it is rendered
    display: Display

    @property
    def is_batch(self) -> bool:
        return len(self.tasks) > 1

    @contextmanager
    def _attempt(self, task: Task) -> Iterator[None]:
        """In a batch, a failure is the task's alone."""
        try:
            with self.display.working_on(task.name), naming_flags([*self.options, *self.settings], task.name):
                yield
        except Exception as error:
            if not self.is_batch:
                raise
            task.status, task.stats = complain(error, task.name), {"error": cause_of(error)}

    def _load(self, task: Task) -> Scene:
        started = time.perf_counter()
        scene = load(task.source, **self.options)
        task.stats = {"load_seconds": time.perf_counter() - started}
        return scene

    def _plan_one(self, task: Task, output: str | None, folder: str | None) -> None:
        with self._attempt(task):
            scene = self._load(task)
            task.files = [*task.files, *scene.files]
            task.output = output or str(Path(folder or "", default_output(scene)))
        if not task.status:
            kind = check_output(
                scene, task.output, layer=self.settings["layer"], force=self.settings["force"]
            )
            if not self.is_batch:
                task.scene = scene
                self._advise(task, scene, kind)

    def _advise(self, task: Task, scene: Scene, kind: OutputKind) -> None:
        for line in advice.idle_flags(scene, task.output, kind, self.options):
            say(f"warning: {line}")
        hints = list(advice.on_output(scene, task.output, kind, self.options))
        if not isinstance(task.source, str) or is_particle_file(task.source):
            hints += advice.on_particles(scene, self.options) if not self.display.is_quiet else ()
        for line in hints:
            self.display.note(f"hint: {line}")

    def plan(self, output: str | None, folder: str | None, stats: str | None) -> None:
        """Names and checks every output. A batch's inputs are read one at a time, and again to render."""
        if stats:
            check_place(stats)
        if self.is_batch and not self.settings["scheduler"]:  # or each input would fail in the same way
            with naming_flags(self.settings):
                choose_backend(self.settings["backend"], (device_numbers(self.settings["device"]) or [0])[0])
        for task in self.tasks:
            self._plan_one(task, output, folder)
        outputs = [(task.name, task.output) for task in self.tasks if not task.status]
        inputs = [file for task in self.tasks for file in task.files]
        refuse_clashes(outputs + ([("--stats", stats)] if stats else []), inputs)

    def _render(self, task: Task) -> None:
        scene, started = task.scene or self._load(task), time.perf_counter()
        report = render_to(scene, task.output, progress=self.display, **self.settings)
        seconds = task.stats["load_seconds"] + time.perf_counter() - started
        task.stats = _stats(report, task.stats["load_seconds"], seconds)
        self.display.note(_outcome(report, scene, seconds))

    def run(self, stats: str | None) -> int:
        for task in (task for task in self.tasks if not task.status):
            try:
                with self._attempt(task):
                    self._render(task)
            except KeyboardInterrupt:
                is_poster = Path(task.output).suffix.lower() in set(PICTURE_SUFFIXES) - set(FILM_SUFFIXES)
                can_resume = self.is_batch or (self.display.total > 1 and not is_poster)
                say("interrupted" + "; to go on, run the same command with --resume" * can_resume)
                raise
        if stats:
            rows = [{"input": task.name, **task.stats} for task in self.tasks]
            with write_aside(stats) as aside:
                aside.write_text(json.dumps(rows if self.is_batch else rows[0], indent=2) + "\n")
        if self.is_batch:
            self._summarize()
        return max(task.status for task in self.tasks)

    def _summarize(self) -> None:
        failed = [task.name for task in self.tasks if task.status]
        summary = f"{len(self.tasks) - len(failed):,} of {len(self.tasks):,} inputs rendered"
        if failed:
            say(f"{summary}; failed: {', '.join(failed[:10])}{', ...' * (len(failed) > 10)}")
        else:
            self.display.note(summary)


def _stats(report: Report, loading: float, total: float) -> dict[str, Any]:
    stages = {**report.seconds, "load": loading + report.seconds.get("load", 0), "total": total}
    return {
        "output": str(report.output),
        "backend": report.backend,
        "frames": report.frames,
        "rendered": report.rendered,
        **report.counts,
        **{f"{stage}_seconds": round(seconds, 6) for stage, seconds in stages.items()},
    }


def _outcome(report: Report, scene: Scene, seconds: float) -> str:
    if not report.is_complete:
        return (
            f"rendered {report.rendered:,} of the {report.frames:,} frames of {report.output} in "
            f"{duration(seconds)}; when every shard is done, --resume without --shard assembles it"
        )
    if not report.rendered:
        return f"{report.output} is complete; no frame was missing"
    frames = f", {counted(report.frames, 'frame')}" * (report.frames > 1)
    return "wrote {} ({}x{}{}) in {}".format(report.output, *scene.render.size, frames, duration(seconds))
