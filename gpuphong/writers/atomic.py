"""Writing under another name and then renaming, so that a file appears whole or not at all."""

import itertools
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gpuphong.errors import OutputError, display_name
from gpuphong.writers.formats import PathLike

_STEM_CHARACTERS = 40  # of the target's name that a temporary name repeats


@contextmanager
def write_aside(path: PathLike) -> Iterator[Path]:
    """Yields a hidden path to write to, which replaces `path` if the block ends without an exception.

    Missing folders are created. Any OSError becomes an OutputError that names `path`.
    """
    path = Path(path)
    with output_errors(path):
        if path.exists() and not path.is_file():
            yield path  # A pipe or a device must not be replaced.
            return
        target = Path(os.path.realpath(path))  # A symbolic link stays one.
        target.parent.mkdir(parents=True, exist_ok=True)
        with _private_name(target) as aside:
            try:
                aside.unlink(missing_ok=True)  # A killed run may have left it.
                yield aside
                with aside.open("rb+") as file:
                    os.fsync(file)  # Otherwise a power cut could leave the name without the data.
                aside.replace(target)
            finally:
                with suppress(OSError):
                    aside.unlink()


@contextmanager
def output_errors(path: Path) -> Iterator[None]:
    """Turns any OSError in the block into an OutputError that names `path`."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"{display_name(path)}: cannot write: {error.strerror or error}") from error


@contextmanager
def _private_name(target: Path) -> Iterator[Path]:
    """Yields the first of the target's temporary names that no living process is using.

    The names are predictable so that leftovers are found without listing a folder of a million frames.
    The lock is a file of its own because on SMB shares a lock also bars our own writes.
    """
    stem = f".{target.stem[:_STEM_CHARACTERS]}-{zlib.crc32(os.fsencode(target.name)):08x}"
    for number in itertools.count():
        lock = target.with_name(f"{stem}-{number}.lock")
        descriptor = _acquire(lock)
        if descriptor is None:
            continue
        try:
            yield lock.with_suffix(".partial")
        finally:
            _release(lock, descriptor)
        return


def _acquire(lock: Path) -> int | None:
    """Creates the lock, or takes over a dead process's. Returns its descriptor, or None if it is in use."""
    try:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        is_new = True
    except FileExistsError:
        is_new = False
        try:
            descriptor = os.open(lock, os.O_RDWR)
        except OSError:
            return None
    with suppress(BlockingIOError, FileNotFoundError):
        # Where the disk has no locks, only a file that we created is known to be free.
        is_ours = _flock(descriptor) or is_new
        # Its last owner may have removed it since we opened it.
        if is_ours and os.path.samestat(os.fstat(descriptor), lock.lstat()):
            return descriptor
    os.close(descriptor)
    return None


def _flock(descriptor: int) -> bool:
    """Locks the file, or returns False where there are no locks. Raises BlockingIOError if it is held."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True


def _release(lock: Path, descriptor: int) -> None:
    # Elsewhere the name must go while the lock is held, but Windows cannot remove an open file.
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        lock.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
