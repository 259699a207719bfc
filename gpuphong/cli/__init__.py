"""The command line, which turns flags into calls of the library. This module sets up the process."""

import gc
import io
import os
import signal
import sys
from typing import NoReturn

from gpuphong.cli.messages import FAILED, INTERRUPTED, abandon, complain

# The numbers of two parameters of glibc's mallopt.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_MIB = 1 << 20


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def _keep_freed_memory() -> None:
    """Tells glibc to reuse the memory of large arrays.

    It would work up to these thresholds by itself, but pages in array after array until then.
    """
    import ctypes

    if sys.platform != "linux":
        return
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt:
        mallopt(_M_TRIM_THRESHOLD, 64 * _MIB)
        mallopt(_M_MMAP_THRESHOLD, 32 * _MIB)


def main() -> NoReturn:
    """Runs the command that the process was started with, and exits with its status."""
    signal.signal(signal.SIGTERM, _interrupt)  # a job scheduler's Ctrl-C
    # Nothing here multiplies large matrices, and BLAS threads spin on the cores that trace rays.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        gc.disable()  # imports make many objects and no garbage
        _keep_freed_memory()
        from gpuphong.cli.app import program_for, run

        program = program_for(sys.argv[1:])
        gc.freeze()
        gc.enable()
        status = run(program, sys.argv[1:])
        print(end="", flush=True)
    except KeyboardInterrupt:
        status = INTERRUPTED
    except Exception as error:  # standard output is closed or full, or a library does not import
        abandon(sys.stdout)
        status = FAILED if isinstance(error, BrokenPipeError) else complain(error)
    gc.freeze()  # or leaving would search everything for garbage
    sys.exit(status)
