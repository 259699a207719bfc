"""Ambient occlusion and secondary light, against closed forms."""

import numpy as np
import pytest

import gpuphong as gp

ALL_AMBIENT = gp.Material(ambient=1, diffuse=0)
FLOOR = gp.Plane((0, 0, 0), (0, 1, 0))
SIDE = 32


def from_above(objects, height, *, eye, **options):
    """Returns an orthographic scene that looks down from `eye`, and each pixel's distance from the axis."""
    camera = gp.Camera(
        position=(0, eye, 0), look_at=(0, -1, 0), up=(0, 0, -1), projection="orthographic", height=height
    )
    scene = gp.load(
        gp.Scene(objects, camera, [], material=ALL_AMBIENT), size=(SIDE, SIDE), samples=1, **options
    )
    along = (np.arange(SIDE) + 0.5 - SIDE / 2) * height / SIDE
    return scene, np.hypot(*np.meshgrid(along, along))


def test_a_sphere_above_a_plane_hides_its_form_factor(backend):
    """A sphere wholly above the horizon, at distance d and angle theta, covers cos theta (r / d)^2."""
    scene, aside = from_above(
        [FLOOR, gp.Spheres((0, 2, 0))], 8, eye=0.5, occlusion={"rays": 256, "reach": 99}
    )
    distance = np.hypot(aside, 2)
    error = gp.render(scene, backend=backend).values[..., 0] - (1 - 2 / distance / distance**2)
    assert np.abs(error).max() < 0.02
    assert abs(error.mean()) < 0.001


def test_a_plane_hides_half_of_what_a_sphere_tilts_towards_it(backend):
    """A surface tilted by beta from the zenith sees (1 + cos beta) / 2 of the sky; cos beta is N's height."""
    occlusion = {"rays": 1024, "reach": 1e4}
    scene, aside = from_above([FLOOR, gp.Spheres((0, 1.5, 0))], 2, eye=5, occlusion=occlusion)
    on_sphere = aside < 0.98
    rendered = gp.render(scene, backend=backend).values[..., 0][on_sphere]
    np.testing.assert_allclose(rendered, (1 + np.sqrt(1 - aside[on_sphere] ** 2)) / 2, atol=0.02)


@pytest.mark.parametrize(
    ("occlusion", "expected"),
    [({"reach": 0.9}, 1), ({"strength": 0.4}, 1 - 0.4 * 0.25), ({"contrast": 2}, 0.75**2)],
)
def test_reach_strength_and_contrast(backend, occlusion, expected):
    """Straight below the sphere a quarter is covered, by a surface that is at least 1 away."""
    scene, _ = from_above([FLOOR, gp.Spheres((0, 2, 0))], 0.01, eye=0.5, occlusion={"rays": 64, **occlusion})
    assert gp.render(scene, backend=backend).values.mean() == pytest.approx(expected, abs=0.003)


def test_a_red_floor_bleeds_onto_a_white_sphere(backend):
    """The floor sends back (0.8, 0, 0), and fills (1 - cos beta) / 2 of what the sphere sees."""
    matte = gp.Material(ambient=0, diffuse=1)
    objects = [gp.Plane((0, 0, 0), (0, 1, 0), (0.8, 0, 0), matte), gp.Spheres((0, 1.5, 0), material=matte)]
    lights = [gp.Light(type="directional", direction=(0, -1, 0), shadows=False)]
    occlusion = {"rays": 1024, "reach": 1e4}
    scene, aside = from_above(objects, 2, eye=5, lights=lights, occlusion=occlusion, secondary_light=True)
    red, green, _ = gp.render(scene, backend=backend).values[aside < 0.98].T
    cos_beta = np.sqrt(1 - aside[aside < 0.98] ** 2)
    np.testing.assert_allclose(green, cos_beta, atol=1e-4)
    np.testing.assert_allclose(red - green, 0.8 * (1 - cos_beta) / 2, atol=0.02)


@pytest.mark.parametrize("secondary_light", [False, True])
def test_a_frame_does_not_depend_on_the_frames_before_it(backend, secondary_light):
    """Otherwise a film could flicker with what an engine keeps, or differ when it is resumed."""
    cluster = gp.Spheres(np.random.default_rng(1).normal(size=(200, 3)), 0.3)
    scene = gp.load(cluster, size=(48, 48), quality="draft", secondary_light=secondary_light)
    used = gp.Renderer(scene, backend)
    fresh = gp.Renderer(scene, backend)
    used.render(used.camera.turned(40))
    np.testing.assert_array_equal(used.render().pixels, fresh.render().pixels)
