"""From anything that can be rendered to a scene whose files are open."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from gpuphong.errors import InputError, display_name, unknown
from gpuphong.loading.configure import configured
from gpuphong.loading.opening import with_open_files
from gpuphong.readers.built_in import DEFAULT_SCENE, built_in_scenes, read_built_in
from gpuphong.readers.formats import SCENE_SUFFIXES
from gpuphong.readers.formats.meshes import read_mesh
from gpuphong.readers.trajectories import NumberedFiles
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.particles import Particles
from gpuphong.scene.scene import Scene, SceneObject
from gpuphong.scene.timeline import trajectories_of
from gpuphong.timesteps.from_arrays import is_from_a_library, trajectory_from

PathLike = str | os.PathLike[str]

_DEFAULT_LOOK = "studio"  # of anything that is not a whole scene
_COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst")
_MESH_SUFFIXES = (".obj", ".stl")
_NFF_SUFFIX = ".nff"
_WILDCARD = re.compile(r"[*?]")


def load(source: Any = None, **options: Any) -> Scene:
    """Returns a scene of anything that can be rendered.

    `source` is a scene file, a particle file or a list of numbered ones, a built-in scene's name, a `Scene`,
    a shape or a list of shapes, positions as (N, 3) or (T, N, 3), ASE `Atoms`, or an MDAnalysis or
    mdtraj object; None is the showcase.
    `options` are a scene file's keys by their plain names, such as `size=(640, 480)`, `look="glossy"` or
    `color_by="chain"`. With positions, `radius`, `color` and `color_by` may also be arrays, with a row for
    each particle. `add` is a list of further layers of the same particles, each a dict with `show`.
    `compute` is a dict of columns of your own, each a function of a `Timestep` or an array.
    """
    source = _joined_if_numbered(source)
    scene = opened_scene(source, options)
    is_bare_file = _is_path(source) and is_particle_file(source)
    has_own_camera = any(options.get(name) is not None for name in ("up", "camera", "position"))
    if is_bare_file and not has_own_camera and _stands_on_z(scene):
        return configured(scene, {"up": "z"})
    return scene


def opened_scene(source: object, options: dict[str, Any]) -> Scene:
    """Does all that `load` does but choose which way is up, for which it would read a timestep."""
    scene = _scene_of(_joined_if_numbered(source), options)
    return with_open_files(configured(scene, options))


def unopened_scene(source: PathLike, options: dict[str, Any]) -> Scene:
    """Returns the scene with these options, and with its particle files named but not opened."""
    return configured(_scene_of_path(source), options)


def is_particle_file(source: PathLike) -> bool:
    """Tells by its name whether a source holds particles, and is no scene or mesh."""
    if _is_built_in(source):
        return False
    return _format_suffix(Path(source)) not in (*SCENE_SUFFIXES, _NFF_SUFFIX, *_MESH_SUFFIXES)


def _is_path(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike)


def _is_built_in(source: PathLike) -> bool:
    is_file = os.path.isfile(source)  # noqa: PTH113 (Path.is_file raises for a name that is too long)
    return not is_file and os.fspath(source) in built_in_scenes()


def _joined_if_numbered(source: object) -> object:
    if not isinstance(source, list | tuple) or not source or not all(map(_is_path, source)):
        return source
    for name in source:
        if not is_particle_file(name):
            raise InputError(f"{display_name(name)}: only particle files can be joined into a trajectory")
    return NumberedFiles(source)


def _scene_of(source: object, options: dict[str, Any]) -> Scene:
    """Takes the options that are arrays out of `options`, since they become columns."""
    if source is None:
        return _scene_of_path(DEFAULT_SCENE)
    if _is_path(source):
        return _scene_of_path(source)
    if isinstance(source, Scene):
        return source
    if isinstance(source, SceneObject):
        return _scene_of_object(source)
    if isinstance(source, list | tuple) and any(isinstance(member, SceneObject) for member in source):
        return Scene(source, look=_DEFAULT_LOOK)
    particles: Any = source if is_from_a_library(source) else trajectory_from(source, options)
    return _scene_of_object(Particles(particles), "particles")


def _scene_of_object(member: SceneObject, name: str = "scene", files: tuple[Path, ...] = ()) -> Scene:
    return Scene([member], look=_DEFAULT_LOOK, name=name, files=files)


def _scene_of_path(source: PathLike) -> Scene:
    text = os.fspath(source)
    path = Path(source)
    if _is_built_in(source):
        return read_built_in(text)
    if text.replace("-", "").isalpha() and not os.path.lexists(path):
        raise InputError(
            f"{display_name(path)}: no such file, and {unknown('scene', text, built_in_scenes())}"
        )
    if path.suffix.lower() in SCENE_SUFFIXES:
        from gpuphong.readers.formats.scene_file import read_scene_file

        return read_scene_file(path)
    if _format_suffix(path) == _NFF_SUFFIX:
        from gpuphong.readers.formats.nff import read_nff

        return read_nff(path)
    if _format_suffix(path) in _MESH_SUFFIXES:
        mesh = replace(read_mesh(path), color=LOOKS[_DEFAULT_LOOK].particle_color)
        return _scene_of_object(mesh, _output_stem(path), (path,))
    return _scene_of_object(Particles(source), _output_stem(path))


def _uncompressed(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSED_SUFFIXES else path


def _format_suffix(path: Path) -> str:
    return _uncompressed(path).suffix.lower()


def _output_stem(path: Path) -> str:
    """Returns what outputs are named after: `1aon` for 1aon.pdb.gz, and `dump` for dump.*.txt."""
    stem = _uncompressed(path).stem
    if wildcard := _WILDCARD.search(stem):
        stem = stem[: wildcard.start()].rstrip("._-")
    return stem or "particles"


def _stands_on_z(scene: Scene) -> bool:
    """Simulation codes let gravity and walls act along z, unless the system is flat."""
    first = trajectories_of(scene)[0][0]
    if first.box is None or first.angstrom is not None:
        return False
    return not first.count or bool(np.ptp(first.positions[:, 2]) > 0)
