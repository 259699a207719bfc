"""Scene files: TOML, or JSON with the same keys."""

import gc
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpuphong.errors import FieldError, InputError, display_name, quoted, unknown
from gpuphong.limits import MAX_SCENE_FILE_BYTES
from gpuphong.options.fields import (
    NUMBER,
    TEXT,
    Kind,
    Schema,
    check_keys,
    checked,
    expected,
    from_table,
    mapping_of,
    option,
    options_of,
    table,
    table_schema,
    written_options_of,
)
from gpuphong.readers.formats import SCENE_SUFFIXES
from gpuphong.readers.formats.meshes import read_mesh
from gpuphong.readers.parsing.text import read_text
from gpuphong.scene.material import BUILT_IN, Material
from gpuphong.scene.options import TABLES
from gpuphong.scene.particles import Particles, is_mesh_name
from gpuphong.scene.scene import Scene, SceneObject
from gpuphong.scene.shapes import SHAPE_TYPES

VERSION = 1
_RUN_LENGTH = 1024  # bounds the tables that are checked one by one to place an error
OBJECTS: dict[str, type[SceneObject]] = {each.key: cls for cls, each in SHAPE_TYPES.items() if each.key}
OBJECTS["particles"] = Particles


def _check_version(value: Any) -> Any:
    if NUMBER.check(value) != VERSION:
        raise FieldError(f"this gpuphong reads version {VERSION}, and the file says {quoted(value)}")
    return value


@dataclass(frozen=True)
class _MeshFile:
    file: str = option(TEXT, doc="A Wavefront OBJ file, or an STL file.")


def object_forms(key: str) -> list[dict[str, Any]]:
    """The sets of keys that a table in this list may have."""
    own = written_options_of(OBJECTS[key])
    if key != "meshes":
        return [own]
    return [own, options_of(_MeshFile) | {key: own[key] for key in ("color", "material", "opacity")}]


def _list_of_tables(key: str) -> Kind:
    def check(value: Any) -> Any:
        if not isinstance(value, list):
            raise FieldError(f"expected a list of tables, which TOML writes as [[{key}]]")
        return value

    return Kind(
        check, {"type": "array", "items": {"anyOf": [table_schema(form) for form in object_forms(key)]}}
    )


@dataclass(frozen=True)
class _FileKeys:
    """What a file has beside a `Scene`'s own options."""

    version: int = option(Kind(_check_version, {"const": VERSION}), VERSION, "The format's version.")
    materials: Any = option(mapping_of(table(Material)), None, "Materials by name.")
    schema: Any = option(TEXT, None, "For editors; it is not read.")


def top_level_keys() -> dict[str, Any]:
    objects = {key: option(_list_of_tables(key), None, f"The scene's {key}.") for key in OBJECTS}
    keys = {**options_of(_FileKeys), **objects, **options_of(Scene)}
    keys["$schema"] = keys.pop("schema")
    return keys


def json_schema() -> Schema:
    """For editors, from the definitions that validate."""
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "A gpuphong scene"}
    return heading | table_schema(top_level_keys())


def _likeness(key: str, values: Any) -> Any:
    """Equal for tables of one sphere each that can be rows of one `Spheres`; None for any other table."""
    if key != "spheres" or not isinstance(values, dict):
        return None
    forms = {name: type(value) in (int, float) or type(value) for name, value in values.items()}
    if (
        forms.get("center") is not list
        or len(values["center"]) != 3
        or any(forms.get(name, True) is not True for name in ("radius", "opacity"))
    ):
        return None
    return forms, values.get("material")


def _joined(tables: list[dict[str, Any]]) -> dict[str, Any]:
    rows = {name: [each[name] for each in tables] for name in tables[0]}
    if "color" in rows:  # three greys would be taken for one colour
        rows["color"] = [each if isinstance(each, str | list) else [each] * 3 for each in rows["color"]]
    return rows | {name: tables[0][name] for name in rows.keys() & {"material"}}


