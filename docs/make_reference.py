"""Rewrites the manual's tables of options from their declarations: python docs/make_reference.py

A table follows a line `<!-- table: NAME -->` in one of PAGES.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from gpuphong import limits
from gpuphong.cli.toml_text import given_options, toml_value
from gpuphong.options.fields import Option, options_of, written_options_of
from gpuphong.options.kinds import Kind
from gpuphong.readers.formats.scene_file import OBJECTS, object_forms, top_level_keys
from gpuphong.scene import effects
from gpuphong.scene.light import Light
from gpuphong.scene.material import BUILT_IN, Material
from gpuphong.scene.options import TABLES
from gpuphong.scene.particles import Slice

PAGES = [Path(__file__).with_name(name) for name in ("scenes.md", "particles.md")]
_MARKED_TABLE = re.compile(r"(?P<marker><!-- table: (?P<name>.*) -->\n)(?:\|.*\n)*")
# A mesh is given in one of two ways.
_MESH_REQUIREMENTS = {
    "vertices": "required without `file`",
    "faces": "required without `file`",
    "file": "required without `vertices`",
}


def _markdown_table(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    rule = ["---"] * len(heading)
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, rule, *rows))


def _short(value: object) -> str:
    """Returns a value as TOML, with no more digits than a reader needs."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_short, value))}]"
    return f"{value:g}" if isinstance(value, float) else toml_value(value)


def _allowed(kind: Kind[object]) -> str:
    """Returns a kind's choices or its range, or nothing if it has neither."""
    if kind.choices:
        return ", ".join(f"`{choice}`" for choice in kind.choices)
    schema = kind.schema
    if "minimum" in schema and "maximum" in schema:
        return f"{schema['minimum']:,.10g} to {schema['maximum']:,.10g}"
    words = {"minimum": "from", "exclusiveMinimum": "above", "exclusiveMaximum": "below"}
    return ", ".join(f"{word} {schema[bound]:g}" for bound, word in words.items() if bound in schema)


def _options_table(options: Mapping[str, Option], requirements: Mapping[str, str] = {}) -> str:
    """Returns a table of options. `requirements` says when a key is required, if it is not always."""
    rows = []
    for key, declaration in options.items():
        default = ""
        if declaration.is_required:
            default = requirements.get(key, "required")
        elif declaration.has_plain_default:
            default = f"`{_short(declaration.default)}`"
        rows.append([f"`{key}`", default, _allowed(declaration.kind), declaration.help])
    return _markdown_table(["Key", "Default", "Allowed", "Meaning"], rows)


def _objects_table(name: str) -> str:
    options: dict[str, Option] = {}
    for alternative in object_forms(name):
        options |= alternative
    return _options_table(options, _MESH_REQUIREMENTS if name == "meshes" else {})


def _effect_options_table() -> str:
    options = {}
    for name in options_of(effects.Effects):
        class_name = name.title().replace("_", "")
        for key, declaration in options_of(getattr(effects, class_name)).items():
            options[f"{name}.{key}"] = declaration
    return _options_table(options)


def _materials_table() -> str:
    rows = []
    for name, material in BUILT_IN.items():
        differences = [f"{key} {_short(value)}" for key, value in given_options(material).items()]
        rows.append([f"`{name}`", ", ".join(differences)])
    return _markdown_table(["Name", "What differs from the defaults"], rows)


def _limits_table() -> str:
    limit_by_subject = {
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
    rows = [[subject, f"{limit:,.10g}"] for subject, limit in limit_by_subject.items()]
    return _markdown_table(["What", "At most"], rows)


def _tables_by_name() -> dict[str, str]:
    classes = {**TABLES, "lights": Light, "material": Material, "slice": Slice}
    return {
        "top": _options_table(top_level_keys()),
        **{name: _objects_table(name) for name in OBJECTS},
        **{name: _options_table(written_options_of(cls)) for name, cls in classes.items()},
        "effect options": _effect_options_table(),
        "built-in materials": _materials_table(),
        "limits": _limits_table(),
    }


def refreshed(text: str) -> str:
    """Returns a page's text with each of its marked tables made anew."""
    tables = _tables_by_name()
    return _MARKED_TABLE.sub(lambda match: match["marker"] + tables[match["name"]], text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(refreshed(page.read_text("utf-8")), "utf-8")
