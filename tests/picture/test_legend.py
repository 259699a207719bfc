import numpy as np
import pytest

import gpuphong
from gpuphong.appearance.legend import Legend, em_in
from gpuphong.errors import GpuphongWarning
from gpuphong.picture.legend_panel import legend_sprite
from gpuphong.picture.sprites import draw
from styled import SurveyedLayer, beads, lattice, shapes

SIZE = (640, 480)
KEY = Legend("type", ("1", "2"), ((255, 0, 0), (0, 200, 0)))
RAMP = Legend("speed", ("1", "0.5", "0"), ((255, 0, 0), (0, 0, 255)), places=(0, 0.5, 1))


def draw_legend(pixels, legends, size, top=0):
    draw(pixels, [legend_sprite(tuple(legends), size, em_in(size, 1), is_light=False)], top)


def drawn(legends=(KEY,), size=SIZE, channels=3, fill=0, dtype=np.uint8):
    pixels = np.full((size[1], size[0], channels), fill, dtype)
    draw_legend(pixels, legends, size=size)
    return pixels


def rows_of(pixels, color):
    return np.nonzero((pixels[..., :3] == color).all(axis=2))[0]


@pytest.mark.parametrize(("channels", "fill"), [(3, 0), (3, 255), (4, 0)])
def test_swatches_are_exact_and_in_order_on_any_background(channels, fill):
    pixels = drawn(channels=channels, fill=fill)
    assert rows_of(pixels, (255, 0, 0)).max() < rows_of(pixels, (0, 200, 0)).min()
    assert (pixels[:240] == fill).all() and (pixels[:, :320] == fill).all()


def test_a_ramp_has_its_high_end_on_top():
    pixels = drawn([RAMP])
    assert rows_of(pixels, (255, 0, 0)).max() < rows_of(pixels, (0, 0, 255)).min()


def test_bands_add_up_to_the_whole():
    pixels = np.zeros((480, 640, 3), np.uint8)
    for top in range(0, 480, 37):
        draw_legend(pixels[top : top + 37], [KEY, RAMP], size=SIZE, top=top)
    assert (pixels == drawn([KEY, RAMP])).all()


def test_straight_alpha_laid_over_white_equals_drawing_on_white():
    clear = drawn(channels=4) / 255
    assert np.abs(255 * (1 + clear[..., 3:] * (clear[..., :3] - 1)) - drawn(fill=255)).max() <= 1


def test_sixteen_bits_match_eight():
    assert np.abs(drawn(fill=257 * 90, dtype=np.uint16) / 257 - drawn(fill=90)).max() <= 0.51


def test_the_legend_scales_with_the_picture():
    areas = [drawn(size=size).any(axis=2).sum() for size in (SIZE, (1280, 960))]
    assert areas[1] / areas[0] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("size", [(1, 1), (3, 200), (200, 3), (64, 48)])
def test_a_long_legend_fits_a_tiny_picture(size):
    names = [f"{number}\n{'é' * 100}" for number in range(100)]
    legend = SurveyedLayer(beads(type=names), legend=True).legend
    assert legend.has_more and drawn([legend, RAMP], size).any()


@pytest.mark.parametrize(
    "values, options, labels",
    [
        ([2.96e-08, 0.031], {}, ["0.03", "0.02", "0.01"]),
        ([-12, 2600], {}, ["2,500", "2,000", "1,500", "1,000", "500", "0"]),
        ([0, 5e-7, 0.02], {"color_scale": "log"}, ["0.01", "0.001", "0.0001", "10⁻⁵", "10⁻⁶"]),
        (["2021-11-30", "2024-02-01"], {}, ["2024", "2023", "2022"]),
    ],
)
def test_ticks_are_round(values, options, labels):
    legend = SurveyedLayer(beads(q=values), color_by="q", legend_title="Q (m/s)", **options).legend
    assert (legend.title, list(legend.labels)) == ("Q (m/s)", labels)


def test_ticks_and_colours_lie_where_their_values_do():
    options = {"color_by": "q", "legend": True}
    logarithmic = SurveyedLayer(beads(q=[1, 10, 1000]), color_scale="log", **options)
    assert logarithmic.legend.places == pytest.approx([0, 1 / 3, 2 / 3, 1])
    linear = shapes(beads(q=[0, 1, 3]), **options)[0].color
    assert (logarithmic.shapes(beads(q=[1, 10, 1000]))[0].color == linear).all()
    assert (shapes(beads(q=["2024/01/01", "2024/01/02", "2024/01/04"]), **options)[0].color == linear).all()


def test_percentiles_span_the_whole_film():
    steps = [beads(q=np.arange(60_000) + 60_000 * n) for n in range(5)]
    rule = SurveyedLayer(*steps, color_by="q", color_range=["10%", "80%"]).coloring.rule
    assert (rule.low, rule.high) == pytest.approx((30_000, 240_000), abs=2000)


def test_a_crowded_range_is_told():
    with pytest.warns(GpuphongWarning, match="97% .* --color-scale log"):
        SurveyedLayer(beads(q=[*np.linspace(0, 1, 970), *[100] * 30]), color_by="q")


def test_all_that_share_the_plain_colour_share_a_row():
    step = beads(type=list(range(40)))
    assert SurveyedLayer(step, color="gray", colors={"33": "red"}, legend=True).legend.labels == (
        "33",
        "other",
    )


@pytest.mark.parametrize("size", [(300, 300), (400, 200)])
def test_the_fit_leaves_room(size):
    points = lattice(12, 3, 12)
    options = {"size": size, "color_by": "x", "legend_title": "Distance (µm)", "background": "transparent"}
    renderer = gpuphong.Renderer(gpuphong.load(points, **options))
    for degrees in (0, 20, 65):
        camera = renderer.camera.turned(degrees)
        is_subject = renderer.render(camera, layer="id").values >= 0
        frame = renderer.render(camera)
        is_legend = (frame.pixels[..., 3] > 200) & (frame.values[..., 3] == 0)
        assert np.flatnonzero(is_subject.any(axis=0)).max() < np.flatnonzero(is_legend.any(axis=0)).min()
