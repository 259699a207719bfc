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
_MADV_HUGEPAGE = 14
_MIB = 1 << 20
_HUGE_STRETCH = 30 * _MIB  # below the threshold of mapping, so that it comes from the heap


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


def _tune_heap() -> None:
    """Spares a short run most of its page faults, where the C library is glibc.

    It is told to reuse the memory of large arrays, which it would learn only after paging in many. The
    next stretch of its heap, which the imports and the first arrays fill, then gets huge pages.
    """
    import ctypes

    if sys.platform != "linux":
        return
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "gnu_get_libc_version"):
        return
    libc.mallopt(_M_TRIM_THRESHOLD, 64 * _MIB)
    libc.mallopt(_M_MMAP_THRESHOLD, 32 * _MIB)
    libc.malloc.restype = ctypes.c_void_p
    if block := libc.malloc(_HUGE_STRETCH):
        first_page = block - block % os.sysconf("SC_PAGE_SIZE")
        libc.madvise(ctypes.c_void_p(first_page), ctypes.c_size_t(_HUGE_STRETCH), _MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(block))


def main() -> NoReturn:
    """Runs the command that the process was started with, and exits with its status."""
    signal.signal(signal.SIGTERM, _interrupt)  # a job scheduler's Ctrl-C
    # Nothing here multiplies large matrices, and BLAS threads spin on the cores that trace rays.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        gc.disable()  # imports make many objects and no garbage
        _tune_heap()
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
