"""No acne and no leak: each pixel away from an edge is lit exactly where brute force says so."""

import functools

import numpy as np
import pytest

from backends.lighting.brute_force import verdict
from backends.lighting.rigs import WHITE, cube, flat, floor, only, pixels, stage, values
from gpuphong import Camera, Cylinders, Light, Mesh, Plane, Polygon, Spheres
from support import assert_same_picture

SIZE = (49, 37)
NEAR = Camera(position=(1, 2.5, 7), look_at=(0, 0.7, 0))
LOW_LIGHT = Light(position=(-9, 4, 3))
BALL = Spheres((0, 1, 0), 1, material=WHITE)


def assert_lit_as_by_brute_force(backend, scene):
    _, _, is_lit, is_sure = verdict(scene)
    rendered_lit = values(backend, scene)[..., 0] > 0
    assert is_lit.any()
    assert {
        "acne": (is_sure & is_lit & ~rendered_lit).sum(),
        "leaks": (is_sure & rendered_lit & ~is_lit).sum(),
    } == {
        "acne": 0,
        "leaks": 0,
    }


def balls(centers, radii):
    return Spheres(centers, radii, material=WHITE)


LATTICE = np.mgrid[-2:3, -1:2, -2:1].reshape(3, -1).T
HEAD_ON = Camera(position=(0, 0, 6), look_at=(0, 0, 0))
CLOSE = {
    "touching": stage([balls(LATTICE, 0.5)], [Light(position=(3, 6, 9))], NEAR, size=SIZE),
    "point of contact": stage(
        [balls([(-1, 0, 0), (1, 0, 0)], 1)],
        [Light(position=(0.02, 1, 9))],
        Camera(position=(0, 0, 6), look_at=(0, 0.1, 0), fov=2),
        size=SIZE,
    ),
    "nested": stage(
        [balls([(0, 1, 0)] * 4, [1, 1.5, 1.4999, 1.499999]), floor()], [LOW_LIGHT], NEAR, size=SIZE
    ),
    "touching inside": stage([balls([(0, 1, 0), (0, 1, 0.5)], [1.5, 1])], [LOW_LIGHT], NEAR, size=SIZE),
    "coincident": stage(
        [BALL, BALL, balls([(0, 1, 0)] * 9, 1), floor(), floor()], [LOW_LIGHT], NEAR, size=SIZE
    ),
    "nearly coincident": stage(
        [balls(np.random.default_rng(0).normal((0, 1, 0), 1e-7, (20, 3)), 1)], [LOW_LIGHT], NEAR, size=SIZE
    ),
}


@pytest.mark.parametrize("name", CLOSE)
def test_spheres_close_together(backend, name):
    assert_lit_as_by_brute_force(backend, CLOSE[name])


def test_the_crease_between_two_spheres_is_lit(backend):
    """The middle column's rays hit both at once, and a light at the eye reaches all that the eye sees."""
    scene = stage([balls([(-0.9, 0, 0), (0.9, 0, 0)], 1)], [Light(position=(0, 0, 6))], HEAD_ON, size=SIZE)
    assert np.array_equal(values(backend, scene)[..., 0] > 0, values(backend, scene, "id") >= 0)


def test_no_light_passes_the_corner_of_two_planes(backend):
    """The middle row's rays hit floor and upright at once. One light is behind the upright, and one under the
    floor.
    """
    polygon = Polygon([(-9, -9, 0), (9, -9, 0), (0, 9, 0)], material=WHITE)
    lights = [Light(position=(0, 2, -5)), Light(position=(0, -5, 2))]
    camera = flat((0, 4, 4), (0, 0, 0), 2)
    for upright in (polygon, Plane((0, 0, 0), (0, 0, 1), material=WHITE)):
        assert np.count_nonzero(values(backend, stage([floor(), upright], lights, camera, size=SIZE))) == 0


@functools.cache
def on_a_globe(ratio, count):
    """Returns small spheres at a position that float32 cannot hold, where no axis is the globe's normal."""
    up = np.array([2, 6, 3]) / 7
    spots = up * ratio + np.array([(0, 0, 0), (3, -2, 2), (-3, 0, 2)])[:count]
    centers = spots / np.linalg.norm(spots, axis=1, keepdims=True) * (ratio + 1)
    camera = Camera(position=centers[0] + (3, 1, 8), look_at=centers[0], up=up, fov=45)
    objects = [balls([(0, 0, 0), *centers], [ratio] + [1] * count)]
    return stage(objects, [Light(position=centers[0] + (-9, 8, 1))], camera, size=SIZE)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("ratio", [30, 99, 101, 1e3, 1e5, 1e7, 1e9])
def test_a_tiny_sphere_on_a_huge_one(backend, ratio, count):
    assert_lit_as_by_brute_force(backend, on_a_globe(ratio, count))


