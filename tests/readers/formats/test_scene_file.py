import json
import re
import runpy
import tomllib
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import gpuphong
from gpuphong import InputError, limits
from gpuphong.prepare.look import resolved_look
from gpuphong.readers.built_in import built_in_scenes
from gpuphong.readers.formats import scene_file
from gpuphong.readers.parsing.large_toml import parse_toml
from gpuphong.readers.parsing.structural_index import StructuralIndex
from support import ROOT

EVERY_TABLE = """\
version = 1
background = [0.08, 0.09, 0.12]
ambient = 1.0

[render]
size = [1280, 720]
samples = 4
max_bounces = 4
min_weight = 0.002
shadows = true
encoding = "srgb"
bounce_attenuation = [1, 0, 0]

[camera]
position = [0, 2, 8]
look_at = [0, 0, 0]
up = [0, 1, 0]
projection = "perspective"
fov = 35

[materials.shiny]
color = 1.0
ambient = 0.1
diffuse = 0.9
specular = 0.0
shininess = 32
model = "phong"
local = 1.0
reflection = 0.0
transmission = 0.0
ior = 1.5

[[lights]]
type = "point"
position = [3, 4, 4]
color = 0.7
attenuation = [1, 0, 0]
space = "world"

[[spheres]]
center = [0, 0, 0]
radius = 1
material = "shiny"

[[particles]]
file = "spheres.npz"

[[planes]]
point = [0, -1, 0]
normal = [0, 1, 0]

[[polygons]]
vertices = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
"""
BALL = "[[spheres]]\ncenter = [0, 0, 0]\n"
SCHEMA = jsonschema.Draft202012Validator(json.loads(json.dumps(scene_file.json_schema())))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    np.savez("in/spheres.npz", centers=[[2.5, 0, 0]], radii=[0.8], colors=[[1.0, 0, 0]])


