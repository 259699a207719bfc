"""The one family of exceptions that the library raises, and its one warning."""

from collections.abc import Iterable

KeyPath = tuple[str | int, ...]


class GpuphongError(Exception):
    """Anything that gpuphong refuses or cannot do."""


class InputError(GpuphongError, ValueError):
    """A file, a value or an option is wrong; the message names the place and the cause."""


class BackendError(GpuphongError, RuntimeError):
    """A backend cannot run here, or failed while it ran."""


class OutputError(GpuphongError):
    """Writing a result failed, as on a full disk."""


class GpuphongWarning(UserWarning):
    """The work goes on, but with a guess or a loss that the user should know of."""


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
        return FieldError(self.cause, (*parents, *self.path), self.file)

    def __str__(self) -> str:
        place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in self.path)
        return ": ".join(filter(None, (self.file, place.removeprefix("."), self.cause)))


def quoted(value: object) -> str:
    """A user's value for a message: short, on one line, with no control characters."""
    text = value if isinstance(value, str) else repr(value)
    text = display_name(text[:60]) + "..." * (len(text) > 60)
    return f'"{text}"' if isinstance(value, str) else text


def unknown(what: str, name: object, known: Iterable[str], *, likeness: float = 0.5) -> str:
    """The message for a name that is not one of `known`, with the nearest that is."""
    import difflib

    names = list(known)
    nearest = difflib.get_close_matches(str(name)[:100].lower(), names, n=1, cutoff=likeness)
    if nearest:
        return f"unknown {what} {quoted(name)}; did you mean {quoted(nearest[0])}?"
    listed = ", ".join(map(quoted, names[:24])) + f" and {len(names) - 24} more" * (len(names) > 24)
    return f"unknown {what} {quoted(name)}; expected one of {listed}"


def display_name(path: object) -> str:
    """A path for a message: whole, with no control characters."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(path))


def first_line(error: BaseException) -> str:
    """The most telling line of another library's error."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    line = next((each for each in lines if "error" in each.lower()), lines[0] if lines else repr(error))
    return display_name(line[:200])
