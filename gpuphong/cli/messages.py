"""Plain lines for the user, and the exit status of each kind of failure."""

import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from gpuphong.errors import FieldError, GpuphongError, GpuphongWarning, InputError, display_name

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def abandon(stream: TextIO) -> None:
    """For one that cannot be written, which Python would flush again, noisily, as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def say(text: object) -> None:
    """One line on standard error. A log that is closed or full does not stop a render."""
    try:
        if sys.stderr:
            print(display_name(text), file=sys.stderr, flush=True)
    except OSError:
        abandon(sys.stderr)


def show(*lines: object) -> None:
    """Lines of a command's result, on standard output."""
    for line in lines:
        print(display_name(line).rstrip())


def show_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    show(*("  ".join(map(str.ljust, row, widths)) for row in rows))


def show_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def flag_of(key: str) -> str:
    return "--" + key.replace("_", "-")


def under_flag(error: FieldError) -> InputError:
    """The error of an option, under the name of its flag."""
    key, *rest = error.path
    names = [part for part in rest if isinstance(part, str) and part != "normal"]
    return InputError(": ".join(filter(None, [error.file, flag_of(str(key)), *names, error.cause])))


def cause_of(error: Exception) -> str:
    if isinstance(error, GpuphongError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try a smaller --size or fewer particles"
    if isinstance(error, OSError):
        return ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)
    detail = str(error).strip().partition("\n")[0][:300]
    return f"internal error ({type(error).__name__}: {detail}); GPUPHONG_DEBUG=1 shows where"


def complain(error: Exception, about: str = "") -> int:
    """Says what went wrong, naming `about` unless the error does, and returns the exit status."""
    if os.environ.get("GPUPHONG_DEBUG", "0") not in ("", "0"):
        import traceback

        traceback.print_exception(error)
    cause = cause_of(error)
    say(f"error: {cause}" if display_name(about) in cause else f"error: {about}: {cause}")
    return BAD_INPUT if isinstance(error, InputError) else FAILED


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Each warning is one line, said once."""
    said: set[str] = set()

    def warn(message: Warning | str, *_: object, **__: object) -> None:
        if (line := " ".join(str(message).strip().splitlines())) not in said:
            said.add(line)
            say(f"warning: {line}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", GpuphongWarning)
        warnings.showwarning = warn
        yield
