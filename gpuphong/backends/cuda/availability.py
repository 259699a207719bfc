"""Finding out whether CuPy and a GPU are here and, if not, what would cure it."""

import importlib
import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager

from gpuphong.backends.cuda.cupy_types import Cupy
from gpuphong.errors import BackendError, first_line

INSTALL = 'pip install ".[cuda12]" in the checkout, or ".[cuda13]" with driver 580 or later'
# CUDA's error codes.
_INSUFFICIENT_DRIVER = 35
_NO_DEVICE = 100


@contextmanager
def stage(failure: str, cure: str) -> Iterator[None]:
    """Turns any error into a BackendError that names what failed, and its cure."""
    try:
        yield
    except BackendError:
        raise
    except Exception as error:  # CuPy raises anything from OSError to a plain Exception
        raise BackendError(f"{failure} ({first_line(error)}); {cure}") from error


def imported_cupy() -> Cupy:
    with stage("CuPy does not import", f"check CUPY_CACHE_DIR, keep one CuPy package only, or {INSTALL}"):
        if importlib.util.find_spec("cupy") is None:
            raise BackendError(f"it needs CuPy: {INSTALL}")
        cupy = importlib.import_module("cupy")
        if int(cupy.__version__.split(".")[0]) < 14:
            raise BackendError(f"it needs CuPy 14, and this is {cupy.__version__}: {INSTALL}")
    return cupy


def device_count() -> int:
    """Returns how many GPUs there are, and raises BackendError if there is none."""
    runtime = imported_cupy().cuda.runtime
    with stage(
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
