"""What the animation tests share: small inputs, reading films back, and stopping a render part-way."""

import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

from gpuphong import render_to
from support import PROGRAM

SMALL = {"size": (48, 32), "samples": 1, "look": "classic"}
FILM_NAMES = ["film.mp4", "film.gif", "film.webp", "frames"]
PATIENCE = 120  # seconds until a test gives up on another process


def walk(timesteps, count=30, seed=0):
    """Returns (T, N, 3) positions that drift far enough for every timestep to look different."""
    random = np.random.default_rng(seed)
    return random.uniform(-4, 4, (count, 3)) + random.normal(0, 0.2, (timesteps, count, 3)).cumsum(axis=0)


def read_film(path):
    """Returns all frames as one array."""
    path = Path(path)
    if path.is_dir():
        return np.array([read_picture(file) for file in sorted(path.glob("frame_*.png"))])
    if path.suffix == ".mp4":
        with av.open(str(path)) as container:
            return np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)])
    with Image.open(path) as film:
        return np.array([np.asarray(frame.convert("RGBA")) for frame in ImageSequence.Iterator(film)])


def read_picture(path):
    with Image.open(path) as picture:
        return np.asarray(picture)


def contents(path):
    """Returns the bytes of a file, or of a folder's frames by name."""
    return (
        {file.name: file.read_bytes() for file in path.glob("frame_*")}
        if path.is_dir()
        else path.read_bytes()
    )


class Watcher:
    """Progress that counts, and calls `action` after step number `at`."""

    def __init__(self, at=None, action=None):
        self.steps = 0
        self._at = at
        self._action = action

    def start(self, total, done, backend_summary):
        self.total = total
        self.done = done
        self.summary = backend_summary

    def advance(self):
        self.steps += 1
        if self.steps == self._at:
            self._action()


class StoppedError(Exception):
    pass


def stop_after(steps, source, output, **options):
    def stop():
        raise StoppedError

    with pytest.raises(StoppedError):
        render_to(source, output, progress=Watcher(steps, stop), **options)


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)


@contextmanager
def started(*arguments, program=PROGRAM, **keywords):
    """Yields a real process, which does not outlive the block."""

    keywords = {"stderr": subprocess.PIPE, "text": True, **keywords}
    with subprocess.Popen([*program, *map(str, arguments)], **keywords) as process:
        try:
            yield process
        finally:
            process.kill()
