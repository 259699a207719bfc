"""Looping GIF with one palette and no dithering, so that what stands still does not flicker.

The palette is known only after the last frame, so frames wait in a file until then.
"""

import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from gpuphong.writers.deflate import LEVEL, zlib
from gpuphong.writers.formats import AddPixels, Pixels
from gpuphong.writers.palette import TRANSPARENT_INDEX, Histogram, color_codes
from gpuphong.writers.readback import check_frames
from gpuphong.writers.timing import delays

GLOBAL_PALETTE_OF_256 = 0xF7
LOOP_FOREVER = b"!\xff\x0bNETSCAPE2.0\x03\x01\x00\x00\x00"
CONTROL_EXTENSION = b"!\xf9\x04"
IMAGE_SEPARATOR = b","
END_OF_BLOCKS = b"\0"
TRAILER = b";"
KEEP_FRAME = 1 << 2
CLEAR_FRAME_AND_USE_TRANSPARENCY = (2 << 2) | 1
BITS_PER_INDEX = 8


@contextmanager
def film_encoder(path: Path, rate: Fraction, *, small: bool) -> Iterator[AddPixels]:
    """Yields a function that takes each frame. The file is written when the block ends."""
    centiseconds = delays(rate, ticks_per_second=100, shortest=2, name="GIF")
    histogram = Histogram()
    spooled_sizes: list[int] = []
    height = width = channels = 0
    # The spool is beside the output, since the system's temporary folder is often memory.
    with path.open("wb") as file, tempfile.TemporaryFile(dir=path.parent, prefix=".") as spool:

        def add(pixels: Pixels) -> None:
            nonlocal height, width, channels
            height, width, channels = pixels.shape
            codes = color_codes(pixels)
            histogram.add(codes)
            size = spool.write(zlib.compress(codes.data, LEVEL))
            spooled_sizes.append(size)

        yield add
        palette, index_of = histogram.choose_palette()
        screen = struct.pack("<HHBBx", width, height, GLOBAL_PALETTE_OF_256, TRANSPARENT_INDEX)
        file.write(b"GIF89a" + screen + palette.tobytes() + LOOP_FOREVER)
        flags = CLEAR_FRAME_AND_USE_TRANSPARENCY if channels == 4 else KEEP_FRAME
        spool.seek(0)
        for size in spooled_sizes:
            codes = np.frombuffer(zlib.decompress(spool.read(size)), np.uint32)
            file.write(_frame(index_of.take(codes).reshape(height, width), next(centiseconds), flags))
        file.write(TRAILER)
    check_frames(path, len(spooled_sizes), GifImageFile)


def _frame(indices: Pixels, delay: int, flags: int) -> bytes:
    """Returns one frame's blocks, from (H, W) palette indices and a delay in hundredths of a second."""
    picture = Image.fromarray(indices)
    control = CONTROL_EXTENSION + struct.pack("<BHBx", flags, delay, TRANSPARENT_INDEX)
    descriptor = IMAGE_SEPARATOR + struct.pack("<4xHHxB", *picture.size, BITS_PER_INDEX)
    return control + descriptor + picture.tobytes("gif", "L") + END_OF_BLOCKS
