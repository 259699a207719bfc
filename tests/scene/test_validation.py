"""The Python classes refuse what scene files do, by the argument's name."""

import dataclasses

import numpy as np
import pytest

import gpuphong
from gpuphong import Camera, Cylinders, InputError, Light, Material, Mesh, Particles, Polygon, Scene, Spheres
from gpuphong.limits import MAX_PARTICLES

ORIGIN = (0, 0, 0)
TRIANGLE = np.eye(3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Spheres([ORIGIN, (0, np.nan, 0)]), "center[1][1]: expected a finite number, found nan"),
        (lambda: Spheres(np.float32([0, np.inf, 0])), "center[1]: expected a finite number, found inf"),
        (
            lambda: Spheres(TRIANGLE, [1, 1, -2]),
            "radius[2]: expected a finite number, at least 0, found -2.0",
        ),
        (lambda: Spheres(np.zeros((3, 5))), "center: expected shape (N, 3), found (3, 5)"),
        (lambda: Spheres([ORIGIN, (1, 2)]), "center: expected an array of numbers with rows of one length"),
        (lambda: Spheres(TRIANGLE * 1j), "center: expected an array of numbers"),
        (lambda: Spheres(None), "center: expected an array of numbers"),
        (lambda: Spheres(TRIANGLE, [1, 2]), "radius: expected 3 rows, one for each object, found 2"),
        (lambda: Spheres(TRIANGLE, 1, np.ones((3, 4))), "color: expected one colour or shape (N, 3)"),
        (lambda: Spheres(TRIANGLE, 1, ["red", "blue"]), "color: expected 3 rows"),
        (
            lambda: Spheres(TRIANGLE, 1, np.full((3, 3), 1e50)),
            "color: expected a number at least 0 and at most",
        ),
        (
            lambda: Spheres(ORIGIN, material="glas"),
            'material: unknown material "glas"; did you mean "glass"?',
        ),
        (
            lambda: Spheres(np.broadcast_to(ORIGIN, (MAX_PARTICLES + 1, 3))),
            "center: 100,000,001 rows; the limit",
        ),
        (lambda: Cylinders(ORIGIN, ORIGIN), "apex: the apex is at the base"),
        (lambda: Polygon(TRIANGLE[:2]), "vertices: expected 3 to 10000 vertices, found 2"),
        (lambda: Mesh(TRIANGLE, [[0, 1, 3]]), "faces[0]: [0, 1, 3] is not within 0 to 2"),
        (lambda: Mesh(TRIANGLE, [[0, 1, 2]], normals=[ORIGIN]), "normals: expected 3 normals"),
        (lambda: Camera(position=ORIGIN, look_at=np.zeros(3)), "look_at: the camera looks at itself"),
        (lambda: Camera(position=(0, 0, -4), look_at=ORIGIN, up="z"), "up: the camera looks along up"),
        (lambda: Camera(up=ORIGIN), "up: expected a direction"),
        (lambda: Camera(position=(1, 2)), "position: expected a list of 3 numbers"),
        (lambda: Camera(fov=float("nan")), "fov: expected a finite number"),
        (lambda: Camera(fov=True), "fov: expected a number"),
        (lambda: Camera(height=2), 'height: it needs projection = "orthographic"'),
        (lambda: Light(), 'a point light needs "position"'),
        (lambda: Light(position=ORIGIN, attenuation=ORIGIN), "attenuation: c0, c1 and c2 cannot all be 0"),
        (lambda: Material(diffuse=(1, -1, 1)), "diffuse[1]: expected a number at least 0"),
        (lambda: Material(color="#12345"), 'color: unknown colour "#12345"'),
        (lambda: Particles("a.xyz", radius=1, radius_by="r"), 'radius_by: "radius" gives one for all'),
        (lambda: Scene([TRIANGLE]), "objects[0]: expected spheres, particles or another shape"),
        (lambda: Scene(render={"sample": 1}), 'render.sample: unknown key "sample"; did you mean "samples"?'),
        (
            lambda: Scene(animation={"keyframes": [{"time": 1}, {"time": 1}]}),
            "animation.keyframes[1]: times must",
        ),
        (lambda: gpuphong.load(TRIANGLE, colour="red"), 'unknown option "colour"; did you mean "color"?'),
    ],
)
def test_a_wrong_argument_is_named(make, message):
    with pytest.raises(InputError) as caught:
        make()
    assert str(caught.value).startswith(message)


@pytest.mark.parametrize("position", [ORIGIN, (0, 9, 0)])
def test_a_camera_is_checked_again_once_it_is_aimed_at_the_scene(position):
    with pytest.raises(InputError, match="the camera looks"):
        gpuphong.render(Spheres(ORIGIN), position=position, size=(8, 8))


def test_numpy_numbers_are_numbers():
    camera = Camera(position=np.int16([1, 2, 3]), fov=np.float32(30))
    assert camera == Camera(position=[1.0, 2.0, 3.0], fov=30)
    settings = Scene(
        render={"size": np.array([4, 3]), "bit_depth": np.int64(16), "shadows": np.False_}
    ).render
    assert (settings.size, settings.bit_depth, settings.shadows) == ((4, 3), 16, False)


def test_a_shape_never_changes():
    centers = np.zeros((2, 3))
    spheres = Spheres(centers)
    centers += 1
    assert not spheres.center.any()
    assert not spheres.center.flags.writeable
    with pytest.raises(dataclasses.FrozenInstanceError):
        spheres.radius = 2


@pytest.mark.parametrize("objects", [[], [Spheres(np.empty((0, 3)))], [Spheres(TRIANGLE, 0)]])
def test_nothing_to_draw_is_ordinary(objects):
    assert (gpuphong.render(Scene(objects, background=1), size=(8, 8)).pixels == 255).all()
