"""The process in which other libraries decode GROMACS's packed formats.

There a damaged file that crashes a library, or makes it ask for all the memory, becomes an ordinary error.
Its time is counted on the processor, so that a suspended job or a busy machine does not use it up.
"""

import atexit
import errno
import functools
import mmap
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from typing import IO, NamedTuple, cast

from gpuphong.aliases import Array
from gpuphong.errors import (
    GpuphongError,
    InputError,
    first_line,
    is_machine_fault,
    machine_error,
    temporary_file_error,
)
from gpuphong.readers.parsing.decoders import DECODERS

_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; import {0}; {0}.serve()"
_SPARE_BYTES = 350 << 20
_SPARE_SECONDS = 2
_MOST_SECONDS_A_GIGABYTE = 30
# chemfiles takes a molecule's atoms times its bonds: 16 s for one chain of 16,000 atoms, in 1.6 MB.
_MORE_SECONDS_A_TPR_MEGABYTE = 20
_MOST_MORE_SECONDS = 60
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "RUST_BACKTRACE": "0",
    # Without these two, each frame's memory would be given back and paged in again.
    "MALLOC_TRIM_THRESHOLD_": str(1 << 30),
    "MALLOC_MMAP_MAX_": "0",
}
# The signals by which a library's own fault ends a process. Any other comes from outside.
_CRASHES = ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE", "SIGILL", "SIGTRAP")
_OUT_OF_TIME = "SIGPROF"
_is_installed = functools.cache(find_spec)
_lock = threading.Lock()


class UndecodableError(InputError):
    """A library refuses the data, or fails on it."""


class _Request(NamedTuple):
    format_name: str
    package: str
    data: bytes | None  # None only asks whether the machine has `memory_limit` to give
    memory_limit: int  # bytes


class _Reply(NamedTuple):
    result: object = None
    refusal: str | None = None  # what is wrong with the data
    fault: str | None = None  # what is wrong with the machine


class _EndedError(Exception):
    """The decoder process has ended. `how` is a signal's name, or else tells its exit status."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        signal_names = {-member.value: member.name for member in signal.Signals}
        self.how = signal_names.get(status, f"status {status}")


class _StartError(Exception):
    """The decoder process cannot be started."""


class _Decoder(NamedTuple):
    """A decoder process, and the file through which messages pass. That is quicker than a pipe."""

    process: "subprocess.Popen[bytes]"
    shared_file: IO[bytes]


_decoders: dict[int, _Decoder] = {}  # by the id of the process that started it, since that may fork


def _write(message: _Request | _Reply, shared_file: IO[bytes]) -> None:
    shared_file.seek(0)
    # Unlike the unbuffered file, this raises if only a part can be written.
    with open(shared_file.fileno(), "wb", closefd=False) as file:
        pickle.dump(message, file, pickle.HIGHEST_PROTOCOL)


def _read(shared_file: IO[bytes]) -> object:
    shared_file.seek(0)
    return pickle.load(shared_file)


def serve() -> None:
    """Runs in the decoder process, and answers requests until its pipe closes.

    One byte on a pipe wakes the other process. The decoder's byte is 0, or the number of a system error.
    """
    import resource

    warnings.simplefilter("ignore")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    pipe = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no reply
    largest_limit = 0  # the heap does not shrink after a large file, so neither may its limit
    with os.fdopen(int(sys.argv[1]), "r+b", buffering=0) as shared_file:
        while sys.stdin.buffer.read(1):
            error_number = 0
            try:
                request = _read(shared_file)
                assert isinstance(request, _Request)
                largest_limit = max(largest_limit, request.memory_limit)
                _write(_answer(request, _SPARE_BYTES + largest_limit), shared_file)
            except OSError as error:
                error_number = error.errno or errno.EIO
            except MemoryError:
                error_number = errno.ENOMEM
            os.write(pipe, bytes([error_number]))


def _answer(request: _Request, most_bytes: int) -> _Reply:
    """Runs in the decoder process. It raises OSError if a temporary file or the memory fails."""
    try:
        import_module(request.package)  # before the limits apply
    except (ImportError, OSError) as error:
        return _Reply(fault=f"{request.package} does not load ({first_line(error)})")
    if request.data is None:
        mmap.mmap(-1, request.memory_limit, mmap.MAP_PRIVATE).close()
        return _Reply()
    try:
        with _limited(_allowed_seconds(request), most_bytes):
            return _Reply(DECODERS[request.format_name][request.package](request.data))
    except BaseException as error:  # neither library's errors are Exceptions
        if isinstance(error, OSError) and error.errno:  # those of the libraries have no number
            raise
        return _Reply(refusal=first_line(error))


def _allowed_seconds(request: _Request) -> int:
    seconds = _SPARE_SECONDS + (_MOST_SECONDS_A_GIGABYTE * request.memory_limit >> 30)
    if request.format_name == "TPR" and request.data:
        seconds += min(_MORE_SECONDS_A_TPR_MEGABYTE * len(request.data) >> 20, _MOST_MORE_SECONDS)
    return seconds


@contextmanager
def _limited(processor_seconds: int, most_bytes: int) -> Iterator[None]:
    import resource

    soft_limit, hard_limit = resource.getrlimit(resource.RLIMIT_DATA)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, hard_limit))
    signal.setitimer(signal.ITIMER_PROF, processor_seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (soft_limit, hard_limit))


def _start() -> _Decoder:
    shared_file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lives as long as the process
    descriptor = shared_file.fileno()
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM.format(__name__), str(descriptor), *map(str, sys.path)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pass_fds=[descriptor],
            env=os.environ | _ENVIRONMENT,
        )
    except OSError as error:
        shared_file.close()
        raise _StartError(error.strerror) from None
    return _Decoder(process, shared_file)


@atexit.register
def _stop() -> None:
    if decoder := _decoders.pop(os.getpid(), None):
        with suppress(OSError), decoder.process, decoder.shared_file:
            pass  # leaving the block closes the pipes and waits for the process


def _exchange(decoder: _Decoder, request: _Request) -> _Reply:
    process = decoder.process
    assert process.stdin and process.stdout
    _write(request, decoder.shared_file)
    with suppress(BrokenPipeError):
        process.stdin.write(b".")
    error_number = process.stdout.read(1)
    if not error_number:
        raise _EndedError(process.wait())
    if ord(error_number):
        raise OSError(ord(error_number), os.strerror(ord(error_number)))
    reply = _read(decoder.shared_file)
    assert isinstance(reply, _Reply)
    return reply


def _ask(request: _Request) -> _Reply:
    """Returns the decoder's reply. The process is started if need be, and ended if it fails."""
    if os.getpid() not in _decoders:
        _decoders[os.getpid()] = _start()
    decoder = _decoders[os.getpid()]
    try:
        return _exchange(decoder, request)
    except BaseException:  # also after Ctrl-C, when a reply would be left waiting
        decoder.process.kill()
        _stop()
        raise


