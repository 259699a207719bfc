"""Finding out before rendering whether the result can be written."""

import os
import stat
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

from gpuphong.errors import display_name
from gpuphong.writers.formats import Format, PathLike, format_of, refusal


def check_writable(path: PathLike, *, film: bool, size: tuple[int, int], alpha: bool) -> None:
    """Raises InputError unless a picture or film of `size` (width, height) can go there. Creates nothing."""
    path = Path(path)
    check_place(path)
    file_format = format_of(path, film=film)
    file_format.check_size(path, size, alpha)
    load_codec(path, file_format)


def check_place(path: PathLike) -> None:
    """Raises InputError unless a file of any kind can go there. Folders may still be missing."""
    path = Path(path)
    try:
        with suppress(FileNotFoundError):
            mode = path.stat().st_mode
            if stat.S_ISDIR(mode):
                raise refusal(path, "is a folder; expected a file's name")
            if not os.access(path, os.W_OK):
                raise refusal(path, "cannot write: the file is read-only")
            if not stat.S_ISREG(mode):
                return  # A pipe or a device is written directly.
        _try_creating(path.resolve())
    except NotADirectoryError:
        blocker = next((parent for parent in path.parents if parent.exists()), path.parent)
        raise refusal(path, f"cannot write: {display_name(blocker)} is not a folder") from None
    except OSError as error:
        raise refusal(path, f"cannot write: {error.strerror}") from None


def _try_creating(target: Path) -> None:
    """Raises the OSError that creating the file and its missing folders would."""
    import tempfile

    folder = next(parent for parent in target.parents if parent.exists())
    for name in target.relative_to(folder).parts:
        with suppress(FileNotFoundError):
            (folder / name).lstat()  # A name that is too long fails with another error.
    # Permission bits do not tell of quotas or a network file system's own rules.
    tempfile.TemporaryFile(dir=folder, prefix=".").close()


def load_codec(path: Path, file_format: Format) -> ModuleType:
    """Returns the format's module. Raises InputError if its library is missing or lacks the codec."""
    try:
        return import_module(f"{__package__}.{file_format.module}")
    except ImportError as error:
        cause = str(error).strip().partition("\n")[0]
        library = "av" if file_format.module == "mp4" else "pillow"
        cure = f"pip install --force-reinstall {library}"
        raise refusal(path, f"cannot write {file_format.name} here ({cause}); try: {cure}") from None
