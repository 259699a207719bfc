"""How a picture is sampled and encoded, and how a film runs."""

import itertools
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gpuphong.errors import FieldError
from gpuphong.limits import MAX_BOUNCES, MAX_FRAMES, MAX_PIXELS, MAX_SAMPLES, MAX_SIDE, MAX_TIMESTEPS
from gpuphong.options.fields import (
    ATTENUATION,
    BOOLEAN,
    FRACTION,
    TEXT,
    Checked,
    Kind,
    choice,
    expected,
    integer,
    list_of,
    number,
    option,
    table,
)
from gpuphong.scene.camera import Keyframe

QUALITIES = ("draft", "normal", "final")
_SIDES = list_of(integer(1, MAX_SIDE), 2)


def _check_size(value: Any) -> Any:
    if isinstance(value, str):
        if not (sides := re.fullmatch(r"\s*([0-9]{1,12})\s*[xX,]\s*([0-9]{1,12})\s*", value)):
            raise expected("WIDTHxHEIGHT, such as 1920x1080", value)
        value = [int(side) for side in sides.groups()]
    width, height = _SIDES.check(value)
    if width * height > MAX_PIXELS:
        raise FieldError(f"{width}x{height} is {width * height:,} pixels; the limit is {MAX_PIXELS:,}")
    return width, height


def _check_bit_depth(value: Any) -> int:
    if not isinstance(value, numbers.Real) or value not in (8, 16):
        raise expected("8 or 16", value)
    return 8 if value == 8 else 16


def _check_timesteps(value: Any) -> slice:
    if isinstance(value, slice):
        value = ":".join("" if end is None else str(end) for end in (value.start, value.stop, value.step))
    whole = r"\s*(-?[0-9]{1,12})?\s*"
    parts = re.fullmatch(f"{whole}(:{whole}(?::{whole})?)?", str(value))
    if not parts or not (parts[1] or parts[2]):
        raise expected("a timestep's number or START:STOP:STEP", value)
    start, stop, step = (None if parts[group] is None else int(parts[group]) for group in (1, 3, 4))
    if step == 0:
        raise FieldError("the step cannot be 0")
    return slice(start, stop, step) if parts[2] else slice(start, int(parts[1]) + 1 or None)


@dataclass(frozen=True, kw_only=True)
class Settings(Checked):
    """The `[render]` table of a scene."""

    size: tuple[int, int] = option(
        Kind(_check_size, {"anyOf": [_SIDES.schema, TEXT.schema]}),
        (1280, 720),
        "Width and height in pixels.",
        "WxH",
    )
    samples: int | None = option(
        integer(1, MAX_SAMPLES), None, "Rays for each pixel: 4, or the quality's.", "N", 16
    )
    quality: str | None = option(choice("quality", *QUALITIES), None, "Chooses the numbers of rays.")
    adaptive: bool | None = option(BOOLEAN, None, "Spend all of the samples only where there are edges.")
    shadow_samples: int | None = option(
        integer(1, MAX_SAMPLES), None, "Trace this many rays for each pixel and extended light.", example=32
    )
    max_bounces: int = option(integer(0, MAX_BOUNCES), 4, "The last bounce; the eye ray is bounce 0.", "N")
    min_weight: float = option(FRACTION, 0.002, "Fainter bounces are not traced.")
    shadows: bool = option(BOOLEAN, True, "With none, it draws what a z-buffer does.")
    encoding: str = option(choice("encoding", "srgb", "linear"), "srgb", "The curve from light to bytes.")
    bit_depth: int = option(Kind(_check_bit_depth, {"enum": [8, 16]}), 8, "Bits a channel in PNG files.")
    bounce_attenuation: Sequence[float] = option(ATTENUATION, (1.0, 0.0, 0.0), "c0, c1, c2 along bounces.")
    seed: int = option(integer(0, 2**31 - 1), 0, "Picks another set of samples.", "N")


@dataclass(frozen=True, kw_only=True)
class Animation(Checked):
    """The `[animation]` table of a scene."""

    frames: int | None = option(
        integer(1, MAX_FRAMES), None, "Frames of one turn, or of the keyframes' path.", "N", 120
    )
    fps: float = option(number(0.01, 1000), 30.0, "Frames a second.", "N")
    timesteps: slice | str | int | None = option(
        Kind(_check_timesteps, {"type": ["string", "integer"]}),
        None,
        "One, or a range as in Python, counted from 0.",
        "A:B:STEP",
        "::10",
    )
    small: bool = option(BOOLEAN, False, "Encode an MP4 or WebP film more slowly, into a much smaller file.")
    keyframes: Sequence[Keyframe] = option(
        list_of(table(Keyframe)),
        (),
        "A path for the camera; the flag gives one keyframe each time.",
        "time=S,KEY=X,..",
    )
    at: int | None = option(
        integer(-MAX_TIMESTEPS, MAX_TIMESTEPS),
        None,
        "Show this timestep, framed and coloured to suit the others too.",
        "N",
        10,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.keyframes) == 1:
            raise FieldError("a path needs at least two keyframes", ("keyframes",))
        for index, (before, after) in enumerate(itertools.pairwise(self.keyframes), 1):
            if after.time <= before.time:
                raise FieldError(f"times must rise, and {before.time:g} came before", ("keyframes", index))
