"""A commented scene file to start from: the step from options to full control."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpuphong.cli.toml_text import given_options, toml_value
from gpuphong.errors import InputError, display_name
from gpuphong.loading.load import is_particle_file, load
from gpuphong.options.fields import Option, options_of, written_options_of
from gpuphong.readers.built_in import built_in_scenes
from gpuphong.scene.camera import Camera
from gpuphong.scene.light import Light
from gpuphong.scene.material import Material
from gpuphong.scene.options import TABLES
from gpuphong.scene.particle_kinds import FilePath
from gpuphong.scene.particles import Particles, is_mesh_name
from gpuphong.scene.scene import Scene, SceneObject
from gpuphong.scene.shapes import SHAPE_TYPES, Spheres, class_of

_HELP_COLUMN = 30
_HEADING = """\
# A gpuphong scene. Remove the # before a key to set it: it shows its default, or an example where
# it has none. A colour is a name, "#rrggbb", or linear: a grey or [r, g, b].
version = 1"""
_LIGHTS_HEADING = "# Lights of your own replace the look's.\n# [[lights]]"
_MATERIALS_HEADING = '# An object names it with material = "mine".\n# [materials.mine]'
_EXAMPLE_SPHERES: list[dict[str, Any]] = [
    {"center": [-1.1, 0, 0], "radius": 1, "material": "brass"},
    {"center": [1.1, 0, 0], "radius": 1, "color": "#d8402f", "material": "plastic"},
]


def _path_from(folder: Path | None, file: FilePath) -> str:
    """Returns the path to a file from `folder`, or its absolute path if `folder` is None.

    Folders are resolved, since `..` out of a linked one leads to its real parent.
    """
    path = Path(file).parent.resolve() / Path(file).name
    if folder is None:
        return path.as_posix()
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def _with_paths_from(folder: Path | None, options: Mapping[str, Any]) -> dict[str, object]:
    """Returns the options of particles, with their files as a scene file in `folder` must name them."""

    def shape_name(shape: FilePath) -> FilePath:
        return _path_from(folder, shape) if is_mesh_name(shape) else shape

    written = dict(options)
    for key, value in options.items():
        if key in ("file", "topology"):
            written[key] = _path_from(folder, value)
        elif key == "walls":
            walls = [value] if isinstance(value, str | os.PathLike) else value
            written[key] = [_path_from(folder, wall) for wall in walls]
        elif key == "shape":
            written[key] = shape_name(value)
        elif key == "shapes":
            written[key] = {species: shape_name(shape) for species, shape in value.items()}
    return written


def _suggested_value(declaration: Option) -> object:
    """Returns what a key shows while it is a comment: its default, or else an example, or None."""
    if declaration.has_plain_default and declaration.default != ():
        return declaration.default
    if declaration.kind.is_switch:
        return True
    if declaration.kind.choices:
        return declaration.kind.choices[-1]
    return declaration.example


def _commented_lines(cls: type, given: Mapping[str, object]) -> Iterator[str]:
    """Yields a line for each option of `cls`, with its help. Those that are not given are comments."""
    for key, declaration in written_options_of(cls).items():
        value = given.get(key, _suggested_value(declaration))
        if value is None:
            continue
        assignment = f"{key} = {toml_value(value)}"
        if key not in given:
            assignment = f"# {assignment}"
        comment = declaration.help
        other_choices = [toml_value(choice) for choice in declaration.kind.choices if choice != value]
        if other_choices:
            comment += f" It may also be {' or '.join(other_choices)}."
        yield f"{assignment:<{_HELP_COLUMN}} # {comment}"


def _commented_table(heading: str, cls: type, given: Mapping[str, object]) -> str:
    return "\n".join([heading, *_commented_lines(cls, given)])


def _plain_table(member: Light | SceneObject) -> str:
    """Returns the table of a light or an object, with only the keys that are not at their defaults."""
    given = given_options(member)
    if isinstance(member, Particles):
        lines = ["[[particles]]"]
        given = _with_paths_from(None, given)
    elif isinstance(member, Light):
        lines = ["[[lights]]"]
    else:
        lines = [f"[[{SHAPE_TYPES[class_of(member)].key}]]"]
    for key, value in given.items():
        if key != "faces" and isinstance(value, np.ndarray) and value.shape == (1, 3):
            value = value[0]  # one sphere's centre is a point, and not a list of one
        lines.append(f"{key} = {toml_value(value)}")
    return "\n".join(lines)


def _file_text(tables: list[str]) -> str:
    return "\n\n".join(tables) + "\n"


def scene_text(scene: Scene) -> str:
    """Returns all of a scene whose files are not open, as TOML that works from any folder."""
    top_keys = {key: value for key, value in given_options(scene).items() if key not in (*TABLES, "lights")}
    top_table = _commented_table(_HEADING, Scene, top_keys)
    if scene.lights == ():
        top_table += "\nlights = []"
    tables = [top_table]
    for name, cls in TABLES.items():
        tables.append(_commented_table(f"[{name}]", cls, given_options(getattr(scene, name))))
    tables += [_plain_table(light) for light in scene.lights or ()]
    tables += [_plain_table(scene_object) for scene_object in scene.objects]
    return _file_text(tables)


def _layer_tables(scene: Scene, file: FilePath, folder: Path, options: Mapping[str, Any]) -> Iterator[str]:
    """Yields a table for each layer of the scene that `load(file, **options)` has returned.

    Loading has replaced the names of files by what they hold, so the names are taken from the options.
    """
    layers = [layer for layer in scene.objects if isinstance(layer, Particles)]
    options_by_layer = [options, *options.get("add", ())]
    for layer, layer_options in zip(layers, options_by_layer, strict=True):
        given = given_options(layer)
        if layer is layers[0]:
            given |= {key: value for key, value in options.items() if key not in options_of(Scene)}
        given |= {key: layer_options[key] for key in ("shape", "shapes") if layer_options.get(key)}
        given["file"] = file
        if options.get("topology"):
            given["topology"] = options["topology"]
        yield _commented_table("[[particles]]", Particles, _with_paths_from(folder, given))


def _starting_text(scene: Scene, object_tables: list[str], options: Mapping[str, object]) -> str:
    given = {"look": scene.look, **options}
    if scene.camera.up != Camera().up:
        given.setdefault("up", scene.camera.up)
    tables = [_commented_table(_HEADING, Scene, given), *object_tables]
    tables += [_commented_table(f"[{name}]", cls, given) for name, cls in TABLES.items()]
    tables.append(_commented_table(_LIGHTS_HEADING, Light, {}))
    tables.append(_commented_table(_MATERIALS_HEADING, Material, {}))
    return _file_text(tables)


def starting_scene(file: FilePath | None, folder: Path, options: Mapping[str, Any]) -> tuple[Scene, str]:
    """Returns `load(file, **options)`, and the TOML that gives the same scene from `folder`.

    Without a file, the scene has two spheres.
    """
    if file is None:
        scene = load([Spheres(**keys) for keys in _EXAMPLE_SPHERES], **options)
        sphere_tables = [_commented_table("[[spheres]]", Spheres, keys) for keys in _EXAMPLE_SPHERES]
        return scene, _starting_text(scene, sphere_tables, options)
    if is_particle_file(file):
        scene = load(file, **options)
        layer_tables = list(_layer_tables(scene, file, folder, options))
        return scene, _starting_text(scene, layer_tables, options)
    if os.fspath(file) in built_in_scenes():
        scene = load(file, **options)
        return scene, scene_text(scene)
    raise InputError(
        f"{display_name(file)} is a scene or a mesh already; expected a particle file or a built-in scene"
    )
