"""Flags for a scene's options, made from the definitions that validate them."""

import inspect
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import typer

from gpuphong.backends import requested_backend
from gpuphong.cli.messages import flag_of, under_flag
from gpuphong.errors import FieldError, InputError
from gpuphong.scene.fields import Kind, checked, expected
from gpuphong.scene.material import BUILT_IN
from gpuphong.scene.options import option_definitions

Command = TypeVar("Command", bound=Callable[..., Any])


def numbers(text: str) -> Any:
    """A number, or a list of them where there are commas. Other text stays text."""
    if "," in text:
        values = [numbers(part) for part in text.split(",")]
        return text if any(isinstance(each, str) for each in values) else values
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return text


def _names(texts: list[str]) -> list[str]:
    return [name.strip() for text in texts for name in text.split(",")]


def _pairs(texts: list[str]) -> dict[str, Any]:
    """A comma starts the next pair only before KEY=, so a value may be r,g,b."""
    pairs = [pair.partition("=") for text in texts for pair in re.split(r",(?=[^,]*=)", text)]
    for key, equals, _ in pairs:
        if not equals:
            raise expected("KEY=VALUE", key)
    return {key.strip(): numbers(value.strip()) for key, _, value in pairs}


@dataclass(frozen=True)
class _Flag:
    """With no `metavar`, a switch or one of the option's choices. With no `help`, the option's own."""

    metavar: str = ""
    read: Callable[[Any], Any] = numbers
    help: str = ""


_PANELS = {
    "Picture": {
        "size": _Flag("WxH", str, "Width and height in pixels. Left out, 1280x720."),
        "look": _Flag(),
        "quality": _Flag(),
        "samples": _Flag("N"),
        "adaptive": _Flag(),
        "background": _Flag("COLOR", help="A name, #rrggbb, a linear grey or r,g,b, or transparent."),
        "ambient": _Flag("COLOR"),
        "material": _Flag("NAME", str, f"For objects that name none: {', '.join(BUILT_IN)}."),
        "shadows": _Flag(help="With none, it draws what a z-buffer does."),
        "max_bounces": _Flag("N"),
        "encoding": _Flag(),
        "bit_depth": _Flag(),
        "seed": _Flag("N"),
    },
    "Film": {
        "frames": _Flag("N"),
        "timesteps": _Flag("A:B:STEP", str, "One timestep, or a range as in Python, counted from 0."),
        "fps": _Flag("N"),
    },
    "Camera": {
        "azimuth": _Flag("DEGREES", help="How far it turns about the up axis."),
        "elevation": _Flag("DEGREES"),
        "zoom": _Flag("FACTOR"),
        "up": _Flag("AXIS", help="An axis such as z or -y, or a direction x,y,z."),
        "fov": _Flag("DEGREES"),
        "projection": _Flag(),
    },
    "Particles": {
        "style": _Flag(),
        "color": _Flag("COLOR"),
        "color_by": _Flag("COLUMN", str),
        "colors": _Flag("KEY=COLOR,..", _pairs),
        "colormap": _Flag(),
        "color_range": _Flag("A,B"),
        "legend": _Flag(),
        "radius": _Flag("R"),
        "radius_by": _Flag("COLUMN", str),
        "radii": _Flag("KEY=R,..", _pairs),
        "radius_scale": _Flag("FACTOR"),
        "box": _Flag(),
        "hide": _Flag("NAME,..", _names),
        "slice": _Flag("AXIS", help="Hide the half that an axis such as -z, or x,y,z, points to."),
    },
    "Reading particle files": {
        "columns": _Flag("NAME,..", str),
        "species": _Flag(),
        "assembly": _Flag("ID", str),
    },
    "Effects": dict.fromkeys(
        ("occlusion", "secondary_light", "outline", "depth_cue", "depth_of_field", "ground"), _Flag()
    ),
}
FLAGS = {key: flag for panel in _PANELS.values() for key, flag in panel.items()}
READING = tuple(_PANELS["Reading particle files"])


def completing(names: Iterable[object]) -> Callable[[], list[str]]:
    return lambda: [str(name) for name in names]


AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Backend = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="auto, cuda, native, numpy, gpu or cpu; left out, GPUPHONG_BACKEND or auto.",
        autocompletion=completing(["auto", "cuda", "native", "numpy", "gpu", "cpu"]),
        rich_help_panel="Running",
    ),
]


def backend_from(flag: str | None) -> str:
    try:
        return requested_backend(flag)
    except InputError as error:
        raise InputError(f"--backend: {error}" if flag else str(error)) from None


def _parameter(key: str, panel: str, field: Any) -> inspect.Parameter:
    flag, name, definition = FLAGS[key], flag_of(key), field.metadata
    choices, text = definition["kind"].schema.get("enum"), flag.help or definition["doc"]
    held: Any = list[str] if flag.read in (_names, _pairs) else str
    if choices:
        text = f"{text.rstrip('.')}: {', '.join(map(str, choices))}."
    elif not flag.metavar:
        held, name = bool, f"{name}/--no-{name[2:]}"
    if type(field.default) in (int, float, str) and key != "look":  # the look depends on the input
        text += f" Left out, {field.default}."
    option = typer.Option(
        name,
        metavar=flag.metavar or (choices and ("N" if isinstance(choices[0], int) else "NAME")),
        help=text,
        show_default=False,
        autocompletion=choices and completing(choices),
        rich_help_panel=panel,
    )
    annotation = Annotated[held | None, option]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_flags(keys: Collection[str] = FLAGS.keys()) -> Callable[[Command], Command]:
    """Declares these options' flags, which the command receives in its `**flags`.

    In the help they come before its own keyword-only parameters.
    """

    def declare(command: Any) -> Any:
        definitions = option_definitions()
        *own, _ = inspect.signature(command).parameters.values()
        added = [
            _parameter(key, panel, definitions[key])
            for panel, flags in _PANELS.items()
            for key in flags
            if key in keys
        ]
        command.__signature__ = inspect.Signature(sorted([*added, *own], key=lambda each: each.kind))
        return command

    return declare


@contextmanager
def naming_flags(keys: Collection[str], source: str | None = None) -> Iterator[None]:
    """What the library finds wrong with one of these options is reported under its flag.

    Any other key is the `source`'s own.
    """
    try:
        yield
    except FieldError as error:
        if error.path and error.path[0] in keys:
            raise under_flag(error) from None
        raise InputError(f"{source}: {error}" if source else str(error)) from None
    except InputError as error:
        *places, cause = str(error).split(": ", 2)  # "key: cause", or "file: key: cause"
        if not any(each in keys for each in places):
            raise
        raise InputError(": ".join([*(flag_of(p) if p in keys else p for p in places), cause])) from None


def flag_value(key: str, kind: Kind, text: Any, read: Callable[[Any], Any] = numbers) -> Any:
    """The value as a scene file would give it, once `kind` has passed it."""
    with naming_flags([key]):
        value = text if isinstance(text, bool) else checked(Kind(read, {}), text, key)
        checked(kind, value, key)
    return value


def options_from(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The library's options, for the flags that were given."""
    definitions = option_definitions()
    return {
        key: flag_value(key, definitions[key].metadata["kind"], text, FLAGS[key].read)
        for key, text in flags.items()
        if text not in (None, (), [])
    }
