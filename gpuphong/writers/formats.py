"""Which format a path asks for, and what each format can hold."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from gpuphong.errors import InputError, display_name, quoted, unknown

Pixels = NDArray[Any]
AddPixels = Callable[[Pixels], None]
PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Format:
    name: str
    module: str  # It has picture_encoder(path, height), film_encoder(path, rate), or both.
    max_side: float = math.inf
    max_pixels: float = math.inf
    dtypes: tuple[str, ...] | None = ("uint8",)  # None: any numbers, with or without channels.
    instead_for_alpha: str = ""  # Empty if it holds transparency itself.

    def check_size(self, path: Path, size: tuple[int, int], alpha: bool) -> None:
        if alpha and self.instead_for_alpha:
            cure = f"use {self.instead_for_alpha}, or an opaque background"
            raise refusal(path, f"{self.name} has no transparency; {cure}")
        found = f"{size[0]}x{size[1]}"
        if min(size) < 1:
            raise refusal(path, f"a picture of {found} has no pixels")
        if max(size) > self.max_side:
            raise refusal(path, f"{self.name} holds at most {self.max_side} pixels a side, not {found}")
        if math.prod(size) > self.max_pixels:
            raise refusal(path, f"{self.name} holds at most {self.max_pixels:,} pixels a frame, not {found}")

    def check_pixels(self, path: Path, pixels: Pixels) -> None:
        is_picture = pixels.ndim == 3 and pixels.shape[2] in (3, 4)
        if not (is_picture or (self.dtypes is None and pixels.ndim == 2)):
            raise refusal(path, f"expected pixels of shape (H, W, 3) or (H, W, 4), found {pixels.shape}")
        if not (pixels.dtype.name in self.dtypes if self.dtypes else pixels.dtype.kind in "biuf"):
            expected = " or ".join(self.dtypes or ["numeric"])
            raise refusal(path, f"{self.name} takes {expected} pixels, not {pixels.dtype.name}")
        self.check_size(path, (pixels.shape[1], pixels.shape[0]), alpha=pixels.shape[2:] == (4,))


PNG = Format("PNG", "png", dtypes=("uint8", "uint16"))
JPEG = Format("JPEG", "jpeg", max_side=65_500, instead_for_alpha=".png or .webp")
WEBP = Format("WebP", "webp", max_side=16_383)
NPY = Format("NumPy's format", "npy", dtypes=None)
GIF = Format("GIF", "gif", max_side=65_535)
# The longest side that x264 takes, and the largest frame of any H.264 level.
MP4 = Format("MP4", "mp4", 16_384, 8192 * 4352, instead_for_alpha=".webp, .gif or a folder of frames")

PICTURES = {".png": PNG, ".jpg": JPEG, ".jpeg": JPEG, ".webp": WEBP, ".npy": NPY}
FILMS = {".mp4": MP4, ".gif": GIF, ".webp": WEBP}
PICTURE_SUFFIXES = tuple(PICTURES)
FILM_SUFFIXES = tuple(FILMS)


def format_of(path: Path, *, film: bool) -> Format:
    formats, suffix = FILMS if film else PICTURES, path.suffix.lower()
    if suffix in formats:
        return formats[suffix]
    wanted = f"for a {'film' if film else 'single picture'}, end the name with one of {', '.join(formats)}"
    if suffix in PICTURES or suffix in FILMS:
        raise refusal(path, f"{quoted(suffix)} is for {'a single picture' if film else 'films'}; {wanted}")
    if not suffix:
        raise refusal(path, f"no suffix tells the format; {wanted}")
    # The dot that all suffixes share would make unlike ones seem near.
    raise refusal(path, unknown("format", suffix[1:], [known[1:] for known in formats], likeness=0.65))


def refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{display_name(path)}: {cause}")
