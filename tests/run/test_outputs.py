"""What an output's name asks for, and what is refused before rendering."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from films import SMALL, Watcher, read_film, read_picture, walk
from gpuphong import InputError, Renderer, load, render, render_to
from gpuphong.picture import tracer
from gpuphong.run import still
from gpuphong.run.outputs import check_output, default_output
from gpuphong.writers.folders import frame_name


@pytest.mark.parametrize(
    ("timesteps", "options", "name"),
    [
        (1, {}, "particles.png"),
        (3, {}, "particles.mp4"),
        (3, {"timesteps": 1}, "particles.png"),
        (1, {"frames": 5}, "particles.mp4"),
        (1, {"keyframes": [{"time": 0}, {"time": 1}]}, "particles.mp4"),
        (3, {"background": "transparent"}, "particles.webp"),
    ],
)
def test_the_default_output_is_a_film_if_something_moves(timesteps, options, name):
    assert default_output(load(walk(timesteps), **options)) == Path(name)


def test_a_picture_shows_the_first_selected_timestep(tmp_path):
    report = render_to(walk(4), tmp_path / "a.png", timesteps="2:", count_rays=True, **SMALL)
    np.testing.assert_array_equal(read_picture(report.output), render(walk(4)[2], **SMALL).pixels)
    assert (report.frames, report.rendered, report.counts["eye_rays"]) == (1, 1, 48 * 32)


@pytest.mark.parametrize("timesteps", [1, 3])
def test_webp_is_a_film_only_if_there_is_more_than_one_frame(tmp_path, timesteps):
    render_to(walk(timesteps), tmp_path / "a.webp", **SMALL)
    assert len(read_film(tmp_path / "a.webp")) == timesteps


@pytest.mark.parametrize("name", ["plain", "v1.2/", "exists.mp4"])
def test_the_three_ways_to_name_a_folder(tmp_path, name):
    (tmp_path / "exists.mp4").mkdir()
    render_to(walk(2), f"{tmp_path}/{name}", bit_depth=16, **SMALL)
    frames = sorted((tmp_path / name).iterdir())
    assert [frame.name for frame in frames] == ["frame_0000.png", "frame_0001.png"]
    assert frames[0].read_bytes()[24] == 16  # the bit depth in PNG's header


def test_the_names_of_a_long_film_sort():
    assert [frame_name(7, count) for count in (10_000, 10_001)] == ["frame_0007.png", "frame_00007.png"]


def test_a_poster_is_written_in_bands(tmp_path, monkeypatch):
    scene = load(walk(1), **{**SMALL, "size": (32, 192)})
    watcher = Watcher()
    whole = Renderer(scene).render().values
    for module in (tracer, still):
        monkeypatch.setattr(module, "BAND_PIXELS", 32 * 64)
    render_to(scene, tmp_path / "poster.npy", progress=watcher)
    np.testing.assert_array_equal(np.load(tmp_path / "poster.npy"), whole)
    assert watcher.total == watcher.steps == 3


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.png", {"frames": 2}, "holds one picture, not 2 frames"),
        ("a.mp5", {}, 'did you mean "mp4"'),
        ("a.mp4", {"background": "transparent"}, "no transparency"),
        ("a.mp4", {"layer": "dept"}, 'did you mean "depth"'),
        ("a.png", {"shard": "0/2"}, "cannot be sharded"),
        ("a\0.png", {}, "expected the name"),
        *[("a.mp4", {"shard": shard}, "expected I/N") for shard in ("3/2", "0/0", "1", (-1, 2), (0.5, 2))],
        *[("a.mp4", {"device": device}, "device: expected") for device in ("gpu", "0,", -1, [], 0.5)],
        ("a.mp4", {"scheduler": " "}, "expected an address"),
    ],
)
def test_refusals_create_nothing(tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        render_to(walk(1), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_no_name_of_an_input_is_overwritten(tmp_path):
    source = tmp_path / "run.npy"
    np.save(source, walk(1)[0])
    (tmp_path / "link.png").symlink_to(source)
    os.link(source, tmp_path / "hard.mp4")
    (tmp_path / "frames").mkdir()
    (tmp_path / "frames/frame_0500.png").symlink_to(source)
    for name in ("run.npy", "link.png", "hard.mp4", "frames", "frames/../run.npy"):
        with pytest.raises(InputError, match="would overwrite the input"):
            check_output(load(source), tmp_path / name)


def test_a_png_still_loads_no_heavy_library(tmp_path):
    program = (
        "import sys, gpuphong; gpuphong.render_to([[0, 0, 0]], sys.argv[1], size=(8, 8));"
        "print(*{'av', 'PIL', 'dask', 'distributed', 'cupy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path / "a.png"]).strip() == b""
