"""An object of opacity a gives a times its colour, and 1 - a times what lies behind it or of a light."""

from dataclasses import replace

import numpy as np
import pytest

import gpuphong as gp
from backends.lighting.rigs import (
    GLOWING,
    LAMP,
    along,
    cube,
    explained,
    floor,
    near,
    only,
    seen,
    sheet,
    stage,
    values,
)
from gpuphong import Cylinders, Ellipsoids, Plane, Polygon, Spheres
from gpuphong.packing.layout import MAX_TRANSPARENT_HITS

DOWN_Z = along((0, 0, 9), (0, 0, -1))
RED, GREEN, BLUE = np.eye(3).tolist()
# Each is crossed by rays through its centre, along z and along (0.8, 0.6, 0).
AROUND = {
    "sphere": lambda at: Spheres(at, 0.5),
    "cylinder": lambda at: Cylinders(at - [0, 0.5, 0], at + np.array([0, 0.5, 0]), 0.4),
    "ellipsoid": lambda at: Ellipsoids(at, (0.5, 0.3, 0.2), (1, 2, 3, 4)),
    "mesh": lambda at: cube(None, 0.5, at + 0.1),
    "polygon": lambda at: Polygon(at + np.array([(1, 0, -1), (-1, 1, 1), (-1, -1, 1)]) / 2),
    "plane": lambda at: Plane(at, (1, 0, 0.2)),
}


def glow(shape, color, opacity=1.0):
    return replace(shape, color=color, material=GLOWING, opacity=opacity)


@pytest.mark.parametrize("name", AROUND)
def test_a_transparent_primitive_counts_once_however_often_it_is_crossed(backend, name):
    shape = glow(AROUND[name](np.zeros(3)), RED, 0.3)
    assert seen(backend, shape, camera=DOWN_Z, background=BLUE) == near([0.3, 0, 0.7])


@pytest.mark.parametrize("name", AROUND)
def test_a_transparent_primitive_passes_the_rest_of_a_light(backend, name):
    shape = glow(AROUND[name](np.array([2, 1.5, 0])), RED, 0.3)
    assert seen(backend, [floor(), shape], [LAMP]) == near([0.6 * 0.7] * 3)


def test_transparent_objects_are_hit_nearest_first_up_to_what_is_opaque(backend):
    balls = Spheres(
        [(0, 0, z) for z in (0, 4, -4, 2, -2)],
        1.5,
        [GREEN, RED, RED, GREEN, BLUE],
        GLOWING,
        [0, 0.5, 0.5, 0.2, 1],
    )
    assert seen(backend, balls, camera=DOWN_Z) == near([0.5, 0.5 * 0.2, 0.5 * 0.8])
    assert seen(backend, balls, camera=DOWN_Z, layer="id") == 1
    assert seen(backend, balls, camera=DOWN_Z, layer="depth") == pytest.approx(3.5)
    hit = explained(backend, balls, camera=DOWN_Z)
    assert (hit["opacity"], hit["behind"]["opacity"], hit["behind"]["behind"]["object"]) == (0.5, 0.2, 4)


def test_the_alpha_is_what_the_layers_cover_and_the_colour_is_their_own(backend):
    balls = Spheres([(0, 0, 2), (0, 0, 0)], 0.5, [RED, BLUE], GLOWING, 0.5)
    assert seen(backend, balls, camera=DOWN_Z, background="transparent") == near([2 / 3, 0, 1 / 3, 0.75])


def test_objects_at_one_position_all_count(backend):
    balls = Spheres(np.zeros((300, 3)), 1, RED, GLOWING, np.where(np.arange(300) < 40, 0.05, 0))
    assert seen(backend, balls, camera=DOWN_Z) == near([1 - 0.95**40, 0, 0])


def test_layers_beyond_the_limit_are_left_out(backend):
    balls = Spheres(np.outer(np.arange(200), [0, 0, -1]), 0.4, RED, GLOWING, 0.01)
    left = 0.99**MAX_TRANSPARENT_HITS
    assert seen(backend, balls, camera=DOWN_Z, background=BLUE) == near([1 - left, 0, left])


def test_from_inside_a_transparent_primitive_counts_where_it_is_left(backend):
    assert seen(backend, glow(Spheres((0, 0, 8), 3), RED, 0.25), camera=DOWN_Z, background=BLUE) == near(
        [0.25, 0, 0.75]
    )


def test_a_transparent_primitive_shows_in_a_mirror_and_may_be_one(backend):
    """The floor is a mirror of opacity 0.5 over green; its ray hits a red mesh of 0.4 before the blue."""
    objects = [
        replace(sheet(-7, 8, 0, only(reflection=1)), opacity=0.5),
        glow(floor(level=-1), GREEN),
        glow(cube(None, 0.5, (1.5, 2, 0.1)), RED, 0.4),
    ]
    assert seen(backend, objects, background=BLUE) == near([0.2, 0.5, 0.3])


@pytest.mark.parametrize("cache", [True, False])
def test_a_see_through_roof_takes_its_share_of_the_ambient_light(backend, cache):
    objects = [floor(GLOWING), replace(sheet(-9, 9, 0.01), opacity=0.3), Spheres((50, 5, 0), 1)]
    scene = stage(objects, camera=along((0, 0.005, 0), (0.1, -1, 0)))
    scene = gp.load(scene, occlusion={"reach": 5, "contrast": 1, "cache": cache})
    assert values(backend, scene)[0, 0].tolist() == near([0.7] * 3, 0.01)


def test_a_scene_file_gives_ellipsoids_and_opacity(backend, tmp_path):
    (tmp_path / "a.toml").write_text(
        "background = [0, 0, 1]\nlights = []\ncamera = {position = [0, 0, 9], look_at = [0, 0, 0]}\n"
        "[[ellipsoids]]\ncenter = [0, 0, 0]\nradii = [2, 1, 0.5]\norientation = [1, 0, 0, 0]\n"
        "opacity = 0.25\ncolor = [1, 0, 0]\nmaterial = {ambient = 1}\n"
    )
    assert values(backend, gp.load(tmp_path / "a.toml", size=(1, 1), samples=1))[0, 0].tolist() == near(
        [0.25, 0, 0.75]
    )
