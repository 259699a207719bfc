"""Reading a film back. Its pieces are deleted once it is written, so a faulty library must be noticed."""

import errno
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import PIL

if TYPE_CHECKING:
    from PIL.GifImagePlugin import GifImageFile
    from PIL.WebPImagePlugin import WebPImageFile


def check_frames(path: Path, count: int, reader: "type[GifImageFile | WebPImageFile]") -> None:
    """Raises OSError unless Pillow's `reader` finds `count` frames, and can decode the first."""
    if not count or not path.is_file():
        return
    stored = 0
    with suppress(OSError, SyntaxError, ValueError, EOFError), reader(path) as film:
        film.load()
        stored = film.n_frames
    if stored != count:
        cause = f"wrote {stored:,} readable frames of {count:,}; try: pip install --upgrade pillow"
        raise OSError(errno.EIO, f"Pillow {PIL.__version__} {cause}")
