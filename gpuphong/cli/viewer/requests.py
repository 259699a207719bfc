"""What a page may ask for. Nothing in it can name a file, and all of it is bounded."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gpuphong.cli.flags import FLAGS, OPTIONS
from gpuphong.cli.messages import flag_of
from gpuphong.errors import FieldError, InputError
from gpuphong.limits import MAX_FRAMES, MAX_TIMESTEPS
from gpuphong.options.fields import Checked, check_keys, from_table, option, options_of
from gpuphong.options.kinds import BOOLEAN, Kind, checked, choice, expected, integer, list_of, number
from gpuphong.scene.camera import Keyframe
from gpuphong.scene.effects import Effects
from gpuphong.scene.material import BUILT_IN

MOST_MESSAGE_BYTES = 1 << 16
MOST_PIXELS = 1 << 25
_MAX_FIELD_LENGTH = 1000
_MAX_KEYFRAMES = 100
_MAX_JAVASCRIPT_INTEGER = 2**53
_KEYFRAME_TIME = number(0, 3600)
_TIMESTEP = integer(0, MAX_TIMESTEPS)

# The options that the page's side panel has fields for, in its groups.
PANEL = {
    "Look": ("look", "quality", "material", "background", "projection", "size", "caption"),
    "Particles": ("style", "show", "hide", "radius_scale", "opacity", "arrows", "box"),
    "Colours": ("color_by", "colormap", "color_range", "color", "legend"),
    "Effects": tuple(key for key in options_of(Effects) if key in FLAGS),
}
PANEL_KEYS = tuple(key for keys in PANEL.values() for key in keys)
CAMERA_KEYS = ("azimuth", "elevation", "zoom", "pan")


def _panel_field(group: str, key: str) -> dict[str, object]:
    declaration = OPTIONS[key]
    choices = BUILT_IN if key == "material" else declaration.kind.choices
    return {
        "key": key,
        "group": group,
        "flag": flag_of(key),
        "help": declaration.help,
        "hint": declaration.metavar,
        "choices": list(choices) or None,
        "isSwitch": declaration.kind.is_switch,
    }


def panel_fields() -> list[dict[str, object]]:
    """Returns what the page needs to build its panel, from the declarations that also make the flags."""
    return [_panel_field(group, key) for group, keys in PANEL.items() for key in keys]


def _check_fields(value: object) -> dict[str, str | bool]:
    """Returns the fields that are not empty, as they were typed. A tab shows what is wrong with each."""
    typed = check_keys(value, {key: OPTIONS[key] for key in PANEL_KEYS})
    fields = {}
    for key, text in typed.items():
        if not isinstance(text, str | bool) or len(str(text)) > _MAX_FIELD_LENGTH:
            raise expected(f"at most {_MAX_FIELD_LENGTH:,} characters", text).under(key)
        if text != "":
            fields[key] = text
    return fields


def _check_camera(value: object) -> dict[str, object]:
    camera = check_keys(value, {key: OPTIONS[key] for key in CAMERA_KEYS})
    return {key: checked(OPTIONS[key].kind, setting, key) for key, setting in camera.items()}


def _check_keyframe(value: object) -> dict[str, object]:
    if not isinstance(value, dict):
        raise expected("a table", value)
    camera_keys = {key: setting for key, setting in value.items() if key not in ("time", "timestep")}
    camera = _check_camera(camera_keys)
    moment: dict[str, object] = {"time": checked(_KEYFRAME_TIME, value.get("time"), "time")}
    if "timestep" in value:
        moment["timestep"] = checked(_TIMESTEP, value["timestep"], "timestep")
    return moment | camera


_KEYFRAME_LIST = list_of(Kind(_check_keyframe, {}))


def _check_keyframes(value: object) -> tuple[dict[str, object], ...]:
    if isinstance(value, list) and len(value) > _MAX_KEYFRAMES:
        raise FieldError(f"the limit is {_MAX_KEYFRAMES}")
    return _KEYFRAME_LIST.check(value)


def editable_keyframes(keyframes: Sequence[Keyframe]) -> tuple[dict[str, object], ...]:
    """Returns keyframes as the page holds them, or none if one has what it cannot edit, as a position."""
    tables = []
    for keyframe in keyframes:
        tables.append({key: value for key, value in asdict(keyframe).items() if value is not None})
    try:
        return _check_keyframes(tables)
    except FieldError:
        return ()


@dataclass(frozen=True, kw_only=True)
class Request(Checked):
    """One message from a page. All that a tab shows comes with each request, so tabs share nothing."""

    kind: str = option(choice("kind", "draw", "pick", "save", "command", "scene"))
    serial: int = option(integer(0, _MAX_JAVASCRIPT_INTEGER))
    fields: Mapping[str, str | bool] = option(Kind(_check_fields, {}))
    camera: Mapping[str, Any] = option(Kind(_check_camera, {}))  # keywords of Camera
    timestep: int = option(_TIMESTEP, 0)  # its index among the selected timesteps
    keyframes: tuple[dict[str, object], ...] = option(Kind(_check_keyframes, {}), ())
    is_film: bool = option(BOOLEAN, False)
    frame: int = option(integer(0, MAX_FRAMES), 0)  # the frame of the film to show
    is_rough: bool = option(BOOLEAN, False)  # whether a quick picture will do, as during a drag
    place: Sequence[float] = option(list_of(number(0, 1), 2), (0.5, 0.5))  # x and y to pick, from 0 to 1


def request_in(message: str | bytes) -> Request:
    """Returns the request that a message holds, or raises InputError."""
    try:
        return from_table(Request, json.loads(message))
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError("expected JSON") from None
