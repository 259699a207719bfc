"""PNG of 8 or 16 bits, streamed. The Up filter alone suits smooth shading, and is one subtraction."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gpuphong.writers.deflate import LEVEL, zlib
from gpuphong.writers.formats import AddPixels, Pixels

SIGNATURE = b"\x89PNG\r\n\x1a\n"
COLOR_TYPES = {3: 2, 4: 6}  # By the number of channels.
UP_FILTER = 2
STRIP_BYTES = 1 << 19  # Filtered rows are still in the cache when they are compressed.
# Width, height, bit depth, colour type, and the methods of compression, filtering and interlacing.
_HEADER = struct.Struct(">IIBBBBB")
_PLAIN_METHODS = (0, 0, 0)
_STILL_TEXT = b"Software\0gpuphong"  # Frames lack it, so that a still is never taken for a film's frame.

# These serve to recognise our own frames.
_FILE_START = SIGNATURE + struct.pack(">I", _HEADER.size) + b"IHDR"
_CRC_BYTES = 4
_CHANNELS = {color_type: channels for channels, color_type in COLOR_TYPES.items()}
_FAST_ZLIB_HEADERS = (b"\x78\x01", b"\x78\x5e")  # zlib's and ISA-L's, at the level used
_SAMPLED_DATA_BYTES = 1 << 14
_SAMPLED_LINE_BYTES = 1 << 18


@contextmanager
def picture_encoder(path: Path, height: int) -> Iterator[AddPixels]:
    """Yields a function that takes a still's bands."""
    with path.open("wb") as file, stream_encoder(file, height, _STILL_TEXT) as add:
        yield add


@contextmanager
def frame_encoder(path: Path, height: int) -> Iterator[AddPixels]:
    """Yields a function that takes the bands of a film's frame, which `is_own_frame` will recognise."""
    with path.open("wb") as file, stream_encoder(file, height) as add:
        yield add


@contextmanager
def stream_encoder(file: BinaryIO, height: int, text: bytes = b"") -> Iterator[AddPixels]:
    """Yields a function that takes bands from the top down. Any `text` goes into a tEXt chunk."""
    compressor = zlib.compressobj(LEVEL)
    row_above: Pixels | None = None

    def add(band: Pixels) -> None:
        nonlocal row_above
        _, width, channels = band.shape
        row_bytes = width * channels * band.itemsize
        if row_above is None:
            header = _HEADER.pack(width, height, 8 * band.itemsize, COLOR_TYPES[channels], *_PLAIN_METHODS)
            file.write(SIGNATURE)
            _write_chunk(file, b"IHDR", header)
            if text:
                _write_chunk(file, b"tEXt", text)
            row_above = np.zeros(row_bytes, np.uint8)
        strip_rows = max(1, STRIP_BYTES // row_bytes)
        for top in range(0, len(band), strip_rows):
            big_endian = np.ascontiguousarray(band[top : top + strip_rows], band.dtype.newbyteorder(">"))
            rows = big_endian.reshape(len(big_endian), -1).view(np.uint8)
            data = compressor.compress(_filtered(rows, row_above).data)
            if data:
                _write_chunk(file, b"IDAT", data)
            row_above = rows[-1].copy()

    yield add
    _write_chunk(file, b"IDAT", compressor.flush())
    _write_chunk(file, b"IEND", b"")


def _filtered(rows: Pixels, row_above: Pixels) -> Pixels:
    """Returns each row of bytes minus the one above it, after a byte that names this filter."""
    lines = np.empty((len(rows), 1 + rows.shape[1]), np.uint8)
    lines[:, 0] = UP_FILTER
    np.subtract(rows[0], row_above, out=lines[0, 1:])
    np.subtract(rows[1:], rows[:-1], out=lines[1:, 1:])
    return lines


def _write_chunk(file: BinaryIO, kind: bytes, data: bytes) -> None:
    file.write(struct.pack(">I", len(data)) + kind)
    file.write(data)
    file.write(struct.pack(">I", zlib.crc32(data, zlib.crc32(kind))))


def is_own_frame(file: BinaryIO) -> bool:
    """Returns whether the file is encoded as `frame_encoder` does it.

    Other programs add chunks, compress harder or choose a filter for each row, and none chooses Up for
    the first row.
    """
    line_bytes = _read_line_bytes(file)
    if line_bytes is None:
        return False
    compressed = _read_first_image_data(file)
    if compressed is None or not compressed.startswith(_FAST_ZLIB_HEADERS):
        return False
    try:
        lines = zlib.decompressobj().decompress(compressed, _SAMPLED_LINE_BYTES)
    except zlib.error:
        return False
    filters = set(lines[::line_bytes])
    return filters == {UP_FILTER}


def _read_line_bytes(file: BinaryIO) -> int | None:
    """Reads the header. Returns a row's bytes with its filter, or None for a header unlike ours."""
    if file.read(len(_FILE_START)) != _FILE_START:
        return None
    header = file.read(_HEADER.size)
    file.read(_CRC_BYTES)
    if len(header) < _HEADER.size:
        return None
    width, _, bit_depth, color_type, *methods = _HEADER.unpack(header)
    if color_type not in _CHANNELS or tuple(methods) != _PLAIN_METHODS:
        return None
    return int(1 + width * _CHANNELS[color_type] * bit_depth // 8)


def _read_first_image_data(file: BinaryIO) -> bytes | None:
    """Reads the start of the compressed rows. Returns None if it comes upon any other kind of chunk."""
    data = b""
    while len(data) < _SAMPLED_DATA_BYTES:
        length = int.from_bytes(file.read(4))
        kind = file.read(4)
        if kind == b"IEND":
            break
        if kind != b"IDAT":
            return None
        data += file.read(min(length, _SAMPLED_DATA_BYTES))
        file.read(_CRC_BYTES)
    return data
