"""Finding out whether the kernels really run on a GPU and, if not, what would cure it."""

import importlib

import numpy as np

from gpuphong.backends.cuda.availability import INSTALL, device_count, imported_cupy, stage
from gpuphong.backends.cuda.device import on_device
from gpuphong.backends.cuda.program import BUILD, launch
from gpuphong.errors import BackendError

_QUESTION = 20


def probe(device: int) -> str:
    """Returns the device's name, once a kernel of the real module has run on it."""
    count = device_count()
    cupy = imported_cupy()
    if not 0 <= device < count:
        raise BackendError(f"there is no GPU {device}; choose a device from 0 to {count - 1}")
    with stage("NVRTC, the CUDA compiler, does not load", INSTALL):
        importlib.import_module("cupy_backends.cuda.libs.nvrtc").getVersion()
    with (
        stage(f"GPU {device} cannot be used", "see whether another program fills it"),
        on_device(cupy, device),
    ):
        answer = cupy.empty(1, np.int32)
        with stage(
            "the kernels do not compile or start", "a GPU older than sm_75 needs the cuda12 extra alone"
        ):
            launch(BUILD, "echo", 1, answer.data.ptr, _QUESTION)
        if answer.get()[0] != 2 * _QUESTION + 1:
            raise BackendError(f"GPU {device} gave a wrong answer to a test; check the driver")
        return str(cupy.cuda.runtime.getDeviceProperties(device)["name"].decode())
