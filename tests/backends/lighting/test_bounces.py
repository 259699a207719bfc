"""Mirror and refracted rays. rigs.py gives the vectors that the derivations use."""

import math

import numpy as np
import pytest

from backends.lighting.rigs import (
    GLOWING,
    LAMP,
    SURFACES,
    along,
    explained,
    floor,
    near,
    only,
    ray_counts,
    seen,
    stage,
)
from gpuphong import Light, Plane, Spheres

for_each_surface = pytest.mark.parametrize("surface", SURFACES.values(), ids=SURFACES)
CLEAR = only(transmission=1, ior=1.5)


def target(center, color=1.0):
    """Returns a target so small that a ray half a degree off misses it."""
    return Spheres(center, math.hypot(*center) / 150, color, GLOWING)


@for_each_surface
def test_the_local_mirror_and_refracted_weights(backend, surface):
    """The mirror ray hits (6, 8, 0). With ior 15/7, the sine 0.6 becomes 0.28, towards (1.4, -4.8, 0).

    local * (0.2 + 0.6 * 0.5) + reflection * 0.5 + transmission * 0.25; the colour 0.5 tints neither ray.
    """
    weights = {"local": (1, 0.5, 0), "reflection": (0.1, 0.2, 0.4), "transmission": (0.8, 0.4, 0.2)}
    material = only(ambient=0.4, diffuse=1, color=0.5, ior=15 / 7, **weights)
    objects = [surface(material), target((6, 8, 0), 0.5), target((1.4, -4.8, 0), 0.25)]
    assert seen(backend, objects, [LAMP]) == near([0.75, 0.45, 0.25])


def test_local_weighs_the_highlight_too(backend):
    assert seen(backend, [floor(only(specular=1, shininess=1, local=0.5))], [LAMP]) == near([0.48] * 3)


@for_each_surface
def test_snells_law_on_the_way_out(backend, surface):
    """From inside at a sine of 0.6, with ior 4/3, the ray leaves at a sine of 0.8."""
    objects = [surface(only(transmission=1, ior=4 / 3)), target((8, 6, 0))]
    assert seen(backend, objects, [], along((-3, -4, 0), (3, 4, 0))) == near([1] * 3)


def test_a_glass_ball_deflects_a_ray_by_twice_the_difference_of_the_angles(backend):
    """At 0.75 radii off centre the angles are asin 0.75 and 30 degrees, and the chord is 2 cos 30."""
    hit = explained(backend, [Spheres((0, 0, 0), 1, material=CLEAR)], [], along((-5, 0.75, 0), (1, 0, 0)))
    (inside,) = hit["bounces"]
    (outside,) = inside["bounces"]
    deflection = 2 * (math.asin(0.75) - math.radians(30))
    assert inside["distance"] == near(3**0.5)
    assert outside["direction"] == near([math.cos(deflection), -math.sin(deflection), 0])


@pytest.mark.parametrize(
    ("degrees", "expected", "refracted"), [(41.80, [0.2, 0.7, 0], 1), (41.82, [0.9, 0, 0], 0)]
)
def test_past_the_critical_angle_transmission_joins_the_mirror_ray(backend, degrees, expected, refracted):
    """asin(1 / 1.5) = 41.81 degrees. The mirror ray finds a red floor, and the refracted one a green sky."""
    heading = np.array([math.sin(math.radians(degrees)), math.cos(math.radians(degrees)), 0])
    objects = [floor(only(reflection=0.2, transmission=0.7)), floor(GLOWING, -5, color=(1, 0, 0))]
    parts = objects, [], along(-heading, heading)
    assert seen(backend, *parts, background=(0, 1, 0)) == near(expected)
    counts = ray_counts(backend, stage(*parts))
    assert (counts["reflection_rays"], counts["refraction_rays"]) == (1, refracted)


def test_glass_with_no_reflection_still_reflects_totally(backend):
    objects = [floor(CLEAR), target((8, -6, 0))]
    assert seen(backend, objects, [], along((-4, -3, 0), (4, 3, 0))) == near([1] * 3)


def test_an_index_below_one_reflects_totally_from_outside(backend):
    """Snell's law gives 0.6 / 0.5, which is the sine of no angle."""
    assert seen(backend, [floor(only(transmission=0.7, ior=0.5)), target((6, 8, 0))]) == near([0.7] * 3)


