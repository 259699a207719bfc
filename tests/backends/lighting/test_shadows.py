"""What `visible` is. rigs.py gives the vectors that the derivations use."""

import math
from dataclasses import replace

import pytest

from backends.lighting.rigs import LAMP, SURFACES, WHITE, cube, explained, floor, near, only, seen, sheet
from gpuphong import Cylinders, Light, Plane, Spheres

HALF_WAY = (2, 1.5, 0)
# Each is in the way of the light, with the number of its surfaces that are crossed.
OBSTACLES = {
    "sphere": (lambda material: Spheres(HALF_WAY, 0.5, material=material), 2),
    "nested spheres": (lambda material: Spheres([HALF_WAY] * 2, [0.5, 0.3], material=material), 4),
    "coincident spheres": (lambda material: Spheres([HALF_WAY] * 2, 0.5, material=material), 4),
    "sphere about the light": (lambda material: Spheres(LAMP.position, 1, material=material), 1),
    "plane": (lambda material: Plane(HALF_WAY, (1, 0, 0), material=material), 1),
    "polygon": (lambda material: sheet(1, 3, 1.5, material), 1),
    "mesh": (lambda material: cube(material, 0.5, HALF_WAY), 2),
    "cylinder": (lambda material: Cylinders((2, 1.5, -1), (2, 1.5, 1), 0.5, material=material), 2),
    "both caps": (lambda material: Cylinders((1.6, 1.2, 0), (2.4, 1.8, 0), 0.5, material=material), 2),
    "cap and side": (lambda material: Cylinders(HALF_WAY, (2, 4, 0), 0.5, 0, material=material), 2),
    "open end and side": (lambda m: Cylinders(HALF_WAY, (2, 4, 0), 0.5, capped=False, material=m), 1),
}
for_each_obstacle = pytest.mark.parametrize(("obstacle", "crossings"), OBSTACLES.values(), ids=OBSTACLES)


@for_each_obstacle
def test_only_ambient_light_is_left_behind_anything_opaque(backend, obstacle, crossings):
    objects = [SURFACES["sphere"](only(ambient=0.1, diffuse=1, specular=1)), obstacle(WHITE)]
    assert seen(backend, objects, [LAMP]) == near([0.1] * 3)


@for_each_obstacle
def test_each_crossing_tints_the_shadow(backend, obstacle, crossings):
    """The value is (0.6 + 0.96) * transmission^crossings. The glass's colour and index do not matter."""
    glass = only(transmission=(0.9, 0.5, 0), color=0.3, ior=2)
    objects = [floor(only(diffuse=1, specular=1, shininess=1)), obstacle(glass)]
    assert seen(backend, objects, [LAMP]) == near([1.56 * 0.9**crossings, 1.56 * 0.5**crossings, 0])


def test_different_glasses_multiply_and_an_opaque_one_ends_it(backend):
    panes = [sheet(0.5, 9, 1, only(transmission=(0.5, 1, 0.2))), sheet(0.5, 9, 2, only(transmission=0.5))]
    assert seen(backend, [floor(), *panes], [LAMP]) == near([0.15, 0.3, 0.06])
    assert seen(backend, [floor(), *panes, Spheres(HALF_WAY, 0.2)], [LAMP]) == [0, 0, 0]


def test_shadows_can_be_turned_off_for_all_lights_or_for_one(backend):
    objects = [floor(), Spheres(HALF_WAY, 0.5), sheet(0.5, 9, 1, only(transmission=0.5))]
    assert seen(backend, objects, [LAMP], shadows=False) == near([0.6] * 3)
    assert seen(backend, objects, [LAMP, replace(LAMP, shadows=False)]) == near([0.6] * 3)


def test_what_lies_beyond_a_point_light_shades_only_a_directional_one(backend):
    objects = [SURFACES["sphere"](WHITE), Spheres((400, 300, 0), 20)]
    sun = Light(type="directional", direction=(-4, -3, 0), color=(0, 1, 0))
    assert seen(backend, objects, [replace(LAMP, color=(1, 0, 0)), sun]) == near([0.6, 0, 0])


def test_a_ceiling_does_not_hide_the_light_that_lies_in_it(backend):
    panel = Light(type="rectangle", position=(0, 10, 0), edges=[(4, 0, 0), (0, 0, 2)])
    assert seen(backend, [floor(), floor(level=10)], [panel, Light(position=(0, 10, 0))]) == near([2] * 3)


def _beyond_chord(offset):
    """Returns the share of a unit disc that lies beyond a line at this distance from its centre."""
    offset = min(max(offset, -1), 1)
    return (math.acos(offset) - offset * math.sqrt(1 - offset**2)) / math.pi


# Each light, and the share of it that lies beyond x in the plane y = 10.
EXTENDED = {
    "rectangle": (
        Light(type="rectangle", position=(0, 10, 0), edges=[(4, 0, 0), (0, 0, 1)]),
        lambda x: min(max((2 - x) / 4, 0), 1),
    ),
    "sphere": (Light(type="sphere", position=(0, 10, 0), radius=2), lambda x: _beyond_chord(x / 2.0412)),
    "sun": (Light(type="directional", direction=(0, -1, 0), angle=20), lambda x: _beyond_chord(x / 1.7633)),
}


@pytest.mark.parametrize("edge", [-1.1, -0.5, 0, 0.25, 0.7, 1.1])
@pytest.mark.parametrize(("light", "share"), EXTENDED.values(), ids=EXTENDED)
def test_the_penumbra_of_a_straight_edge(backend, light, share, edge):
    """A roof at y = 5 ends at x = edge, so it hides the light up to x = 2 edge at y = 10. There the ball's
    outline has radius 10 tan(asin 0.2) = 2.0412, and the sun's 10 tan 10 = 1.7633. N.L is 1.
    """
    color = seen(backend, [floor(), sheet(-9, edge, 5)], [light], shadow_samples=1024)
    assert color == near([share(2 * edge)] * 3, 0.008)


def test_a_small_sphere_eclipses_a_ring_of_a_sphere_light(backend):
    """The sines of their half angles are 0.1 and 0.2. The hidden share is (1 - cos) / (1 - cos) = 0.248."""
    objects = [SURFACES["sphere"](WHITE), Spheres((0, 5, 0), 0.5)]
    assert seen(backend, objects, [EXTENDED["sphere"][0]], shadow_samples=1024) == near([0.752] * 3, 0.012)


def test_a_penumbra_through_glass_is_tinted(backend):
    """Half of the light is behind the pane: 0.5 + 0.5 * transmission."""
    parts = [floor(), sheet(-9, 0, 5, only(transmission=(1, 0.5, 0)))], [EXTENDED["rectangle"][0]]
    assert explained(backend, *parts, shadow_samples=256)["lights"][0]["visibility"] == near(
        [1, 0.75, 0.5], 0.01
    )


@pytest.mark.parametrize(
    "keys", [{"type": "sphere", "radius": 1}, {"type": "rectangle", "edges": [(2, 0, 0), (0, 1, 1)]}]
)
def test_an_extended_light_shades_as_a_point_at_its_centre(backend, keys):
    """The expected value is (0.6 + 0.96) / 5."""
    light = replace(LAMP, attenuation=(0, 1, 0), **keys)
    assert seen(backend, [floor(only(diffuse=1, specular=1, shininess=1))], [light]) == near([0.312] * 3)
