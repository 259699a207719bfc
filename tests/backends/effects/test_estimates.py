"""Estimated occlusion and soft shadows, against closed forms and against true rays."""

import numpy as np
import pytest

import gpuphong as gp
from backends.effects.test_surroundings import FLOOR, from_above
from gpuphong.picture.packer import Packer
from gpuphong.picture.shot import Shot
from gpuphong.prepare.setup import set_up
from support import assert_same_picture

TRUE_RAYS = {"occlusion": {"cache": False, "contrast": 1.35}, "samples": 64}
RANDOM = np.random.default_rng(0)
LIQUID = np.indices((9, 9, 9)).reshape(3, -1).T * 2.3 + RANDOM.normal(0, 0.25, (729, 3))
JOINTS = RANDOM.normal(size=(300, 3)).cumsum(axis=0)
SCENES = {
    "liquid": lambda: [gp.Spheres(LIQUID, 1, 0.5)],
    "sticks": lambda: [gp.Spheres(JOINTS, 0.45, 0.5), gp.Cylinders(JOINTS[:-1], JOINTS[1:], 0.15, color=0.5)],
    "boulder": lambda: [gp.Spheres(LIQUID[:243], 1, 0.5), gp.Spheres((-7, 14, 9), 7, 0.5)],
    "floor and roof": lambda: [
        gp.Spheres(LIQUID[:243], 1, 0.5),
        gp.Plane((0, -1.5, 0), (0, 1, 0), 0.5),
        gp.Polygon([(-9, 22, 0), (0, 22, 20), (9, 22, 0)], color=0.5),
    ],
}


def job_of(source, **options):
    setup = set_up(gp.load(source, **options))
    return Shot.of(setup).job(Packer().geometry(setup, []))


def rms(picture, reference):
    subject = (reference != reference[0, 0]).any(axis=2)
    return np.sqrt(((picture.astype(float) - reference)[subject] ** 2).mean())


def test_a_sphere_above_a_plane_hides_its_form_factor(backend):
    """A sphere wholly above the horizon, at distance d and angle theta, covers cos theta (r / d)^2."""
    scene, aside = from_above([FLOOR, gp.Spheres((0, 2, 0))], 8, eye=0.5, occlusion={"reach": 99})
    error = gp.render(scene, backend=backend).values[..., 0] - (1 - 2 / np.hypot(aside, 2) ** 3)
    assert np.abs(error).max() < 0.025
    assert abs(error.mean()) < 0.003


def test_a_plane_hides_half_of_what_a_sphere_tilts_towards_it(backend):
    """A surface tilted by beta from the zenith sees (1 + cos beta) / 2 of the sky."""
    scene, aside = from_above([FLOOR, gp.Spheres((0, 1.5, 0))], 2, eye=5, occlusion={"reach": 1e4})
    rendered = gp.render(scene, backend=backend).values[..., 0][aside < 0.98]
    np.testing.assert_allclose(rendered, (1 + np.sqrt(1 - aside[aside < 0.98] ** 2)) / 2, atol=0.05)


@pytest.mark.parametrize("reach", [0.9, 2])
def test_nothing_beyond_the_reach_counts(backend, reach):
    """There are spheres enough for an occlusion grid, and all are over 5 away from the floor."""
    scene, _ = from_above([FLOOR, gp.Spheres(LIQUID + 7)], 40, eye=0.5, occlusion={"reach": reach})
    np.testing.assert_allclose(gp.render(scene, backend=backend).values, 1, atol=1e-5)


def test_a_shadow_takes_the_light_that_the_sphere_intercepts(backend):
    """However soft it is, a unit sphere's shadow under a light at the zenith adds up to an area of pi."""
    light = gp.Light(type="directional", direction=(0, -1, 0), angle=16)
    matte = gp.Material(ambient=0, diffuse=1)
    scene, aside = from_above([FLOOR, gp.Spheres((0, 4, 0))], 6, eye=0.5, lights=[light], material=matte)
    shade = 1 - gp.render(scene, backend=backend, quality="normal").values[..., 0]
    assert shade.mean() * 6**2 == pytest.approx(np.pi, rel=0.04)
    # The penumbra reaches 4 tan 8 degrees to either side of the rim.
    assert shade[aside < 0.3].min() > 0.99 and shade[aside > 1.8].max() < 0.01


