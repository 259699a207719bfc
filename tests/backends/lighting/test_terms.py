"""The light at one hit. rigs.py gives the vectors that the derivations use."""

from dataclasses import replace

import numpy as np
import pytest

from backends.lighting.rigs import (
    GLOWING,
    LAMP,
    SURFACES,
    WHITE,
    along,
    explained,
    flat,
    floor,
    near,
    only,
    pixels,
    seen,
    stage,
    values,
)
from gpuphong import Camera, Light, Material, Renderer, Spheres

P = (16, 8, 11)
OBSERVER = (40, -10, 25)
TEXTBOOK_CAMERAS = {
    "perspective": Camera(position=OBSERVER, look_at=P),
    "observer": flat((16, 8, 100), P, 1, observer=OBSERVER),
}


@pytest.mark.parametrize("camera", TEXTBOOK_CAMERAS.values(), ids=TEXTBOOK_CAMERAS)
def test_the_textbook_example(backend, camera):
    """N = P / 21, L = (-11, 12, 19) / sqrt(626) and V = (24, -18, 14) / sqrt(1096).

    The red channel has only the diffuse term and green only the highlight, so they are the two cosines.
    """
    ball = Spheres((0, 0, 0), 21, material=only(diffuse=(1, 0, 0), specular=(0, 1, 0), shininess=1))
    parts = [ball], [Light(position=(5, 20, 30))], camera
    assert seen(backend, *parts) == near([0.2455, 0.5366, 0])
    hit = explained(backend, *parts)
    (light,) = hit["lights"]
    assert hit["point"] == near(P)
    assert hit["N"] == near(np.divide(P, 21))
    assert hit["V"] == near(np.divide((24, -18, 14), 1096**0.5))
    assert light["L"] == near([-0.4396, 0.4796, 0.7594])
    assert light["R"] == near([0.8138, -0.2926, -0.5022])
    assert [light["cos_theta"], light["cos_alpha"], light["distance"]] == near([0.2455, 0.5366, 626**0.5])


@pytest.mark.parametrize("count", [0, 1, 5])
def test_ambient_light_counts_once(backend, count):
    """scene.ambient * ambient * C = (0.5 * 0.4 * 1, 1 * 0.3 * 0.5, 2 * 0.2 * 0.25)."""
    surface = floor(only(ambient=(0.4, 0.3, 0.2)), color=(1, 0.5, 0.25))
    assert seen(backend, [surface], [LAMP] * count, ambient=(0.5, 1, 2)) == near([0.2, 0.15, 0.1])


def test_the_default_material(backend):
    """The value is 0.1 + 0.9 * 0.6, with no highlight and no mirror image of the white background."""
    assert seen(backend, [floor(None)], [LAMP], background=1) == near([0.64] * 3)


def test_an_objects_colour_replaces_its_materials(backend):
    material = only(ambient=1, color=(0.2, 0.4, 0.6))
    assert seen(backend, [floor(material)]) == near([0.2, 0.4, 0.6])
    assert seen(backend, [floor(material, color=(0.9, 0.8, 0.7))]) == near([0.9, 0.8, 0.7])


@pytest.mark.parametrize("surface", SURFACES.values(), ids=SURFACES)
def test_every_term_by_channel_on_every_shape(backend, surface):
    """With C = (1, 0.5, 0.25) and a light of (1, 2, 4): ambient * C = (0.1, 0.1, 0.075),
    light * diffuse * C * 0.6 = (0.3, 0.24, 0.18), and light * specular * 0.96^2 = 0.9216 * (0.1, 0.4, 1.2).
    """
    material = Material(
        color=(1, 0.5, 0.25),
        ambient=(0.1, 0.2, 0.3),
        diffuse=(0.5, 0.4, 0.3),
        specular=(0.1, 0.2, 0.3),
        shininess=2,
    )
    shaded = seen(backend, [surface(material)], [replace(LAMP, color=(1, 2, 4))])
    assert shaded == near([0.49216, 0.70864, 1.36092])


