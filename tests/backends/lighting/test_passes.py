"""The render passes of a picture, and the explanation of a pixel."""

from dataclasses import replace

import numpy as np
import pytest

from backends.lighting.random_scenes import random_scene, transformed, with_soft_lights
from backends.lighting.rigs import GLOWING, LAMP, explained, flat, floor, near, only, seen, stage, values
from gpuphong import Cylinders, InputError, Material, Mesh, Plane, Polygon, Renderer, Spheres

TERMS = ("ambient", "diffuse", "specular", "bounced")
EVERY_TERM = Material(ambient=0.2, diffuse=0.5, specular=0.25, shininess=1, local=0.5, reflection=0.1)


def test_each_pass_holds_its_own_term(backend):
    """The terms are 0.5 times 0.2, 0.5 * 0.6 and 0.25 * 0.96. The mirror ray brings 0.1 of the background."""
    terms = [seen(backend, [floor(EVERY_TERM)], [LAMP], layer=term, background=0.7)[0] for term in TERMS]
    assert terms == near([0.1, 0.15, 0.12, 0.07])


def test_the_background_counts_in_the_ambient_pass(backend):
    assert [seen(backend, [], layer=term, background=0.7)[0] for term in TERMS] == near([0.7, 0, 0, 0])


@pytest.mark.parametrize(
    "scene",
    [
        random_scene(0, size=(32, 24)),
        with_soft_lights(random_scene(1, size=(16, 12), samples=4, max_bounces=2)),
    ],
    ids=["plain", "sampled"],
)
def test_the_passes_sum_to_the_picture(backend, scene):
    renderer = Renderer(scene, backend)
    passes = [renderer.render(layer=term).values for term in TERMS]
    assert min(picture.max() for picture in passes) > 0.01
    assert np.allclose(sum(passes), renderer.render().values, atol=1e-5)


def test_depth_is_along_the_view_and_in_the_scenes_unit(backend):
    """A plane square to the view has one depth, though the rays to its corners are longer."""
    scene = stage([Plane((0, 0, 0), (-3, 4, 0))], size=(7, 5))
    assert values(backend, transformed(scene, 1e-9), "depth") == pytest.approx(5e-9, rel=1e-5, abs=0)


def test_depth_normal_and_id_of_a_sphere(backend):
    """At x = 0.6 the unit sphere's surface has z = 0.8. The outer pixels miss."""
    scene = stage(
        [Spheres((0, 0, 0), 1, material="glass")], [], flat((0, 0, 5), (0, 0, 0), 0.6), size=(5, 1), samples=4
    )
    assert values(backend, scene, "depth")[0].tolist() == near([np.inf, 4.2, 4, 4.2, np.inf])
    normals = [(0, 0, 0), (-0.6, 0, 0.8), (0, 0, 1), (0.6, 0, 0.8), (0, 0, 0)]
    assert np.allclose(values(backend, scene, "normal")[0], normals, atol=1e-5)
    assert values(backend, scene, "id").tolist() == [[-1, 0, 0, 0, -1]]


def test_ids_follow_the_order_of_the_input(backend):
    """Column x shows object x, but the plane shows through a sphere of radius 0, and a giant hides
    the plane.
    """
    square = np.array([(-0.4, -0.3, 0), (0.4, -0.3, 0), (0.4, 0.4, 0), (-0.4, 0.4, 0)])
    objects = [
        Polygon(square),
        Spheres([(1, 0, 0), (2, 0, 0), (3, 0, -2e4), (4, 0, 0)], [0.4, 0, 1e4, 0.4]),
        Cylinders([(5, -1, 0), (6, -1, 0)], [(5, 1, 0), (6, 1, 0)], 0.4),
        Plane((2.5, 0, -1e4), (1, 0, 1)),
        Mesh(np.add(square, (8, 0, 0)), [(0, 1, 2), (0, 2, 3)]),
        Spheres((9, 0, 0), 0.4),
    ]
    scene = stage(objects, [], flat((4.5, 0, 5), (4.5, 0, 0), 1), size=(10, 1))
    assert values(backend, scene, "id").tolist() == [[0, 1, 7, 3, 4, 5, 6, 3, 8, 9]]


