import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpuphong.errors import InputError
from gpuphong.readers.formats.nff import read_nff
from gpuphong.scene.shapes import Cylinders, Polygon, Spheres

VIEW = "v\nfrom 0 0 5\nat 0 0 0\nup 0 1 0\nangle 90\nhither 1\nresolution 4 3\n"
BALL = "s 0 0 0 1\n"
SCENE = f"""b 0.1 0.2 0.3 # sky
{VIEW}l 1 2 3
l 4 5 6 1 0.5 0
f 1 0.5 0.25 0.7 0.2 30 0.1 1.3
s 0 0 0 1 s 1 2 3 -2
c
0 0 0 -1
0 1 0 -0.5
p 3 0 0 0 1 0 0 0 1 0
pp 3
0 0 0 0 0 1
1 0 0 0 1 0
0 1 0 1 0 0
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("nff") / "toy.nff"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_nff(path)

    return read


def test_objects_come_in_file_order(read):
    spheres, cone, flat, smooth = read(SCENE).objects
    assert spheres.center.tolist() == [[0, 0, 0], [1, 2, 3]]
    assert spheres.radius.tolist() == [1, 2]
    assert (cone.base.tolist(), cone.apex.tolist()) == ([[0, 0, 0]], [[0, 1, 0]])
    assert (cone.radius.tolist(), cone.apex_radius.tolist(), cone.capped) == ([1], [0.5], False)
    assert flat.normals is None
    assert flat.vertices.tolist() == smooth.vertices.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    assert smooth.normals.tolist() == [[0, 0, 1], [0, 1, 0], [1, 0, 0]]


def test_fill_becomes_a_material(read):
    material = read(SCENE).objects[0].material
    assert material.color == (1, 0.5, 0.25)
    assert (material.ambient, material.diffuse, material.specular, material.reflection) == (
        0.7,
        0.7,
        0.2,
        0.2,
    )
    assert (material.shininess, material.transmission, material.ior, material.model) == (
        30,
        0.1,
        1.3,
        "phong",
    )


def test_settings_are_those_of_the_published_counts(read):
    scene = read(SCENE)
    render = scene.render
    assert (render.samples, render.max_bounces, render.min_weight, render.encoding) == (1, 4, 0, "linear")
    assert (render.size, scene.background, scene.name) == ((4, 3), (0.1, 0.2, 0.3), "toy")
    assert [path.name for path in scene.files] == ["toy.nff"]


def test_angle_runs_between_the_centres_of_the_outer_rows(read):
    """At 90 degrees the three rows' centres are at tangents -1, 0 and 1, so the edges are at 1.5."""
    assert math.tan(math.radians(read(SCENE).camera.fov / 2)) == pytest.approx(1.5)


def test_uncoloured_lights_and_the_ambient_light_share_one_brightness(read):
    scene = read(SCENE)
    assert scene.ambient == scene.lights[0].color == pytest.approx(2**0.5 / 4)
    assert (scene.lights[1].position, scene.lights[1].color) == ((4, 5, 6), (1, 0.5, 0))


def test_a_bare_object_gets_no_lights_and_a_fitted_camera(read):
    scene = read(BALL)
    assert (scene.lights, scene.ambient, scene.camera.position) == ((), 0.5, None)


def test_only_neighbours_of_one_material_are_merged(read):
    red = "f 1 0 0 1 0 1 0 0\n"
    blue = "f 0 0 1 1 0 1 0 0\n"
    objects = read(red + BALL + red + BALL + blue + BALL + "c 0 0 0 1 0 0 1 1\n" + BALL).objects
    assert [type(shape) for shape in objects] == [Spheres, Spheres, Cylinders, Spheres]
    assert len(objects[0].center) == 2


@pytest.mark.parametrize(("newline", "encoding"), [("\r\n", "utf-8-sig"), ("\r", "utf-8"), ("\n", "utf-16")])
def test_files_from_other_systems(read, newline, encoding):
    assert len(read(SCENE.replace("\n", newline), encoding).objects) == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "toy.nff: no spheres"),
        ("\n\ns 0 0 1,5 1", 'toy.nff:3: expected a number for z, found "1,5"'),
        ("s 0 0 0\n\n", "toy.nff:1: expected a number for the radius, found the end of the file"),
        ("s 0 0 0 1e999", 'the radius, found "1e999"'),
        ("s 0 0 0 1 7", '"7" is one number too many'),
        (BALL + "ppp 3", 'toy.nff:2: unknown keyword "ppp"; did you mean "pp"'),
        ("p 1000000000", "toy.nff:1: p: vertices: expected a whole number from 3 to 10000"),
        (BALL + "c 1 1 1 1 1 1 1 2", "toy.nff:2: c: the apex is at the base"),
        ("f 1 1 1 1 0 1 0.5 0", "toy.nff:1: f: ior: expected a number"),
        (VIEW.replace("at ", "to "), 'v: expected "at" before "to"'),
        (VIEW.replace("90", "400"), "v: angle: expected a number above 0 and below 180"),
        (VIEW.replace("4 3", "4 0"), "toy.nff:1: v: size"),
    ],
)
def test_errors_name_the_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


WORDS = st.sampled_from([*SCENE.split(), "", "-1", "1e100", "1e-320", "nan", "#", "\n"]) | st.text(max_size=4)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.dictionaries(st.integers(0, len(SCENE.split(" "))), WORDS, max_size=3))
def test_a_damaged_file_gives_a_scene_or_one_line(read, changes):
    try:
        scene = read(" ".join(changes.get(index, word) for index, word in enumerate(SCENE.split(" "))))
    except InputError as error:
        assert "toy.nff" in str(error) and "\n" not in str(error)
    else:
        assert scene.objects


@pytest.mark.parametrize(("name", "spheres", "polygons"), [("balls", 7381, 1), ("mount", 4, 8192)])
def test_standard_procedural_databases_have_their_published_sizes(samples, name, spheres, polygons):
    objects = read_nff(samples / f"{name}.nff").objects
    assert sum(np.size(shape.radius) for shape in objects if isinstance(shape, Spheres)) == spheres
    assert sum(isinstance(shape, Polygon) for shape in objects) == polygons
