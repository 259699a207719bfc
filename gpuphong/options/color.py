"""Colours as users write them, and the sRGB curve."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, unknown

# A string stays a string until the encoding is known, so that it comes out as typed in either.
Color = float | str | Sequence[float]


def srgb_to_linear(display: ArrayLike) -> Array:
    """Returns the linear light of sRGB display values in 0..1."""
    x = np.asarray(display)
    return np.asarray(np.where(x <= 0.04045, x / 12.92, ((np.maximum(x, 0) + 0.055) / 1.055) ** 2.4))


def linear_to_srgb(linear: ArrayLike) -> Array:
    """Returns the sRGB display values of linear light in 0..1."""
    x = np.asarray(linear)
    return np.asarray(np.where(x <= 0.0031308, x * 12.92, 1.055 * np.maximum(x, 0) ** (1 / 2.4) - 0.055))


def from_display(display: ArrayLike, encoding: str) -> Array:
    """Returns the linear values that `encoding` turns back into these display values in 0..1."""
    return srgb_to_linear(display) if encoding == "srgb" else np.asarray(display)


def display_rgb(text: str) -> tuple[float, ...]:
    """Returns the channels, in 0..1, of "#rrggbb", "#rgb" or a CSS name."""
    name = text.strip().lower()
    if name.startswith("#"):
        digits = name[1:]
        if len(digits) == 3:
            digits = "".join(2 * digit for digit in digits)
        if len(digits) != 6 or set(digits) - set("0123456789abcdef"):
            raise FieldError(unknown("colour", text, ["#rrggbb"]))
        return tuple(byte / 255 for byte in bytes.fromhex(digits))
    from PIL import ImageColor

    if name not in ImageColor.colormap:
        raise FieldError(unknown("colour", text, ImageColor.colormap))
    return tuple(byte / 255 for byte in ImageColor.getrgb(name)[:3])


def linear_rgb(color: Color, encoding: str) -> Array:
    """Returns a colour's linear red, green and blue, as (3,) float64."""
    if isinstance(color, str):
        return from_display(display_rgb(color), encoding)
    return np.full(3, color, np.float64)
