"""What is written over a picture: a caption, axes, a scale bar, and text pinned to places."""

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gpuphong.errors import FieldError, quoted, unknown
from gpuphong.options.fields import (
    BOOLEAN,
    POSITIVE,
    TEXT,
    VECTOR,
    Checked,
    Kind,
    expected,
    list_of,
    number,
    option,
    table,
)
from gpuphong.scene.selection import SELECTION

CAPTION_FIELDS = ("time", "step", "timestep", "frame", "count", "name")
_FORMAT = re.compile(r"[<>^]?[-+ ]?0?[0-9]{0,2},?(\.[0-9]{1,2})?[defg%]?")
_LONGEST_TEXT, _MOST_PINS = 300, 200


def _check_label(value: Any) -> Any:
    if len(TEXT.check(value)) > _LONGEST_TEXT:
        raise FieldError(f"{len(value):,} characters; the limit is {_LONGEST_TEXT}")
    return value


LABEL = Kind(_check_label, TEXT.schema)


def caption_parts(caption: str) -> list[tuple[str, str | None, str]]:
    """Plain text, and then a field with its format. Nothing but a listed name is ever looked up."""
    try:
        parts = list(string.Formatter().parse(caption))
    except ValueError:
        raise FieldError("a brace has no partner; write {{ or }} for a brace itself") from None
    for _, name, form, conversion in parts:
        if name is not None and name not in CAPTION_FIELDS:
            raise FieldError(unknown("field", name, CAPTION_FIELDS))
        is_whole_with_decimals = bool(form and "." in form and form.endswith("d"))
        if (
            conversion
            or not _FORMAT.fullmatch(form or "")
            or is_whole_with_decimals
            or (name == "name" and form)
        ):
            raise FieldError(
                f"expected a number's format such as .1f for {name}, found {quoted(form or conversion)}"
            )
    return [(text, name, form or "") for text, name, form, _ in parts]


def _check_caption(value: Any) -> Any:
    caption_parts(LABEL.check(value))
    return value


_PLACE = Kind(
    lambda value: (SELECTION if isinstance(value, str) else VECTOR).check(value),
    {"anyOf": [TEXT.schema, VECTOR.schema]},
)


@dataclass(frozen=True, kw_only=True)
class Pin(Checked):
    text: str = option(LABEL, doc="What it says.")
    at: Sequence[float] | str = option(_PLACE, doc="A point, or a selection, whose middle it follows.")


_PIN = table(Pin)


def _check_pin(value: Any) -> Any:
    if not isinstance(value, str):
        return _PIN.check(value)
    text, sign, place = value.rpartition("@")
    if not sign:
        raise expected("TEXT@SELECTION or TEXT@X,Y,Z", value)
    try:
        at: Any = [float(each) for each in place.split(",")]
    except ValueError:
        at = place.strip()
    return Pin(text=text.strip(), at=at)


_PINS = list_of(Kind(_check_pin, {"anyOf": [TEXT.schema, _PIN.schema]}))


def _check_pins(value: Any) -> Any:
    if len(pins := _PINS.check([value] if isinstance(value, str) else value)) > _MOST_PINS:
        raise FieldError(f"{len(pins):,} pins; the limit is {_MOST_PINS}")
    return pins


@dataclass(frozen=True, kw_only=True)
class Labels(Checked):
    """The `[labels]` table of a scene."""

    caption: str | None = option(
        Kind(_check_caption, TEXT.schema),
        None,
        "Text for the top left; it may hold {time}, {step}, {timestep}, {frame}, {count} and {name}.",
        "TEXT",
        "t = {time:.1f} ps",
    )
    dt: float | None = option(POSITIVE, None, "The time of one step, for a file that gives none.", "T", 0.002)
    axes: bool = option(BOOLEAN, False, "Draw the directions of x, y and z.")
    scale_bar: bool = option(BOOLEAN, False, "Draw a bar of a round length.")
    unit: str | None = option(
        LABEL, None, "The name of the file's unit of length, for the scale bar.", "TEXT", "µm"
    )
    pin: Sequence[Pin | str] = option(
        Kind(_check_pins, _PINS.schema),
        (),
        "Text at particles or a point: TEXT@SELECTION or TEXT@X,Y,Z.",
        "TEXT@..",
        ["Iron@element Fe"],
        is_repeated=True,
    )
    text_scale: float = option(number(0.2, 5), 1.0, "Multiplies the size of all text.", "FACTOR")
