"""Plain lines for the user, and the exit status of each kind of failure."""

import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from gpuphong.errors import FieldError, GpuphongError, GpuphongWarning, InputError, display_name

# Exit statuses.
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

MAX_DETAIL_LENGTH = 300  # of a message that another library wrote


def abandon(stream: TextIO) -> None:
    """Silences a stream that cannot be written, which Python would flush again, noisily, as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: object) -> None:
    """Prints one line on standard error. A log that is closed or full does not stop a render."""
    try:
        if sys.stderr:
            print(display_name(text), file=sys.stderr, flush=True)
    except OSError:
        abandon(sys.stderr)


def show(*lines: object) -> None:
    """Prints lines of a command's result on standard output."""
    for line in lines:
        print(display_name(line).rstrip())


def show_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        show("  ".join(cells))


def show_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def flag_of(key: str) -> str:
    """Returns the flag of an option, such as --color-by for color_by."""
    return "--" + key.replace("_", "-")


def under_flag(error: FieldError) -> InputError:
    """Returns the error of an option, worded with the option's flag in place of its key."""
    key, *inner_path = error.path
    inner_keys = [step for step in inner_path if isinstance(step, str)]
    if key == "slice":
        inner_keys = []  # the flag gives the normal itself, and not a table that has it
    parts = [error.file, flag_of(str(key)), *inner_keys, error.cause]
    return InputError(": ".join(part for part in parts if part))


def cause_of(error: Exception) -> str:
    """Returns the line that tells the user of any exception."""
    if isinstance(error, GpuphongError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try a smaller --size or fewer particles"
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    opening_line, _, _ = str(error).strip().partition("\n")
    detail = opening_line[:MAX_DETAIL_LENGTH]
    return f"internal error ({type(error).__name__}: {detail}); GPUPHONG_DEBUG=1 shows where"


def complain(error: Exception, about: str = "") -> int:
    """Says what went wrong, naming the input `about` unless the error does, and returns the exit status."""
    if os.environ.get("GPUPHONG_DEBUG", "0") not in ("", "0"):
        import traceback

        traceback.print_exception(error)
    cause = cause_of(error)
    if display_name(about) not in cause:
        cause = f"{about}: {cause}"
    say(f"error: {cause}")
    return BAD_INPUT if isinstance(error, InputError) else FAILED


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Shows each warning as one line, and only once."""
    said: set[str] = set()

    def warn(message: Warning | str, *_: object, **__: object) -> None:
        line = " ".join(str(message).strip().splitlines())
        if line not in said:
            said.add(line)
            say(f"warning: {line}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", GpuphongWarning)
        warnings.showwarning = warn
        yield
