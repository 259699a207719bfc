"""Films that would come out blank or misleading are mended, or the user is told."""

import warnings

import numpy as np
import pytest

import gpuphong as gp
from dumps import write_dump
from films import SMALL, read_film, walk
from support import assert_same_picture

pytestmark = pytest.mark.filterwarnings("error")


def exploded(positions, *indices):
    """Throws 8% of the particles far away."""
    positions = positions.copy()
    for index in indices:
        positions[index, : positions.shape[1] * 8 // 100] *= 1e4 * (1 + index)
    return positions


@pytest.mark.parametrize(
    ("indices", "named"),
    [([3], "timestep 3 has"), ([0], "timestep 0 has"), ([2, 3, 4, 5], "timesteps 2, 3, 4, 5 have")],
)
def test_exploded_timesteps_are_named_and_the_others_look_as_they_would_alone(tmp_path, indices, named):
    run = exploded(walk(6, count=100), *indices)
    sound = np.delete(np.arange(6), indices)
    options = {"color_by": "x", "legend": True, **SMALL}
    with pytest.warns(gp.GpuphongWarning, match=named):
        gp.render_to(run, tmp_path / "all", **options)
    gp.render_to(run[sound], tmp_path / "sound", **options)
    np.testing.assert_array_equal(read_film(tmp_path / "all")[sound], read_film(tmp_path / "sound"))


def test_smoothing_does_not_spread_an_explosion(tmp_path):
    run = exploded(walk(3, count=100), 1)
    with pytest.warns(gp.GpuphongWarning, match="timestep 1 has"):
        gp.render_to(run, tmp_path / "film", smooth=3, **SMALL)
    assert gp.read(run, smooth=5)[0].positions == pytest.approx((run[0] + run[2]) / 2)


@pytest.mark.parametrize("growth", ["by degrees", "by pouring"])
def test_a_system_that_grows_is_framed_whole(growth):
    cloud = walk(1, count=100)[0]
    if growth == "by degrees":
        steps = [cloud * 3.0**power for power in range(7)]
    else:
        steps = [cloud[:3], cloud * 700]
    camera = gp.Renderer(gp.load(steps, at=0, radius=0.3)).camera
    assert np.linalg.norm(camera.position) > np.abs(steps[-1]).max()


@pytest.mark.parametrize(
    "options",
    [{}, {"smooth": 3}, {"smooth": 5, "interpolate": 2}, {"timesteps": "1::2", "smooth": 3}],
    ids=str,
)
def test_a_late_nan_names_the_timesteps_that_work(tmp_path, options):
    steps = [[[1, 1, 1, 1], [2, "nan" if index == 5 else 2 + index / 4, 2, 2]] for index in range(8)]
    run = write_dump(tmp_path / "run.dump", "id x y z", *steps)
    cure = "1:5:2" if "timesteps" in options else ":5"
    with pytest.raises(gp.InputError, match=rf"run\.dump:\d+.*--timesteps {cure} selects those before it"):
        gp.render_to(run, tmp_path / "film", **options, **SMALL)
    report = gp.render_to(run, tmp_path / "film", **options | {"timesteps": cure}, **SMALL)
    assert report.frames == (2 if "timesteps" in options else 5 * options.get("interpolate", 1))


def test_a_simulation_that_starts_empty_is_framed_by_its_first_particles(tmp_path):
    steps = list(walk(2) * 1e-3)
    gp.render_to(iter([np.empty((0, 3))] * 2 + steps), tmp_path / "late", **SMALL)
    gp.render_to(iter(steps), tmp_path / "prompt", **SMALL)
    frames = read_film(tmp_path / "late")
    assert (frames[:2] == frames[0, 0, 0]).all()
    np.testing.assert_array_equal(frames[2:], read_film(tmp_path / "prompt"))


def test_a_simulation_that_stays_empty_ends_with_its_frames(tmp_path):
    def nothing():
        while True:
            yield np.empty((0, 3))

    assert gp.render_to(nothing(), tmp_path / "film", frames=3, **SMALL).frames == 3


def test_a_simulation_whose_values_start_at_zero_is_warned_of_once(tmp_path):
    def simulation():
        for index, positions in enumerate(walk(4)):
            yield {"positions": positions, "color_by": index * np.linspace(0, 1, 30)}

    with pytest.warns(gp.GpuphongWarning, match="at frame 1, most values .* give color_range") as caught:
        gp.render_to(simulation(), tmp_path / "film", **SMALL)
    assert len(caught) == 1
    gp.render_to(simulation(), tmp_path / "film", color_range=(0, 3), **SMALL)


@pytest.mark.parametrize(("factor", "cause"), [(8, "most particles have left"), (1e-3, "shrunk to a speck")])
def test_a_simulation_that_outgrows_its_view_is_warned_of(tmp_path, factor, cause):
    first = walk(1)[0]
    with pytest.warns(gp.GpuphongWarning) as caught:
        gp.render_to(iter([first, first * factor]), tmp_path / "film", radius=0.1, **SMALL)
    assert sum(cause in str(warning.message) for warning in caught) == 1


def screen(**keys):
    return gp.Polygon([(-99, -99, 9), (99, -99, 9), (0, 99, 9)], **keys)


FRONT = {"position": (0, 0, 20), "look_at": (0, 0, 0), **SMALL}
BLANK = {
    "looking away": ([], {"look_at": (0, 0, 40)}),
    "looking away, with a caption": ([], {"look_at": (0, 0, 40), "caption": "{count}"}),
    "beside another shape": ([gp.Spheres((0, 0, 30))], {"look_at": (0, 0, 40)}),
    "behind a wall": ([screen()], {}),
    "too small": ([], {"radius": 1e-6}),
}


@pytest.mark.parametrize("case", BLANK)
def test_a_picture_that_shows_no_particle_is_warned_of(tmp_path, backend, case):
    shapes, options = BLANK[case]
    scene = gp.load([*shapes, gp.Particles(walk(3))], **FRONT | options)
    message = "particles: the picture shows none of the particles"
    with pytest.warns(gp.GpuphongWarning, match=message):
        gp.render(scene, backend=backend)
    for name in ("still.png", "film"):
        with pytest.warns(gp.GpuphongWarning, match=message) as caught:
            gp.render_to(scene, tmp_path / name, backend=backend)
        assert len(caught) == 1


def test_a_film_that_goes_blank_names_the_frame(tmp_path, backend):
    run = walk(4)
    run[3] += 1000
    with pytest.warns(gp.GpuphongWarning, match="frame 3 shows none"):
        gp.render_to(run, tmp_path / "film", backend=backend, **FRONT)


def test_particles_that_do_show_bring_no_warning(backend):
    one_pixel = gp.Particles([[0.15, 0.15, 0]], radius=0.05)
    through_a_wall = [screen(opacity=0.3), gp.Particles(walk(1))]
    filling_the_picture = gp.Particles([[0, 0, 0]], radius=19, material=gp.Material(ambient=1, diffuse=0))
    with warnings.catch_warnings(action="error"):
        gp.render([one_pixel, gp.Spheres((5, 0, 0))], backend=backend, **FRONT | {"size": (200, 150)})
        gp.render(through_a_wall, backend=backend, **FRONT)
        pixels = gp.render(filling_the_picture, backend=backend, **FRONT).pixels
    assert_same_picture(pixels, np.broadcast_to(pixels[0, 0], pixels.shape))