def test_explain_gives_every_step(backend):
    """The usual rig has f = 1 / 5. The mirror ray hits a glowing ball after 10, where f = 1 / 2."""
    objects = [floor(EVERY_TERM, color=(1, 0.5, 0)), Spheres((7.8, 10.4, 0), 3, material=GLOWING)]
    hit = explained(backend, objects, [replace(LAMP, attenuation=(0, 1, 0))], bounce_attenuation=(1, 0.1, 0))
    (light,) = hit.pop("lights")
    (mirrored,) = hit.pop("bounces")
    assert hit == {
        "ray": "eye",
        "bounce": 0,
        "object": 0,
        "direction": near([0.6, -0.8, 0]),
        "weight": [1, 1, 1],
        "distance": near(5),
        "point": near([0, 0, 0]),
        "N": near([0, 1, 0]),
        "V": near([-0.6, 0.8, 0]),
        "color": [1, 0.5, 0],
        **{key: [value] * 3 for key, value in {"ka": 0.2, "kd": 0.5, "ks": 0.25, "local": 0.5}.items()},
        **{
            key: [value] * 3
            for key, value in {"reflection": 0.1, "transmission": 0, "ambient_light": 1}.items()
        },
        "shininess": 1,
        "ior": 1.5,
        "ambient": near([0.1, 0.05, 0]),
    }
    assert light == {
        "light": 0,
        "distance": near(5),
        "cos_theta": near(0.6),
        "cos_alpha": near(0.96),
        "attenuation": near(0.2),
        "L": near([0.8, 0.6, 0]),
        "R": near([-0.8, 0.6, 0]),
        "H": near([0.02**0.5, 0.98**0.5, 0]),
        "visibility": [1, 1, 1],
        "color": [1, 1, 1],
        "specular_color": [1, 1, 1],
        "cos_half": near(0.98**0.5),
        "gloss": near(0.96),
        "diffuse": near([0.03, 0.015, 0]),
        "specular": near([0.024] * 3),
    }
    reported = [mirrored[key] for key in ("ray", "bounce", "object", "distance", "weight")]
    assert reported == ["reflection", 1, 1, near(10, 1e-3), near([0.05] * 3)]


def _rays(ray):
    return [ray, *(descendant for child in ray["bounces"] for descendant in _rays(child))] if ray else []


def _light_along(ray, background):
    if ray["object"] is None:
        return np.multiply(ray["weight"], background)
    terms = [ray["ambient"], *(light[term] for light in ray["lights"] for term in ("diffuse", "specular"))]
    return ray["weight"] * np.sum(terms, axis=0)


def _numbers(ray):
    parts = [ray, *ray["lights"]]
    return np.hstack(
        [
            v
            for part in parts
            for k, v in part.items()
            if v is not None and k not in ("ray", "lights", "bounces")
        ]
    )


@pytest.mark.parametrize("seed", [4, 5])
def test_explain_adds_up_to_the_pixel_and_is_the_same_on_every_backend(backend, seed):
    scene = random_scene(seed, size=(6, 4))
    renderer = Renderer(scene, backend)
    reference = Renderer(scene, "numpy")
    picture = renderer.render().values
    kinds = set()
    for y, x in np.ndindex(4, 6):
        explanation = renderer.explain(x, y)
        rays = _rays(explanation["hit"])
        expected = _rays(reference.explain(x, y)["hit"])
        total = sum(_light_along(ray, scene.background) for ray in rays) if rays else scene.background
        assert explanation["is_complete"]
        assert explanation["color"] == near(picture[y, x])
        assert explanation["color"] == near(total)
        assert [(ray["ray"], ray["object"]) for ray in rays] == [
            (ray["ray"], ray["object"]) for ray in expected
        ]
        for actual, wanted in zip(rays, expected, strict=True):
            if actual["bounce"] < 2:  # curved mirrors magnify rounding with each bounce
                assert np.allclose(_numbers(actual), _numbers(wanted), atol=2e-3, rtol=2e-3)
        kinds |= {ray["ray"] for ray in rays}
    assert kinds == {"eye", "reflection", "refraction"}


def test_explain_lists_a_light_that_is_behind_the_surface(backend):
    (light,) = explained(backend, [floor(only(diffuse=1, specular=1))], [replace(LAMP, position=(4, -3, 0))])[
        "lights"
    ]
    assert (light["cos_theta"], light["diffuse"], light["specular"]) == (near(-0.6), [0, 0, 0], [0, 0, 0])


def test_explain_gives_the_background_for_a_miss(backend):
    explanation = Renderer(stage([], background=0.5), backend).explain(0, 0)
    assert (explanation["color"], explanation["hit"]) == ([0.5] * 3, None)


@pytest.mark.parametrize("pixel", [(-1, 0), (4, 0), (0, 3)])
def test_explain_refuses_a_pixel_outside_the_picture(pixel):
    with pytest.raises(InputError, match="runs from 0,0 to 3,2"):
        Renderer(stage([], size=(4, 3))).explain(*pixel)
