"""A commented scene file to start from: the step from options to full control."""

import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import MISSING, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuphong.errors import InputError, display_name
from gpuphong.loading.load import is_particle_file, load
from gpuphong.options.fields import is_switch, options_of, written_options_of
from gpuphong.readers.built_in import built_in_scenes
from gpuphong.scene.camera import Camera
from gpuphong.scene.light import Light
from gpuphong.scene.material import Material
from gpuphong.scene.options import TABLES
from gpuphong.scene.particles import Particles, is_mesh_name
from gpuphong.scene.scene import Scene
from gpuphong.scene.shapes import SHAPE_TYPES, Spheres, class_of

_NOTE_COLUMN = 30
_HEADING = """\
# A gpuphong scene. Remove the # before a key to set it: it shows its default, or an example where
# it has none. A colour is a name, "#rrggbb", or linear: a grey or [r, g, b].
version = 1"""
_SPHERES: list[dict[str, Any]] = [
    {"center": [-1.1, 0, 0], "radius": 1, "material": "brass"},
    {"center": [1.1, 0, 0], "radius": 1, "color": "#d8402f", "material": "plastic"},
]


def _given(value: Any) -> dict[str, Any]:
    """The options that are not at their defaults."""
    fields = ((key, getattr(value, key), each.default) for key, each in options_of(type(value)).items())
    return {key: each for key, each, default in fields if isinstance(each, np.ndarray) or each != default}


def _with_paths(keys: Mapping[str, Any], folder: Path | None) -> dict[str, Any]:
    """Those of particles, with their files as a scene file in `folder` names them; None is anywhere."""

    def shape(value: Any) -> Any:
        return _relative(value, folder) if is_mesh_name(value) else value

    def several(values: Any) -> list[str]:
        return [
            _relative(each, folder)
            for each in ([values] if isinstance(values, str | os.PathLike) else values)
        ]

    changes: dict[str, Callable[[Any], Any]] = {
        "file": lambda value: _relative(value, folder),
        "topology": lambda value: _relative(value, folder),
        "walls": several,
        "shape": shape,
        "shapes": lambda values: {kind: shape(each) for kind, each in values.items()},
    }
    return {key: changes[key](each) if key in changes else each for key, each in keys.items()}


def _table(thing: Any) -> str:
    keys = _given(thing)
    if isinstance(thing, Particles):
        name, keys = "particles", _with_paths(keys, None)
    else:
        name = "lights" if isinstance(thing, Light) else str(SHAPE_TYPES[class_of(thing)].key)
    return "\n".join(
        [f"[[{name}]]", *(f"{key} = {toml_value(_single(key, each))}" for key, each in keys.items())]
    )


def _single(key: str, value: Any) -> Any:
    """One sphere's centre is a point, and not a list of one."""
    return value[0] if key != "faces" and isinstance(value, np.ndarray) and value.shape == (1, 3) else value


def scene_text(scene: Scene) -> str:
    """All of a scene whose files are not open, as TOML that works from any folder."""
    own = {key: each for key, each in _given(scene).items() if key not in (*TABLES, "lights")}
    blocks = [
        "\n".join([_HEADING, *_keys(Scene, own), *["lights = []"] * (scene.lights == ())]),
        *(
            "\n".join([f"[{name}]", *_keys(cls, _given(getattr(scene, name)))])
            for name, cls in TABLES.items()
        ),
        *map(_table, (*(scene.lights or ()), *scene.objects)),
    ]
    return "\n\n".join(blocks) + "\n"


def toml_value(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = _given(value)
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key) for key in value)
        pairs = (f"{key} = {toml_value(each)}" for key, each in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, slice):
        value = ":".join("" if end is None else str(end) for end in (value.start, value.stop, value.step))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if not isinstance(value, str):
        return json.dumps(value)
    if re.search("[\ud800-\udfff]", value):
        raise InputError(f"{display_name(value)}: a scene file can hold only names that are valid Unicode")
    escaped = (c if c.isprintable() else f"\\U{ord(c):08x}" for c in re.sub(r'(["\\])', r"\\\1", value))
    return f'"{"".join(escaped)}"'


def _keys(cls: type, given: Mapping[str, Any]) -> Iterator[str]:
    """The keys that are given, and the others as comments."""
    for key, field in written_options_of(cls).items():
        is_plain = field.default not in (MISSING, ()) and isinstance(field.default, int | float | str | tuple)
        schema = field.metadata["kind"].schema
        example = True if is_switch(schema) else schema.get("enum", [field.metadata["example"]])[-1]
        value = given.get(key, field.default if is_plain else example)
        if value is not None:
            line = f"{'# ' * (key not in given)}{key} = {toml_value(value)}"
            others = [toml_value(v) for v in schema.get("enum", ()) if v != value]
            note = field.metadata["doc"] + f" Or {', '.join(others)}." * bool(others)
            yield f"{line:<{_NOTE_COLUMN}} # {note}"


def _relative(file: str | os.PathLike[str], folder: Path | None) -> str:
    """Folders are resolved, since `..` out of a linked one leads to its real parent."""
    path = Path(file).parent.resolve() / Path(file).name
    try:
        return (Path(os.path.relpath(path, folder.resolve())) if folder else path).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def starting_scene(
    file: str | os.PathLike[str] | None, folder: Path, options: Mapping[str, Any]
) -> tuple[Scene, str]:
    """`load(file, **options)`, and the TOML that gives the same from `folder`. No file gives two spheres."""
    objects: list[tuple[str, type, Mapping[str, Any]]]
    if file is None:
        scene = load([Spheres(**keys) for keys in _SPHERES], **options)
        objects = [("spheres", Spheres, keys) for keys in _SPHERES]
    elif is_particle_file(file):
        scene = load(file, **options)
        own = {key: value for key, value in options.items() if key not in options_of(Scene)}
        layers = [each for each in scene.objects if isinstance(each, Particles)]
        sets = [{**_given(layers[0]), **own}, *map(_given, layers[1:])]
        # Loading has put what these files hold in place of their names.
        named = [options, *options.get("add", ())]
        shapes = [{key: each[key] for key in ("shape", "shapes") if each.get(key)} for each in named]
        shared = {"file": file} | {key: options[key] for key in ["topology"] if options.get(key)}
        objects = [
            ("particles", Particles, _with_paths(keys | own | shared, folder))
            for keys, own in zip(sets, shapes, strict=True)
        ]
    elif os.fspath(file) in built_in_scenes():
        scene = load(file, **options)
        return scene, scene_text(scene)
    else:
        raise InputError(
            f"{display_name(file)} is a scene or a mesh already; expected a particle file or a built-in scene"
        )
    given = {"look": scene.look, **options}
    if scene.camera.up != Camera().up:
        given.setdefault("up", scene.camera.up)
    blocks = [
        "\n".join([_HEADING, *_keys(Scene, given)]),
        *("\n".join([f"[[{name}]]", *_keys(cls, keys)]) for name, cls, keys in objects),
        *("\n".join([f"[{name}]", *_keys(cls, given)]) for name, cls in TABLES.items()),
        "\n".join(["# Lights of your own replace the look's.", "# [[lights]]", *_keys(Light, {})]),
        "\n".join(
            ['# An object names it with material = "mine".', "# [materials.mine]", *_keys(Material, {})]
        ),
    ]
    return scene, "\n\n".join(blocks) + "\n"
