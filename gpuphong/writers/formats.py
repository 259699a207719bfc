"""Which format a path asks for, and what each format can hold."""

import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from gpuphong.aliases import Array
from gpuphong.errors import InputError, display_name, quoted, unknown

Pixels = Array  # (H, W, 3) or (H, W, 4): a picture, or a band of its rows
AddPixels = Callable[[Pixels], None]
PathLike = str | os.PathLike[str]

_SUFFIX_LIKENESS = 0.65  # Suffixes are short, so a suggestion has to be closer than for other names.


class Format(NamedTuple):
    """A file format, the module that writes it, and its limits."""

    name: str
    module: str  # It has picture_encoder(path, height), film_encoder(path, rate, small=...), or both.
    max_side: float = math.inf
    max_pixels: float = math.inf
    dtypes: tuple[str, ...] | None = ("uint8",)  # None takes any numbers, with or without channels.
    instead_for_alpha: str = ""  # What to use for transparency; empty if this format has it.

    def check_size(self, path: Path, size: tuple[int, int], alpha: bool) -> None:
        """Raises InputError unless the format holds a picture of `size` (width, height)."""
        if alpha and self.instead_for_alpha:
            cure = f"use {self.instead_for_alpha}, or an opaque background"
            raise refusal(path, f"{self.name} has no transparency; {cure}")
        width, height = size
        asked = f"{width}x{height}"
        if min(size) < 1:
            raise refusal(path, f"a picture of {asked} has no pixels")
        if max(size) > self.max_side:
            raise refusal(path, f"{self.name} holds at most {self.max_side} pixels a side, not {asked}")
        if width * height > self.max_pixels:
            raise refusal(path, f"{self.name} holds at most {self.max_pixels:,} pixels a frame, not {asked}")

    def check_pixels(self, path: Path, pixels: Pixels) -> None:
        """Raises InputError unless the format holds pixels of this shape and type."""
        has_channels = pixels.ndim == 3 and pixels.shape[2] in (3, 4)
        is_plain_numbers = self.dtypes is None and pixels.ndim == 2
        if not (has_channels or is_plain_numbers):
            raise refusal(path, f"expected pixels of shape (H, W, 3) or (H, W, 4), found {pixels.shape}")
        if self.dtypes is None:
            is_right_type = pixels.dtype.kind in "biuf"
            expected = "numeric"
        else:
            is_right_type = pixels.dtype.name in self.dtypes
            expected = " or ".join(self.dtypes)
        if not is_right_type:
            raise refusal(path, f"{self.name} takes {expected} pixels, not {pixels.dtype.name}")
        height, width = pixels.shape[:2]
        self.check_size(path, (width, height), alpha=has_channels and pixels.shape[2] == 4)


PNG = Format("PNG", "png", dtypes=("uint8", "uint16"))
JPEG = Format("JPEG", "jpeg", max_side=65_500, instead_for_alpha=".png or .webp")
WEBP = Format("WebP", "webp", max_side=16_383)
NPY = Format("NumPy's format", "npy", dtypes=None)
GIF = Format("GIF", "gif", max_side=65_535)
# The longest side that x264 takes, and the largest frame of any H.264 level.
MP4 = Format(
    "MP4",
    "mp4",
    max_side=16_384,
    max_pixels=8192 * 4352,
    instead_for_alpha=".webp, .gif or a folder of frames",
)

PICTURES = {".png": PNG, ".jpg": JPEG, ".jpeg": JPEG, ".webp": WEBP, ".npy": NPY}
FILMS = {".mp4": MP4, ".gif": GIF, ".webp": WEBP}
PICTURE_SUFFIXES = tuple(PICTURES)
FILM_SUFFIXES = tuple(FILMS)


def format_of(path: Path, *, film: bool) -> Format:
    """Returns the format that the path's suffix names, for a film or for a single picture."""
    formats = FILMS if film else PICTURES
    suffix = path.suffix.lower()
    if suffix in formats:
        return formats[suffix]
    purpose = "a film" if film else "a single picture"
    cure = f"for {purpose}, end the name with one of {', '.join(formats)}"
    if suffix in PICTURES or suffix in FILMS:
        other_purpose = "a single picture" if film else "films"
        raise refusal(path, f"{quoted(suffix)} is for {other_purpose}; {cure}")
    if not suffix:
        raise refusal(path, f"no suffix tells the format; {cure}")
    raise refusal(path, unknown_format(suffix, formats))


def unknown_format(suffix: str, known_suffixes: Iterable[str]) -> str:
    """Returns the message for a suffix that is not known, with the nearest one that is."""
    # The dot that all suffixes share would make unlike ones seem near.
    names = [known.removeprefix(".") for known in known_suffixes]
    return unknown("format", suffix.removeprefix("."), names, likeness=_SUFFIX_LIKENESS)


def refusal(path: Path, cause: str) -> InputError:
    """Returns the error that says why nothing can be written to `path`."""
    return InputError(f"{display_name(path)}: {cause}")