@pytest.mark.parametrize("name", SCENES)
def test_the_default_look_is_close_to_true_rays(name, backend):
    scene = gp.load(SCENES[name](), size=(120, 90))
    assert rms(gp.render(scene, backend=backend).pixels, gp.render(scene, **TRUE_RAYS).pixels) < 7


def test_occlusion_does_not_depend_on_the_view(backend):
    """Seen from two sides, the point that lies straight above a sphere's centre is as open."""
    top = LIQUID[LIQUID[:, 1].argmax()] + (0, 1, 0)
    scene = gp.load(gp.Scene(gp.Spheres(LIQUID), lights=[]), occlusion=True, size=(9, 9))
    renderer = gp.Renderer(scene, backend)
    cameras = [gp.Camera(position=top + offset, look_at=top) for offset in ((30, 40, 0), (-9, 40, 30))]
    one, other = (renderer.explain(4, 4, camera)["hit"]["ambient"] for camera in cameras)
    assert one == pytest.approx(other, abs=1e-4)


def test_particles_that_drift_across_the_grids_cells_do_not_pop(backend):
    """The camera drifts with them, by a fifth of a cell at a time."""
    scene = gp.load(gp.Spheres(LIQUID, 1, 0.5), size=(64, 48), depth_cue=False)
    renderer = gp.Renderer(scene, backend)
    pictures = []
    for shift in np.arange(4)[:, None] * (0.35, 0.3, 0.2):
        renderer.move(LIQUID + shift)
        camera = gp.Camera(position=renderer.camera.position + shift, look_at=renderer.camera.look_at + shift)
        pictures.append(renderer.render(camera).pixels)
    assert max(map(rms, pictures, pictures[1:])) < 1


def test_a_crowd_of_neighbours_is_counted_in_full(backend):
    """3,000 specks, more than a thread lists at once, lie in the near field of one point of a floor."""
    specks = np.random.default_rng(1).uniform((-1.5, 0.375, -1.5), (1.5, 1.5, 1.5), (3000, 3))
    objects = [FLOOR, gp.Spheres(specks, 0.015), gp.Spheres(np.tile(LIQUID, (5, 1)) * 9 + 30)]
    scene, _ = from_above(objects, 1, eye=0.2, occlusion=True)
    rendered = gp.render(scene, backend=backend, size=(4, 4)).values
    # Each hides cos theta (r / d)^2; so few overlap that the shares nearly add up.
    hidden = (specks[:, 1] * 0.015**2 / np.linalg.norm(specks, axis=1) ** 3).sum()
    assert rendered.mean() == pytest.approx(np.exp(-hidden), abs=0.02)


@pytest.mark.parametrize(
    ("options", "occlusion", "shadows", "once"),
    [
        ({}, True, True, True),
        ({"look": "glossy"}, True, True, True),
        ({"quality": "final"}, False, False, False),
        ({"occlusion": {"cache": False}}, False, False, False),
        ({"occlusion": {"rays": 64}}, False, False, False),
        ({"shadow_samples": 32}, True, False, False),
        ({"material": "mirror"}, True, True, False),
        ({"material": "glass"}, True, False, False),
        (
            {"look": "classic", "lights": [{"type": "directional", "direction": (0, -1, 0), "angle": 9}]},
            0,
            0,
            0,
        ),
    ],
)
def test_true_rays_are_traced_where_they_are_asked_for(options, occlusion, shadows, once):
    job = job_of(gp.Spheres(LIQUID), **options)
    assert job.effects.estimates_occlusion == occlusion
    assert (job.lights["fan"].any(), job.shades_once) == (shadows, once)


def test_hidden_particles_change_nothing(backend):
    hidden = gp.Spheres(np.random.default_rng(2).uniform(-50, 50, (30_000, 3)), 0)
    alone, beside = (
        gp.render(objects, backend=backend, size=(64, 48))
        for objects in ([gp.Spheres(LIQUID)], [gp.Spheres(LIQUID), hidden])
    )
    assert_same_picture(beside, alone)
