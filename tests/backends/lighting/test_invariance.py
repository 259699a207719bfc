"""What must not change a picture: the backend, the unit, the origin, the order of objects, and the BVH."""

import functools

import numpy as np
import pytest

from backends.lighting.brute_force import verdict
from backends.lighting.random_scenes import random_scene, shuffled, transformed, with_soft_lights
from backends.lighting.rigs import LAMP, WHITE, flat, floor, only, pixels, stage, values
from gpuphong import Camera, Cylinders, Light, Mesh, Plane, Spheres
from support import assert_same_picture

SCENES = {
    **{f"spheres {seed}": random_scene(seed, bounces=False, shapes=False) for seed in (0, 1)},
    **{f"shapes {seed}": random_scene(seed, bounces=False) for seed in (2, 3)},
    **{f"mirrors and glass {seed}": random_scene(seed) for seed in (4, 5, 6, 7)},
    "soft spheres": with_soft_lights(random_scene(8, bounces=False, shapes=False)),
    "soft glass": with_soft_lights(random_scene(9, max_bounces=2)),
    "four samples": random_scene(10, samples=4, size=(40, 30)),
    "planes alone": stage(
        [
            floor("mirror"),
            Plane((9, 0, 0), (-1, 0, 0.3)),
            Plane((0, 0, 4), (0, 0, 1), material=only(diffuse=0.5)),
        ],
        [LAMP],
        Camera(position=(-3, 4, 0), look_at=(9, 2, 0), fov=70),
        size=(64, 48),
    ),
}
SOME = ["spheres 0", "mirrors and glass 4", "mirrors and glass 5", "soft spheres", "planes alone"]


@functools.cache
def picture(backend, name):
    rendered = pixels(backend, SCENES[name])
    assert len(np.unique(rendered)) > 50
    return rendered


@pytest.mark.parametrize("name", SCENES)
def test_backends_agree(backend, name):
    """NumPy, which works in float64, is the reference; it is compared with itself in another unit."""
    rendered = (
        pixels(backend, transformed(SCENES[name], 3.7)) if backend == "numpy" else picture(backend, name)
    )
    assert_same_picture(rendered, picture("numpy", name), 0.005 if "glass" in name else 0.002)


@pytest.mark.parametrize(
    ("scale", "offset"), [(1e-10, 0), (1e12, 0), (1, (1e6, -2e6, 3e6)), (1e-10, (1e-4, 1e-4, -1e-4))]
)
@pytest.mark.parametrize("name", SOME)
def test_unit_and_origin_change_nothing(backend, name, scale, offset):
    assert_same_picture(
        pixels(backend, transformed(SCENES[name], scale, offset)), picture(backend, name), 0.001
    )


@pytest.mark.parametrize("name", SOME[:3])
def test_order_changes_nothing(backend, name):
    assert_same_picture(pixels(backend, shuffled(SCENES[name], 0)), picture(backend, name), 0.001)


@functools.cache
def crowd(kind, seed):
    """Hundreds of primitives of very different sizes, seen from outside, from far away or from within."""
    rng = np.random.default_rng(seed)
    positions = rng.normal(0, 8, (500, 3))
    sizes = 0.15 * 15 ** rng.random(500)
    reach = rng.normal(0, 1, (3, 500, 3)) * sizes[:, None]
    objects = {
        "spheres": [Spheres(positions, sizes, material=WHITE)],
        "cones": [
            Cylinders(
                positions[some], (positions + 2 * reach[0])[some], sizes[some], tip, capped, material=WHITE
            )
            for some, tip, capped in (
                (slice(50), None, True),
                (slice(50, 100), 0, True),
                (slice(100, 150), 0.5, False),
            )
        ],
        "triangles": [
            Mesh(
                np.concatenate(positions + 2 * reach), np.arange(1500).reshape(3, -1).T[some], material=WHITE
            )
            for some in np.split(np.arange(240), 40)
        ],
    }[kind]
    cameras = [
        Camera(position=(20, 10, 30), look_at=(0, 0, 0)),
        flat((-40, 30, 20), (0, 0, 0), 16),
        Camera(position=(3, -9, 8), look_at=(0, 0, 0), fov=110),
    ]
    return stage(objects, [Light(position=(9, 14, 19))], cameras[seed], size=(28, 20))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["spheres", "cones", "triangles"])
def test_the_bvh_finds_what_brute_force_finds(backend, kind, seed):
    scene = crowd(kind, seed)
    number, depth, is_lit, is_sure = verdict(scene)
    assert len(np.unique(number)) > 15
    assert np.array_equal(values(backend, scene, "id")[is_sure], number[is_sure])
    assert np.allclose(values(backend, scene, "depth")[is_sure], depth[is_sure], rtol=1e-4)
    assert np.array_equal(values(backend, scene)[is_sure, 0] > 0, is_lit[is_sure])
