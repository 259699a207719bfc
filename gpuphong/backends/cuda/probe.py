"""Finding out whether CUDA really works here and, if not, what would cure it."""

import importlib
import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from gpuphong.backends.cuda.cupy_types import Cupy
from gpuphong.backends.cuda.device import on_device
from gpuphong.backends.cuda.program import BUILD, launch
from gpuphong.errors import BackendError, first_line

_INSTALL = 'pip install ".[cuda12]" in the checkout, or ".[cuda13]" with driver 580 or later'
_QUESTION = 20
# CUDA's error codes.
_INSUFFICIENT_DRIVER = 35
_NO_DEVICE = 100


@contextmanager
def _stage(failure: str, cure: str) -> Iterator[None]:
    try:
        yield
    except BackendError:
        raise
    except Exception as error:  # CuPy raises anything from OSError to a plain Exception
        raise BackendError(f"{failure} ({first_line(error)}); {cure}") from error


def _cupy() -> Cupy:
    with _stage("CuPy does not import", f"check CUPY_CACHE_DIR, keep one CuPy package only, or {_INSTALL}"):
        if importlib.util.find_spec("cupy") is None:
            raise BackendError(f"it needs CuPy: {_INSTALL}")
        cupy = importlib.import_module("cupy")
        if int(cupy.__version__.split(".")[0]) < 14:
            raise BackendError(f"it needs CuPy 14, and this is {cupy.__version__}: {_INSTALL}")
    return cupy


def device_count() -> int:
    """Returns how many GPUs there are, and raises BackendError if there is none."""
    runtime = _cupy().cuda.runtime
    with _stage(
        "the NVIDIA driver does not answer", "check nvidia-smi, and start processes by spawn, not fork"
    ):
        if not (driver := runtime.driverGetVersion()):
            raise BackendError("no NVIDIA driver was found; install one, or give the container the GPU")
        try:
            count = int(runtime.getDeviceCount())
        except runtime.CUDARuntimeError as error:
            if error.status == _INSUFFICIENT_DRIVER:
                raise BackendError(
                    f"the driver, for CUDA {driver // 1000}.{driver % 1000 // 10}, is too old for this CuPy; "
                    "update it, or install the cuda12 extra in place of cuda13"
                ) from None
            if error.status != _NO_DEVICE:
                raise
            count = 0
    if not count:
        raise BackendError("the driver sees no GPU; check CUDA_VISIBLE_DEVICES and nvidia-smi")
    return count


def probe(device: int) -> str:
    """Returns the device's name, once a kernel of the real module has run on it."""
    count = device_count()
    cupy = _cupy()
    if not 0 <= device < count:
        raise BackendError(f"there is no GPU {device}; choose a device from 0 to {count - 1}")
    with _stage("NVRTC, the CUDA compiler, does not load", _INSTALL):
        importlib.import_module("cupy_backends.cuda.libs.nvrtc").getVersion()
    with (
        _stage(f"GPU {device} cannot be used", "see whether another program fills it"),
        on_device(cupy, device),
    ):
        answer = cupy.empty(1, np.int32)
        with _stage(
            "the kernels do not compile or start", "a GPU older than sm_75 needs the cuda12 extra alone"
        ):
            launch(BUILD, "echo", 1, answer.data.ptr, _QUESTION)
        if answer.get()[0] != 2 * _QUESTION + 1:
            raise BackendError(f"GPU {device} gave a wrong answer to a test; check the driver")
        return str(cupy.cuda.runtime.getDeviceProperties(device)["name"].decode())
