"""What many tests share: which backends run here, starting the program, and comparing pictures."""

import functools
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import standin_gpu
from gpuphong.backends import open_backend
from gpuphong.errors import BackendError

ROOT = Path(__file__).resolve().parent.parent
HAS_REAL_GPU = standin_gpu.real_gpu_present()
PROGRAM = [sys.executable, "-m", "gpuphong"]
PROGRAM_ON_STANDIN = [sys.executable, str(ROOT / "tests/standin_gpu"), "-m", "gpuphong"]


@functools.cache
def _why_not(name):
    try:
        open_backend(name)
    except BackendError as error:
        return str(error)
    return None


def require_backend(name):
    if reason := _why_not(name):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} cannot run: {reason}")


def run(*arguments, program=PROGRAM, env=None, cwd=None):
    """Runs the program as a real process; `env` is added to this one's."""
    command = [*program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | (env or {}))


def assert_same_picture(actual, expected, share=0.002):
    """Checks that at most `share` of the pixels are off by more than 2 of 255 in any channel, alpha too.

    On failure, parity-failures/ gets both pictures and their difference, eight times enlarged.
    """
    actual = np.asarray(actual)
    expected = np.asarray(expected)
    assert actual.shape == expected.shape
    difference = np.abs(actual.astype(int) - expected).max(axis=2)
    if (differing := (difference > 2).mean()) > share:
        name = re.sub(r"\W+", "_", os.environ.get("PYTEST_CURRENT_TEST", "picture"))[-120:]
        path = ROOT / "parity-failures" / f"{name}.png"
        path.parent.mkdir(exist_ok=True)
        enlarged = np.repeat(np.minimum(8 * difference, 255)[..., None], 3, axis=2).astype(np.uint8)
        Image.fromarray(np.hstack([actual[..., :3], expected[..., :3], enlarged])).save(path)
        pytest.fail(f"{differing:.3%} of the pixels differ, and {share:.3%} may; see {path}")
