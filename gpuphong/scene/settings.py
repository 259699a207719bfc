"""How a picture is sampled and encoded, and how a film runs."""

import itertools
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass

from gpuphong.errors import FieldError
from gpuphong.limits import MAX_BOUNCES, MAX_FRAMES, MAX_PIXELS, MAX_SAMPLES, MAX_SIDE, MAX_TIMESTEPS
from gpuphong.options.fields import Checked, option, table
from gpuphong.options.flag_parsers import AS_TABLES, AS_TEXT
from gpuphong.options.kinds import (
    ATTENUATION,
    BOOLEAN,
    FRACTION,
    TEXT,
    Kind,
    any_of,
    choice,
    expected,
    integer,
    list_of,
    number,
)
from gpuphong.scene.camera import Keyframe

QUALITIES = ("draft", "normal", "final")
_SIDES = list_of(integer(1, MAX_SIDE), 2)
_SLICE_PART = r"\s*(-?[0-9]{1,12})?\s*"


def _check_size(value: object) -> tuple[int, int]:
    if isinstance(value, str):
        sides = re.fullmatch(r"\s*([0-9]{1,12})\s*[xX,]\s*([0-9]{1,12})\s*", value)
        if not sides:
            raise expected("WIDTHxHEIGHT, such as 1920x1080", value)
        value = [int(side) for side in sides.groups()]
    width, height = _SIDES.check(value)
    if width * height > MAX_PIXELS:
        raise FieldError(f"{width}x{height} is {width * height:,} pixels; the limit is {MAX_PIXELS:,}")
    return width, height


def _check_bit_depth(value: object) -> int:
    if not isinstance(value, numbers.Real) or value not in (8, 16):
        raise expected("8 or 16", value)
    return 8 if value == 8 else 16


def slice_text(timesteps: slice) -> str:
    """Returns a slice as START:STOP:STEP, with nothing for a part that is None."""
    parts = (timesteps.start, timesteps.stop, timesteps.step)
    return ":".join("" if part is None else str(part) for part in parts)


def _check_timesteps(value: object) -> slice:
    if isinstance(value, slice):
        value = slice_text(value)
    text = str(value)
    parts = re.fullmatch(f"{_SLICE_PART}(?::{_SLICE_PART}(?::{_SLICE_PART})?)?", text)
    if not parts or not text.strip():
        raise expected("a timestep's number or START:STOP:STEP", value)
    start, stop, step = (None if part is None else int(part) for part in parts.groups())
    if step == 0:
        raise FieldError("the step cannot be 0")
    if start is None or ":" in text:
        return slice(start, stop, step)
    is_last = start == -1
    return slice(start, None if is_last else start + 1)


_SIZE = Kind(_check_size, any_of(_SIDES.schema, TEXT.schema), AS_TEXT)
_BIT_DEPTH = Kind(_check_bit_depth, {"enum": [8, 16]})
_TIMESTEPS = Kind(_check_timesteps, {"type": ["string", "integer"]}, AS_TEXT)
_KEYFRAMES = list_of(table(Keyframe), flag=AS_TABLES)


@dataclass(frozen=True, kw_only=True)
class Settings(Checked):
    """The `[render]` table of a scene."""

    size: tuple[int, int] = option(
        _SIZE, (1280, 720), "Set the picture's width and height in pixels.", metavar="WxH"
    )
    samples: int | None = option(
        integer(1, MAX_SAMPLES),
        None,
        "Trace this many rays for each pixel. By default the quality decides, and without one it is 4.",
        metavar="N",
        example=16,
    )
    quality: str | None = option(
        choice("quality", *QUALITIES), None, "Trade speed for a cleaner picture, by the number of rays."
    )
    adaptive: bool | None = option(
        BOOLEAN, None, "Spend all of a pixel's samples only where there is an edge."
    )
    shadow_samples: int | None = option(
        integer(1, MAX_SAMPLES),
        None,
        "Trace this many shadow rays for each pixel and each light that has a size.",
        example=32,
    )
    max_bounces: int = option(
        integer(0, MAX_BOUNCES),
        4,
        "Follow a ray through at most this many reflections and refractions.",
        metavar="N",
    )
    min_weight: float = option(
        FRACTION, 0.002, "Skip a bounced ray whose share of the pixel is less than this."
    )
    shadows: bool = option(
        BOOLEAN, True, "Let objects cast shadows. Without them, the picture is what a z-buffer draws."
    )
    encoding: str = option(
        choice("encoding", "srgb", "linear"), "srgb", "Turn light into pixel values with this curve."
    )
    bit_depth: int = option(_BIT_DEPTH, 8, "Write this many bits for each channel of a PNG file.")
    bounce_attenuation: Sequence[float] = option(
        ATTENUATION,
        (1.0, 0.0, 0.0),
        "Dim a bounced ray of length d by 1 / (c0 + c1 d + c2 d^2), with these c0, c1 and c2.",
    )
    seed: int = option(integer(0, 2**31 - 1), 0, "Pick the random samples with this seed.", metavar="N")


@dataclass(frozen=True, kw_only=True)
class Animation(Checked):
    """The `[animation]` table of a scene."""

    frames: int | None = option(
        integer(1, MAX_FRAMES),
        None,
        "Make a film of this many frames, in which the camera makes one turn or follows the keyframes.",
        metavar="N",
        example=120,
    )
    fps: float = option(number(0.01, 1000), 30.0, "Play the film at this many frames a second.", metavar="N")
    timesteps: slice | str | int | None = option(
        _TIMESTEPS,
        None,
        "Use only one timestep, or a range of them as in Python, such as ::10. The first is 0.",
        metavar="A:B:STEP",
        example="::10",
    )
    small: bool = option(BOOLEAN, False, "Encode an MP4 or WebP film more slowly, into a much smaller file.")
    keyframes: Sequence[Keyframe] = option(
        _KEYFRAMES,
        (),
        "Move the camera through these keyframes, each with a time in seconds and the camera's keys.",
        metavar="time=S,KEY=X,..",
    )
    at: int | None = option(
        integer(-MAX_TIMESTEPS, MAX_TIMESTEPS),
        None,
        "Show this timestep in a still, with a camera and colours that suit the other timesteps too.",
        metavar="N",
        example=10,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.keyframes) == 1:
            raise FieldError("a path needs at least two keyframes", ("keyframes",))
        for index, (before, after) in enumerate(itertools.pairwise(self.keyframes), 1):
            if after.time <= before.time:
                raise FieldError(f"times must rise, and {before.time:g} came before", ("keyframes", index))
