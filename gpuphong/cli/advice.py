"""A line for the user where a command is unlikely to give what was wanted."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gpuphong.cli.messages import flag_of
from gpuphong.errors import InputError
from gpuphong.film.storyboard import TURNTABLE_FRAMES, frames_to_show
from gpuphong.particles.attributes import has_elements
from gpuphong.particles.linking import is_torn
from gpuphong.particles.selecting import selected, water_in
from gpuphong.prepare.setup import selected_timesteps, trajectories_of
from gpuphong.run.outputs import OutputKind
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene
from gpuphong.timesteps.timestep import Timestep

_UNNAMED = (".xtc", ".trr", ".dcd", ".nc", ".ncdf")
_MOST_CHECKED = 2_000_000
_MOSTLY, _SMALL_PART = 0.6, 0.05
_DEEP_WATER = 10_000  # particles
_SMALL_MOLECULE = range(5, 150)  # atoms
_MOST_SEARCHED = 200_000  # particles, where water must be found by distances


def on_output(scene: Scene, output: str, kind: OutputKind, options: Mapping[str, Any]) -> Iterator[str]:
    count, fps = frames_to_show(scene), scene.animation.fps
    if kind == OutputKind.FOLDER and count == 1 and not scene.animation.frames:
        yield (
            f"{output} is a folder, so it gets a turn of {TURNTABLE_FRAMES} frames; "
            "for one picture, use -o NAME.png or --output-dir FOLDER"
        )
    elif kind == OutputKind.FILM and 1 < count < fps and not options.keys() & {"frames", "fps"}:
        yield f"{count} frames last only {count / fps:.1f} s; --fps {max(count // 3, 1)} slows them down"


def idle_flags(scene: Scene, output: str, kind: OutputKind, options: Mapping[str, Any]) -> Iterator[str]:
    suffix = ".png" if kind == OutputKind.FOLDER else Path(output).suffix.lower()
    needs = {
        "fps": (kind == OutputKind.FILM, "an MP4, GIF or WebP film"),
        "small": (kind == OutputKind.FILM and suffix != ".gif", "an MP4 or WebP film"),
        "bit_depth": (suffix == ".png", "a PNG file"),
    }
    for key, (applies, what) in needs.items():
        if key in options and not applies and (key != "fps" or kind == OutputKind.PICTURE):
            yield f"{flag_of(key)} has no effect, since {output} is not {what}"
    for key in ("smooth", "interpolate"):
        if options.get(key, 1) > 1 and all(len(each) == 1 for each in trajectories_of(scene)):
            yield f"{flag_of(key)} has no effect, since there is only one timestep"


def _on_hidden_subject(scene: Scene, first: Timestep, options: Mapping[str, Any]) -> Iterator[str]:
    layers = [each for each in scene.objects if isinstance(each, Particles)]
    for layer in layers[1:]:
        if layer.show == "water" and layer.opacity is not None and len(first.positions) > _DEEP_WATER:
            yield (
                "deep water adds up to a fog; for a clear view, try "
                '--add "water and element O and within 5 of protein" --color skyblue --opacity 0.05'
            )
    if (text := layers[0].fit) and not options.keys() & {"show", "slice"}:
        with suppress(InputError):  # the render itself says what is wrong with it
            if 0 < selected(first, text, "fit", "").mean() < _SMALL_PART:
                yield (
                    "--fit does not remove what is in the way; "
                    "try --show with 'within DISTANCE of' the same selection, or --slice"
                )


def on_particles(scene: Scene, options: Mapping[str, Any]) -> Iterator[str]:
    """For a bare particle file, where the user has not already chosen."""
    trajectory = trajectories_of(scene)[0]
    if (larger := trajectory.assemblies.larger) and "assembly" not in options:
        yield f"this is only the asymmetric unit; --assembly {larger[:20]} builds the whole molecule"
    first = trajectory[selected_timesteps(scene)[0]]
    count = len(first.positions)
    if trajectory.files[0].suffix.lower() in _UNNAMED and "topology" not in options:
        from gpuphong.readers.companions import topologies_beside

        for topology in islice(topologies_beside(trajectory.files[0], count), 1):
            yield f"--topology {os.path.relpath(topology)} has as many atoms, and would name them"
    if not options.keys() & {"unwrap", "center", "align"} and count < _MOST_CHECKED and is_torn(first):
        yield "the box cuts molecules; --unwrap makes them whole, and --align SELECTION holds one still"
    yield from _on_hidden_subject(scene, first, options)
    if options.keys() & {
        "hide",
        "show",
        "slice",
        "style",
        "radius",
        "radius_scale",
        "add",
        "assembly",
        "opacity",
        "opacities",
    }:
        return
    if count in _SMALL_MOLECULE and has_elements(first) and first.box is None:
        yield "--style ball-and-stick shows a small molecule's bonds"
    elif count > _SMALL_MOLECULE.stop and (
        "residue" in first.columns or (has_elements(first) and count < _MOST_SEARCHED)
    ):
        share = water_in(first, trajectory.name).mean()
        is_pure = first.elements is not None and np.isin(first.elements, (0, 1, 8)).all()
        if _MOSTLY < share < 1 and not is_pure:
            yield f"{min(share, 0.99):.0%} of the particles are water; --hide water shows what is in it"