@pytest.mark.parametrize(
    ("model", "shininess", "gloss"),
    [
        ("lambert", 10, 0),
        ("phong", 0, 1),
        ("phong", 0.5, 0.96**0.5),
        ("phong", 10, 0.96**10),
        ("phong", 150, 0.96**150),
        ("blinn", 10, 0.98**5),
        ("blinn", 400, 0.98**200),
    ],
)
def test_the_three_models_and_that_colour_does_not_tint_the_highlight(backend, model, shininess, gloss):
    surface = floor(only(specular=1, shininess=shininess, model=model), color=(1, 0.3, 0))
    assert seen(backend, [surface], [LAMP]) == near([gloss] * 3, 2e-5)


@pytest.mark.parametrize(("model", "gloss"), [("phong", 0), ("blinn", 0.36)])
def test_phongs_highlight_ends_at_a_right_angle_and_blinns_does_not(backend, model, gloss):
    """With L = V = (-0.8, 0.6, 0), R.V = 2 * 0.36 - 1 < 0, whose square must not show; H = L, so (N.H)^2 =
    0.36.
    """
    surface = floor(only(specular=1, shininess=2, model=model))
    eye = (-4, 3, 0)
    assert seen(backend, [surface], [Light(position=eye)], along(eye, (4, -3, 0))) == near([gloss] * 3)


@pytest.mark.parametrize("model", ["phong", "blinn"])
def test_a_light_below_the_horizon_gives_no_highlight(backend, model):
    """L = (0.96, -0.28, 0) has R.V = 0.352 and N.H > 0, but N.L < 0. No shadow is there to hide it."""
    surface = floor(only(diffuse=1, specular=1, shininess=1, model=model))
    assert seen(backend, [surface], [Light(position=(24, -7, 0))], shadows=False) == [0, 0, 0]


def test_a_light_has_its_own_highlight_colour(backend):
    """The expected value is color * 0.6 + specular * 0.96."""
    light = replace(LAMP, color=(1, 0.5, 0), specular=(0, 0.5, 1))
    assert seen(backend, [floor(only(diffuse=1, specular=1, shininess=1))], [light]) == near(
        [0.6, 0.78, 0.96]
    )


def test_lights_add_up(backend):
    """N.L is 0.6 for red, 1 for green and 5/13 for each of a hundred faint blue ones."""
    lights = [replace(LAMP, color=(1, 0, 0)), Light(position=(0, 7, 0), color=(0, 1, 0))]
    lights += [Light(position=(0, 5, 12), color=(0, 0, 0.01))] * 100
    assert seen(backend, [floor()], lights) == near([0.6, 1, 5 / 13])


@pytest.mark.parametrize(
    ("constants", "share"),
    [
        ((2, 0, 0), 1 / 2),
        ((0, 1, 0), 1 / 5),
        ((0, 0, 1), 1 / 25),
        ((1, 0.4, 0.2), 1 / 8),
        ((0.1, 0.02, 0.01), 1),
    ],
)
def test_attenuation_dims_both_terms_and_never_brightens(backend, constants, share):
    """Here d = 5. The last would be 1 / 0.45 without the clamp. The ambient term, in blue, is not dimmed."""
    material = only(diffuse=(1, 0, 0), specular=(0, 1, 0), ambient=(0, 0, 1), shininess=1)
    shaded = seen(backend, [SURFACES["sphere"](material)], [replace(LAMP, attenuation=constants)])
    assert shaded == near([0.6 * share, 0.96 * share, 1])


