"""Whether the tests can use a real device instead of the stand-in."""

import functools
import subprocess
import sys

COUNT_DEVICES = """
import ctypes, sys
driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
count = ctypes.c_int()
sys.exit(driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count)) or count.value == 0)
"""


@functools.cache
def real_gpu_present() -> bool:
    """Asks the driver in another process, since starting CUDA in this one would break a later fork."""
    return subprocess.run([sys.executable, "-IS", "-c", COUNT_DEVICES], capture_output=True).returncode == 0
