"""What a page may ask for. Nothing in it can name a file, and all of it is bounded."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gpuphong.cli.flags import FLAGS
from gpuphong.cli.messages import flag_of
from gpuphong.errors import FieldError, InputError
from gpuphong.limits import MAX_FRAMES, MAX_TIMESTEPS
from gpuphong.options.fields import (
    BOOLEAN,
    Checked,
    Kind,
    check_keys,
    checked,
    choice,
    expected,
    from_table,
    integer,
    is_switch,
    list_of,
    number,
    option,
    options_of,
)
from gpuphong.scene.camera import Camera, Keyframe
from gpuphong.scene.effects import Effects
from gpuphong.scene.material import BUILT_IN
from gpuphong.scene.options import option_definitions

MOST_MESSAGE_BYTES = 1 << 16
MOST_PIXELS = 1 << 25
_MOST_TEXT, _MOST_KEYFRAMES = 1000, 100
PANEL = {
    "Look": ("look", "quality", "material", "background", "projection", "size", "caption"),
    "Particles": ("style", "show", "hide", "radius_scale", "opacity", "arrows", "box"),
    "Colours": ("color_by", "colormap", "color_range", "color", "legend"),
    "Effects": tuple(key for key in options_of(Effects) if key in FLAGS),
}
PANEL_KEYS = tuple(key for keys in PANEL.values() for key in keys)
CAMERA_KEYS = ("azimuth", "elevation", "zoom", "pan")
_DEFINITIONS = option_definitions()


def panel_fields() -> list[dict[str, Any]]:
    """From the definitions that the flags are made from."""

    def field(group: str, key: str) -> dict[str, Any]:
        about = _DEFINITIONS[key].metadata
        choices = list(BUILT_IN) if key == "material" else about["kind"].schema.get("enum")
        is_on_or_off = is_switch(about["kind"].schema) and not about["metavar"]
        names = {
            "key": key,
            "group": group,
            "flag": flag_of(key),
            "help": about["doc"],
            "hint": about["metavar"],
        }
        return names | {"choices": choices, "isSwitch": is_on_or_off}

    return [field(group, key) for group, keys in PANEL.items() for key in keys]


def _check_fields(value: Any) -> dict[str, str | bool]:
    """As they were typed; what is wrong with one is shown beside it."""
    check_keys(value, {key: _DEFINITIONS[key] for key in PANEL_KEYS})
    for key, text in value.items():
        if not isinstance(text, str | bool) or len(str(text)) > _MOST_TEXT:
            raise expected(f"at most {_MOST_TEXT:,} characters", text).under(key)
    return {key: text for key, text in value.items() if text != ""}


def _check_camera(value: Any) -> dict[str, Any]:
    fields = {key: options_of(Camera)[key] for key in CAMERA_KEYS}
    check_keys(value, fields)
    return {key: checked(fields[key].metadata["kind"], each, key) for key, each in value.items()}


def _check_keyframe(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise expected("a table", value)
    own = {"time": number(0, 3600), "timestep": integer(0, MAX_TIMESTEPS)}
    camera = _check_camera({key: each for key, each in value.items() if key not in own})
    return {
        key: checked(kind, value.get(key), key) for key, kind in own.items() if key in value or key == "time"
    } | camera


def _check_keyframes(value: Any) -> tuple[dict[str, Any], ...]:
    if isinstance(value, list) and len(value) > _MOST_KEYFRAMES:
        raise FieldError(f"the limit is {_MOST_KEYFRAMES}")
    return tuple(list_of(Kind(_check_keyframe, {})).check(value))


def editable_keyframes(keyframes: Sequence[Keyframe]) -> tuple[dict[str, Any], ...]:
    """As the page holds them; none, if one says what the page cannot, such as a position."""
    given = [{key: value for key, value in asdict(each).items() if value is not None} for each in keyframes]
    try:
        return _check_keyframes(given)
    except FieldError:
        return ()


@dataclass(frozen=True, kw_only=True)
class Request(Checked):
    """All that a tab shows comes with each request, so tabs share nothing."""

    kind: str = option(choice("kind", "draw", "pick", "save", "command", "scene"))
    serial: int = option(integer(0, 2**53))
    fields: Mapping[str, str | bool] = option(Kind(_check_fields, {}))
    camera: Mapping[str, Any] = option(Kind(_check_camera, {}))
    timestep: int = option(integer(0, MAX_TIMESTEPS), 0)  # its place among the selected ones
    keyframes: tuple[dict[str, Any], ...] = option(Kind(_check_keyframes, {}), ())
    is_film: bool = option(BOOLEAN, False)
    frame: int = option(integer(0, MAX_FRAMES), 0)  # of the film
    is_rough: bool = option(BOOLEAN, False)
    place: tuple[float, float] = option(list_of(number(0, 1), 2), (0.5, 0.5))  # in the picture


def request_in(message: str | bytes) -> Request:
    try:
        return from_table(Request, json.loads(message))
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError("expected JSON") from None
