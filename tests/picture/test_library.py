"""The library as a notebook uses it."""

import io
from importlib import metadata, resources

import numpy as np
import pytest
from PIL import Image

import gpuphong as gp
from support import assert_same_picture

POSITIONS = np.random.default_rng(0).normal(size=(50, 3))
SMALL = {"size": (64, 48), "quality": "draft"}
FLAT = {"size": (96, 96), "look": "classic", "lights": [], "material": {"ambient": 1}, "samples": 1}


def colors_by_particle(source, **options):
    renderer = gp.Renderer(gp.load(source, **FLAT, **options))
    ids = renderer.render(layer="id").values
    pixels = renderer.render().pixels
    return [tuple(pixels[ids == number][0].tolist()) for number in range(ids.max() + 1)]


def test_a_bare_array_gives_a_frame_that_shows_converts_and_saves(tmp_path, capfd):
    frame = gp.render(POSITIONS, **SMALL)
    frame.save(tmp_path / "a.png")
    assert np.asarray(frame).shape == (48, 64, 3)
    np.testing.assert_array_equal(Image.open(io.BytesIO(frame._repr_png_())), frame.pixels)
    np.testing.assert_array_equal(Image.open(tmp_path / "a.png"), frame.pixels)
    is_background = (frame.pixels == frame.pixels[0, 0]).all(axis=2)
    assert is_background[[0, -1]].all() and is_background[:, [0, -1]].all()
    assert frame.pixels[~is_background].mean() > 60
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"colors": np.eye(3)}, [(255, 0, 0), (0, 255, 0), (0, 0, 255)]),
        ({"color": ["gold", "#102030", "teal"]}, [(255, 215, 0), (16, 32, 48), (0, 128, 128)]),
        ({"color": (1, 0, 0)}, [(255, 0, 0)] * 3),
        # Viridis at its ends and middle, as matplotlib gives it.
        ({"color_by": [0.0, 0.5, 1.0]}, [(68, 1, 84), (33, 145, 140), (253, 231, 37)]),
        (
            {"color_by": ["a", "b", "a"], "colors": {"a": "red", "b": "blue"}},
            [(255, 0, 0), (0, 0, 255), (255, 0, 0)],
        ),
    ],
)
def test_colours_and_values_are_keywords(options, expected):
    np.testing.assert_allclose(colors_by_particle(np.eye(3) * 3, **options), expected, atol=2)


@pytest.mark.parametrize("keyword", ["radius", "radii"])
def test_radii_are_a_keyword(keyword):
    options = {keyword: [1, 2], "projection": "orthographic", "azimuth": 0}
    ids = gp.render([(0, 0, 0), (4, 0, 0)], layer="id", size=(200, 200), **options).values
    assert (ids == 1).sum() / (ids == 0).sum() == pytest.approx(4, rel=0.02)


class Atoms:
    """The part of ASE's interface that is used."""

    def __init__(self):
        self.arrays = {"numbers": np.array([8, 7]), "positions": np.array([[0.0, 0, 0], [4, 0, 0]])}

    def get_positions(self):
        return self.arrays["positions"]

    def get_atomic_numbers(self):
        return self.arrays["numbers"]

    def get_cell(self):
        return np.zeros((3, 3))


def test_atoms_get_their_elements_colours():
    oxygen, nitrogen = colors_by_particle(Atoms())
    assert (np.argmax(oxygen), np.argmax(nitrogen)) == (0, 2)


class OnlyDlpack:
    def __dlpack__(self, **options):
        return POSITIONS.__dlpack__(**options)

    def __dlpack_device__(self):
        return POSITIONS.__dlpack_device__()


def test_a_dlpack_array_is_accepted():
    np.testing.assert_array_equal(gp.render(OnlyDlpack(), **SMALL), gp.render(POSITIONS, **SMALL))


@pytest.mark.parametrize(
    "source", [lambda xyz: xyz, lambda xyz: gp.Spheres(xyz, 0.3)], ids=["particles", "spheres"]
)
def test_moving_reuses_the_renderer_and_keeps_the_camera(backend, source):
    options = {"size": (64, 48), "look": "classic"} | (
        {"radius": 0.3} if source(POSITIONS) is POSITIONS else {}
    )
    renderer = gp.Renderer(gp.load(source(POSITIONS), **options), backend)
    camera = renderer.camera
    before = renderer.render()
    renderer.move(POSITIONS * 0.5 + 0.4)
    assert renderer.camera == camera
    assert_same_picture(
        renderer.render(), gp.render(source(POSITIONS * 0.5 + 0.4), camera=camera, backend="numpy", **options)
    )
    np.testing.assert_allclose(before.values, gp.render(source(POSITIONS), backend=backend, **options).values)


def test_a_scene_does_not_follow_the_array_that_it_was_made_from():
    positions = POSITIONS.copy()
    scene = gp.load(positions, **SMALL)
    positions[:] = 0
    np.testing.assert_array_equal(gp.render(scene), gp.render(POSITIONS, **SMALL))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gp.render(np.zeros((4, 2))), r"positions: expected shape \(N, 3\), found \(4, 2\)"),
        (lambda: gp.render([(0, 0, np.nan)]), r"positions\[0\]\[2\]: expected a finite number"),
        (lambda: gp.render(object()), "positions: expected an array of numbers"),
        (lambda: gp.render(POSITIONS, radius=[1, 2]), "radius: expected 50 rows"),
        (lambda: gp.render(POSITIONS, colour="red"), 'unknown option "colour"; did you mean "color"'),
        (lambda: gp.render(POSITIONS, layer="dept"), 'did you mean "depth"'),
        (lambda: gp.Renderer(gp.Scene()).explain(1.5, 2), "pixel: expected a whole number"),
        (lambda: gp.render(gp.Scene(), **SMALL).save(3), "expected a path"),
        (lambda: gp.render("missing.xyz"), r"missing\.xyz: "),
        (lambda: gp.Renderer(gp.load(POSITIONS, radius=np.ones(50))).move(POSITIONS[:9]), "expected 50 rows"),
        (lambda: gp.Renderer(gp.Scene()).move(POSITIONS), "no particles or spheres to move"),
        (lambda: gp.Renderer(gp.Scene(), "numpy").render(on_device=True), "needs the cuda backend"),
    ],
)
def test_mistakes_raise_the_librarys_own_error(call, message):
    with pytest.raises(gp.InputError, match=message):
        call()


def test_the_package_is_typed_and_knows_its_version():
    assert resources.files("gpuphong").joinpath("py.typed").is_file()
    assert all(getattr(gp, name).__doc__ for name in gp.__all__)
    assert [distribution.version for distribution in metadata.distributions(name="gpuphong")] in (
        [],
        [gp.__version__],
    )