def _ask_up_to_twice(request: _Request) -> _Reply:
    """Gives a decoder that has died one more try. The data is blamed only if that one crashes."""
    for _ in range(2):
        try:
            return _ask(request)
        except _EndedError as error:
            ending = error.how
        if ending == _OUT_OF_TIME:
            return _Reply(refusal=f"the decoder does not finish in {_allowed_seconds(request)} s of work")
    if ending in _CRASHES and request.data is not None:
        return _Reply(refusal="the decoder crashes")
    return _Reply(fault=f"the decoder was ended twice ({ending})")


def _reply_to(request: _Request) -> _Reply:
    """A library that runs out of memory fails as it does on damage, so a refusal is checked for that."""
    reply = _ask_up_to_twice(request)
    if reply.refusal:
        memory_reply = _ask_up_to_twice(request._replace(data=None))
        if memory_reply.fault:
            return memory_reply
    return reply


def _system_error(location: str, error: OSError) -> GpuphongError:
    if is_machine_fault(error):
        return machine_error(location, str(error.strerror))
    return temporary_file_error(location, error)


def _decode(format_name: str, data: bytes, memory_limit: int, location: str) -> object:
    package = next(filter(_is_installed, DECODERS[format_name]), None)
    if package is None:
        raise InputError(f"{location}: {format_name} files need the package chemfiles: pip install chemfiles")
    try:
        with _lock:
            reply = _reply_to(_Request(format_name, package, data, memory_limit))
    except _StartError as error:
        raise machine_error(location, f"the decoder cannot be started ({error})") from None
    except OSError as error:
        raise _system_error(location, error) from None
    if reply.fault:
        raise machine_error(location, reply.fault)
    if reply.refusal:
        raise UndecodableError(f"{location}: damaged or unsupported {format_name} data ({reply.refusal})")
    return reply.result


def decode_xtc_frame(data: bytes, memory_limit: int, location: str) -> Array:
    """Returns (N, 3) positions in nanometres. The limit is in bytes, and `location` starts any error."""
    return cast(Array, _decode("XTC", data, memory_limit, location))


def decode_tpr(data: bytes, memory_limit: int, location: str) -> tuple[bytes, Array]:
    """Returns GRO text and (M, 2) bonds. The limit is in bytes, and `location` starts any error."""
    return cast(tuple[bytes, Array], _decode("TPR", data, memory_limit, location))
