"""Outlines, depth cueing, depth of field, transparency, the ground, adaptive sampling and 16 bits."""

import av
import numpy as np
import pytest

import gpuphong as gp
from gpuphong.options.color import srgb_to_linear

FLAT = gp.Material(ambient=1, diffuse=0)
FRONT = gp.Camera(position=(0, 0, 10), look_at=(0, 0, 0), projection="orthographic", height=4)


def flat(objects, camera=FRONT, **options):
    options = {"size": (64, 64), "background": 0.0, "lights": [], **options}
    return gp.load(gp.Scene(objects, camera, material=FLAT), **options)


@pytest.mark.parametrize("distance", [5, 12])
def test_an_outline_has_its_width_in_pixels_at_any_distance(backend, distance):
    """The outline's area is that of a ring from the sphere's radius R, in pixels, to R + 3."""
    camera = gp.Camera(position=(0, 0, distance), look_at=(0, 0, 0))
    scene = flat(gp.Spheres((0, 0, 0), color=(0, 1, 0)), camera, outline={"width": 3, "color": (1, 0, 0)})
    ink, ball, _ = gp.render(scene, backend=backend).values.sum(axis=(0, 1))
    radius = 32 / np.tan(np.radians(17.5)) / np.sqrt(distance**2 - 1)
    assert ball == pytest.approx(np.pi * radius**2, rel=0.01)
    assert np.sqrt((ink + ball) / np.pi) - radius == pytest.approx(3, rel=0.06)


def test_a_slanted_floor_of_many_triangles_has_no_lines_across_it(backend):
    floor = gp.Polygon([(-99, -1, 99), (99, -1, 99), (99, -1, -99), (-99, -1, -99)])
    scene = flat(floor, gp.Camera(position=(0, 0, 5), look_at=(0, -1, 2)), outline={"gap": 0.01}, fov=25)
    assert gp.render(scene, backend=backend).pixels.min() == 255


def test_depth_cueing_fades_in_proportion_to_depth(backend):
    """The fade runs from 0.6 of the subject's radius in front of its middle, to 0.8 behind."""
    centers = np.array([(-1.5, 0, 3), (-0.5, 0, 1), (0.5, 0, -1), (1.5, 0, -3)])
    scene = flat(
        gp.Spheres(centers, 0.4), depth_cue={"strength": 0.8}, size=(65, 65), height=65 / 16, samples=1
    )
    radius = np.hypot(1.5, 3) + 0.4
    share = np.clip((0.6 * radius - (centers[:, 2] + 0.4)) / (1.4 * radius), 0, 1)
    np.testing.assert_allclose(
        gp.render(scene, backend=backend).values[32, 8::16, 0], 1 - 0.8 * share, atol=1e-4
    )


@pytest.mark.parametrize(("focus", "spread"), [(10, 0), (5, 0.5)])
def test_a_lens_spreads_an_edge_by_its_circle_of_confusion(backend, focus, spread):
    """A lens of radius 0.1 focus, at depth 10, spreads a point over a disc of radius 0.1 |10 - focus|.

    The share of a unit disc that lies before a chord at u is 1/2 + (u sqrt(1 - u^2) + asin u) / pi.
    """
    half = gp.Polygon([(0, -9, 0), (9, -9, 0), (9, 9, 0), (0, 9, 0)])
    scene = flat(half, depth_of_field={"blur": 0.1, "focus": focus}, size=(64, 16), height=1, samples=32)
    u = np.clip((np.arange(64) - 31.5) / 16 / max(spread, 1e-9), -1, 1)
    expected = 0.5 + (u * np.sqrt(1 - u**2) + np.arcsin(u)) / np.pi
    np.testing.assert_allclose(
        gp.render(scene, backend=backend).values[..., 0].mean(axis=0), expected, atol=0.025
    )


