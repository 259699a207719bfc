"""Pixels -> files, one module a format, each imported on first use.

Pixels are (H, W, 3), or (H, W, 4) with straight alpha, and uint8. PNG also takes uint16;
.npy takes any array of numbers, (H, W) too. A file appears whole or not at all.
"""

from gpuphong.writers.checks import check_place, check_writable
from gpuphong.writers.formats import FILM_SUFFIXES, PICTURE_SUFFIXES
from gpuphong.writers.writing import Writer, encode_png, join_segments, open_film, write_bands, write_picture

__all__ = [
    "FILM_SUFFIXES",
    "PICTURE_SUFFIXES",
    "Writer",
    "check_place",
    "check_writable",
    "encode_png",
    "join_segments",
    "open_film",
    "write_bands",
    "write_picture",
]