def test_a_mirror_image_has_its_own_view_vector_light_and_shadow(backend):
    """The mirror ray hits the plane x = 6 at (6, 8, 0), where N = (-1, 0, 0) and V = (-0.6, -0.8, 0). The red
    light has L = (-0.8, 0.6, 0) there, so N.L = 0.8 and R.V = 0.96. The green one is behind a ball.
    """
    plane = Plane((6, 0, 0), (1, 0, 0), material=only(diffuse=1, specular=1, shininess=1))
    lights = [Light(position=(2, 11, 0), color=(1, 0, 0)), Light(position=(2, 8, 4), color=(0, 1, 0))]
    objects = [floor(only(reflection=0.5)), plane, Spheres((4, 8, 2), 0.5)]
    assert seen(backend, objects, lights) == near([0.88, 0, 0])


@pytest.mark.parametrize(
    ("constants", "share"), [((1, 0.1, 0.02), 1 / 4), ((0, 0, 0.1), 1 / 10), ((0.5, 0.01, 0), 1)]
)
def test_bounce_attenuation_scales_a_bounced_hit_but_not_the_first_or_the_background(
    backend, constants, share
):
    """The mirror ray, red, travels 10. The refracted one, green, finds nothing. Blue is the first
    hit's own.
    """
    mirror = floor(only(reflection=(1, 0, 0), transmission=(0, 1, 0), ambient=(0, 0, 1)))
    objects = [mirror, Spheres((7.8, 10.4, 0), 3, material=GLOWING)]
    assert seen(backend, objects, background=0.5, bounce_attenuation=constants) == near([share, 0.5, 1])


def test_bounce_attenuation_scales_refracted_hits_too(backend):
    objects = [floor(only(transmission=1, ior=1)), floor(GLOWING, -4)]
    assert seen(backend, objects, bounce_attenuation=(0, 1, 0)) == near([0.2] * 3)


def hall(reflection):
    """Returns two mirrors that each glow with 1. Every bounced ray between them is 10 long."""
    return [floor(only(ambient=1, reflection=reflection), level) for level in (0, 8)]


def test_bounce_attenuation_compounds(backend):
    """The expected value is 1 + f (1 + f (1)), with f = 1 / 2."""
    assert seen(backend, hall(1), bounce_attenuation=(1, 0.1, 0), max_bounces=2) == near([1.75] * 3)


@pytest.mark.parametrize("last", [0, 1, 4, 32])
def test_a_hit_at_the_last_bounce_spawns_only_shadow_rays(backend, last):
    """The sum is 1 + 0.9 + ... + 0.9^last. The white background must not stand in for the omitted ray."""
    parts = (hall(0.9), [LAMP])
    keys = {"max_bounces": last, "background": 1}
    assert seen(backend, *parts, **keys) == near([10 * (1 - 0.9 ** (last + 1))] * 3)
    counts = ray_counts(backend, stage(*parts, **keys))
    assert (counts["reflection_rays"], counts["shadow_rays"]) == (last, last + 1)


@pytest.mark.parametrize(
    ("reflection", "keys", "traced"),
    [
        (0.9, {}, 4),
        (0.1, {}, 2),
        (0.5, {"min_weight": 0.25}, 2),
        (0.5, {"min_weight": 0.26}, 1),
        ((0.01, 0, 0.5), {"min_weight": 0.1}, 3),
        (0.001, {"min_weight": 0}, 4),
        (0, {"min_weight": 0}, 0),
    ],
)
def test_a_ray_is_traced_while_any_channel_reaches_min_weight(backend, reflection, keys, traced):
    """Bounce n has the weight reflection^n. The defaults are 4 bounces and 0.002."""
    expected = sum(np.full(3, reflection, float) ** bounce for bounce in range(traced + 1))
    assert seen(backend, hall(reflection), **keys) == near(expected)
    assert ray_counts(backend, stage(hall(reflection), **keys))["reflection_rays"] == traced


def test_the_deepest_ray_tree_keeps_every_waiting_ray(backend):
    """Between two half-silvered panes each of 32 bounces lets out a ray: 0.1 (1 + 0.9 + ... + 0.9^31)."""
    panes = [floor(only(reflection=0.9, transmission=0.1, ior=1), level) for level in (0, 8)]
    assert seen(backend, panes, background=1, max_bounces=32) == near([1 - 0.9**32] * 3)


def test_ray_counts(backend):
    """Of two eye rays one hits a glass ball head on. With two bounces that makes two hits and a third from
    inside, at the front again. Only the first and the second face the light, which is behind the camera.
    """
    ball = Spheres((-0.5, 0, 0), 0.4, material=only(reflection=0.5, transmission=0.5))
    camera = along((0, 0, 5), (0, 0, -1), up="y", projection="orthographic", height=1)
    scene = stage([ball], [Light(position=(-0.5, 0, 9))], camera, size=(2, 1), max_bounces=2)
    expected = {"eye_rays": 2, "eye_hits": 1, "reflection_rays": 2, "refraction_rays": 2, "shadow_rays": 2}
    assert ray_counts(backend, scene) == expected
