"""Resuming and sharding give an unbroken run's film, and never mix two films."""

import errno
import hashlib
import json
import os
import sys
import zlib
from dataclasses import replace

import numpy as np
import pytest

from films import FILM_NAMES, SMALL, Watcher, contents, read_film, stop_after, walk
from gpuphong import GpuphongWarning, InputError, Light, Material, OutputError, Scene, Spheres, render_to
from gpuphong.run import film

STEPS = walk(30)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs extended attributes")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return {name: contents(render_to(STEPS, folder / name, **SMALL).output) for name in FILM_NAMES}


def assert_only(output):
    assert list(output.parent.iterdir()) == [output]
    assert not list(output.glob(".*"))


@pytest.mark.parametrize("name", FILM_NAMES)
def test_a_film_resumed_twice_is_the_same_and_no_slow_frame_is_rendered_again(
    tmp_path, monkeypatch, unbroken, name
):
    monkeypatch.setattr(film, "_SLOW_SECONDS", -1)
    output = tmp_path / name
    watcher = Watcher()
    stop_after(7, STEPS, output, **SMALL)
    stop_after(19, STEPS, output, resume=True, **SMALL)
    report = render_to(STEPS, output, resume=True, count_rays=True, progress=watcher, **SMALL)
    assert (watcher.total, watcher.done, report.rendered) == (30, 26, 4)
    assert report.counts["eye_rays"] == 4 * 48 * 32
    assert contents(output) == unbroken[name]
    assert_only(output)


def test_quick_frames_of_an_mp4_are_kept_by_the_segment(tmp_path, monkeypatch, unbroken):
    monkeypatch.setattr(film, "_SLOW_SECONDS", np.inf)
    stop_after(27, STEPS, tmp_path / "film.mp4", **SMALL)
    assert render_to(STEPS, tmp_path / "film.mp4", resume=True, **SMALL).rendered == 30 - 24
    assert contents(tmp_path / "film.mp4") == unbroken["film.mp4"]


@pytest.mark.parametrize("name", FILM_NAMES)
def test_shards_numbered_from_one_and_a_last_call_make_the_same_film(tmp_path, unbroken, name):
    output = tmp_path / name
    reports = [render_to(STEPS, output, shard=shard, **SMALL) for shard in ("3/3", (2, 3))]
    for report in reports:
        assert (report.rendered, report.frames, report.is_complete) == (10, 30, False)
    assert render_to(STEPS, output, shard="2/3", resume=True, **SMALL).rendered == 0
    last = render_to(STEPS, output, resume=True, **SMALL)
    assert (last.rendered, last.is_complete) == (10, True)
    assert contents(output) == unbroken[name]
    assert_only(output)


def test_shards_may_outnumber_frames_but_not_disagree(tmp_path):
    output = tmp_path / "a.mp4"
    assert sum(render_to(walk(2), output, shard=(i, 3), **SMALL).rendered for i in range(3)) == 2
    with pytest.raises(InputError, match=r"fps.*delete this folder"):
        render_to(walk(2), output, shard=(0, 3), fps=10, **SMALL)
    assert render_to(walk(2), output, resume=True, **SMALL).rendered == 0


@pytest.mark.parametrize("name", ["film.mp4", "frames"])
def test_an_earlier_longer_film_stays_until_the_new_one_is_whole(tmp_path, unbroken, name):
    output = tmp_path / name
    earlier = contents(render_to(walk(33, seed=1), output, **SMALL).output)
    stop_after(26, STEPS, output, **SMALL)
    assert contents(output) == earlier
    render_to(STEPS, output, resume=True, **SMALL)
    assert contents(output) == unbroken[name]


def test_other_files_in_a_folder_are_left_alone(tmp_path):
    (tmp_path / "frame_notes.png").write_text("mine")
    for count in (3, 2):
        render_to(walk(count), tmp_path, **SMALL)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "frame_0000.png",
        "frame_0001.png",
        "frame_notes.png",
    ]


def test_without_resume_a_run_starts_afresh(tmp_path, unbroken):
    stop_after(5, walk(30, seed=1), tmp_path / "film.gif", **SMALL)
    assert render_to(STEPS, tmp_path / "film.gif", **SMALL).rendered == 30
    assert contents(tmp_path / "film.gif") == unbroken["film.gif"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": (40, 32)}, r"render.size changed from \[48, 32\] to \[40, 32\]"),
        ({"seed": 3}, "render.seed changed from the default to 3"),
        ({"frames": 9}, "animation.frames"),
        ({"timesteps": ":3"}, 'timesteps changed from "0 to 3" to "0 to 2"'),
        ({"layer": "normal"}, "layer changed"),
        ({"radius_scale": 2}, r"objects\[0\].radius_scale"),
        ({"occlusion": True}, "effects.occlusion"),
        ({"lights": []}, "lights"),
    ],
)
def test_other_settings_are_refused_by_name(tmp_path, change, message):
    stop_after(2, walk(4), tmp_path / "a", **SMALL)
    with pytest.raises(InputError, match=message):
        render_to(walk(4), tmp_path / "a", resume=True, **SMALL | change)
    assert render_to(walk(4), tmp_path / "a", resume=True, backend="numpy", **SMALL).rendered == 2


