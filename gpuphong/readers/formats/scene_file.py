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

from gpuphong.errors import FieldError, InputError, UnknownKeyError, display_name, quoted, unknown
from gpuphong.limits import MAX_SCENE_FILE_BYTES
from gpuphong.options.fields import (
    Option,
    check_keys,
    from_table,
    option,
    options_of,
    table,
    table_schema,
    written_options_of,
)
from gpuphong.options.kinds import NUMBER, TEXT, Kind, Schema, checked, expected, mapping_of
from gpuphong.readers.formats import SCENE_SUFFIXES
from gpuphong.readers.formats.meshes import read_mesh
from gpuphong.readers.parsing.text import read_text
from gpuphong.scene.material import BUILT_IN, Material
from gpuphong.scene.options import TABLES
from gpuphong.scene.particles import Particles, is_mesh_name
from gpuphong.scene.scene import Scene, SceneObject
from gpuphong.scene.shapes import SHAPE_TYPES

VERSION = 1
_MOST_JOINED_TABLES = 1024  # bounds the tables that are checked one by one to locate an error
OBJECTS: dict[str, type[SceneObject]] = {
    shape_type.key: cls for cls, shape_type in SHAPE_TYPES.items() if shape_type.key
}
OBJECTS["particles"] = Particles

_Table = dict[str, Any]  # as the file has it, before any check
_Keys = dict[str, Option]  # the definition of each key that a table may have


def _check_version(value: object) -> int:
    if NUMBER.check(value) != VERSION:
        raise FieldError(f"this gpuphong reads version {VERSION}, and the file says {quoted(value)}")
    return VERSION


@dataclass(frozen=True)
class _MeshFile:
    file: str = option(TEXT, doc="Read the mesh from this Wavefront OBJ or STL file.")


@dataclass(frozen=True)
class _FileKeys:
    """The keys that a file has beside a `Scene`'s own options."""

    version: int = option(
        Kind(_check_version, {"const": VERSION}), VERSION, "State the version of the scene file's format."
    )
    materials: Mapping[str, Material] | None = option(
        mapping_of(table(Material)), None, "Define materials of your own, by name."
    )
    schema: str | None = option(
        TEXT, None, "Tell an editor where the JSON Schema is. It has no effect on the scene."
    )


def _mesh_file_keys() -> _Keys:
    mesh_keys = written_options_of(OBJECTS["meshes"])
    return options_of(_MeshFile) | {key: mesh_keys[key] for key in ("color", "material", "opacity")}


def object_forms(key: str) -> list[_Keys]:
    """Returns the sets of keys that a table in one of the lists of objects may have."""
    own_keys = written_options_of(OBJECTS[key])
    return [own_keys, _mesh_file_keys()] if key == "meshes" else [own_keys]


def _list_of_tables(key: str) -> Kind[object]:
    def check(value: object) -> object:
        if not isinstance(value, list):
            raise FieldError(f"expected a list of tables, which TOML writes as [[{key}]]")
        return value

    item_schema = {"anyOf": [table_schema(keys) for keys in object_forms(key)]}
    return Kind(check, {"type": "array", "items": item_schema})


def top_level_keys() -> _Keys:
    objects = {key: Option(_list_of_tables(key), None, f"List the scene's {key}.") for key in OBJECTS}
    keys = {**options_of(_FileKeys), **objects, **options_of(Scene)}
    keys["$schema"] = keys.pop("schema")
    return keys


def json_schema() -> Schema:
    """Returns the JSON Schema for editors, made from the same definitions that validate a file."""
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "A gpuphong scene"}
    return heading | table_schema(top_level_keys())


def _joining_key(key: str, values: object) -> object:
    """Returns a value that is equal for tables of one sphere each that can be rows of one `Spheres`.

    It returns None for any other table.
    """
    if key != "spheres" or not isinstance(values, dict):
        return None
    types = {name: float if type(value) is int else type(value) for name, value in values.items()}
    has_one_center = types.get("center") is list and len(values["center"]) == 3
    has_plain_numbers = types.get("radius", float) is float and types.get("opacity", float) is float
    return (types, values.get("material")) if has_one_center and has_plain_numbers else None


def _joined(tables: list[_Table]) -> _Table:
    """Returns one table of arrays, for tables of one sphere each that have the same keys and material."""
    joined = {name: [values[name] for values in tables] for name in tables[0]}
    if "color" in joined:  # three greys would be taken for one colour
        joined["color"] = [
            color if isinstance(color, str | list) else [color] * 3 for color in joined["color"]
        ]
    if "material" in joined:
        joined["material"] = tables[0]["material"]
    return joined