def load(text, name="s.toml"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return gpuphong.load(name)


def refusal(text, name="s.toml"):
    with pytest.raises(InputError) as caught:
        load(text, name)
    assert str(caught.value).isprintable()
    return str(caught.value)


def picture(scene, **options):
    return gpuphong.render(scene, size=(48, 27), **options)


def test_toml_and_json_give_one_scene_with_paths_relative_to_the_file():
    scene = load(EVERY_TABLE, "in/s.toml")
    same = load(json.dumps(tomllib.loads(EVERY_TABLE)), "in/s.json")
    np.testing.assert_array_equal(picture(scene), picture(same))
    assert {0, 1, 2} <= set(picture(scene, layer="id").values.flat)
    assert [file.name for file in scene.files] == ["s.toml", "spheres.npz"]


def test_the_defaults_are_those_that_the_example_spells_out():
    spelt = load(EVERY_TABLE, "in/s.toml")
    bare = load(f"[camera]\nposition = [0, 2, 8]\nlook_at = [0, 0, 0]\n{BALL}")
    assert spelt.camera == bare.camera
    assert spelt.objects[0].material == resolved_look(bare).material
    assert spelt.lights == (gpuphong.Light(position=(3, 4, 4), color=0.7),)
    assert spelt.render == gpuphong.load(bare, samples=4).render
    assert (resolved_look(bare).samples, resolved_look(bare).first_samples, resolved_look(bare).ambient) == (
        4,
        4,
        1,
    )


def test_a_scene_file_gets_only_the_effects_that_it_asks_for():
    def effects(text):
        style = resolved_look(load(text))
        return {name for name in vars(gpuphong.Scene().effects) if getattr(style, name)}

    assert effects('[[particles]]\nfile = "in/spheres.npz"') == set()
    assert effects(f"effects.outline.width = 2\n{BALL}") == {"outline"}
    assert "occlusion" in effects('look = "studio"') - effects('look = "studio"\neffects.occlusion = false')


def test_no_lights_leaves_the_ambient_term_and_no_key_gives_a_rig():
    """The default material returns 0.1 of the ambient light."""
    assert picture(load(f"lights = []\n{BALL}")).values[13, 24] == pytest.approx([0.1] * 3)
    assert picture(load(BALL)).values[13, 24].min() > 0.3


@pytest.mark.parametrize("encoding", ["srgb", "linear"])
def test_named_colours_come_out_as_typed_and_numbers_are_linear(encoding):
    def corner(color):
        return picture(load(f"background = {color}\n{BALL}"), encoding=encoding).pixels[0, 0].tolist()

    half = {"srgb": 188, "linear": 128}[encoding]  # 255 (1.055 0.5^(1 / 2.4) - 0.055) = 187.5
    assert corner('"#336699"') == corner('"#369"') == [0x33, 0x66, 0x99]
    assert corner('"RebeccaPurple"') == [0x66, 0x33, 0x99]
    assert (corner("0.501"), corner("[0.501, 0, 1]")) == ([half] * 3, [half, 0, 255])
    assert corner('"transparent"')[3] == 0


def test_materials_by_name():
    scene = load(f'{BALL}material = "brass"\n{BALL}material = "gold"\n[materials.gold]\nshininess = 7')
    brass, gold = (shape.material for shape in scene.objects)
    assert (brass.ambient, brass.shininess) == ((0.329412, 0.223529, 0.027451), 27.8974)
    assert gold == gpuphong.Material(shininess=7)


@pytest.mark.parametrize("colors", [["red", "#0f0", "blue"], [0.2, 1, 0], [[1, 0, 0], [0, 1, 0], [0, 0, 1]]])
def test_a_table_for_each_sphere_becomes_one_array(colors):
    tables = [{"center": [2 * x, 0, 0], "radius": 1 - x / 4, "color": colors[x]} for x in range(3)]
    tables += [{"center": [0, 2, 0], "material": "brass"}, {"center": [2, 2, 0]}, {"center": [4, 2, 0]}]
    scene = load(json.dumps({"spheres": tables}), "s.json")
    assert [len(shape.center) for shape in scene.objects] == [3, 1, 2]
    one_by_one = gpuphong.Scene([gpuphong.Spheres(**table) for table in tables])
    for layer in ("color", "id"):
        np.testing.assert_array_equal(picture(scene, layer=layer), picture(one_by_one, layer=layer))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(encoding):
    text = f"# café\n[[particles]]\nfile = 'in\\spheres.npz'\n{BALL}".replace("\n", "\r\n")
    assert len(load(text.encode(encoding), "S.TOML").objects) == 2


# The schema refuses these too.
WRONG_KEYS_AND_VALUES = [
    (f"{BALL}raduis = 2", '3:1: spheres[0].raduis: unknown key "raduis"; did you mean "radius"?'),
    (
        f"{BALL}{BALL}  radius = -1",
        "5:3: spheres[1].radius: expected a finite number, at least 0, found -1.0",
    ),
    (f"{BALL}radius = 1\n{BALL}radius = -1", "6:1: spheres[1].radius: expected a finite number, at least 0"),
    ("[camra]", '1:1: camra: unknown key "camra"; did you mean "camera"?'),
    ("samples = 8", '1:1: samples: unknown key "samples"; it belongs in [render]'),
    ("[camera]\nbackground = 1", '2:1: camera.background: unknown key "background"; it belongs at the top'),
    ("[[spheres]]\nradius = 1", '1:1: spheres[0]: "center" is missing'),
    (
        "[spheres]\ncenter = [0, 0, 0]",
        "1:1: spheres: expected a list of tables, which TOML writes as [[spheres]]",
    ),
    ("[[spheres]]\ncenter = [0, 0]", "2:1: spheres[0].center: expected shape (N, 3), found (2,)"),
    ('[[spheres]]\ncenter = [0, "1", 0]', "2:1: spheres[0].center: expected an array of numbers"),
    (
        "spheres = [\n  {center = [0, 0, 0]},\n  {center = [0, 0, 0], radus = 1},\n]",
        "3:24: spheres[1].radus: ",
    ),
    ("[render]\nsamples = 2.5", "2:1: render.samples: expected a whole number, found 2.5"),
    ("render.samples = 5000", "1:1: render.samples: expected a whole number from 1 to 4096"),
    ("[render]\nmax_bounces = 33", "2:1: render.max_bounces: expected a whole number from 0 to 32"),
    ("[render]\nshadows = 'no'", '2:1: render.shadows: expected true or false, found "no"'),
    ("[camera]\nfov = 180", "2:1: camera.fov: expected a number above 0 and below 180"),
    (
        "[materials.'a.b']\nmodel = 'blin'",
        '2:1: materials.a.b.model: unknown model "blin"; did you mean "blinn"?',
    ),
    ("[effects.outline]\nwith = 2", '2:1: effects.outline.with: unknown key "with"; did you mean "width"?'),
    ("version = 2\nportals = 1", "1:1: version: this gpuphong reads version 1, and the file says 2"),
    ("include = 's.toml'", '1:1: include: unknown key "include"'),
    ("'$schema' = '''\n[camera]\nfov = 1\n'''\n[camera]\nfov = 0", "6:1: camera.fov: "),
]
# These take more than a schema can say.
WRONG_MEANINGS = [
    ("[[spheres]]\ncenter = [0, nan, 0]", "2:14: spheres[0].center[1]: expected a finite number, found nan"),
    ("ambient = inf", "1:1: ambient: expected a finite number"),
    (f"{BALL}radius = [1, 2]", "3:1: spheres[0].radius: expected 1 rows, one for each object, found 2"),
    (f"{BALL}material = 'bras'", '3:1: spheres[0].material: unknown material "bras"; did you mean "brass"?'),
    (f"{BALL}color = 'blu'", '3:1: spheres[0].color: unknown colour "blu"; did you mean "blue"?'),
    (
        "[camera]\nposition = [1, 1, 1]\nlook_at = [1, 1, 1]",
        "3:1: camera.look_at: the camera looks at itself",
    ),
    ("[camera]\nposition = [0, 5, 0]\nlook_at = [0, 0, 0]", "1:1: camera.up: the camera looks along up"),
    (
        "[[lights]]\ndirection = [0, 0, 1]",
        '2:1: lights[0].direction: a point light has none; did you mean type = "dir',
    ),
    ("[[planes]]\npoint = [0, 0, 0]\nnormal = [0, 0, 0]", "3:1: planes[0].normal: expected a direction"),
    ("[render]\nsize = [60000, 60000]", "2:1: render.size: 60000x60000 is 3,600,000,000 pixels; the limit"),
    ("[[particles]]\nfile = 's.toml'", "2:1: particles[0].file: a scene includes itself"),
    ("[[meshes]]\nfile = 'other.json'", "2:1: meshes[0].file: a scene cannot include another"),
    ("[[particles]]\nfile = 'gone.xyz'", "2:1: particles[0].file: gone.xyz: no such file"),
    ("[[meshes]]\nfile = 'gone.obj'", "2:1: meshes[0].file: gone.obj: no such file"),
]


@pytest.mark.parametrize(("text", "message"), WRONG_KEYS_AND_VALUES + WRONG_MEANINGS)
def test_a_mistake_is_named_with_its_place_and_cause(text, message):
    assert refusal(text).startswith(f"s.toml:{message}")
    as_json = refusal(json.dumps(tomllib.loads(text.replace("s.toml", "s.json")), indent=1), "s.json")
    assert re.match(rf"s\.json:\d+:\d+: {re.escape(message.partition(' ')[2])}", as_json)


def test_places_in_json():
    text = (
        '{"$schema": "a \\" ] b",\n "spheres": [{"center": [0, 0, 0]},\n   {"center": [0, 0, 0], "colr": 1}]}'
    )
    assert refusal(text, "s.json").startswith("s.json:3:26: spheres[1].colr: ")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s.toml", "", "s.toml: the file is empty"),
        ("s.json", " \n", "s.json: the file is empty"),
        ("s.toml", "[camera]\nfov = 3 5", "s.toml:2:9: not valid TOML: "),
        ("s.toml", "version =\xa01", r's.toml:1:10: not valid TOML: Invalid value, at "\xa01"'),
        ("s.toml", "a = 1\nb = [1,", "s.toml:2:8: not valid TOML: "),
        ("s.json", '{"look": "studio",\n}', "not valid JSON: "),
        ("s.json", '{"look": 1, "look": 2}', 'the key "look" is given twice'),
        ("s.json", "[1, 2]", "s.json: expected a table, found [1, 2]"),
        ("s.json", '{"ambient": 1e999}', "s.json:1:2: ambient: expected a finite number"),
        ("s.json", '{"ambient": %s}' % ("9" * 5000), "not valid JSON"),
        ("s.json", "[" * 100_000, "s.json: nested more than 32 deep"),
        ("s.json", '{"a": ' * 33 + "1" + "}" * 33, "s.json: nested more than 32 deep"),
        ("s.toml", "a = " + "[" * 100_000, "s.toml: nested more than 32 deep"),
        ("s.toml", "a." * 100_000 + "a = 1", "s.toml: nested more than 32 deep"),
        (
            "s.toml",
            "[[lights]]\nposition = [0, 0, 0]\n" * (limits.MAX_LIGHTS + 1),
            "4,097 lights; the limit is",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_is_no_scene(name, text, message):
    assert message in refusal(text, name)


def test_a_file_past_the_size_limit(monkeypatch):
    monkeypatch.setattr(scene_file, "MAX_SCENE_FILE_BYTES", 100)
    assert refusal(BALL * 10) == "s.toml: the file is larger than the limit of 100 bytes"


def test_a_mistake_in_a_named_file_is_placed_in_that_file():
    Path("in/a.xyz").write_text("2\n\nC 0 0 0\nC 0 0 x\n")
    Path("in/a.obj").write_text("v 0 0 0\nv 1 0 0\nf 1 2 7\n")
    assert re.match(r"in.a\.xyz:4", refusal("[[particles]]\nfile = 'a.xyz'", "in/s.toml"))
    assert re.match(r"in.a\.obj:3", refusal("[[meshes]]\nfile = 'a.obj'", "in/s.toml"))


def test_the_schema_is_valid_and_takes_good_scenes():
    SCHEMA.check_schema(SCHEMA.schema)
    files = [file for file in built_in_scenes().values() if file.suffix == ".toml"]
    for text in (EVERY_TABLE, *(file.read_text("utf-8") for file in files)):
        SCHEMA.validate(tomllib.loads(text))


@pytest.mark.parametrize("text", [text for text, _ in WRONG_KEYS_AND_VALUES])
def test_the_schema_refuses_what_the_reader_does(text):
    assert not SCHEMA.is_valid(tomllib.loads(text))


def test_the_reference_tables_are_those_of_the_definitions():
    script = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    pages = {page.name: page.read_text("utf-8") for page in script["PAGES"]}
    for text in pages.values():
        assert text == script["refreshed"](text), "run docs/make_reference.py"
    assert all(f"| `{key}` |" in pages["scenes.md"] for key in SCHEMA.schema["properties"])
    assert all(f"| `{key}` |" in pages["particles.md"] for key in scene_file.object_forms("particles")[0])


def test_objects_keep_the_files_order_when_their_kinds_are_mixed(tmp_path):
    sphere = "[[spheres]]\ncenter = [0, 0, 0]\n"
    plane = "[[planes]]\npoint = [0, 0, 0]\nnormal = [0, 1, 0]\n"
    (tmp_path / "mixed.toml").write_text(sphere + plane + sphere + plane)
    objects = scene_file.read_scene_file(tmp_path / "mixed.toml").objects
    assert [type(shape).__name__ for shape in objects] == ["Spheres", "Plane", "Spheres", "Plane"]


SPHERE = '[[spheres]]\ncenter = [1, -2.5, 3e-2]\n  color = "red"\nradius=1\n\n'
ROWS = "[1, 2.5, -3],\n" * 40
KEYS = [f"k{number} = [{number}]" for number in range(60)]


@pytest.fixture
def short_pieces(monkeypatch):
    for module in ("structural_index", "large_toml"):
        monkeypatch.setattr(f"gpuphong.readers.parsing.{module}.LONG_SPAN", 100)


@pytest.mark.parametrize(
    "odd",
    [
        "",
        "# a [remark, with 'marks\n",
        "capped = true\nfar = +1_000\nhuge = 1e999\n",
        "radius = 2\n",
        "size = 1, 2\n",
        "a = [1\nb = 2]\n",
        "a = 1]\n",
        'a = "never closed\n',
        "[[spheres]\n",
        "[spheres]\n",
        "[version]\n",
        f'text = """\n{SPHERE * 9}""""\nmore = \'\'\'\n{ROWS}\'\'\'\n',
        "[spheres.material]\nambient = 1\n" * 2,
        "[[spheres]]\n[spheres.material]\nambient = 1\n" * 20,
        "[[planes]]\n" * 30 + "[spheres.material]\nambient = 1\n",
        "".join(f"[materials.m{number}]\nambient = 1\n" for number in range(40)),
        "\n".join([*KEYS, "[spheres.material]", *KEYS, ""]),
        "\n".join([*KEYS, KEYS[0], ""]),
        f"table = {{ {', '.join(KEYS)} }}\n",
        f"table = {{ {', '.join([*KEYS, KEYS[0]])} }}\n",
        f"rows = [\n{ROWS}]\ne = 1\n[[e]]\n",
        f"rows = [{{a = [\n{ROWS}], b = 'é,]'}}, [[{ROWS}], 2], # [\n{ROWS}]\n",
        f"rows = [\n{ROWS}01,\n{ROWS}]\n",
        f"rows = [\n{ROWS},\n{ROWS}]\n",
        f"rows = [\n{ROWS}\n",
        f"rows = [\n{ROWS}] 7\n",
        f"rows = [\n{ROWS}]\nwrong\n",
        f'"\\uE000" = [0]\nrows = [\n{ROWS}]\n',
    ],
    ids=lambda odd: repr(odd[:30]),
)
@pytest.mark.parametrize("after", [0, 7])
def test_a_large_file_read_in_pieces_agrees_with_tomllib(short_pieces, odd, after):
    def outcome(parse):
        try:
            return repr(parse(f"version = 1\n{SPHERE * 8}{odd}{SPHERE * after}"))
        except tomllib.TOMLDecodeError as error:
            return str(error)

    assert outcome(lambda text: parse_toml(text, StructuralIndex(text))) == outcome(tomllib.loads)


@pytest.mark.parametrize(
    ("name", "start", "row", "end"),
    [
        ("a.toml", "\n", "[[spheres]]\ncenter = [0, 0, 0] # a, b\nradius = 1\n", ""),
        ("a.toml", "spheres = [\n", "{center = [0, 0, 0],  radius = 1},\n", "]"),
        ("a.toml", "[[spheres]]\ncenter = [" + "[0, 0, 0]," * 50 + "]\nradius = [\n", "1,\n", "]"),
        ("a.json", '{"spheres": [\n', '{"center": [0, 0, 0], "radius": 1},\n', '{"center": [0, 0, 0]}]}'),
    ],
)
@pytest.mark.parametrize("index", [0, 1, 33, 49])
def test_a_fault_in_a_large_file_is_placed(short_pieces, tmp_path, name, start, row, end, index):
    text = start + row * index + row.replace("1", "-1") + row * (49 - index) + end
    (tmp_path / name).write_text(text)
    line = text[: text.index("-1")].count("\n") + 1
    with pytest.raises(InputError, match=rf"{name}:{line}:\d+: spheres.*\[{index}\]"):
        gpuphong.load(tmp_path / name)


def test_more_tables_than_a_real_file_can_hold_are_refused_before_they_are_made(tmp_path):
    (tmp_path / "a.toml").write_text(("a." * 200 + "a = 1\n") * 5001)
    with pytest.raises(InputError, match=r"a\.toml: more than the limit of 1,000,000 tables"):
        gpuphong.load(tmp_path / "a.toml")
