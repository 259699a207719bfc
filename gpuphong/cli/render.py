"""`gpuphong render`."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypedDict

import typer

from gpuphong.backends import choose_backend
from gpuphong.cli import advice
from gpuphong.cli.batch import Task, files_named_by, refuse_clashes, tasks_for
from gpuphong.cli.flags import FlagText, backend_from, flag_value, naming_flags, options_from
from gpuphong.cli.messages import cause_of, complain, say
from gpuphong.cli.parameters import Backend, choices_sentence, completing, with_flags
from gpuphong.cli.progress import Display, duration
from gpuphong.errors import InputError
from gpuphong.loading.load import is_particle_file, load
from gpuphong.options.kinds import choice
from gpuphong.picture.passes import RENDER_PASSES
from gpuphong.run.outputs import OutputKind, check_output, default_output
from gpuphong.run.render_to import render_to
from gpuphong.run.run import Report
from gpuphong.scene.scene import Scene
from gpuphong.workers.devices import device_numbers
from gpuphong.writers.atomic import write_aside
from gpuphong.writers.checks import check_place
from gpuphong.writers.formats import FILM_SUFFIXES, PICTURE_SUFFIXES

_MAX_LISTED_FAILURES = 10


def _running_flag(*spellings: str, metavar: str | None = None, help: str) -> object:
    """Returns a flag for the help's panel "Running"."""
    return typer.Option(*spellings, metavar=metavar, help=help, show_default=False, rich_help_panel="Running")


_INPUTS = typer.Argument(
    metavar="INPUT",
    help="Render these scene files, particle files or built-in scenes. The default is the showcase.",
)
_OUTPUT = typer.Option(
    "--output",
    "-o",
    metavar="PATH",
    help="Write to this .png, .jpg, .webp, .npy, .mp4 or .gif file, or into this folder. "
    "The default is INPUT's stem with .png or .mp4.",
)
_OUTPUT_DIR = typer.Option(
    metavar="FOLDER",
    help="Put the picture or film of each INPUT into this folder, even if there is only one.",
)
_LAYER = typer.Option(
    "--layer",
    "--pass",
    metavar="NAME",
    help=f"Write this render pass. {choices_sentence(RENDER_PASSES)}",
    autocompletion=completing(RENDER_PASSES),
)
_DEVICE = _running_flag(metavar="N,..", help="Share the frames among these GPUs, such as 0, 0,1 or all.")
_RESUME = _running_flag("--resume", help="Render only the frames that are missing.")
_FORCE = _running_flag("--force", help="Replace a folder's frames, whoever wrote them.")
_SHARD = _running_flag(metavar="I/N", help="Render only part I of the N parts of a film.")
_SCHEDULER = _running_flag(metavar="ADDRESS", help="Render on the Dask cluster at this address.")
_STATS = _running_flag(metavar="FILE.json", help="Write the ray counts and each stage's time to this file.")
_QUIET = _running_flag("--quiet", "-q", help="Say nothing but warnings and errors.")


class _RunSettings(TypedDict):
    """The arguments of `render_to` that say how a scene is rendered, and not what it shows."""

    backend: str
    layer: str
    device: str
    resume: bool
    force: bool
    shard: str | None
    scheduler: str | None
    count_rays: bool