class _Builder:
    """Makes a scene's objects from their tables. `files` lists the files that it has read."""

    def __init__(self, path: Path, materials: Mapping[str, Material]) -> None:
        self._path = path
        self._materials = {**BUILT_IN, **materials}
        self.files = [path]

    def with_material(self, values: object) -> _Table:
        """Returns a table with the name of its material replaced by that material."""
        if not isinstance(values, dict):
            raise expected("a table", values)
        name = values.get("material")
        if not isinstance(name, str):
            return values
        if name not in self._materials:
            raise FieldError(unknown("material", name, self._materials), ("material",))
        return {**values, "material": self._materials[name]}

    def _data_path(self, file: object, key: str) -> Path:
        """Returns the path of a file or pattern that a key names, relative to the scene file."""
        name: str = checked(TEXT, file, key).replace("\\", "/")
        if "\0" in name:
            raise expected("a file's name", name).under(key)
        path = self._path.parent / name
        if path.suffix.lower() in SCENE_SUFFIXES:
            fault = "includes itself" if path.name == self._path.name else "cannot include another"
            raise FieldError(f"a scene {fault}: {quoted(name)} is a scene file, not data", (key,))
        if not os.path.lexists(path) and not re.search(r"[*?[]", name):
            raise FieldError(f"{display_name(path)}: no such file", (key,))
        return path

    def _shape(self, shape: object, key: str) -> object:
        return self._data_path(shape, key) if is_mesh_name(shape) else shape

    def _resolve_particle_files(self, values: _Table) -> None:
        """Replaces the names of files in a table of particles by their paths."""
        values["file"] = self._data_path(values["file"], "file")
        if "topology" in values:
            values["topology"] = self._data_path(values["topology"], "topology")
        walls = values.get("walls")
        if isinstance(walls, str):
            walls = [walls]
        if isinstance(walls, list):
            values["walls"] = [self._data_path(wall, "walls") for wall in walls]
        if "shape" in values:
            values["shape"] = self._shape(values["shape"], "shape")
        shapes = values.get("shapes")
        if isinstance(shapes, dict):
            values["shapes"] = {name: self._shape(shape, "shapes") for name, shape in shapes.items()}

    def build(self, key: str, written: object) -> SceneObject:
        """Returns the object of one table in the list `key`."""
        values = dict(self.with_material(written))
        if key == "meshes" and "file" in values:
            check_keys(values, _mesh_file_keys())
            path = self._data_path(values.pop("file"), "file")
            self.files.append(path)
            return replace(read_mesh(path), **values)
        check_keys(values, written_options_of(OBJECTS[key]))
        if key == "particles" and "file" in values:
            self._resolve_particle_files(values)
        return from_table(OBJECTS[key], values)

    def build_all(self, key: str, numbered_tables: Iterable[tuple[int, _Table]]) -> Iterator[SceneObject]:
        """Yields the objects of some tables, with like spheres joined.

        Scripts write a table for each of thousands of spheres, and arrays are quicker to check and pack.
        """

        def joining_key_of(numbered_table: tuple[int, _Table]) -> object:
            _, values = numbered_table
            return _joining_key(key, values)

        for joining_key, group in itertools.groupby(numbered_tables, joining_key_of):
            while batch := list(itertools.islice(group, _MOST_JOINED_TABLES)):
                if joining_key and len(batch) > 1:
                    with suppress(FieldError):  # found again below, in its own table
                        yield self.build(key, _joined([values for _, values in batch]))
                        continue
                for index, values in batch:
                    try:
                        yield self.build(key, values)
                    except FieldError as error:
                        raise error.under(key, index) from None


def _object_keys_in_order(lists: Mapping[str, list[_Table]], text: str) -> list[str]:
    """Returns the key of each object in turn. TOML may mix its [[headers]], and the parser sorts them."""
    by_list = [key for key, tables in lists.items() for _ in tables]
    headers = re.findall(rf"^[ \t]*\[\[[ \t]*({'|'.join(OBJECTS)})[ \t]*\]\]", text, re.MULTILINE)
    return headers if Counter(headers) == Counter(by_list) else by_list


def _scene_from(document: object, path: Path, text: str) -> Scene:
    keys = top_level_keys()
    if not isinstance(document, dict):
        raise expected("a table", document)
    if "version" in document:  # checked first, since a later version may have keys that are unknown here
        checked(keys["version"].kind, document["version"], "version")
    check_keys(document, keys)
    scene_keys = options_of(Scene)
    scene_values = {key: value for key, value in document.items() if key in scene_keys}
    file_values: dict[str, Any] = {
        key: checked(keys[key].kind, value, key) for key, value in document.items() if key not in scene_keys
    }
    builder = _Builder(path, file_values.get("materials", {}))
    lists = {key: tables for key, tables in file_values.items() if key in OBJECTS}
    unread = {key: enumerate(tables) for key, tables in lists.items()}
    objects: list[SceneObject] = []
    for key, run in itertools.groupby(_object_keys_in_order(lists, text)):
        run_length = len(list(run))
        objects += builder.build_all(key, itertools.islice(unread[key], run_length))
    settings = builder.with_material(scene_values)
    return Scene(objects, **settings, name=path.stem, files=tuple(builder.files))


def _with_right_table(error: FieldError) -> FieldError:
    """Says where a known key belongs. In TOML, a key ends up in the table of any header before it."""
    if not isinstance(error, UnknownKeyError):
        return error
    key = error.path[-1]
    properties = json_schema()["properties"]
    homes = [f"in [{name}]" for name in TABLES if key in properties[name]["properties"]]
    if key in properties:
        homes.append("at the top, before any table")
    is_near_miss = len(error.path) > 1 and error.nearest is not None and error.path[0] not in TABLES
    if not homes or is_near_miss:
        return error
    return FieldError(f"unknown key {quoted(key)}; it belongs {homes[0]}", error.path)


@contextmanager
def _collecting_no_garbage() -> Iterator[None]:
    """Pauses the collector, which would go through a large file's million lists again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collecting_no_garbage()
def read_scene_file(path: Path) -> Scene:
    """Returns a file's scene, whose particle files are named but not yet opened."""
    from gpuphong.readers.parsing.documents import parse_document
    from gpuphong.readers.parsing.key_locations import location_of_key

    text = read_text(path, MAX_SCENE_FILE_BYTES)
    name = display_name(path)
    is_json = path.suffix.lower() == ".json"
    document = parse_document(text, name, is_json=is_json)
    try:
        return _scene_from(document, path, text)
    except FieldError as error:
        location = location_of_key(error.path, text, is_json=is_json)
        raise InputError(f"{name}{location}: {display_name(_with_right_table(error))}") from None
