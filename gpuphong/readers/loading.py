"""Anything that can be rendered -> a scene whose files are open."""

import functools
import os
import re
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from gpuphong.errors import InputError, display_name, unknown
from gpuphong.readers.built_in import DEFAULT_SCENE, built_in_scenes, read_built_in
from gpuphong.readers.formats import SCENE_SUFFIXES
from gpuphong.readers.formats.meshes import prototype_of_mesh, read_mesh, read_prototype
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.trajectories import NumberedFiles, open_trajectory
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.options import configured
from gpuphong.scene.particles import READING_OPTIONS, Particles, is_mesh_name, trajectory_of
from gpuphong.scene.scene import Scene, SceneObject
from gpuphong.scene.shapes import Mesh
from gpuphong.timesteps.from_arrays import is_from_a_library, trajectory_from
from gpuphong.timesteps.trajectory import HeldTrajectory, Trajectory

_PARTICLE_LOOK = "studio"
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")


def _uncompressed(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSED else path


def _stem(path: Path) -> str:
    """What outputs are named after: `1aon` for 1aon.pdb.gz, and `dump` for dump.*.txt."""
    stem = _uncompressed(path).stem
    return (re.split(r"[*?]", stem)[0].rstrip("._-") if re.search(r"[*?]", stem) else stem) or "particles"


def _of_object(thing: SceneObject, name: str = "scene", files: tuple[Path, ...] = ()) -> Scene:
    return Scene([thing], look=_PARTICLE_LOOK, name=name, files=files)


def is_particle_file(source: str | os.PathLike[str]) -> bool:
    """As against a scene or a mesh, going by its name."""
    if os.fspath(source) in built_in_scenes() and not os.path.isfile(source):  # noqa: PTH113
        return False
    return _uncompressed(Path(source)).suffix.lower() not in (*SCENE_SUFFIXES, ".nff", ".obj", ".stl")


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _read(source: str | os.PathLike[str]) -> tuple[Scene, bool]:
    """The scene, and whether it is a bare particle file."""
    text, path = os.fspath(source), Path(source)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        if text in built_in_scenes():
            return read_built_in(text), False
        if text.replace("-", "").isalpha() and not os.path.lexists(path):
            raise InputError(
                f"{display_name(path)}: no such file, and {unknown('scene', text, built_in_scenes())}"
            )
    kind = _uncompressed(path).suffix.lower()
    if path.suffix.lower() in SCENE_SUFFIXES:
        from gpuphong.readers.formats.scene_file import read_scene_file

        return read_scene_file(path), False
    if kind == ".nff":
        from gpuphong.readers.formats.nff import read_nff

        return read_nff(path), False
    if kind in (".obj", ".stl"):
        return _of_object(
            replace(read_mesh(path), color=LOOKS[_PARTICLE_LOOK].particle_color), _stem(path), (path,)
        ), False
    return _of_object(Particles(source), _stem(path)), True


def _held_if_lone(found: Trajectory) -> Trajectory:
    return found if len(found) > 1 else HeldTrajectory((found[0],), found.name, found.files, found.assemblies)


def _opened(scene: Scene) -> Scene:
    """With a `Trajectory` in place of each particle file's name. A lone timestep is read now, once."""

    @functools.cache  # layers of one file share it
    def opened(source: Any, topology: Any, *reading: Any) -> Trajectory:
        options = dict(zip(READING_OPTIONS, reading, strict=True))
        found = open_trajectory(source, **options) if _is_path(source) else source
        if topology:
            from gpuphong.readers.companions import WithTopology

            found = WithTopology(found, Path(topology), Options(species=options["species"]))
        return _held_if_lone(found)

    borrowed: dict[int, Trajectory] = {}

    def with_files(particles: Particles) -> Particles:
        """The names are then dropped, so that loading the scene again adds nothing twice."""
        if is_from_a_library(particles.file):
            from gpuphong.readers.libraries import trajectory_of_library

            borrowed[id(particles.file)] = borrowed.get(id(particles.file)) or trajectory_of_library(
                particles.file
            )
            particles = replace(particles, file=borrowed[id(particles.file)])
        if not (_is_path(particles.file) or particles.topology or particles.walls):
            return particles
        reading = (getattr(particles, key) for key in READING_OPTIONS)
        found = opened(cast(Hashable, particles.file), cast(Hashable, particles.topology), *reading)
        if particles.walls:
            from gpuphong.readers.companions import WithWalls

            found = _held_if_lone(WithWalls(found, particles.walls))
        return replace(particles, file=found, topology=None, walls=())

    data: list[Path] = []

    def form_of(shape: Any) -> Any:
        if is_mesh_name(shape):
            data.append(Path(shape))
            return read_prototype(Path(shape))
        return prototype_of_mesh(shape) if isinstance(shape, Mesh) else shape

    def with_forms(particles: Particles) -> Particles:
        if particles.shape is None and not particles.shapes:
            return particles
        shapes = particles.shapes and {key: form_of(each) for key, each in particles.shapes.items()}
        return replace(particles, shape=form_of(particles.shape), shapes=shapes)

    objects = [
        with_forms(with_files(each)) if isinstance(each, Particles) else each for each in scene.objects
    ]
    data += [file for each in objects if isinstance(each, Particles) for file in trajectory_of(each).files]
    return replace(scene, objects=objects, files=tuple(dict.fromkeys([*scene.files, *data])))


def _stands_on_z(scene: Scene) -> bool:
    """Simulation codes let gravity and walls act along z, unless the system is flat."""
    first = trajectory_of(cast(Particles, scene.objects[0]))[0]
    if first.box is None or first.angstrom is not None:
        return False
    return not len(first.positions) or bool(np.ptp(first.positions[:, 2]) > 0)


def described(source: str | os.PathLike[str], options: dict[str, Any]) -> Scene:
    """The scene with these options, and with its particle files named but not opened."""
    return configured(_read(source)[0], options)


def load(source: Any = None, **options: Any) -> Scene:
    """A scene from anything that can be rendered.

    `source` is a scene file, a particle file or a list of numbered ones, a built-in scene's name, a `Scene`,
    a shape or a list of shapes, positions as (N, 3) or (T, N, 3), ASE `Atoms`, or an MDAnalysis or
    mdtraj object; None is the showcase.
    `options` are a scene file's keys by their plain names, such as `size=(640, 480)`, `look="glossy"` or
    `color_by="chain"`. With positions, `radius`, `color` and `color_by` may also be arrays, with a row for
    each particle. `add` is a list of further layers of the same particles, each a dict with `show`.
    """
    is_bare_file = False
    if isinstance(source, list | tuple) and source and all(map(_is_path, source)):
        for name in (each for each in source if not is_particle_file(each)):
            raise InputError(f"{display_name(name)}: only particle files can be joined into a trajectory")
        source = NumberedFiles(source)
    if source is None or _is_path(source):
        scene, is_bare_file = _read(DEFAULT_SCENE if source is None else source)
    elif isinstance(source, Scene):
        scene = source
    elif isinstance(source, SceneObject):
        scene = _of_object(source)
    elif isinstance(source, list | tuple) and any(isinstance(each, SceneObject) for each in source):
        scene = Scene(source, look=_PARTICLE_LOOK)
    elif is_from_a_library(source):
        scene = _of_object(Particles(source), "particles")
    else:
        scene = _of_object(Particles(trajectory_from(source, options)), "particles")
    scene = _opened(configured(scene, options))
    if is_bare_file and not any(options.get(key) is not None for key in ("up", "camera", "position")):
        return configured(scene, {"up": "z"}) if _stands_on_z(scene) else scene
    return scene