@with_flags()
def render(
    inputs: Annotated[list[str] | None, _INPUTS] = None,
    output: Annotated[str | None, _OUTPUT] = None,
    output_dir: Annotated[str | None, _OUTPUT_DIR] = None,
    layer: Annotated[str, _LAYER] = "color",
    *,
    backend: Backend = None,
    device: Annotated[str, _DEVICE] = "0",
    resume: Annotated[bool, _RESUME] = False,
    force: Annotated[bool, _FORCE] = False,
    shard: Annotated[str | None, _SHARD] = None,
    scheduler: Annotated[str | None, _SCHEDULER] = None,
    stats: Annotated[str | None, _STATS] = None,
    quiet: Annotated[bool, _QUIET] = False,
    **flags: FlagText | None,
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
    settings = _RunSettings(
        backend=backend_from(backend),
        layer=flag_value("layer", choice("layer", *RENDER_PASSES), layer),
        device=device,
        resume=resume,
        force=force,
        shard=shard,
        scheduler=scheduler,
        count_rays=stats is not None,
    )
    command = _Command(
        tasks=tasks_for(inputs or (), output),
        options=options_from(flags),
        settings=settings,
        stats_path=stats,
        display=Display(quiet=quiet),
    )
    if command.is_batch:
        command.plan(output=None, folder=output_dir or output)
    else:
        command.plan(output, output_dir)
    raise typer.Exit(command.run())


@dataclass
class _Command:
    """One use of `gpuphong render`. It plans all of its tasks before it renders any."""

    tasks: Sequence[Task]
    options: dict[str, Any]  # the scene's, as keywords of `load`
    settings: _RunSettings
    stats_path: str | None
    display: Display

    @property
    def is_batch(self) -> bool:
        return len(self.tasks) > 1

    @contextmanager
    def _attempt(self, task: Task) -> Iterator[None]:
        """Shows the progress of work on a task. In a batch, a failure ends only that task."""
        try:
            with self.display.working_on(task.name), naming_flags([*self.options, *self.settings], task.name):
                yield
        except Exception as error:
            if not self.is_batch:
                raise
            task.status = complain(error, task.name)
            task.stats = {"error": cause_of(error)}

    def _load(self, task: Task) -> Scene:
        started = time.perf_counter()
        scene = load(task.source, **self.options)
        task.load_seconds = time.perf_counter() - started
        return scene

    def plan(self, output: str | None, folder: str | None) -> None:
        """Names and checks every output. A batch's inputs are read one at a time, and again to render."""
        if self.stats_path:
            check_place(self.stats_path)
        if self.is_batch and not self.settings["scheduler"]:
            self._check_backend()  # or each input would fail in the same way
        for task in self.tasks:
            self._plan_one(task, output, folder)
        outputs = [(task.name, task.output) for task in self.tasks if not task.has_failed]
        if self.stats_path:
            outputs.append(("--stats", self.stats_path))
        inputs = [file for task in self.tasks for file in task.files]
        for task in self.tasks:
            if task.has_failed or self.stats_path:
                inputs += files_named_by(task, self.options)
        refuse_clashes(outputs, inputs)

    def _check_backend(self) -> None:
        with naming_flags(self.settings):
            devices = device_numbers(self.settings["device"])
            choose_backend(self.settings["backend"], devices[0] if devices else 0)

    def _plan_one(self, task: Task, output: str | None, folder: str | None) -> None:
        with self._attempt(task):
            scene = self._load(task)
            task.files = [*task.files, *scene.files]
            task.output = output or str(Path(folder or "", default_output(scene)))
        if task.has_failed:
            return
        kind = check_output(scene, task.output, layer=self.settings["layer"], force=self.settings["force"])
        if not self.is_batch:
            task.scene = scene
            self._advise(task, scene, kind)

    def _advise(self, task: Task, scene: Scene, kind: OutputKind) -> None:
        for line in advice.idle_flags(scene, task.output, kind, self.options):
            say(f"warning: {line}")
        hints = list(advice.on_output(scene, task.output, kind, self.options))
        is_bare_particles = not isinstance(task.source, str) or is_particle_file(task.source)
        if is_bare_particles and not self.display.is_quiet:
            hints += advice.on_particles(scene, self.options)
        for line in hints:
            self.display.note(f"hint: {line}")

    def run(self) -> int:
        """Renders the tasks that were planned, and returns the exit status."""
        for task in self.tasks:
            if task.has_failed:
                continue
            try:
                with self._attempt(task):
                    self._render(task)
            except KeyboardInterrupt:
                if self._can_resume(task):
                    say("interrupted; to go on, run the same command with --resume")
                else:
                    say("interrupted")
                raise
        if self.stats_path:
            self._write_stats(self.stats_path)
        if self.is_batch:
            self._summarize()
        return max(task.status for task in self.tasks)

    def _render(self, task: Task) -> None:
        scene = task.scene or self._load(task)
        started = time.perf_counter()
        report = render_to(scene, task.output, progress=self.display, **self.settings)
        seconds = task.load_seconds + time.perf_counter() - started
        task.stats = _stats(report, task.load_seconds, seconds)
        self.display.note(_outcome(report, scene, seconds))

    def _can_resume(self, task: Task) -> bool:
        suffix = Path(task.output).suffix.lower()
        is_picture = suffix in PICTURE_SUFFIXES and suffix not in FILM_SUFFIXES
        has_frames = self.display.total > 1 and not is_picture  # a large picture counts its bands
        return self.is_batch or has_frames

    def _write_stats(self, path: str) -> None:
        rows = [{"input": task.name, **task.stats} for task in self.tasks]
        with write_aside(path) as aside:
            aside.write_text(json.dumps(rows if self.is_batch else rows[0], indent=2) + "\n")

    def _summarize(self) -> None:
        failed = [task.name for task in self.tasks if task.has_failed]
        summary = f"{len(self.tasks) - len(failed):,} of {len(self.tasks):,} inputs rendered"
        if not failed:
            self.display.note(summary)
            return
        listed = failed[:_MAX_LISTED_FAILURES]
        if len(failed) > len(listed):
            listed.append("...")
        say(f"{summary}; failed: {', '.join(listed)}")


def _stats(report: Report, load_seconds: float, total_seconds: float) -> dict[str, object]:
    """Returns what --stats writes for one input."""
    stages = dict(report.seconds)
    stages["load"] = load_seconds + stages.get("load", 0)
    stages["total"] = total_seconds
    return {
        "output": str(report.output),
        "backend": report.backend,
        "frames": report.frames,
        "rendered": report.rendered,
        **report.counts,
        **{f"{stage}_seconds": round(seconds, 6) for stage, seconds in stages.items()},
    }


def _outcome(report: Report, scene: Scene, seconds: float) -> str:
    """Returns the line that tells the user what was written."""
    if not report.is_complete:
        return (
            f"rendered {report.rendered:,} of the {report.frames:,} frames of {report.output} in "
            f"{duration(seconds)}; when every shard is done, --resume without --shard assembles it"
        )
    if not report.rendered:
        return f"{report.output} is complete; no frame was missing"
    width, height = scene.render.size
    details = f"{width}x{height}"
    if report.frames > 1:
        details += f", {report.frames:,} frames"
    return f"wrote {report.output} ({details}) in {duration(seconds)}"
