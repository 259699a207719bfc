"""What is written over a picture: a caption, axes, a scale bar, and text pinned to positions."""

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass

from gpuphong.errors import FieldError, quoted, unknown
from gpuphong.options.fields import Checked, option, table
from gpuphong.options.flag_parsers import AS_TEXTS
from gpuphong.options.kinds import BOOLEAN, POSITIVE, TEXT, VECTOR, Kind, any_of, expected, list_of, number
from gpuphong.scene.selection import SELECTION

CAPTION_FIELDS = ("time", "step", "timestep", "frame", "count", "name")
_NUMBER_FORMAT = re.compile(r"[<>^]?[-+ ]?0?[0-9]{0,2},?(\.[0-9]{1,2})?[defg%]?")
_MAX_LABEL_LENGTH = 300
_MAX_PINS = 200


def _check_label(value: object) -> str:
    text = TEXT.check(value)
    if len(text) > _MAX_LABEL_LENGTH:
        raise FieldError(f"{len(text):,} characters; the limit is {_MAX_LABEL_LENGTH}")
    return text


LABEL = Kind(_check_label, TEXT.schema)


def _suits_field(format_spec: str, field: str | None) -> bool:
    if field == "name":
        return not format_spec
    is_whole_with_decimals = "." in format_spec and format_spec.endswith("d")
    return bool(_NUMBER_FORMAT.fullmatch(format_spec)) and not is_whole_with_decimals


def caption_parts(caption: str) -> list[tuple[str, str | None, str]]:
    """Splits a caption into rows of plain text, the field that follows it or None, and the field's format.

    Nothing but a name in CAPTION_FIELDS is ever looked up.
    """
    try:
        parsed = list(string.Formatter().parse(caption))
    except ValueError:
        raise FieldError("a brace has no partner; write {{ or }} for a brace itself") from None
    parts = []
    for text, field, format_spec, conversion in parsed:
        if field is not None and field not in CAPTION_FIELDS:
            raise FieldError(unknown("field", field, CAPTION_FIELDS))
        format_spec = format_spec or ""
        if conversion or not _suits_field(format_spec, field):
            written = quoted(format_spec or conversion)
            raise FieldError(f"expected a number's format such as .1f for {field}, found {written}")
        parts.append((text, field, format_spec))
    return parts


def _check_caption(value: object) -> str:
    caption = LABEL.check(value)
    caption_parts(caption)
    return caption


def _check_anchor(value: object) -> str | tuple[float, ...]:
    if isinstance(value, str):
        SELECTION.check(value)
        return value
    return VECTOR.check(value)


_CAPTION = Kind(_check_caption, TEXT.schema)
_ANCHOR = Kind(_check_anchor, any_of(TEXT.schema, VECTOR.schema))


@dataclass(frozen=True, kw_only=True)
class Pin(Checked):
    """A text that is drawn at a point of the scene, or at some particles."""

    text: str = option(LABEL, doc="Write this text at the pin.")
    at: Sequence[float] | str = option(
        _ANCHOR, doc="Put the pin at this point, or keep it at the middle of this selection."
    )


_PIN_TABLE = table(Pin)


def _check_pin(value: object) -> Pin:
    if not isinstance(value, str):
        return _PIN_TABLE.check(value)
    text, at_sign, anchor = value.rpartition("@")
    if not at_sign:
        raise expected("TEXT@SELECTION or TEXT@X,Y,Z", value)
    at: list[float] | str
    try:
        at = [float(coordinate) for coordinate in anchor.split(",")]
    except ValueError:
        at = anchor.strip()
    return Pin(text=text.strip(), at=at)


_PIN_LIST = list_of(Kind(_check_pin, any_of(TEXT.schema, _PIN_TABLE.schema)))


def _check_pins(value: object) -> tuple[Pin, ...]:
    pins = _PIN_LIST.check([value] if isinstance(value, str) else value)
    if len(pins) > _MAX_PINS:
        raise FieldError(f"{len(pins):,} pins; the limit is {_MAX_PINS}")
    return pins


_PINS = Kind(_check_pins, _PIN_LIST.schema, AS_TEXTS)


@dataclass(frozen=True, kw_only=True)
class Labels(Checked):
    """The `[labels]` table of a scene."""

    caption: str | None = option(
        _CAPTION,
        None,
        "Write this text at the top left. "
        "It may hold {time}, {step}, {timestep}, {frame}, {count} and {name}.",
        metavar="TEXT",
        example="t = {time:.1f} ps",
    )
    dt: float | None = option(
        POSITIVE,
        None,
        "Give the time that one simulation step takes, for a caption of a file that has no times.",
        metavar="T",
        example=0.002,
    )
    axes: bool = option(BOOLEAN, False, "Draw the directions of the x, y and z axes.")
    scale_bar: bool = option(BOOLEAN, False, "Draw a scale bar of a round length.")
    unit: str | None = option(
        LABEL, None, "Name the file's unit of length on the scale bar.", metavar="TEXT", example="µm"
    )
    pin: Sequence[Pin | str] = option(
        _PINS,
        (),
        "Write text at some particles or at a point, given as TEXT@SELECTION or TEXT@X,Y,Z.",
        metavar="TEXT@..",
        example=["Iron@element Fe"],
    )
    text_scale: float = option(
        number(0.2, 5), 1.0, "Multiply the size of all text by this factor.", metavar="FACTOR"
    )
