"""A finished output carries its record as an extended attribute, so that no file is left over."""

import errno
import os
import sys
import zlib
from contextlib import suppress
from pathlib import Path

from gpuphong.errors import display_name, warn
from gpuphong.resume.record import Record

_ATTRIBUTE = "user.gpuphong.record"
_MOST_BYTES = 1 << 24
_CURE = "leave out resume to render it anew"


def mark(output: Path, record: Record) -> None:
    """Stores the record in the output's attribute, where the system and the disk allow it."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.removexattr(output, _ATTRIBUTE)
        with suppress(OSError):
            os.setxattr(output, _ATTRIBUTE, zlib.compress(record.encoded()))


def _mark_of(output: Path) -> bytes:
    return zlib.decompressobj().decompress(os.getxattr(output, _ATTRIBUTE), _MOST_BYTES)


def stored_mark(output: Path) -> bytes | None:
    """Returns the record that the output carries, if it has one."""
    if sys.platform == "linux":
        with suppress(OSError, zlib.error):
            return _mark_of(output)
    return None


def is_marked(output: Path, record: Record) -> bool | None:
    """Returns whether the output carries this record, or None where outputs cannot be marked.

    Raises InputError if it carries the record of another render.
    """
    if sys.platform != "linux":
        return None
    try:
        stored = _mark_of(output)
    except zlib.error:
        return False
    except OSError as error:
        return None if error.errno == errno.ENOTSUP else False
    record.check_against(stored, output, _CURE)
    return True


def is_finished(output: Path, record: Record) -> bool:
    """Returns whether an output that exists whole can stand for this render."""
    marked = is_marked(output, record)
    if marked is None:
        message = f"{display_name(output)}: it is finished, but its settings cannot be checked here; {_CURE}"
        warn(message)
        return True
    return marked


def has_mark(path: Path) -> bool:
    """Returns whether the file carries the record of any render."""
    if sys.platform != "linux":
        return False
    try:
        return _ATTRIBUTE in os.listxattr(path)
    except OSError:
        return False
