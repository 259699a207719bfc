"""The process in which other libraries decode GROMACS's packed formats.

There a damaged file that crashes a library, or makes it ask for all the memory, becomes an ordinary error.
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
from typing import IO, NamedTuple, cast

from gpuphong.aliases import Array
from gpuphong.errors import InputError, first_line
from gpuphong.readers.parsing.decoders import DECODERS

_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; import {0}; {0}.serve()"
_SPARE_BYTES = 350 << 20
_SPARE_SECONDS = 2
_MOST_SECONDS_A_GIGABYTE = 30
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "RUST_BACKTRACE": "0",
    # Without these two, each frame's memory would be given back and paged in again.
    "MALLOC_TRIM_THRESHOLD_": str(1 << 30),
    "MALLOC_MMAP_MAX_": "0",
}
_is_installed = functools.cache(find_spec)
_lock = threading.Lock()


class _Request(NamedTuple):
    format_name: str
    package: str
    data: bytes
    memory_limit: int  # bytes


class _Reply(NamedTuple):
    result: object = None
    failure: str | None = None


class _Decoder(NamedTuple):
    """A decoder process, and the file through which messages pass. That is quicker than a pipe."""

    process: "subprocess.Popen[bytes]"
    shared_file: IO[bytes]


_decoders: dict[int, _Decoder] = {}  # by the id of the process that started it, since that may fork


def _send(message: _Request | _Reply, shared_file: IO[bytes], pipe: IO[bytes]) -> None:
    """Writes a message to the shared file, and wakes the other process with one byte on the pipe."""
    shared_file.seek(0)
    pickle.dump(message, shared_file, pickle.HIGHEST_PROTOCOL)
    pipe.write(b".")
    pipe.flush()


def _receive(shared_file: IO[bytes], pipe: IO[bytes]) -> object:
    if not pipe.read(1):
        raise EOFError
    shared_file.seek(0)
    return pickle.load(shared_file)


def serve() -> None:
    """Runs in the decoder process, and answers requests until its pipe closes."""
    import resource
    import signal

    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    _, hard_limit = resource.getrlimit(resource.RLIMIT_DATA)
    with suppress(EOFError), os.fdopen(int(sys.argv[1]), "r+b", buffering=0) as shared_file:
        while True:
            request = _receive(shared_file, sys.stdin.buffer)
            assert isinstance(request, _Request)
            import_module(request.package)  # before the clock starts
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_DATA, (_SPARE_BYTES + request.memory_limit, hard_limit))
            signal.alarm(_SPARE_SECONDS + (_MOST_SECONDS_A_GIGABYTE * request.memory_limit >> 30))
            try:
                reply = _Reply(DECODERS[request.format_name][request.package](request.data))
            except BaseException as error:  # neither library's errors are Exceptions
                reply = _Reply(failure=first_line(error))
            signal.alarm(0)
            _send(reply, shared_file, sys.stdout.buffer)


def _start() -> _Decoder:
    shared_file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lives as long as the process
    descriptor = shared_file.fileno()
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM.format(__name__), str(descriptor), *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pass_fds=[descriptor],
        env=os.environ | _ENVIRONMENT,
    )
    return _Decoder(process, shared_file)


@atexit.register
def _stop() -> None:
    if decoder := _decoders.pop(os.getpid(), None):
        with suppress(OSError), decoder.process, decoder.shared_file:
            pass  # leaving the block closes the pipes and waits for the process


def _ask(request: _Request) -> _Reply:
    """Returns the decoder's reply. The process is started if need be, and ended if it fails."""
    decoder = _decoders.get(os.getpid())
    try:
        if decoder is None:
            decoder = _decoders[os.getpid()] = _start()
        assert decoder.process.stdin and decoder.process.stdout
        _send(request, decoder.shared_file, decoder.process.stdin)
        reply = _receive(decoder.shared_file, decoder.process.stdout)
    except BaseException as error:  # also after Ctrl-C, when a reply would be left waiting
        if decoder:
            decoder.process.kill()
        _stop()
        if not isinstance(error, OSError | EOFError | pickle.PickleError):
            raise
        return _Reply(failure="the decoder gave up")
    assert isinstance(reply, _Reply)
    return reply


def _decode(format_name: str, data: bytes, memory_limit: int, location: str) -> object:
    package = next(filter(_is_installed, DECODERS[format_name]), None)
    if package is None:
        raise InputError(f"{location}: {format_name} files need the package chemfiles: pip install chemfiles")
    with _lock:
        reply = _ask(_Request(format_name, package, data, memory_limit))
    if reply.failure:
        raise InputError(f"{location}: damaged or unsupported {format_name} data ({reply.failure})")
    return reply.result


def decode_xtc_frame(data: bytes, memory_limit: int, location: str) -> Array:
    """Returns (N, 3) positions in nanometres. The limit is in bytes, and `location` starts any error."""
    return cast(Array, _decode("XTC", data, memory_limit, location))


def decode_tpr(data: bytes, memory_limit: int, location: str) -> tuple[bytes, Array]:
    """Returns GRO text and (M, 2) bonds. The limit is in bytes, and `location` starts any error."""
    return cast(tuple[bytes, Array], _decode("TPR", data, memory_limit, location))
