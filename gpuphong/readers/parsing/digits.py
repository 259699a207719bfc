"""Decimal numbers from bytes, a whole column at a time: several times quicker than `numpy.loadtxt`.

A number is exact up to 15 digits, and within a few units of float64's last place beyond.
"""

import numpy as np

from gpuphong.aliases import Array

BLANK = ord(" ")
WIDEST = 32
_POWERS_OF_TEN = np.array([float(10**power) for power in range(100 + WIDEST)])
_FROM_RIGHT = np.arange(WIDEST, dtype=np.uint8)[::-1, None]  # how many characters follow each one
_GROUP = 4  # characters that are joined in small integers
_EXPONENT_LENGTH = len("e-07")


def _digits_and_places(characters: Array, point: str) -> tuple[Array, Array]:
    """Returns the signed digits of (W, N) right-aligned characters as integers, and their decimal places.

    The digits are NaN for what is no plain decimal.
    """
    if padding := -len(characters) % _GROUP:
        characters = np.concatenate([np.full((padding, characters.shape[1]), BLANK, np.uint8), characters])
    digit = characters - np.uint8(ord("0"))
    is_digit = digit < 10
    is_point = characters == ord(point)
    is_minus = characters == ord("-")
    is_blank = characters == BLANK
    is_allowed = is_blank | is_minus | (characters == ord("+"))
    is_allowed[1:] &= is_blank[:-1]  # blanks and a sign may only lead
    is_allowed |= is_digit | is_point
    points = is_point.view(np.uint8)
    is_number = is_allowed.all(axis=0) & (is_digit[-1] | is_digit[-2])
    is_number &= points.sum(axis=0, dtype=np.uint8) < 2

    digits = _joined_digits(digit, is_digit.view(np.uint8))
    is_negative = is_minus.any(axis=0)
    if is_negative.any():
        digits *= 1 - 2 * is_negative.view(np.int8)
    digits[~is_number] = np.nan
    return digits, (points * _FROM_RIGHT[-len(points) :]).max(axis=0)


def _joined_digits(digit: Array, is_digit: Array) -> Array:
    """Returns the (N,) float64 integers that (W, N) uint8 digits spell."""
    # Each character multiplies what precedes it by 10, or by 1 if it is no digit, and adds itself.
    # Joining neighbours twice does most of that in one or two bytes a number.
    value = digit * is_digit
    scale = is_digit * np.uint8(9) + np.uint8(1)
    for dtype in (np.uint8, np.uint16):
        value = value.astype(dtype, copy=False)
        scale = scale.astype(dtype, copy=False)
        value = value[0::2] * scale[1::2] + value[1::2]
        scale = scale[0::2] * scale[1::2]
    digits: Array = value[0].astype(np.float64)
    for group_value, group_scale in zip(value[1:], scale[1:], strict=True):
        digits *= group_scale
        digits += group_value
    return digits


def decimals(field: Array) -> Array:
    """Returns (N, W) bytes as numbers, with NaN for all but right-aligned decimals such as `  -1.50`."""
    packed = field.view(f"V{field.shape[1]}").copy().view(np.uint8)  # one pass over the wide rows
    digits, places = _digits_and_places(packed.T.copy(), ".")
    values: Array = digits / _POWERS_OF_TEN.take(places)
    return values


def _right_aligned(text: Array, starts: Array, stops: Array) -> Array:
    """Returns words as (W, N) characters. One that is too wide comes out blank."""
    lengths = stops - starts
    width = int(lengths.max(initial=1))
    if width > WIDEST:
        lengths = np.where(lengths > WIDEST, 0, lengths)
        width = WIDEST
    characters = np.zeros((width + -width % _GROUP, len(stops)), np.uint8)
    window_starts = stops - WIDEST
    for from_right in range(width):
        text[WIDEST - 1 - from_right :].take(window_starts, out=characters[-1 - from_right], mode="clip")
    # This blanks whatever precedes each word, with no temporary copy.
    characters ^= np.uint8(BLANK)
    characters *= (_FROM_RIGHT[-len(characters) :] < lengths.astype(np.uint8)).view(np.uint8)
    characters ^= np.uint8(BLANK)
    return characters


def numbers_at(text: Array, starts: Array, stops: Array, point: str = ".") -> Array:
    """Returns words as numbers, with NaN for all but those like `-1.5` and `1.5e-07`.

    `text` starts with WIDEST spare bytes.
    """
    scaled, exponents = _exponents(text, starts, stops)
    if len(scaled):
        stops = stops.copy()
        stops[scaled] -= _EXPONENT_LENGTH
    digits, places = _digits_and_places(_right_aligned(text, starts, stops), point)
    shift = exponents - places[scaled]
    places[scaled] = np.maximum(-shift, 0)
    if places.any():
        digits /= _POWERS_OF_TEN.take(places, mode="clip")
    digits[scaled] *= _POWERS_OF_TEN[np.maximum(shift, 0)]
    return digits


def _exponents(text: Array, starts: Array, stops: Array) -> tuple[Array, Array]:
    """Returns which words end in e, E, d or D, a sign and two digits; and those exponents."""
    letter = text.take(stops - _EXPONENT_LENGTH, mode="clip") | np.uint8(0x21)  # each of the four becomes e
    words = np.flatnonzero(letter == ord("e"))
    if not len(words):
        return words, words
    sign = text[stops[words] - 3]
    tens = text[stops[words] - 2] - np.uint8(ord("0"))
    ones = text[stops[words] - 1] - np.uint8(ord("0"))
    is_exponent = ((sign == ord("+")) | (sign == ord("-"))) & (tens < 10) & (ones < 10)
    is_exponent &= stops[words] - starts[words] > _EXPONENT_LENGTH
    exponents = np.where(sign == ord("-"), -1, 1) * (10 * tens + ones)
    return words[is_exponent], exponents[is_exponent]
