"""WebP: lossless pictures, and lossy looping films.

Pillow's animation encoder keeps the whole film in memory and merges equal frames, so each frame is
encoded as a still and put in the animation's container here.
"""

import errno
import io
import struct
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from fractions import Fraction
from pathlib import Path

import numpy as np
from PIL import Image, features
from PIL.WebPImagePlugin import WebPImageFile

from gpuphong.writers.assembled import pillow_encoder
from gpuphong.writers.formats import AddPixels, Pixels
from gpuphong.writers.readback import check_frames
from gpuphong.writers.timing import delays

if not features.check("webp"):
    raise ImportError("this Pillow was built without WebP")

MAX_FILE_BYTES = (1 << 32) - 2
CHUNK_HEADER_BYTES = 8  # A chunk's kind and length; the whole file is one RIFF chunk.
VP8X_BYTES = 10
HAS_ANIMATION = 0x02
HAS_ALPHA = 0x10
REPLACE_CANVAS = b"\x02"  # Blending would let earlier frames show through.
WHITE_AND_LOOP_FOREVER = b"\xff\xff\xff\x00\x00\x00"  # The canvas is transparent.
BLEED_PIXELS = 2  # One colour sample; more gains nothing.


def picture_encoder(path: Path, height: int) -> AbstractContextManager[AddPixels]:
    # This is the least effort. More takes four times as long, to save a seventh of the bytes.
    return pillow_encoder(path, height, "WEBP", lossless=True, exact=True, method=0, quality=0)


@contextmanager
def film_encoder(path: Path, rate: Fraction, *, small: bool) -> Iterator[AddPixels]:
    """Yields a function that takes each frame. `small` gives up some quality for a smaller file."""
    milliseconds = delays(rate, ticks_per_second=1000, shortest=11, name="WebP")
    count = 0
    with path.open("wb") as file:

        def add(pixels: Pixels) -> None:
            nonlocal count
            count += 1
            height, width, channels = pixels.shape
            extent = _uint24(width - 1) + _uint24(height - 1)
            if file.tell() == 0:
                file.write(_file_header(extent, has_alpha=channels == 4))
            corner = _uint24(0) + _uint24(0)
            header = corner + extent + _uint24(next(milliseconds)) + REPLACE_CANVAS
            file.write(_chunk(b"ANMF", header + _frame_chunks(pixels, small)))
            if file.tell() > MAX_FILE_BYTES:
                raise OSError(errno.EFBIG, "a WebP file holds at most 4 GB")

        yield add
        riff_bytes = file.tell() - CHUNK_HEADER_BYTES
        file.seek(len(b"RIFF"))
        file.write(struct.pack("<I", riff_bytes))
    check_frames(path, count, WebPImageFile)


def _file_header(extent: bytes, *, has_alpha: bool) -> bytes:
    """Returns the start of an animation, with zeros where the file's length belongs."""
    flags = HAS_ANIMATION
    if has_alpha:
        flags |= HAS_ALPHA
    canvas = _chunk(b"VP8X", struct.pack("<I", flags) + extent)
    return b"RIFF\0\0\0\0WEBP" + canvas + _chunk(b"ANIM", WHITE_AND_LOOP_FOREVER)


def _frame_chunks(pixels: Pixels, small: bool) -> bytes:
    """Returns a still's lossy picture chunk and lossless alpha chunk, without its headers."""
    still = io.BytesIO()
    picture = Image.fromarray(_bleed(pixels) if pixels.shape[2] == 4 else pixels)
    if small:
        picture.save(still, "WEBP", quality=70, method=4)
    else:
        picture.save(still, "WEBP", quality=90, method=2)
    chunks = still.getvalue()[len(b"RIFFsizeWEBP") :]
    if chunks.startswith(b"VP8X"):
        return chunks[CHUNK_HEADER_BYTES + VP8X_BYTES :]
    return chunks


def _bleed(pixels: Pixels) -> Pixels:
    """Spreads visible colours under the transparent pixels nearby, since lossy coding mixes neighbours."""
    bled = pixels.copy()
    colors = bled.view(np.uint32)[..., 0]
    is_empty = pixels[..., 3] == 0
    down = (np.s_[:-1, :], np.s_[1:, :])
    right = (np.s_[:, :-1], np.s_[:, 1:])
    up = (np.s_[1:, :], np.s_[:-1, :])
    left = (np.s_[:, 1:], np.s_[:, :-1])
    for _ in range(BLEED_PIXELS):
        for source, target in (down, right, up, left):
            is_filled = is_empty[target] & ~is_empty[source]
            colors[target][is_filled] = colors[source][is_filled]
            is_empty[target] ^= is_filled
    bled[..., 3] = pixels[..., 3]
    return bled


def _chunk(kind: bytes, data: bytes) -> bytes:
    padding = bytes(len(data) % 2)
    return kind + struct.pack("<I", len(data)) + data + padding


def _uint24(value: int) -> bytes:
    return value.to_bytes(3, "little")
