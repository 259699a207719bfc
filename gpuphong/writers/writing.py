"""Writing pictures and films: pixels are checked, and then handed to their format's encoder."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from gpuphong.writers.atomic import output_errors, write_aside
from gpuphong.writers.checks import load_codec
from gpuphong.writers.formats import MP4, PNG, AddPixels, Format, PathLike, Pixels, format_of, refusal


class Writer:
    """Takes a film's frames, or a picture's bands, in order and from one thread at a time."""

    def __init__(self, path: Path, file_format: Format, encode: AddPixels, *, film: bool) -> None:
        self._path = path
        self._format = file_format
        self._encode = encode
        self._is_film = film
        self._layout: str | None = None  # the type and shape that all pixels must share
        self.rows = 0

    def add(self, pixels: Pixels) -> None:
        """Encodes the pixels. Their array may be reused as soon as this returns."""
        pixels = np.asarray(pixels)
        self._format.check_pixels(self._path, pixels)
        shape = pixels.shape if self._is_film else pixels.shape[1:]
        layout = f"{pixels.dtype} {shape}"
        if self._layout is None:
            self._layout = layout
        if layout != self._layout:
            parts = "frames" if self._is_film else "rows"
            raise refusal(self._path, f"the {parts} changed from {self._layout} to {layout}")
        with output_errors(self._path):
            self._encode(pixels)
        self.rows += len(pixels)


def write_picture(path: PathLike, pixels: Pixels) -> None:
    """Writes a whole picture, in the format of the path's suffix."""
    write_bands(path, len(pixels), [pixels])


def write_frame(path: Path, pixels: Pixels) -> None:
    """Writes a film's frame, as a PNG file that a later film may replace."""
    from gpuphong.writers import png

    encoder = partial(png.frame_encoder, height=len(pixels))
    with _writing(path, PNG, encoder, film=False) as writer:
        writer.add(pixels)


def write_bands(path: PathLike, height: int, bands: Iterable[Pixels]) -> None:
    """Writes a picture that arrives as bands of whole rows, from the top. PNG and .npy keep none of them."""
    path = Path(path)
    file_format = format_of(path, film=False)
    file_format.check_size(path, (1, height), alpha=False)
    codec = load_codec(path, file_format)
    encoder = partial(codec.picture_encoder, height=height)
    with _writing(path, file_format, encoder, film=False) as writer:
        for band in bands:
            if writer.rows + len(band) > height:
                raise refusal(path, f"expected {height} rows, found more")
            writer.add(band)
        if writer.rows < height:
            raise refusal(path, f"expected {height} rows, found {writer.rows}")


def encode_png(pixels: Pixels) -> bytes:
    """Returns the contents of a PNG file."""
    from gpuphong.writers import png

    PNG.check_pixels(Path("picture"), pixels)
    file = io.BytesIO()
    with png.stream_encoder(file, len(pixels)) as add:
        add(pixels)
    return file.getvalue()


@contextmanager
def open_film(path: PathLike, *, fps: float, small: bool = False) -> Iterator[Writer]:
    """Yields a writer of frames. The film appears when the block ends; an exception leaves nothing."""
    from gpuphong.writers.timing import frame_rate

    path = Path(path)
    file_format = format_of(path, film=True)
    rate = frame_rate(fps)
    codec = load_codec(path, file_format)
    encoder = partial(codec.film_encoder, rate=rate, small=small)
    with _writing(path, file_format, encoder, film=True) as writer:
        yield writer
        if not writer.rows:
            raise refusal(path, "a film needs at least one frame")


def join_segments(
    path: PathLike, segments: Sequence[Path], count: int, *, fps: float, small: bool = False
) -> None:
    """Joins MP4s that `open_film` wrote at one size and rate, and that hold `count` frames in all."""
    from gpuphong.writers.timing import frame_rate

    path = Path(path)
    if format_of(path, film=True) is not MP4:
        raise refusal(path, "segments can be joined only into an .mp4")
    if not segments:
        raise refusal(path, "a film needs at least one segment")
    codec = load_codec(path, MP4)
    rate = frame_rate(fps)
    with write_aside(path) as aside:
        codec.join(aside, [Path(segment) for segment in segments], count, rate, small=small)


class _CallersError(Exception):
    """Wraps an OSError of the caller's own, such as a missing input, so that the output is not blamed."""

    def __init__(self, error: OSError) -> None:
        super().__init__(error)
        self.error = error


@contextmanager
def _writing(
    path: Path,
    file_format: Format,
    encoder: Callable[[Path], AbstractContextManager[AddPixels]],
    *,
    film: bool,
) -> Iterator[Writer]:
    try:
        with write_aside(path) as aside, encoder(aside) as encode:
            try:
                yield Writer(path, file_format, encode, film=film)
            except OSError as error:
                raise _CallersError(error) from None
    except _CallersError as wrapper:
        raise wrapper.error from wrapper.error.__cause__
