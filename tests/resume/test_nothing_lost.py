import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest
from PIL import Image

import gpuphong
from gpuphong.errors import InputError, OutputError
from gpuphong.resume import workspace
from gpuphong.writers import mp4

POINTS = np.random.default_rng(0).normal(size=(20, 3))


def film(output, frames=3, **options):
    return gpuphong.render_to(POINTS, output, frames=frames, size=(48, 32), look="classic", **options)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def bytes_by_path(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("name", ["frame_0001.png", "frame_0500.png"])
def test_another_programs_frame_is_refused_even_among_ours(tmp_path, name, resume):
    film(tmp_path)
    Image.new("RGB", (48, 32)).save(tmp_path / name, compress_level=1)
    before = bytes_by_path(tmp_path)
    with pytest.raises(InputError, match=f"{name}: not from a film.*--force"):
        film(tmp_path, resume=resume)
    assert bytes_by_path(tmp_path) == before
    film(tmp_path, resume=resume, force=True)
    assert names(tmp_path) == [f"frame_000{n}.png" for n in range(3)]
    assert np.asarray(Image.open(tmp_path / "frame_0001.png")).any()


def test_our_own_stills_are_no_frames_even_when_copied(tmp_path):
    gpuphong.render(POINTS, size=(48, 32)).save(tmp_path / "frame_0000.png")
    gpuphong.render_to(POINTS, tmp_path / "still.png", size=(48, 32))
    (tmp_path / "frame_0500.png").write_bytes((tmp_path / "still.png").read_bytes())
    with pytest.raises(InputError, match=r"frame_0000\.png and 1 more: not from a film"):
        film(tmp_path)


@pytest.mark.parametrize("options", [{}, {"bit_depth": 16}, {"background": "transparent"}])
def test_a_copy_of_our_own_film_is_replaced(tmp_path, options):
    film(tmp_path / "a", 4, **options)
    (tmp_path / "b").mkdir()
    for frame in (tmp_path / "a").iterdir():  # with no extended attributes
        (tmp_path / "b" / frame.name).write_bytes(frame.read_bytes())
    film(tmp_path / "b", 2)
    assert names(tmp_path / "b") == ["frame_0000.png", "frame_0001.png"]


@pytest.mark.parametrize("has_earlier_film", [False, True])
def test_a_frame_that_arrives_meanwhile_is_spared(tmp_path, has_earlier_film):
    class Intruder:
        def start(self, *_):
            (tmp_path / "frame_0002.png").write_text("mine")

        def advance(self):
            pass

    if has_earlier_film:
        film(tmp_path, 2)
    with pytest.raises(OutputError, match="--force"):
        film(tmp_path, progress=Intruder())
    assert (tmp_path / "frame_0002.png").read_text() == "mine"


def test_segments_outlive_a_library_that_joins_them_wrongly(tmp_path, monkeypatch):
    copy = mp4._copy
    with monkeypatch.context() as patch:
        patch.setattr(mp4, "_copy", lambda path, segments, rate: copy(path, segments[:1], rate))
        with pytest.raises(OutputError, match="24 of its 30 frames"):
            film(tmp_path / "a.mp4", 30)
    assert not (tmp_path / "a.mp4").exists()
    assert film(tmp_path / "a.mp4", 30, resume=True).rendered == 0


@pytest.mark.parametrize(
    ("name", "encoder"), [("a.gif", "gif._frame"), ("a.webp", "webp._frame_chunks")], ids=["gif", "webp"]
)
def test_frames_outlive_a_library_that_encodes_nothing(tmp_path, monkeypatch, name, encoder):
    with monkeypatch.context() as patch:
        patch.setattr(f"gpuphong.writers.{encoder}", lambda *arguments: b"")
        with pytest.raises(OutputError, match="0 readable frames of 5"):
            film(tmp_path / name, 5)
    assert not (tmp_path / name).exists()
    assert film(tmp_path / name, 5, resume=True).rendered == 0


def test_a_small_film_is_smaller_and_shows_the_same(tmp_path):
    def decoded(name, **options):
        gpuphong.render_to(POINTS, tmp_path / name, frames=50, size=(160, 120), look="classic", **options)
        with av.open(tmp_path / name) as container:
            return np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)], float)

    usual = decoded("a.mp4")
    small = decoded("b.mp4", small=True)
    assert usual.shape == small.shape
    assert np.abs(usual - small).mean() < 2
    assert (tmp_path / "b.mp4").stat().st_size < (tmp_path / "a.mp4").stat().st_size / 2


@pytest.mark.parametrize("output", ["a.mp4", "frames"])
@pytest.mark.parametrize("locks, links", [("none", True), ("local", True), ("none", False)])
def test_shards_that_start_together_need_no_locks(tmp_path, monkeypatch, output, locks, links):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "not implemented")

    shards = 4
    begin = workspace.Workspace._begin
    together = threading.Barrier(shards)

    def begin_together(*arguments):
        together.wait(60)  # each has found no record
        return begin(*arguments)

    with monkeypatch.context() as patch, ThreadPoolExecutor(shards) as pool:
        patch.setattr("fcntl.flock", unsupported if locks == "none" else lambda *_: None)
        patch.setattr(workspace.Workspace, "_begin", begin_together)
        patch.setattr(os, "link", os.link if links else unsupported)
        list(pool.map(lambda n: film(tmp_path / output, 8, shard=(n, shards)), range(shards)))
    assert film(tmp_path / output, 8, resume=True).rendered == 0
    assert names(tmp_path) == [output]
