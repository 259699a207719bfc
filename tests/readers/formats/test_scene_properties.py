"""Seeded random scene files: each is refused in one plain line, or renders."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpuphong
from gpuphong.cli.template import starting_scene
from gpuphong.cli.toml_text import toml_value
from gpuphong.readers.formats.scene_file import json_schema
from gpuphong.readers.parsing.key_locations import location_of_key

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=150, suppress_health_check=list(HealthCheck)
)
ORDINARY = [1, 0.5, 2, -1, 0, 3, -2.5, 30]
EXTREME = [1e-99, 1e-12, 1e-6, 1e6, 1e12, -1e12, 1e99, -1e99]
JUNK = [
    None,
    True,
    "",
    "\x1b\n",
    "\ud800",
    [],
    {},
    [[]],
    [None],
    [1, "a"],
    {"a": 1},
    float("nan"),
    10**400,
    -1,
    2.5,
]
TEXTS = {
    "file": ["a.xyz"],
    "material": ["glass", "mirror", "brass"],
    "color_by": ["z", "element"],
    "radius_by": ["element"],
    "hide": ["H", "O"],
    "timesteps": [":"],
}
# Few random values of these would pass, so they come in sets that do.
RELATED = {
    "lights": [
        ({"type": "point"}, ["position"]),
        ({"type": "directional"}, ["direction", "angle"]),
        ({"type": "sphere"}, ["position", "radius"]),
        ({"type": "rectangle"}, ["position", "edges"]),
    ],
    "camera": [
        ({}, []),
        ({"projection": "orthographic"}, ["height"]),
        ({"projection": "orthographic"}, ["observer"]),
    ],
}
LEFT_OUT = {
    "size",
    "assembly",
    "columns",
    "normals",
    "keyframes",
    "rays",
    "samples",
    "shadow_samples",
    "max_bounces",
}


def fitting(schema, random, key=""):
    """Returns a value that the schema allows, and that the reader is likely to."""
    if "anyOf" in schema:
        choices = schema["anyOf"]
        chosen = choices[0] if key in ("center", "base", "apex", "meshes") else random.choice(choices)
        return fitting(chosen, random, key)
    if "enum" in schema or "const" in schema:
        return random.choice(schema.get("enum") or [schema["const"]])
    if schema["type"] == "object":
        return fitting_table(schema, random, key)
    if schema["type"] == "array":
        return [fitting(schema["items"], random, key) for _ in range(schema.get("minItems", 1))]
    if schema["type"] in ("number", "integer"):
        ends = [schema[end] for end in ("minimum", "maximum") if end in schema]
        pool = EXTREME + ends if random.random() < 0.08 else ORDINARY
        low, high = (schema.get(end, default) for end, default in (("minimum", -np.inf), ("maximum", np.inf)))
        inside = [
            x
            for x in pool
            if max(low, x) == x == min(high, x) and x > schema.get("exclusiveMinimum", -np.inf)
        ]
        return random.choice([x for x in inside if schema["type"] == "number" or x == int(x)] or [1])
    return random.random() < 0.5 if schema["type"] == "boolean" else random.choice(TEXTS.get(key, ["red"]))


def fitting_table(schema, random, key):
    if "properties" not in schema:
        return {"O": fitting(schema["additionalProperties"], random)}
    keys = schema["properties"]
    related = RELATED.get(key, [({}, [])])
    fixed, needed = random.choice(related)
    barred = LEFT_OUT.union(*(name for pair in related for name in pair))
    names = [name for name in keys if name not in barred and random.random() < 0.4]
    values = {name: fitting(keys[name], random, name) for name in [*schema["required"], *needed, *names]}
    if "vertices" in values:
        values["vertices"] = [
            fitting(keys["vertices"]["anyOf"][0], random) for _ in range(random.choice([3, 3, 5]))
        ]
    return values | fixed | ({"faces": [[0, 1, 2]]} if "faces" in values else {})


def slots(value):
    """Yields each (container, key) within a value, at any depth."""
    if not isinstance(value, dict | list):
        return
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        yield from slots(value[key])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenes")
    (path / "a.xyz").write_text("3\n\nO 0 0 0\nH 0.96 0 0\nH -0.24 0.93 0\n")
    return path


def renders_or_is_refused(path, text):
    path.write_bytes(text.encode("utf-8", "surrogatepass"))
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", gpuphong.GpuphongWarning)
        try:
            frame = gpuphong.render(path, size=(8, 6), samples=1, max_bounces=2)
        except gpuphong.InputError as error:
            assert str(error).isprintable()
            return False
        assert frame.pixels.shape[:2] == (6, 8)
    return True


def test_whatever_loads_renders(folder):
    outcomes = []

    @seeded
    @given(st.randoms(use_true_random=True))
    def check(random):
        text = json.dumps(fitting(json_schema(), random))
        outcomes.append(renders_or_is_refused(folder / "s.json", text))

    check()
    assert np.mean(outcomes) > 0.3


@seeded
@given(st.randoms(use_true_random=True), st.sampled_from(JUNK))
def test_any_value_in_any_place_raises_only_input_errors(folder, random, junk):
    document = {"version": 1} | fitting(json_schema(), random)
    container, key = random.choice(list(slots(document)))
    container[key] = junk
    renders_or_is_refused(folder / "s.json", json.dumps(document))


@seeded
@given(st.data())
def test_damaged_toml_raises_only_input_errors(folder, data):
    text = starting_scene(None, folder, {})[1].replace("\n# [", "\n[").replace("\n# p", "\np")
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(st.text("[]{}=,.'\"\\#\n\0-e0é", max_size=3)) + text[at + 1 :]
    renders_or_is_refused(folder / "s.toml", text)


@seeded
@given(st.randoms(use_true_random=True))
def test_the_place_of_any_key_is_where_it_stands(random):
    document = {"version": 1} | fitting(json_schema(), random)
    table = random.choice([container for container, key in slots(document) if isinstance(key, str)])
    table["wanted"] = 1

    def path_in(value):
        for key in (key for container, key in slots(value) if container is value):
            if key == "wanted" or path_in(value[key]):
                return (key, *path_in(value[key]))
        return ()

    toml = "\n".join(f"{toml_value(key)} = {toml_value(value)}" for key, value in document.items())
    for text, is_json in ((toml, False), (json.dumps(document, indent=1), True)):
        line, column = map(int, location_of_key(path_in(document), text, is_json=is_json).split(":")[1:])
        assert text.splitlines()[line - 1][column - 1 :].lstrip('"').startswith("wanted")
