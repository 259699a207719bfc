"""Libraries decode GROMACS's packed formats. They run in a process of their own, where a damaged file that
crashes one, or makes it ask for all the memory, becomes an ordinary error.
"""

import atexit
import functools
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import warnings
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import IO, Any, NamedTuple

from gpuphong.errors import InputError, first_line
from gpuphong.readers.parsing.decoders import DECODERS

_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; import {0}; {0}.serve()"
_SPARE_BYTES, _MOST_SECONDS_A_GIGABYTE = 350 << 20, 30
_SETTINGS = {"OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"}
# Without these, each frame's memory would be given back and paged in again.
_SETTINGS |= {"MALLOC_TRIM_THRESHOLD_": str(1 << 30), "MALLOC_MMAP_MAX_": "0"}
_is_installed = functools.cache(find_spec)
_lock = threading.Lock()


class _Helper(NamedTuple):
    process: "subprocess.Popen[bytes]"
    desk: IO[bytes]


_helpers: dict[int, _Helper] = {}  # by the process that started it, since that may fork


def _put(desk: IO[bytes], message: Any, bell: IO[bytes]) -> None:
    """Messages lie in a file that both processes hold. That is quicker than a pipe."""
    desk.seek(0)
    pickle.dump(message, desk, pickle.HIGHEST_PROTOCOL)
    bell.write(b".")
    bell.flush()


def _take(desk: IO[bytes], bell: IO[bytes]) -> Any:
    if not bell.read(1):
        raise EOFError
    desk.seek(0)
    return pickle.load(desk)


def serve() -> None:
    """The helper's whole life."""
    import resource
    import signal

    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when its pipe does
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
    with suppress(EOFError), os.fdopen(int(sys.argv[1]), "r+b", buffering=0) as desk:
        while True:
            kind, package, data, room = _take(desk, sys.stdin.buffer)
            import_module(package)  # before the clock starts
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_DATA, (_SPARE_BYTES + room, hard))
            signal.alarm(2 + (_MOST_SECONDS_A_GIGABYTE * room >> 30))
            try:
                answer: tuple[Any, str | None] = DECODERS[kind][package](data), None
            except BaseException as error:  # neither library's errors are Exceptions
                answer = None, first_line(error)
            signal.alarm(0)
            _put(desk, answer, sys.stdout.buffer)


def _start() -> _Helper:
    desk = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lives as long as the helper
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM.format(__name__), str(desk.fileno()), *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pass_fds=[desk.fileno()],
        env=os.environ | _SETTINGS,
    )
    return _Helper(process, desk)


@atexit.register
def _stop() -> None:
    if helper := _helpers.pop(os.getpid(), None):
        with suppress(OSError), helper.process, helper.desk:
            pass


def decoded(kind: str, data: bytes, room: int, place: str) -> Any:
    """An XTC frame's positions, or a TPR file as GRO text and bonds. It may use `room` bytes."""
    if not (package := next(filter(_is_installed, DECODERS[kind]), None)):
        raise InputError(f"{place}: {kind} files need the package chemfiles: pip install chemfiles")
    with _lock:
        try:
            if not (helper := _helpers.get(os.getpid())):
                helper = _helpers[os.getpid()] = _start()
            assert helper.process.stdin and helper.process.stdout
            _put(helper.desk, (kind, package, data, room), helper.process.stdin)
            result, cause = _take(helper.desk, helper.process.stdout)
        except BaseException as error:  # also after Ctrl-C, when an answer would be left waiting
            if helper:
                helper.process.kill()
            _stop()
            if not isinstance(error, OSError | EOFError | pickle.PickleError):
                raise
            cause = "the decoder gave up"
    if cause:
        raise InputError(f"{place}: damaged or unsupported {kind} data ({cause})")
    return result