@functools.cache
def on_a_table(kind, half):
    table = {
        "mesh": cube(WHITE, half, (0.3 * half, -half, 0)),
        "cap": Cylinders((0, -1, 0), (0, 0, 0), half, material=WHITE),
    }[kind]
    return stage([table, BALL], [LOW_LIGHT], NEAR, size=SIZE)


@pytest.mark.parametrize(
    ("kind", "half"), [("mesh", 1e2), ("mesh", 1e4), ("mesh", 1e6), ("cap", 1e2), ("cap", 1e3)]
)
def test_a_sphere_on_a_huge_table(backend, kind, half):
    assert_lit_as_by_brute_force(backend, on_a_table(kind, half))


@functools.cache
def from_afar(distance, projection):
    eye = np.array([2, 3, 6]) / 7 * distance
    lens = {"fov": np.degrees(6 / distance)} if projection == "perspective" else {"height": 6}
    objects = [
        balls([(0, 1, 0), (2, 1, 0)], 1),
        Cylinders((-2, 0, 2), (-2, 2, 2), 0.7, 0.3, material=WHITE),
        cube(WHITE, 0.5, (1, 0.5, 2.2)),
        floor(),
    ]
    return stage(
        objects,
        [LOW_LIGHT],
        Camera(position=eye, look_at=(0, 0, 0), projection=projection, **lens),
        size=SIZE,
    )


@pytest.mark.parametrize("projection", ["perspective", "orthographic"])
@pytest.mark.parametrize("distance", [1e2, 7e3, 1e4, 1e6, 1e9])
def test_a_far_camera(backend, distance, projection):
    assert_lit_as_by_brute_force(backend, from_afar(distance, projection))


@pytest.mark.parametrize("distance", [1e6, 1e12, 1e30])
def test_a_far_point_light_is_a_directional_one(backend, distance):
    def under(light):
        return pixels(backend, stage([BALL, balls(LATTICE / 2, 0.2), floor()], [light], NEAR, size=SIZE))

    direction = np.array([2, -6, -3]) / 7
    far = Light(position=-distance * direction)
    sun = Light(type="directional", direction=direction)
    assert_same_picture(under(far), under(sun), 0.001)


@pytest.mark.parametrize("radius", [1e-3, 1, 30, 1e4])
def test_a_bounced_ray_never_hits_the_surface_it_leaves(backend, radius):
    """The other spheres have radius 1. In a white sky a mirror shows its reflection, and glass its square."""
    others = Spheres(
        [(3e4, 0, 0)] * 2 if radius > 1 else [(0, 0, 9)] * 2, 1, material=only(transmission=1, ior=1)
    )
    camera = flat((0, 0, 3 * radius), (0, 0, 0), 2.2 * radius)
    for material in (only(reflection=0.25), only(transmission=0.5)):
        scene = stage(
            [Spheres((0, 0, 0), radius, material=material), others], [], camera, size=SIZE, background=1
        )
        expected = np.where(values(backend, scene, "id") == 0, 0.25, 1)
        assert np.count_nonzero(abs(values(backend, scene)[..., 0] - expected) > 1e-5) == 0


def test_a_finely_divided_smooth_ball_has_no_acne(backend):
    """A light at the eye reaches all that the eye sees."""
    polar, around = np.meshgrid(np.linspace(0, np.pi, 100), np.linspace(0, 2 * np.pi, 200))
    points = np.dstack([np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)])
    points = points.reshape(-1, 3).round(9)  # closes the seam
    cells = np.arange(len(points)).reshape(200, 100)[:-1, :-1].reshape(-1, 1)
    faces = np.concatenate([cells + np.array([0, 1, 101]), cells + np.array([0, 101, 100])])
    camera = Camera(position=(0, 0, 6), look_at=(0, 0, 0), fov=10)
    scene = stage(
        [Mesh(points, faces, points, material=WHITE)], [Light(position=(0, 0, 6))], camera, size=SIZE
    )
    assert values(backend, scene).min() > 0.3


def test_a_second_cluster_ten_thousand_radii_away_is_still_right(backend):
    """This is the limit that docs/lighting.md states: float32 is centred on the larger cluster."""
    rng = np.random.default_rng(0)
    away = np.array([2, 3, 6]) / 7 * 1e4
    main = Spheres(rng.uniform(-5, 5, (500, 3)))
    second = Spheres(rng.uniform(-5, 5, (60, 3)) + away, material="plastic")
    parts = (
        [Light(type="directional", direction=(1, -1, -1))],
        Camera(position=np.add(away, (0, 0, 22)), look_at=away),
    )
    alone, beside = (
        pixels(backend, stage(objects, *parts, size=(96, 64))) for objects in ([second], [main, second])
    )
    assert_same_picture(beside, alone, 0.001)
