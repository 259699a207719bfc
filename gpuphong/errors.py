"""The one family of exceptions that the library raises, and its one warning."""

import errno
import warnings
from collections.abc import Iterable

# The keys and indices that lead to a value, such as ("spheres", 0, "radius").
KeyPath = tuple[str | int, ...]

_MAX_QUOTED_LENGTH = 60
_MAX_COMPARED_LENGTH = 100
_MAX_LISTED_NAMES = 24
_MAX_LINE_LENGTH = 200
_MIN_LIKENESS = 0.5  # from 0 to 1, as difflib measures it
# These say nothing about the file that was being read.
_MACHINE_FAULTS = (
    *(errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOBUFS),
    *(errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN, errno.EHOSTDOWN),
)


class GpuphongError(Exception):
    """Anything that gpuphong refuses or cannot do. It is raised itself if the machine fails in reading."""


class InputError(GpuphongError, ValueError):
    """A file, a value or an option is wrong; the message names the place and the cause."""


class BackendError(GpuphongError, RuntimeError):
    """A backend cannot run here, or failed while it ran."""


class OutputError(GpuphongError):
    """Writing a result failed, as on a full disk."""


class GpuphongWarning(UserWarning):
    """The work goes on, but with a guess or a loss that the user should know of."""


class FileChangedError(InputError):
    """A file was replaced while it was being read, so that no timestep of it can be trusted."""


class FieldError(InputError):
    """A wrong value of the option at `path`. `file` names the data file that the value does not suit.

    A scene file's reader turns the path into a line and column, and the command line turns it into a flag.
    """

    def __init__(self, cause: str, path: KeyPath = (), file: str = "") -> None:
        super().__init__(cause, path, file)
        self.cause = cause
        self.path = path
        self.file = file

    def under(self, *parents: str | int) -> "FieldError":
        """Returns the same error, with these keys in front of its path."""
        return FieldError(self.cause, (*parents, *self.path), self.file)

    def __str__(self) -> str:
        steps = (f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.path)
        dotted_path = "".join(steps).removeprefix(".")
        return ": ".join(part for part in (self.file, dotted_path, self.cause) if part)


class UnknownKeyError(FieldError):
    """A key that its table cannot have, which ends the path. `nearest` is a known key that is like it."""

    def __init__(self, cause: str, path: KeyPath = (), file: str = "", nearest: str | None = None) -> None:
        super().__init__(cause, path, file)
        self.nearest = nearest

    def under(self, *parents: str | int) -> "UnknownKeyError":
        return UnknownKeyError(self.cause, (*parents, *self.path), self.file, self.nearest)


def is_machine_fault(error: BaseException) -> bool:
    """Returns whether reading failed for want of memory or descriptors, or through a disk or a network."""
    return isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno in _MACHINE_FAULTS)


def machine_error(name: str, cause: str) -> GpuphongError:
    return GpuphongError(f"{name}: cannot be read, through a fault of this machine: {cause}")


def reading_error(name: str, error: BaseException) -> GpuphongError:
    """Returns the error for a file that could not be read: an InputError, unless the machine failed."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{name}: no such file")
    cause = "out of memory" if isinstance(error, MemoryError) else getattr(error, "strerror", None) or error
    if is_machine_fault(error):
        return machine_error(name, str(cause))
    return InputError(f"{name}: cannot be read: {cause}")


def temporary_file_error(name: str, error: OSError) -> OutputError:
    """Returns the error for a temporary file that reading the named file needs."""
    if error.errno == errno.EFBIG:
        cure = "raise the limit on a file's size (ulimit -f)"
    else:
        cure = "make room there, or set TMPDIR to another folder"
    return OutputError(f"{name}: cannot unpack into the temporary folder: {error.strerror or error}; {cure}")


def warn(message: str) -> None:
    warnings.warn(message, GpuphongWarning, stacklevel=2)


def quoted(value: object) -> str:
    """Returns a user's value as a message shows it: short, on one line, with no control characters."""
    text = value if isinstance(value, str) else repr(value)
    shown = display_name(text[:_MAX_QUOTED_LENGTH])
    if len(text) > _MAX_QUOTED_LENGTH:
        shown += "..."
    return f'"{shown}"' if isinstance(value, str) else shown


def nearest_name(name: object, known: Iterable[str], likeness: float = _MIN_LIKENESS) -> str | None:
    """Returns the known name that the user most probably meant, or None if none is like `name`."""
    import difflib

    compared = str(name)[:_MAX_COMPARED_LENGTH].lower()
    matches = difflib.get_close_matches(compared, known, n=1, cutoff=likeness)
    return matches[0] if matches else None


def unknown(what: str, name: object, known: Iterable[str], *, likeness: float = _MIN_LIKENESS) -> str:
    """Returns the message for a name that is not one of `known`, with the nearest that is."""
    names = list(known)
    nearest = nearest_name(name, names, likeness)
    if nearest is not None:
        return f"unknown {what} {quoted(name)}; did you mean {quoted(nearest)}?"
    listed = ", ".join(map(quoted, names[:_MAX_LISTED_NAMES]))
    if len(names) > _MAX_LISTED_NAMES:
        listed += f" and {len(names) - _MAX_LISTED_NAMES} more"
    return f"unknown {what} {quoted(name)}; expected one of {listed}"


def display_name(path: object) -> str:
    """Returns a path as a message shows it: whole, with its control characters escaped."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(path))


def first_line(error: BaseException) -> str:
    """Returns the most telling line of another library's error."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    error_lines = [line for line in lines if "error" in line.lower()]
    candidates = [*error_lines, *lines, repr(error)]
    return display_name(candidates[0][:_MAX_LINE_LENGTH])
