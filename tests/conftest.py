import os
import signal
from pathlib import Path

import pytest

import standin_gpu
from gpuphong.backends import BACKENDS
from support import HAS_REAL_GPU, require_backend

if not HAS_REAL_GPU:
    standin_gpu.install()
# Otherwise `auto` would choose the stand-in, which is far too slow for the tests that are not about backends.
os.environ["GPUPHONG_BACKEND"] = "cpu"
# A shell's background job ignores Ctrl-C, and so would every program that the tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_report_header():
    return "cuda runs on " + ("a real GPU" if HAS_REAL_GPU else "the stand-in GPU, not a real one")


@pytest.fixture(scope="session")
def samples():
    """Returns the folder of real files from public repositories, which is not part of the project."""
    if not os.environ.get("GPUPHONG_SAMPLES"):
        pytest.skip("GPUPHONG_SAMPLES does not name the folder of sample files")
    return Path(os.environ["GPUPHONG_SAMPLES"]).resolve()


@pytest.fixture(params=BACKENDS)
def backend(request):
    """Gives each backend in turn.

    One that cannot run here is skipped, except in CI, where that is a failure.
    """
    require_backend(request.param)
    return request.param
