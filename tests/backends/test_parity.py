"""The GPU and the CPU draw the same picture: one body, every backend, every pixel against NumPy's."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import gpuphong as gp
from backends.lighting.rigs import cube
from gpuphong.backends import native
from gpuphong.maths import prototypes
from gpuphong.scene.shapes import Instances
from gpuphong.timesteps.trajectory import HeldTrajectory
from proteins import COIL, HELIX, backbone, hairpin, protein
from support import assert_same_picture, require_backend

SIZE = (101, 67)  # no multiple of a tile, a packet or a block


def cloud(count=400, material=None):
    rng = np.random.default_rng(3)
    radii = rng.uniform(0.3, 1, count) * 2.5 / count ** (1 / 3)
    return gp.Spheres(rng.uniform(-2, 2, (count, 3)), radii, rng.random((count, 3)), material)


def props():
    return [
        cloud(40),
        gp.Spheres((1, 0, 3), 0.9, material="glass"),
        gp.Spheres((-2.5, 0, 2), 0.9, material="gold"),
        gp.Cylinders((3.5, -2, 0), (3.5, 1.5, 0), 0.7, 0.1, color="red"),
        gp.Polygon([(-4, -2, -2), (-1, -2, -4), (-1, 2, -4), (-2.5, 0, -3), (-4, 2, -2)], color="teal"),
        gp.Plane((0, -2.5, 0), (0, 1, 0), color=0.4),
    ]


def crowd(**options):
    """Returns enough spheres for an occlusion grid, with a few that are larger than its cells."""
    rng = np.random.default_rng(4)
    radii = np.where(np.arange(700) < 4, 3.5, rng.uniform(0.7, 1.1, 700))
    return gp.Spheres(rng.uniform(-12, 12, (700, 3)), radii, rng.uniform(0.3, 1, (700, 3)), **options)


def chain():
    joints = np.random.default_rng(5).normal(size=(90, 3)).cumsum(axis=0)
    return [gp.Spheres(joints, 0.6, "orange"), gp.Cylinders(joints[:-1], joints[1:], 0.2, capped=False)]


def ring_of_lights(count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return [gp.Light(position=(9 * np.cos(a), 5, 9 * np.sin(a)), color=2 / count) for a in angles]


def tumbled(count, radii, **options):
    rng = np.random.default_rng(7)
    sites = rng.permutation(np.indices((8, 8, 8)).reshape(3, -1).T[:count]) + rng.normal(0, 0.1, (count, 3))
    arrays = {"radii": np.tile(radii, (count, 1)), "orientation": rng.normal(size=(count, 4))}
    return gp.load(sites, color=rng.uniform(0.3, 1, (count, 3)), **arrays, **options)


def every_prototype():
    corners = np.random.default_rng(8).normal(size=(9, 3))
    kinds = (
        prototypes.ELLIPSOID,
        prototypes.superquadric(6, 1.5),
        prototypes.polyhedron(corners),
        prototypes.polyhedron(corners[:5], 0.4),
        prototypes.capsule(1, 2.5),
        prototypes.sphere_union(corners, np.full(9, 0.7)),
        prototypes.mesh(corners, np.argsort(np.random.default_rng(9).random((14, 9)))[:, :3]),
    )
    rng = np.random.default_rng(10)
    codes = np.arange(21) % len(kinds)
    scale = rng.uniform(0.7, 1, (21, 3)) / np.array([prototype.size for prototype in kinds])[codes, None]
    sites = np.indices((7, 3, 1)).reshape(3, -1).T * 1.3
    return Instances(sites, scale, rng.normal(size=(21, 4)), kinds, codes, rng.uniform(0.3, 1, (21, 3)))


def transparent_props():
    """Returns each kind of primitive, half seen through, before a mirror."""
    sheer = [
        replace(shape, opacity=0.4) for shape in (*props()[:1], *props()[3:], cube(None, 1.2, (0, 1, 3)))
    ]
    return [*sheer, *props()[1:3], gp.Ellipsoids((-3, 2, 2), (1.5, 0.5, 1), (2, 1, 0, 1), opacity=0.6)]


def folded(**options):
    chains = backbone([HELIX] * 10 + [COIL] * 3), hairpin() + np.array([0, 9, 0])
    return gp.load(gp.Particles(HeldTrajectory((protein(*chains),))), style="cartoon", **options)


SCENES = {
    "ellipsoids": lambda: tumbled(200, (0.8, 0.4, 0.3)),
    "boxes": lambda: tumbled(200, (0.5, 0.4, 0.3), shape="box", zoom=1.5),
    "rods in ink": lambda: tumbled(64, (0.2, 0.2, 0.9), shape="capsule", look="illustration", samples=4),
    "every prototype": lambda: gp.load(gp.Scene(every_prototype()), zoom=1.5),
    "every prototype, in the studio": lambda: gp.load(every_prototype(), quality="draft", zoom=1.5),
    "cartoon": lambda: folded(),
    "cartoon, see-through": lambda: folded(opacity=0.5, look="classic", background="transparent"),
    "every transparent kind": lambda: gp.Scene(transparent_props()),
    "every transparent kind and effect": lambda: gp.load(
        transparent_props(), quality="draft", outline=True, samples=1, secondary_light=True
    ),
    "a faint crowd": lambda: gp.load(crowd(opacity=np.where(np.arange(700) < 60, 1, 0.15)), samples=6),
    "one light": lambda: gp.Scene(cloud(), lights=[gp.Light(position=(5, 8, 9))], material="plastic"),
    "many lights": lambda: gp.Scene(cloud(), lights=ring_of_lights(24), material="brass"),
    "one sample, linear": lambda: gp.load(gp.Scene(cloud()), samples=1, encoding="linear"),
    "seven samples, seeded": lambda: gp.load(gp.Scene(cloud()), samples=7, seed=99),
    "dust": lambda: gp.load(gp.Scene(cloud(20_000)), samples=1),
    "eye among the spheres": lambda: gp.load(
        gp.Scene(cloud(), lights=[gp.Light(position=(0, 0.3, 0.1))]), position=(0.3, 0.2, 1.2), fov=110
    ),
    "fisheye": lambda: gp.load(gp.Scene(cloud()), position=(0.3, 0.2, 1.2), fov=178),
    "orthographic": lambda: gp.load(gp.Scene(cloud()), projection="orthographic"),
    "every shape": lambda: gp.Scene(props()),
    "studio": lambda: gp.load(cloud(100), quality="draft"),
    "adaptive": lambda: gp.load(gp.Scene(cloud(100)), samples=16, adaptive=True),
    "illustration": lambda: gp.load(cloud(60), look="illustration", quality="draft"),
    "glossy": lambda: gp.load(cloud(60), look="glossy", quality="draft"),
    "grid": lambda: gp.load(crowd()),
    "grid, glossy": lambda: gp.load(crowd(), look="glossy", samples=5),
    "grid, through a lens": lambda: gp.load(crowd(), depth_of_field={"blur": 0.05}, samples=20),
    "grid, seen from within": lambda: gp.load(crowd(), position=(0.3, 0.2, 6), fov=170, samples=4),
    "grid, on the ground": lambda: gp.load(crowd(), ground=True, background="white", samples=4),
    "grid, with sharp shadows": lambda: gp.load(crowd(), lights=[{"position": (9, 40, 30)}], samples=4),
    "grid, a floor and a roof": lambda: gp.load(
        [crowd(), gp.Plane((0, -13, 0), (0, 1, 0)), gp.Polygon([(-9, 14, -9), (0, 14, 9), (9, 14, -9)])],
        samples=4,
    ),
    "thin dust": lambda: gp.load(np.random.default_rng(6).normal(size=(9000, 3)), radius=0.03),
    "sticks": lambda: gp.load(chain()),
    "sticks in ink": lambda: gp.load(chain(), look="illustration", samples=6),
    "final": lambda: gp.load(cloud(60), quality="final", samples=4),
    "uncached occlusion": lambda: gp.load(cloud(60), quality="draft", occlusion={"cache": False}),
    "secondary light": lambda: gp.load(cloud(60), quality="draft", secondary_light=True),
    "depth of field": lambda: gp.load(gp.Scene(cloud(60)), depth_of_field=True, samples=8),
    "transparent, with ground": lambda: gp.load(
        cloud(30), quality="draft", background="transparent", ground=True
    ),
    "floor out of reach": lambda: gp.load(props(), quality="draft", occlusion={"reach": 0.5}, elevation=8),
    "every shape and effect": lambda: gp.load(props(), quality="draft", secondary_light=True, outline=True),
}


def draw(name, backend):
    return gp.render(SCENES[name](), backend=backend, size=SIZE).pixels


@functools.cache
def reference(name):
    pixels = draw(name, "numpy")
    assert len(np.unique(pixels.reshape(-1, pixels.shape[2]), axis=0)) > 100, "the scene shows nothing"
    return pixels


@pytest.mark.parametrize("name", SCENES)
def test_every_backend_draws_the_same_picture(name, backend):
    assert_same_picture(draw(name, backend), reference(name))


@pytest.mark.parametrize("instruction_set", ["avx512", "avx2", "portable"])
def test_every_instruction_set_draws_the_same_picture(instruction_set, monkeypatch):
    require_backend("native")
    if instruction_set not in native.instruction_sets():
        pytest.skip(f"this processor has no {instruction_set}")
    monkeypatch.setenv("GPUPHONG_ISA", instruction_set)
    for name in SCENES:
        assert_same_picture(draw(name, "native"), reference(name))


@pytest.mark.parametrize("name", ["one light", "dust", "every shape"])
def test_cuda_works_where_the_native_module_was_not_built(name, without_native):
    require_backend("cuda")
    assert_same_picture(draw(name, "cuda"), reference(name))


@pytest.mark.parametrize("name", ["seven samples, seeded", "studio", "grid, on the ground"])
def test_threads_and_bands_never_change_a_pixel(name, backend, monkeypatch):
    scene = gp.load(SCENES[name](), size=(140, 150))
    monkeypatch.setenv("GPUPHONG_THREADS", "1")
    whole = gp.render(scene, backend=backend).pixels
    monkeypatch.setenv("GPUPHONG_THREADS", "5")
    monkeypatch.setattr("gpuphong.picture.tracer.BAND_PIXELS", 1)
    np.testing.assert_array_equal(gp.render(scene, backend=backend).pixels, whole)


def test_a_mismatch_leaves_a_picture_of_the_difference(tmp_path, monkeypatch):
    monkeypatch.setattr("support.ROOT", tmp_path)
    picture = np.zeros((10, 10, 3), np.uint8)
    with pytest.raises(pytest.fail.Exception, match=r"10\.000% of the pixels differ"):
        assert_same_picture(picture, picture + 3 * np.eye(10, dtype=np.uint8)[..., None])
    assert len(list(tmp_path.glob("parity-failures/*.png"))) == 1
