import numpy as np
import pytest

import gpuphong
from gpuphong.errors import InputError
from gpuphong.picture.overlays import Overlays
from gpuphong.picture.sprites import font
from gpuphong.prepare.overlay_data import OverlayData
from gpuphong.scene.labels import Labels

ABOVE = {"position": (0, 0, 10), "look_at": (0, 0, 0), "projection": "orthographic", "height": 10}
POINTS = np.array([[2.0, 1, 0], [-3, -2, 0]])


def marked(backend=None, **options):
    """Returns the pixels that the labels change."""
    usual = {"size": (300, 200), "radius": 0.1, "backend": backend, "look": "classic", **ABOVE}
    usual |= {key: options.pop(key) for key in list(options) if key in ("background", "up", *ABOVE)}
    with_labels, without = (gpuphong.render(POINTS, **usual, **labels).pixels for labels in (options, {}))
    return with_labels * (with_labels != without).any(axis=2, keepdims=True)


def middle(pixels):
    rows, columns = np.nonzero(pixels.any(axis=2))
    return (columns.min() + columns.max() + 1) / 2, (rows.min() + rows.max() + 1) / 2


def test_a_pin_is_at_its_particle_or_point(backend):
    assert middle(marked(backend, pin="H@index 0")) == pytest.approx((150 + 2 * 20, 100 - 20), abs=1.5)
    assert middle(marked(backend, pin=[{"text": "H", "at": (-1, 3, 0)}])) == pytest.approx((130, 40), abs=1.5)
    assert not marked(backend, pin="behind@0,0,11").any()


def test_a_scale_bar_is_as_long_as_it_says():
    # A fifth of the 15 units across is 3, so it is 2 long, at 20 pixels each.
    assert (marked(scale_bar=True)[185, :, 0] > 130).sum() == 40


def test_the_axes_point_where_the_worlds_do():
    def direction(pixels, color):
        return np.subtract(middle((pixels == color).all(axis=2, keepdims=True)), (44, 156))

    usual = marked(axes=True)
    rotated = marked(axes=True, up="x")
    assert direction(usual, (232, 80, 74))[0] > 10 and direction(usual, (62, 170, 92))[1] < -10
    assert direction(rotated, (232, 80, 74))[1] < -10


@pytest.mark.parametrize("background, ink", [("black", 244), ("white", 20), ("transparent", 244)])
def test_text_suits_the_background(background, ink):
    pixels = marked(caption="HHH", text_scale=3, background=background)
    assert ((pixels[..., 0] == ink) & (pixels[..., -1] > 0)).sum() > 200


def test_the_font_has_the_letters_of_science():
    missing = bytes(font(20).getmask("\ue000"))
    assert all(bytes(font(20).getmask(character)) != missing for character in "Åµμλ°²⁻Ω")


def test_a_caption_fills_in_its_fields():
    labels = Labels(caption="{name} {{t}} = {time:.1f}, {step:,} {timestep:03d} {frame} {count}")
    text = Overlays((), labels, "run").caption(OverlayData(4, 12000, 2.25, 7), 9)
    assert text == "run {t} = 2.2, 12,000 004 9 7"


@pytest.mark.parametrize(
    "caption", ["{time.__class__}", "{}", "{time!r}", "{time:{step}}", "{time:99999999}", "{step:.1d}", "{"]
)
def test_nothing_in_a_caption_is_evaluated(caption):
    with pytest.raises(InputError, match="caption"):
        Labels(caption=caption)


def test_each_frame_shows_its_own_time(tmp_path):
    from PIL import Image

    path = tmp_path / "a.xyz"
    path.write_text("".join(f"1\ni = {step}, E = -1\nC 0 0 0\n" for step in (0, 500)))
    options = {"size": (120, 60), "look": "classic"}
    with pytest.raises(InputError, match=r"gives no time.*--dt"):
        gpuphong.render(path, caption="{time}", **options)
    gpuphong.render_to(path, tmp_path / "film", caption="{time:.1f} ps", dt=0.002, **options)
    for frame, text in enumerate(("0.0 ps", "1.0 ps")):
        expected = gpuphong.render(path, caption=text, **options).pixels
        assert (np.asarray(Image.open(tmp_path / f"film/frame_000{frame}.png")) == expected).all()
