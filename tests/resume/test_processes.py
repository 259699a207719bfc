"""Real processes that are killed, run out of room, or work side by side."""

import random
import re
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from films import PATIENCE, contents, read_picture, started, wait_until, walk
from gpuphong import render_to

resource = pytest.importorskip("resource")
FRAMES = 80
FRAMES_IN_PIECE = {"frame": 1, "segment": 24}
OPTIONS = {"size": "64x48", "samples": 1, "look": "classic"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("source") / "run.npy"
    np.save(path, walk(FRAMES))
    return path


@pytest.fixture(scope="module")
def unbroken(source):
    names = ("film.mp4", "film.gif", "frames")
    return {name: contents(render_to(source, source.parent / name, **OPTIONS).output) for name in names}


def rendering(source, output, *more, **keywords):
    flags = [f"--{name}={value}" for name, value in OPTIONS.items()]
    return started("render", source, "-o", output, *flags, *more, **keywords)


def frames_saved(folder):
    """Returns how many frames the folder holds, judged by its highest piece."""
    try:
        names = [path.name for path in folder.iterdir()]
    except FileNotFoundError:
        return 0
    saved = 0
    for name in names:
        piece = re.fullmatch(r"(?P<kind>frame|segment)_(?P<first>[0-9]+)\..*", name)
        if piece:
            saved = max(saved, int(piece["first"]) + FRAMES_IN_PIECE[piece["kind"]])
    return saved


@pytest.mark.parametrize(
    ("name", "signal_name"),
    [
        ("film.mp4", "SIGKILL"),
        ("film.mp4", "SIGINT"),
        ("film.gif", "SIGKILL"),
        ("frames", "SIGKILL"),
        ("frames", "SIGTERM"),
    ],
)
def test_a_killed_render_resumes_to_the_same_film(tmp_path, source, unbroken, name, signal_name):
    output = tmp_path / name
    is_folder = name == "frames"
    pieces = output if is_folder else tmp_path / f"{name}.unfinished"
    moment = random.Random(name + signal_name).randrange(1, 25)
    if not is_folder:
        output.write_bytes(b"an earlier film")
    with rendering(source, output) as process:
        wait_until(lambda: frames_saved(pieces) >= moment, process)
        process.send_signal(getattr(signal, signal_name))
        assert "Traceback" not in process.communicate(timeout=PATIENCE)[1]
        assert process.returncode in ((-9,) if signal_name == "SIGKILL" else (130, 143))
    assert is_folder or output.read_bytes() == b"an earlier film"
    assert all(read_picture(frame).shape == (48, 64, 3) for frame in pieces.glob("frame_*.png"))
    assert render_to(source, output, resume=True, **OPTIONS).rendered < FRAMES
    assert contents(output) == unbroken[name]
    assert list(tmp_path.iterdir()) == [output]
    assert not list(output.glob(".*"))


def test_ctrl_c_stops_a_frame_that_would_take_hours(tmp_path, source):
    flags = "--size=4000x4000", "--samples=4096", "--look=studio"
    with started("render", source, "-o", tmp_path / "a.mp4", *flags) as process:
        assert any("backend" in line for line in process.stderr)
        if sys.platform == "linux":
            ticks = cpu_ticks(process)
            wait_until(lambda: cpu_ticks(process) > ticks + 50, process)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130


def cpu_ticks(process):
    """Returns the process's time in user mode, which is the twelfth field after its name."""
    _, _, after_name = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")
    return int(after_name.split()[11])


@pytest.mark.parametrize(("name", "share"), [("film.mp4", 0.1), ("film.mp4", 0.9), ("film.gif", 0.9)])
def test_a_full_disk_is_one_line_and_loses_nothing(tmp_path, source, unbroken, name, share):
    """A tenth of the film is less than a segment; nine tenths hold every piece, but not the film."""
    output = tmp_path / name
    room = int(share * len(unbroken[name]))
    output.write_bytes(b"an earlier film")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    with rendering(source, output, "--quiet", preexec_fn=limit) as process:
        errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, len(errors.splitlines())) == (1, 1), errors
    assert "cannot write" in errors
    assert output.read_bytes() == b"an earlier film"
    assert render_to(source, output, resume=True, **OPTIONS).rendered < FRAMES or share < 0.5
    assert contents(output) == unbroken[name]


@pytest.mark.parametrize("name", ["film.mp4", "frames"])
def test_shards_run_side_by_side(tmp_path, source, unbroken, name):
    with ExitStack() as stack:
        shards = [stack.enter_context(rendering(source, tmp_path / name, f"--shard={i}/3")) for i in range(3)]
        assert [shard.wait(PATIENCE) for shard in shards] == [0, 0, 0]
    assert render_to(source, tmp_path / name, resume=True, **OPTIONS).rendered == 0
    assert contents(tmp_path / name) == unbroken[name]
