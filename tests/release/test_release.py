"""What each release promised still holds. record.py wrote a folder for each; none of it is ever edited."""

import json
import os
import shutil
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import gpuphong
from films import read_film, read_picture
from gpuphong.loading.sources import Surveyed
from gpuphong.resume.hashing import DataHashes
from gpuphong.timesteps.timestep import Timestep
from gpuphong.writers import mp4
from release import surface
from styled import columns_of
from support import assert_same_picture

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
SCENE_FILES = [(folder, file.stem) for folder in RELEASES for file in sorted(folder.glob("*.toml"))]
FILMS = [(folder, name) for folder in RELEASES for name in json.loads((folder / "films.json").read_text())]
LAST_FRAMES = [
    (folder, file.parent.name) for folder in RELEASES for file in sorted(folder.glob("*/last.png"))
]


def for_each(pairs):
    ids = [f"{folder.name}-{name}" for folder, name in pairs]
    return pytest.mark.parametrize(("release", "name"), pairs, indirect=["release"], ids=ids)


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """Copies what the release wrote, with its inputs, and makes the copy the working folder."""
    monkeypatch.chdir(shutil.copytree(surface.INPUTS, tmp_path / "release"))
    return shutil.copytree(request.param, tmp_path / "release", dirs_exist_ok=True)


for_each_release = pytest.mark.parametrize("release", RELEASES, indirect=True, ids=lambda folder: folder.name)


def promised(release, part):
    return json.loads((release / "surface.json").read_text())[part]


def assert_takes_the_same_calls(name, now, then):
    def positional(rows):
        return [row[:2] for row in rows if "POSITIONAL" in row[1]]

    assert positional(now)[: len(positional(then))] == positional(then), name
    today = {row[0]: row for row in now}
    for key, _, default in then:
        assert key in today, f"{name} lost {key}"
        assert default in ("required", today.pop(key)[2]), f"{name}: the default of {key} changed"
    assert not [key for key, kind, default in today.values() if default == "required" and "VAR" not in kind]


@for_each_release
def test_every_name_and_signature_is_kept(release):
    today = surface.python_names()
    for name, then in promised(release, "python").items():
        assert name in today
        assert set(then.get("bases", ())) <= set(today[name].get("bases", ()))
        if "signature" in then:
            assert_takes_the_same_calls(name, today[name]["signature"], then["signature"])


@for_each_release
def test_every_flag_is_kept(release):
    today = surface.flags()
    for flag, (takes_value, repeats) in promised(release, "flags").items():
        assert today[flag][0] == takes_value, flag
        assert today[flag][1] >= repeats, flag


@for_each_release
def test_every_key_of_json_output_and_of_scene_files_is_kept(release):
    today = surface.json_keys()
    assert not {(name, key) for name, keys in promised(release, "keys").items() for key in keys} - {
        (name, key) for name, keys in today.items() for key in keys
    }


@for_each(SCENE_FILES)
def test_a_scene_file_from_init_draws_the_same_picture(release, name):
    frame = gpuphong.render(release / f"{name}.toml", size=(96, 64))
    assert_same_picture(frame, read_picture(release / f"{name}.png"))


def resumed(release, name, output=None, **more):
    film = json.loads((release / "films.json").read_text())[name]
    options = {**film["options"], **more}
    return gpuphong.render_to(
        release / film["source"], output or release / name, resume=True, **options
    ), film


def kept_frames(output):
    """Returns the kept frames by number, whether they are pictures or in an MP4's first segment."""
    folder = output if output.is_dir() else output.with_name(f"{output.name}.unfinished")
    frames = {int(path.stem[-4:]): read_picture(path) for path in folder.glob("frame_*.png")}
    for segment in folder.glob("segment_0000.mp4"):
        frames.update(enumerate(read_film(segment)))
    return frames


@for_each(FILMS)
def test_a_half_finished_film_is_resumed_with_its_own_frames(release, name):
    kept = kept_frames(release / name)
    report, film = resumed(release, name, count_rays=True)
    frames = read_film(release / name)[..., :3]
    assert len(kept) == film["done"]
    assert (len(frames), report.rendered) == (film["options"]["frames"], len(frames) - len(kept))
    for number, picture in kept.items():  # a palette or a codec changes them a little
        assert np.abs(frames[number].astype(int) - picture).mean() <= (0 if name.endswith("frames") else 6)


@for_each(LAST_FRAMES)
def test_a_resumed_film_ends_as_the_release_would_have_ended_it(release, name):
    resumed(release, f"{name}/frames")
    assert_same_picture(read_film(release / name / "frames")[-1], read_picture(release / name / "last.png"))


@for_each_release
def test_old_segments_join_those_of_other_encoder_settings(release, monkeypatch):
    kept = kept_frames(release / "run/film.mp4")
    monkeypatch.setitem(mp4.X264_OPTIONS, "preset", "medium")
    assert resumed(release, "run/film.mp4")[0].rendered == 2
    frames = read_film(release / "run/film.mp4")
    assert len(frames) == 28
    assert max(np.abs(frames[number].astype(int) - kept[number]).mean() for number in kept) < 6


@pytest.mark.skipif(sys.platform != "linux", reason="needs extended attributes")
@for_each_release
def test_the_mark_on_a_finished_film_is_recognised(release):
    (finished := release / "finished.gif").write_bytes(b"a film")
    record = (release / "run/film.gif.unfinished/record.json").read_bytes()
    os.setxattr(finished, "user.gpuphong.record", zlib.compress(record))
    assert resumed(release, "run/film.gif", finished)[0].rendered == 0


def test_a_new_field_of_a_timestep_leaves_the_datas_hash_alone():
    @dataclass(frozen=True, eq=False)
    class Later(Timestep):
        temperature: float | None = None

    hashes = DataHashes()
    timesteps = [Timestep(np.eye(3)), Later(np.eye(3), temperature=300), Timestep(np.eye(3), angstrom=1)]
    hashes.add([Surveyed(timestep, columns_of(timestep)) for timestep in timesteps])
    plain, later, other = zip(hashes.first, hashes.second, strict=True)
    assert plain == later != other
