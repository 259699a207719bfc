"""Beams, shafts and bundles only save work: each gives what the plain traversal of the BVH does."""

from dataclasses import replace

import numpy as np
import pytest

import gpuphong as gp
from gpuphong.backends import choose_backend
from gpuphong.packing.layout import Shafts
from gpuphong.packing.planning import fits_beams
from gpuphong.picture.packer import Packer
from gpuphong.picture.shot import Shot
from gpuphong.prepare.setup import set_up

SIZE = (80, 56)


def random_light(rng):
    position = rng.normal(size=3) * rng.choice([0.5, 3, 30])
    kind = rng.integers(5)
    return [
        gp.Light(position=position),
        gp.Light(type="directional", direction=position),
        gp.Light(type="directional", direction=position, angle=rng.uniform(1, 60)),
        gp.Light(type="sphere", position=position, radius=rng.uniform(0.05, 0.4) * np.linalg.norm(position)),
        gp.Light(type="rectangle", position=position, edges=rng.normal(size=(2, 3))),
    ][kind]


def random_scene(seed):
    """Returns a scene, sparse or crowded and even or uneven, seen and lit from inside, outside or afar."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([20, 200, 600]))
    radii = rng.lognormal(0, rng.choice([0.1, 0.7]), count) * rng.choice([0.4, 0.9]) / count ** (1 / 3)
    material = gp.Material(specular=0.4, reflection=0.4 * (seed % 3 == 0))
    spheres = gp.Spheres(rng.uniform(-1, 1, (count, 3)), radii, rng.random((count, 3)), material)
    direction = np.array([0.0, 0, 1]) if seed % 4 == 0 else rng.normal(size=3)
    direction /= np.linalg.norm(direction)
    camera = [
        gp.Camera(position=direction * 4, look_at=(0, 0, 0)),
        gp.Camera(position=direction * 1.2, look_at=(0, 0, 0), fov=rng.uniform(60, 170)),
        gp.Camera(position=direction * 1e5, look_at=(0, 0, 0), fov=1.5e-3),
        gp.Camera(
            position=direction * rng.uniform(0.5, 9), look_at=(0, 0, 0), projection="orthographic", height=2.5
        ),
        gp.Camera(position=direction * 30, look_at=(0, 0, 0), fov=2),
    ][seed % 5]
    scene = gp.Scene(spheres, camera, [random_light(rng) for _ in range(2)])
    return gp.load(scene, size=SIZE, samples=2, shadow_samples=4, outline=seed % 7 == 0)


def shaded_once(seed):
    """Returns a random scene with sticks and triangles among its spheres, in the studio look."""
    scene = random_scene(seed)
    rng = np.random.default_rng(seed)
    ends = rng.uniform(-1, 1, (2, 12, 3))
    shapes = [gp.Cylinders(*ends, 0.015, capped=False), gp.Mesh(ends[0], np.arange(6).reshape(2, 3))]
    spheres = replace(scene.objects[0], material=None)
    options = {"depth_of_field": seed % 3 == 1 and {"blur": 0.1, "focus": 3}, "outline": seed % 4 == 2}
    return gp.load(gp.Scene([spheres, *shapes], scene.camera, look="studio"), size=SIZE, samples=3, **options)


@pytest.mark.parametrize(
    ("make", "seed"),
    [(random_scene, n) for n in range(20)]
    + [pytest.param(shaded_once, n, marks=[pytest.mark.slow] if n >= 5 else []) for n in range(10)],
)
def test_fast_paths_agree_with_the_general_one(make, seed, backend, monkeypatch):
    monkeypatch.setattr("gpuphong.backends.cuda.engine._PIXEL_RAYS_A_SHAFT", 1)
    setup = set_up(make(seed))
    geometry = Packer().geometry(setup, [])
    shot = Shot.of(setup)
    engine = choose_backend(backend).backend.load(geometry)

    def draw(*, fast):
        job = shot.job(geometry)
        job.use_beams = fast and fits_beams(job)
        job.shafts = Shafts.ALL_HITS if fast else Shafts.NONE
        monkeypatch.setattr("gpuphong.backends.numpy.search._WIDEST_BUNDLE", 10 if fast else 0)
        return engine.start(job)().values.astype(int)

    # Two ways of rounding can put one grazing ray on either side of a sphere.
    assert (np.abs(draw(fast=True) - draw(fast=False)).max(axis=2) > 1).sum() <= 1