def test_a_directional_light_is_the_same_everywhere_and_never_attenuated(backend):
    """The light travels along (-4, -3, 0), so L = (0.8, 0.6, 0)."""
    sun = Light(type="directional", direction=(-4, -3, 0), attenuation=(5, 5, 5))
    assert values(backend, stage([floor()], [sun], size=(5, 5))) == pytest.approx(0.6, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "cos_theta"),
    [
        ({"position": (0, 0, 0)}, 0.8),
        ({"position": (0, 5, -5)}, 0.6),
        ({"position": (12, 0, 0)}, 4 / 13),
        ({"type": "directional", "direction": (0, 0, -1)}, 0.8),
        ({"type": "directional", "direction": (0, -1, 0)}, 0.6),
    ],
)
def test_a_light_in_camera_space_moves_with_the_camera(backend, keys, cos_theta):
    """From (-3, 4, 0), right is (0, 0, 1), up is (0.8, 0.6, 0) and backwards is V. So the three points are
    the eye, (4, 3, 0) and (-3, 4, 12). A turn about the floor's normal changes none of the angles.
    """
    renderer = Renderer(stage([floor()], [Light(space="camera", **keys)]), backend)
    for eye in ((-3, 4, 0), (0, 4, 3)):
        frame = renderer.render(Camera(position=eye, look_at=(0, 0, 0)))
        assert frame.values[0, 0].tolist() == near([cos_theta] * 3)


def test_brass(backend):
    ambient = np.array([0.329412, 0.223529, 0.027451])
    diffuse = np.array([0.780392, 0.568627, 0.113725])
    specular = np.array([0.992157, 0.941176, 0.807843])
    assert seen(backend, [floor("brass")], [LAMP]) == near(ambient + 0.6 * diffuse + 0.96**27.8974 * specular)


@pytest.mark.parametrize("surface", SURFACES.values(), ids=SURFACES)
def test_surfaces_are_two_sided(backend, surface):
    """The usual rig mirrored in y = 0, so that eye and light are inside: 0.6 + 0.96. One outside adds
    nothing.
    """
    lights = [Light(position=(4, -3, 0)), LAMP]
    parts = [surface(only(diffuse=1, specular=1, shininess=1))], lights, along((-3, -4, 0), (3, 4, 0))
    assert seen(backend, *parts) == near([1.56] * 3)
    assert seen(backend, *parts, layer="normal") == near([0, -1, 0])


def test_a_light_at_the_centre_of_a_sphere_lights_all_of_its_inside_and_nothing_outside(backend):
    objects = [Spheres((0, 0, 0), 2, material=WHITE), floor(level=-3)]
    lights = [Light(position=(0, 0, 0))]
    inside = stage(objects, lights, along((1, 0.5, 0.3), (-1, 0.2, 1), fov=150), size=(32, 32))
    assert values(backend, inside) == pytest.approx(1, abs=1e-5)
    assert not values(backend, stage(objects, lights, along((0, 3, 9), (0, -1, -2)), size=(32, 32))).any()


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("linear", [0, 1, 46, 102, 255, 255]), ("srgb", [0, 10, 118, 170, 255, 255])],
)
def test_encodings(backend, encoding, expected):
    """255 x is 0.77, 45.9 and 102. In sRGB 12.92 * 0.003 gives 9.88, and 1.055 x^(1/2.4) - 0.055 gives 117.65
    and 169.62. The values themselves are not clamped.
    """
    levels = [0, 0.003, 0.18, 0.4, 1, 7]
    balls = Spheres([(x, 0, 0) for x in range(6)], 0.4, np.repeat(levels, 3).reshape(6, 3), GLOWING)
    scene = stage([balls], [], flat((2.5, 0, 5), (2.5, 0, 0), 1), size=(6, 1), encoding=encoding)
    assert pixels(backend, scene)[0, :, 0].tolist() == expected
    assert values(backend, scene)[0, :, 0].tolist() == near(levels)


@pytest.mark.parametrize("encoding", ["linear", "srgb"])
def test_colours_come_out_as_typed(backend, encoding):
    typed = [(byte, 255 - byte, byte * 7 % 256) for byte in range(256)]
    balls = Spheres([(x, 0, 0) for x in range(256)], 0.4, [f"#{bytes(c).hex()}" for c in typed], GLOWING)
    camera = flat((128, 0, 5), (128, 0, 0), 1)
    scene = stage([balls], [], camera, size=(257, 1), encoding=encoding, background="tomato")
    assert np.array_equal(pixels(backend, scene)[0], [*typed, (255, 99, 71)])