class _Builder:
    def __init__(self, path: Path, materials: Mapping[str, Material]) -> None:
        self._path, self._materials = path, {**BUILT_IN, **materials}
        self.files = [path]

    def with_material(self, values: Any) -> dict[str, Any]:
        if not isinstance(values, dict):
            raise expected("a table", values)
        if not isinstance(name := values.get("material"), str):
            return values
        if name not in self._materials:
            raise FieldError(unknown("material", name, self._materials), ("material",))
        return {**values, "material": self._materials[name]}

    def _beside(self, file: Any, key: str = "file") -> Path:
        name: str = checked(TEXT, file, key).replace("\\", "/")
        if "\0" in name:
            raise expected("a file's name", name).under(key)
        path = self._path.parent / name
        if path.suffix.lower() in SCENE_SUFFIXES:
            itself = "includes itself" if path.name == self._path.name else "cannot include another"
            raise FieldError(f"a scene {itself}: {quoted(name)} is a scene file, not data", (key,))
        if not os.path.lexists(path) and not re.search(r"[*?[]", name):
            raise FieldError(f"{display_name(path)}: no such file", (key,))
        return path

    def _shape(self, value: Any, key: str) -> Any:
        return self._beside(value, key) if is_mesh_name(value) else value

    def build(self, key: str, values: Any) -> SceneObject:
        values = dict(self.with_material(values))
        if key == "meshes" and "file" in values:
            check_keys(values, object_forms(key)[1])
            self.files.append(self._beside(values.pop("file")))
            return replace(read_mesh(self.files[-1]), **values)
        check_keys(values, object_forms(key)[0])
        if key == "particles" and "file" in values:
            values["file"] = self._beside(values["file"])
            if "topology" in values:
                values["topology"] = self._beside(values["topology"], "topology")
            if isinstance(walls := values.get("walls"), str | list):
                values["walls"] = [
                    self._beside(each, "walls") for each in ([walls] if isinstance(walls, str) else walls)
                ]
            if "shape" in values:
                values["shape"] = self._shape(values["shape"], "shape")
            if isinstance(shapes := values.get("shapes"), dict):
                values["shapes"] = {kind: self._shape(each, "shapes") for kind, each in shapes.items()}
        return from_table(OBJECTS[key], values)

    def build_all(self, key: str, tables: Iterable[tuple[int, Any]]) -> Iterator[SceneObject]:
        """Scripts write a table for each of thousands of spheres; arrays are quicker to check and pack."""
        for likeness, group in itertools.groupby(tables, lambda row: _likeness(key, row[1])):
            while run := list(itertools.islice(group, _RUN_LENGTH)):
                if likeness and len(run) > 1:
                    with suppress(FieldError):  # found again below, in its own table
                        yield self.build(key, _joined([values for _, values in run]))
                        continue
                for index, values in run:
                    try:
                        yield self.build(key, values)
                    except FieldError as error:
                        raise error.under(key, index) from None


def _kinds_in_order(lists: Mapping[str, list[Any]], text: str) -> list[str]:
    """The key of each object in turn. TOML may mix its [[headers]], and the parser sorts them by key."""
    by_key = [key for key, tables in lists.items() for _ in tables]
    headers = re.findall(rf"^[ \t]*\[\[[ \t]*({'|'.join(OBJECTS)})[ \t]*\]\]", text, re.MULTILINE)
    return headers if Counter(headers) == Counter(by_key) else by_key


def _scene_from(document: Any, path: Path, text: str) -> Scene:
    keys = top_level_keys()
    if isinstance(document, dict) and "version" in document:  # a later version may have keys unknown here
        checked(keys["version"].metadata["kind"], document["version"], "version")
    check_keys(document, keys)
    own = {
        key: checked(keys[key].metadata["kind"], v, key)
        for key, v in document.items()
        if key not in options_of(Scene)
    }
    builder = _Builder(path, own.get("materials", {}))
    objects: list[SceneObject] = []
    lists = {key: tables for key, tables in own.items() if key in OBJECTS}
    unread = {key: enumerate(tables) for key, tables in lists.items()}
    for key, run in itertools.groupby(_kinds_in_order(lists, text)):
        objects += builder.build_all(key, itertools.islice(unread[key], len(list(run))))
    settings = builder.with_material({key: value for key, value in document.items() if key not in own})
    return Scene(objects, **settings, name=path.stem, files=tuple(builder.files))


def _with_home(error: FieldError) -> FieldError:
    """For a known key in the wrong table, which in TOML is any that follows a header, says where it goes."""
    if not error.cause.startswith("unknown key"):
        return error
    key, properties = error.path[-1], json_schema()["properties"]
    homes = [f"in [{name}]" for name in TABLES if key in properties[name]["properties"]]
    homes += ["at the top, before any table"] * (key in properties)
    is_near_miss = len(error.path) > 1 and "did you mean" in error.cause and error.path[0] not in TABLES
    if not homes or is_near_miss:
        return error
    return FieldError(f"unknown key {quoted(key)}; it belongs {homes[0]}", error.path)


@contextmanager
def _collecting_no_garbage() -> Iterator[None]:
    """The collector would walk a large file's million lists again and again, and free none."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collecting_no_garbage()
def read_scene_file(path: Path) -> Scene:
    """Its particle files are named but not yet opened."""
    from gpuphong.readers.parsing.documents import parse_document
    from gpuphong.readers.parsing.key_locations import location_of_key

    text = read_text(path, MAX_SCENE_FILE_BYTES)
    name, is_json = display_name(path), path.suffix.lower() == ".json"
    document = parse_document(text, name, is_json=is_json)
    try:
        return _scene_from(document, path, text)
    except FieldError as error:
        raise InputError(
            f"{name}{location_of_key(error.path, text, is_json=is_json)}: {display_name(_with_home(error))}"
        ) from None
