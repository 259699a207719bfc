"""Rewrites the tables of docs/scenes.md from the definitions that validate: python docs/make_reference.py"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING
from pathlib import Path
from typing import Any

from gpuphong import limits
from gpuphong.cli.template import toml_value
from gpuphong.options.fields import options_of
from gpuphong.readers.formats.scene_file import OBJECTS, object_forms, top_level_keys
from gpuphong.scene import effects
from gpuphong.scene.light import Light
from gpuphong.scene.material import BUILT_IN, Material
from gpuphong.scene.options import TABLES

PAGE = Path(__file__).with_name("scenes.md")
# A mesh is given in one of two ways.
_EITHER = {
    **dict.fromkeys(("vertices", "faces"), "required without `file`"),
    "file": "required without `vertices`",
}


def _table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, ["---"] * len(heading), *rows))


def _short(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_short, value))}]"
    return f"{value:g}" if isinstance(value, float) else toml_value(value)


def _range(schema: Mapping[str, Any]) -> str:
    if "enum" in schema:
        return ", ".join(f"`{each}`" for each in schema["enum"])
    if "minimum" in schema and "maximum" in schema:
        return f"{schema['minimum']:,.10g} to {schema['maximum']:,.10g}"
    words = {"minimum": "from", "exclusiveMinimum": "above", "exclusiveMaximum": "below"}
    return ", ".join(f"{word} {schema[key]:g}" for key, word in words.items() if key in schema)


def _keys(fields: Mapping[str, Any]) -> str:
    def default(key: str, value: Any) -> str:
        if value is MISSING:
            return _EITHER.get(key, "required") if "faces" in fields else "required"
        return f"`{_short(value)}`" if isinstance(value, int | float | str | tuple) else ""

    return _table(
        ["Key", "Default", "Allowed", "Meaning"],
        (
            [
                f"`{key}`",
                default(key, each.default),
                _range(each.metadata["kind"].schema),
                each.metadata["doc"],
            ]
            for key, each in fields.items()
        ),
    )


def _effects() -> str:
    fields: dict[str, Any] = {}
    for name in options_of(effects.Effects):
        own = options_of(getattr(effects, name.title().replace("_", "")))
        fields |= {f"{name}.{key}": each for key, each in own.items()}
    return _keys(fields)


def _materials() -> str:
    def changes(material: Material) -> str:
        own = (key for key, each in options_of(Material).items() if getattr(material, key) != each.default)
        return ", ".join(f"{key} {_short(getattr(material, key))}" for key in own)

    return _table(
        ["Name", "What differs from the defaults"], ([f"`{n}`", changes(m)] for n, m in BUILT_IN.items())
    )


def _limits() -> str:
    rows = {
        "Pixels along a side": limits.MAX_SIDE,
        "Pixels in a picture": limits.MAX_PIXELS,
        "Samples": limits.MAX_SAMPLES,
        "Bounces": limits.MAX_BOUNCES,
        "Lights": limits.MAX_LIGHTS,
        "Frames": limits.MAX_FRAMES,
        "Rows of an array": limits.MAX_PARTICLES,
        "Vertices of a polygon": limits.MAX_POLYGON_VERTICES,
        "Magnitude of a number": limits.MAX_MAGNITUDE,
        "Depth of nested tables and lists": limits.MAX_NESTING,
        "MiB in a TOML, JSON or NFF file": limits.MAX_SCENE_FILE_BYTES >> 20,
        "Opening brackets in a scene file": limits.MAX_SCENE_FILE_LISTS,
        "Tables that braces or dotted keys make in it": limits.MAX_SCENE_FILE_TABLES,
    }
    return _table(["What", "At most"], ([what, f"{most:,.10g}"] for what, most in rows.items()))


def _key_tables() -> dict[str, Mapping[str, Any]]:
    classes = {**TABLES, "lights": Light, "material": Material}
    shapes = {
        key: {name: each for form in object_forms(key) for name, each in form.items()} for key in OBJECTS
    }
    return {"top": top_level_keys(), **shapes, **{name: options_of(cls) for name, cls in classes.items()}}


def refreshed(page: str) -> str:
    """The page, with a new table after each `<!-- table: NAME -->` line."""
    special: dict[str, Callable[[], str]] = {
        "effect options": _effects,
        "built-in materials": _materials,
        "limits": _limits,
    }

    def table(found: re.Match[str]) -> str:
        return found[1] + (special[found[2]]() if found[2] in special else _keys(_key_tables()[found[2]]))

    return re.sub(r"(<!-- table: (.*) -->\n)(?:\|.*\n)*", table, page)


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text("utf-8")), "utf-8")