def test_every_part_of_a_scene_counts(tmp_path):
    cloud = walk(1)[0]
    light = Light(position=(9, 9, 9))
    many = [Spheres(center, material=Material(specular=0.5)) for center in cloud]
    scene = Scene(many, lights=[light])
    stop_after(1, scene, tmp_path / "a", frames=2, **SMALL)
    changes = {
        "objects changed": {"objects": [*many[:-1], replace(many[-1], material=Material(specular=0.6))]},
        r"lights\[0\].color": {"lights": [replace(light, color=0.3)]},
    }
    for message, change in changes.items():
        with pytest.raises(InputError, match=message):
            render_to(replace(scene, **change), tmp_path / "a", frames=2, resume=True, **SMALL)


def test_data_is_known_by_content_and_not_by_name_or_date(tmp_path):
    steps = walk(4)
    source = tmp_path / "run.npy"
    np.save(source, steps)
    stop_after(2, source, tmp_path / "a", **SMALL)
    np.save(tmp_path / "grown.npy", np.concatenate([steps, steps]))
    steps[3, 17, 1] += 1e-3
    status = source.stat()
    np.save(source, steps)
    os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(InputError, match=r"the data of .*run\.npy changed"):
        render_to(source, tmp_path / "a", resume=True, **SMALL)
    assert (
        render_to(tmp_path / "grown.npy", tmp_path / "a", resume=True, timesteps=":4", **SMALL).rendered == 2
    )


def test_a_record_of_version_1_opens(tmp_path):
    """The record is spelt out, since later releases must go on opening it. hashing.py defines the hash."""
    positions = np.array([[1.0, 2, 3]])
    block = zlib.crc32(positions).to_bytes(4, "little")
    digest = hashlib.sha256(b"'columns''positions'<f8(1, 3)" + block).hexdigest()
    settings = {"layer": "color", "timesteps": "0 to 0", "objects[0]": "Particles", "look": "studio"}
    settings |= {"render.size": [8, 8], "animation.frames": 2}
    render_to(positions, tmp_path / "a.gif.unfinished/frame_0000.png", size=(8, 8))
    record = {"version": 1, "settings": settings, "data": [f"hash:{digest}"]}
    (tmp_path / "a.gif.unfinished/record.json").write_text(json.dumps(record))
    assert render_to(positions, tmp_path / "a.gif", size=(8, 8), frames=2, resume=True).rendered == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "damaged"), ("[]", "damaged"), ('{"version": 1}', "damaged"), ('{"version": 7}', "version 7")],
)
def test_an_unknown_record_is_refused(tmp_path, text, message):
    (tmp_path / "a.mp4.unfinished").mkdir()
    (tmp_path / "a.mp4.unfinished/record.json").write_text(text)
    with pytest.raises(InputError, match=message):
        render_to(walk(2), tmp_path / "a.mp4", resume=True, **SMALL)


def test_a_damaged_piece_is_named_with_its_cure(tmp_path):
    stop_after(2, walk(3), tmp_path / "a.gif", **SMALL)
    piece = tmp_path / "a.gif.unfinished/frame_0001.png"
    piece.write_bytes(piece.read_bytes()[:99])
    with pytest.raises(OutputError, match=r"frame_0001.*delete it and resume"):
        render_to(walk(3), tmp_path / "a.gif", resume=True, **SMALL)
    piece.unlink()
    render_to(walk(3), tmp_path / "a.gif", resume=True, **SMALL)
    assert len(read_film(tmp_path / "a.gif")) == 3


@on_linux
@pytest.mark.parametrize("name", ["a.png", "a.mp4", "frames"])
def test_resuming_a_finished_output_does_nothing(tmp_path, name):
    assert render_to(walk(2), tmp_path / name, resume=True, **SMALL).rendered
    assert render_to(walk(2), tmp_path / name, resume=True, **SMALL).rendered == 0
    with pytest.raises(InputError, match="seed"):
        render_to(walk(2), tmp_path / name, resume=True, seed=1, **SMALL)
    assert_only(tmp_path / name)


@on_linux
def test_a_foreign_file_is_not_taken_for_finished_and_gaps_in_a_folder_are_filled(tmp_path):
    (tmp_path / "a.gif").write_text("something else")
    assert render_to(walk(3), tmp_path / "a.gif", resume=True, **SMALL).rendered == 3
    whole = contents(render_to(walk(3), tmp_path / "b", **SMALL).output)
    (tmp_path / "b/frame_0001.png").unlink()
    assert render_to(walk(3), tmp_path / "b", resume=True, **SMALL).rendered == 1
    assert contents(tmp_path / "b") == whole


@on_linux
def test_a_disk_without_attributes_says_that_it_cannot_check(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOTSUP, "not supported")

    monkeypatch.setattr(os, "getxattr", unsupported)
    monkeypatch.setattr(os, "setxattr", unsupported)
    render_to(walk(2), tmp_path / "a.gif", **SMALL)
    with pytest.warns(GpuphongWarning, match="it is finished, but"):
        assert render_to(walk(2), tmp_path / "a.gif", resume=True, **SMALL).rendered == 0


@pytest.mark.skipif(sys.platform == "win32", reason="needs file locks")
@pytest.mark.parametrize("second", [{}, {"resume": True}, {"shard": "0/2"}])
def test_a_second_run_onto_one_output_is_refused(tmp_path, unbroken, second):
    def intrude():
        with pytest.raises(OutputError, match="another run is still rendering"):
            render_to(walk(3), tmp_path / "film.mp4", **second, **SMALL)

    render_to(STEPS, tmp_path / "film.mp4", progress=Watcher(26, intrude), **SMALL)
    assert contents(tmp_path / "film.mp4") == unbroken["film.mp4"]
