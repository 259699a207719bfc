"""Geometry that breaks careless BVHs, and geometry that is not there at all."""

import numpy as np
import pytest

from backends.lighting.rigs import WHITE, along, flat, floor, near, only, pixels, seen, stage, values
from gpuphong import Camera, Cylinders, Light, Mesh, Polygon, Renderer, Scene, Spheres
from support import assert_same_picture

LIGHTS = [Light(position=(-4, 9, 6))]
VIEW = Camera(position=(1, 3, 9), look_at=(0, 0, 0))
CLOUD = np.random.default_rng(0).uniform(-2, 2, (300, 3))


def shown(backend, *objects):
    return pixels(backend, stage(objects, LIGHTS, VIEW, size=(48, 36), background=0.1))


def test_a_million_coincident_spheres_look_like_the_first(backend):
    colors = np.zeros((1_000_000, 3), np.float32)
    colors[0] = 1
    pile = Spheres(np.zeros_like(colors), 2, colors)
    assert np.array_equal(shown(backend, pile), shown(backend, Spheres((0, 0, 0), 2)))


def test_many_concentric_spheres_look_like_the_largest(backend):
    onion = Spheres(np.zeros((3000, 3)), np.linspace(0.1, 2, 3000))
    assert_same_picture(shown(backend, onion), shown(backend, Spheres((0, 0, 0), 2)))


def test_a_pile_of_glass_spheres_dims_a_shadow_with_every_surface(backend):
    pile = Spheres(np.tile((0, 5, 0), (1000, 1)), 1, material=only(transmission=0.9995))
    assert seen(backend, [floor(), pile], [Light(position=(0, 9, 0))]) == near([0.9995**2000] * 3, 1e-3)


@pytest.mark.parametrize("distance", [1e6, 1e15, 1e30, 1e99])
@pytest.mark.parametrize("count", [1, 300])
def test_one_far_outlier_changes_nothing(backend, count, distance):
    centers = CLOUD[:count]
    with_outlier = Spheres([(-distance, -distance / 3, distance), *centers], 0.4)
    assert_same_picture(shown(backend, with_outlier), shown(backend, Spheres(centers, 0.4)))


@pytest.mark.parametrize(("ratio", "count"), [(10, 13), (1.007, 4000), (2, 40)])
def test_each_sphere_of_a_geometric_series_is_found(backend, ratio, count):
    """Centres and radii both span twelve orders of magnitude. A camera looks at one sphere after another."""
    positions = float(ratio) ** np.arange(count)
    radii = positions * (ratio - 1) / (ratio + 1) * 0.9
    renderer = Renderer(
        stage([Spheres(positions[:, None] * [1, 0, 0], radii, material=WHITE)], LIGHTS), backend
    )
    for index in np.linspace(count * 0.3, count - 1, 6).astype(int):
        camera = along((positions[index], 0, 3 * radii[index]), (0, 0, -radii[index]))
        assert renderer.render(camera, layer="id").values[0, 0] == index
        assert renderer.render(camera, layer="depth").values[0, 0] == pytest.approx(
            2 * radii[index], rel=1e-3
        )


def test_radii_over_twelve_orders_of_magnitude_hide_nothing(backend):
    """Specks too small for a ray to hit, and globes out of sight, about spheres of an ordinary size."""
    rng = np.random.default_rng(1)
    specks = Spheres(rng.uniform(-2, 2, (2000, 3)), 10 ** rng.uniform(-6, -3.5, 2000))
    sizes = 10 ** np.linspace(0, 6, 200)
    globes = Spheres(sizes[:, None] * [0, -1, 3] + (0, 0, 20), sizes)
    assert_same_picture(
        shown(backend, specks, Spheres(CLOUD, 0.4), globes), shown(backend, Spheres(CLOUD, 0.4))
    )


def test_exponentially_spaced_centres_overflow_no_stack(backend):
    """Splitting by space peels off one sphere a level. The ray runs through the boxes of all, to the last."""
    positions = 1.02 ** np.arange(2000)
    centers = np.column_stack([positions, np.full((2000, 2), 0.8)])
    centers[0] = 1, 0, 0
    parts = [Spheres(centers, 1, material=WHITE)], [Light(type="directional", direction=(-1, 0, 0))]
    assert seen(backend, *parts, flat((1e18, 0, 0), (0, 0, 0), 1), layer="id") == 0


NOTHING = {
    "no objects": [],
    "no spheres": [Spheres(np.empty((0, 3)))],
    "zero radii": [Spheres(np.round(CLOUD), 0)],
    "no faces": [Mesh(CLOUD, np.empty((0, 3), int))],
    "a cylinder of radius 0": [Cylinders((0, -1, 0), (0, 1, 0), 0), Cylinders((0, 0, -1), (0, 0, 1), 0)],
    "triangles with no area": [Mesh([(0, 0, 0), (1, 0, 0), (2, 0, 0)], [(0, 1, 2), (0, 0, 0), (0, 1, 1)])],
    "a polygon with no area": [Polygon([(0, 0, 0), (1, 1, 0), (2, 2, 0), (-1, -1, 0)])],
}


@pytest.mark.parametrize("objects", NOTHING.values(), ids=NOTHING)
def test_what_has_no_size_is_not_drawn(backend, objects):
    """The pixels' centres, and the shadow rays from a surface behind, lie exactly on the object."""
    parts = [Light(type="directional", direction=(0, 0, -1))], flat((0, 0, 9), (0, 0, 0), 5)
    assert (values(backend, stage(objects, *parts, size=(5, 5), background=0.5)) == 0.5).all()
    backdrop = Polygon([(-9, -9, -3), (9, -9, -3), (0, 9, -3)], material=WHITE)
    assert values(backend, stage([*objects, backdrop], *parts, size=(5, 5))) == pytest.approx(1)
    fitted = Scene(objects, background=0.5, render={"size": (5, 5)})
    assert (values(backend, fitted) == 0.5).all()


def test_a_light_on_the_point_that_it_lights_gives_no_nan(backend):
    material = only(diffuse=1, specular=1, model="blinn")
    lights = [
        Light(position=(0, 0, 0), attenuation=(0, 0, 1)),
        Light(type="sphere", position=(0, 0, 0), radius=1),
    ]
    scene = stage(
        [floor(material)], lights, flat((0, 2, 0), (0, 0, 0), 3, up="z", observer=(0, 0, 0)), size=(3, 3)
    )
    assert np.isfinite(values(backend, scene)).all()