def test_alpha_is_coverage_and_an_edge_keeps_its_colour(backend):
    frame = gp.render(
        flat(gp.Spheres((0, 0, 0), color="#e08020"), background="transparent", samples=16), backend=backend
    )
    alpha = frame.pixels[..., 3]
    assert alpha.sum() / 255 == pytest.approx(np.pi * 16**2, rel=0.005)
    assert ((alpha > 0) & (alpha < 255)).sum() > 60
    assert (frame.pixels[alpha > 0][:, :3] == (0xE0, 0x80, 0x20)).all()


@pytest.mark.parametrize("background", [0.0, 1.0])
def test_a_transparent_picture_over_a_colour_is_the_picture_on_that_colour(backend, background):
    balls = gp.Spheres(np.random.default_rng(2).normal(size=(12, 3)), 0.6, "#4080e0")
    scene = gp.load(gp.Scene(balls), size=(48, 48), ground=True)
    rgba = gp.render(scene, backend=backend, background="transparent").values
    over = rgba[..., :3] * rgba[..., 3:] + background * (1 - rgba[..., 3:])
    np.testing.assert_allclose(
        over, gp.render(scene, backend=backend, background=background).values, atol=1e-5
    )


def test_the_ground_shows_the_share_of_light_that_it_loses(backend):
    """The ground gets 1 from the ambient light and 1 from straight above: in the shadow, half of it."""
    camera = gp.Camera(position=(0, 3, 6), look_at=(0, -3, 0), fov=40)
    lights = [gp.Light(type="directional", direction=(0, -1, 0))]
    scene = flat(
        gp.Spheres((0, 0, 0)),
        camera,
        lights=lights,
        background="transparent",
        ground={"level": -3, "strength": 0.6},
    )
    values = gp.render(scene, backend=backend).values
    np.testing.assert_allclose(values[32, 32], (0, 0, 0, 0.3), atol=1e-6)
    assert values[60, 3, 3] == 0


def test_adaptive_sampling_spends_its_rays_on_edges(backend, tmp_path):
    """The outline of a disc of radius 16 crosses 8 x 16 pixels; only they may get the other 12 rays."""
    scene = flat(gp.Spheres((0, 0, 0)), samples=16)
    report = gp.render_to(scene, tmp_path / "a.npy", backend=backend, adaptive=True, count_rays=True)
    assert 50 * 12 < report.counts["eye_rays"] - 4 * 64 * 64 <= 128 * 12
    error = np.load(tmp_path / "a.npy") - gp.render(scene, backend=backend).values
    assert np.abs(error).max() <= 0.25
    assert np.abs(error).mean() < 0.002


def test_a_16_bit_png_has_16_bits(backend, tmp_path):
    frame = gp.render(gp.Scene(gp.Spheres((0, 0, 0))), size=(48, 48), bit_depth=16, backend=backend)
    frame.save(tmp_path / "deep.png")
    with av.open(str(tmp_path / "deep.png")) as file:
        words = next(file.decode()).to_ndarray(format="rgb48le")
    np.testing.assert_allclose(srgb_to_linear(words / 65535), frame.values.clip(0, 1), atol=3e-5)


def test_a_scene_file_gets_only_the_effects_that_it_asks_for(tmp_path):
    spheres = "[[spheres]]\ncenter = [[0, 0, 0], [1.5, 0, 0]]\n"
    headings = {
        "plain": "",
        "studio": 'look = "studio"\n',
        "off": 'look = "studio"\neffects = {occlusion = false, depth_cue = false}\n',
    }
    levels = {}
    for name, heading in headings.items():
        (tmp_path / "s.toml").write_text(f"lights = []\n{heading}{spheres}")
        renderer = gp.Renderer(gp.load(tmp_path / "s.toml", size=(32, 32), samples=1))
        levels[name] = len(np.unique(renderer.render().pixels[renderer.render(layer="id").values >= 0]))
    assert levels["plain"] == levels["off"] == 1
    assert levels["studio"] > 10
