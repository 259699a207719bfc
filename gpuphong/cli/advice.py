"""A line for the user where a command is unlikely to give what was wanted."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gpuphong.analysis import residues
from gpuphong.analysis.connectivity import is_torn
from gpuphong.analysis.splits import split_part
from gpuphong.cli.messages import flag_of
from gpuphong.columns.columns import ColumnContext, Columns
from gpuphong.columns.groups import group_mask
from gpuphong.columns.selecting import selected
from gpuphong.errors import InputError
from gpuphong.film.storyboard import TURNTABLE_FRAMES, frames_to_show
from gpuphong.run.outputs import OutputKind
from gpuphong.scene.scene import Scene
from gpuphong.scene.timeline import particles_in, selected_timesteps, trajectories_of

Options = Mapping[str, Any]  # those that the user gave

_SUFFIXES_WITHOUT_NAMES = (".xtc", ".trr", ".dcd", ".nc", ".ncdf")
_OPTIONS_OF_A_CHOSEN_LOOK = frozenset(
    {"hide", "show", "slice", "style", "radius", "radius_scale", "add", "assembly", "opacity", "opacities"}
)
_HYDROGEN_AND_OXYGEN = (0, 1, 8)  # with 0 for a virtual site
_MOSTLY = 0.6
_SMALL_PART = 0.05
# These are counts of particles.
_MOST_CHECKED_FOR_TEARS = 2_000_000
_MOST_SEARCHED_FOR_WATER = 200_000  # where it must be found by distances
_SMALLEST_MEMBRANE = 100
_DEEP_WATER = 10_000
_SMALL_MOLECULE = range(5, 150)


def on_output(scene: Scene, output: str, kind: OutputKind, options: Options) -> Iterator[str]:
    count = frames_to_show(scene)
    fps = scene.animation.fps
    if kind == OutputKind.FOLDER and count == 1 and not scene.animation.frames:
        yield (
            f"{output} is a folder, so it gets a turn of {TURNTABLE_FRAMES} frames; "
            "for one picture, use -o NAME.png or --output-dir FOLDER"
        )
    elif kind == OutputKind.FILM and 1 < count < fps and not options.keys() & {"frames", "fps"}:
        yield f"{count} frames last only {count / fps:.1f} s; --fps {max(count // 3, 1)} slows them down"


def idle_flags(scene: Scene, output: str, kind: OutputKind, options: Options) -> Iterator[str]:
    suffix = ".png" if kind == OutputKind.FOLDER else Path(output).suffix.lower()
    causes = {}
    if kind == OutputKind.PICTURE:
        causes["fps"] = f"{output} is not an MP4, GIF or WebP film"
    if kind != OutputKind.FILM or suffix == ".gif":
        causes["small"] = f"{output} is not an MP4 or WebP film"
    if suffix != ".png":
        causes["bit_depth"] = f"{output} is not a PNG file"
    for name in ("smooth", "interpolate"):
        if options.get(name, 1) > 1 and all(len(trajectory) == 1 for trajectory in trajectories_of(scene)):
            causes[name] = "there is only one timestep"
    for name, cause in causes.items():
        if name in options:
            yield f"{flag_of(name)} has no effect, since {cause}"


def on_particles(scene: Scene, options: Options) -> Iterator[str]:
    """Advises on a bare particle file, where the user has not already chosen."""
    trajectory = trajectories_of(scene)[0]
    larger_assembly = trajectory.assemblies.larger
    if larger_assembly and "assembly" not in options:
        yield f"this is only the asymmetric unit; --assembly {larger_assembly[:20]} builds the whole molecule"
    first = Columns(trajectory[selected_timesteps(scene)[0]], ColumnContext(trajectory.name))
    if trajectory.files[0].suffix.lower() in _SUFFIXES_WITHOUT_NAMES and "topology" not in options:
        from gpuphong.readers.companions import topologies_beside

        if topology := next(topologies_beside(trajectory.files[0], first.count), None):
            yield f"--topology {os.path.relpath(topology)} has as many atoms, and would name them"
    is_unwrapped = options.keys() & {"unwrap", "center", "align"}
    if not is_unwrapped and first.count < _MOST_CHECKED_FOR_TEARS:
        yield from _on_cut_molecules(first)
    if "align" in options and "align_axis" not in options and len(trajectory) > 1 and _has_membrane(first):
        yield "--align tilts the membrane with the selection; --align-axis z keeps it level"
    yield from _on_hidden_subject(scene, first, options)
    if not options.keys() & _OPTIONS_OF_A_CHOSEN_LOOK:
        yield from _on_default_look(first)


def _on_cut_molecules(first: Columns) -> Iterator[str]:
    if is_torn(first.timestep):
        yield "the box cuts molecules; --unwrap makes them whole, and --align SELECTION holds one still"
    elif (part := split_part(first.timestep)) == "chain":
        yield "the chains of a complex lie on opposite sides of the box; --unwrap joins them"
    elif part == "ligand":
        yield (
            "a ligand lies across the box from the chain that it binds; "
            "--center 'protein or nucleic' joins them, as --unwrap alone does not"
        )


def _has_membrane(first: Columns) -> bool:
    residue_names = first.categories("residue")
    return residue_names is not None and residue_names.matching(residues.LIPID).sum() > _SMALLEST_MEMBRANE


def _on_hidden_subject(scene: Scene, first: Columns, options: Options) -> Iterator[str]:
    main_layer, *added_layers = particles_in(scene)
    for layer in added_layers:
        if layer.show == "water" and layer.opacity is not None and first.count > _DEEP_WATER:
            yield (
                "deep water adds up to a fog; for a clear view, try "
                '--add "water and element O and within 5 of protein" --color skyblue --opacity 0.05'
            )
    if main_layer.fit and not options.keys() & {"show", "slice"}:
        with suppress(InputError):  # the render itself says what is wrong with it
            if 0 < selected(first, main_layer.fit, "fit").mean() < _SMALL_PART:
                yield (
                    "--fit does not remove what is in the way; "
                    "try --show with 'within DISTANCE of' the same selection, or --slice"
                )


def _on_default_look(first: Columns) -> Iterator[str]:
    timestep = first.timestep
    if first.count in _SMALL_MOLECULE and timestep.has_elements and timestep.box is None:
        yield "--style ball-and-stick shows a small molecule's bonds"
    can_search = timestep.has_elements and first.count < _MOST_SEARCHED_FOR_WATER
    if first.count > _SMALL_MOLECULE.stop and ("residue" in timestep.columns or can_search):
        share = group_mask(first, "water").mean()
        is_pure = timestep.elements is not None and np.isin(timestep.elements, _HYDROGEN_AND_OXYGEN).all()
        if _MOSTLY < share < 1 and not is_pure:
            yield f"{min(share, 0.99):.0%} of the particles are water; --hide water shows what is in it"
