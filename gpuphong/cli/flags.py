"""Flags for a scene's options, made from the definitions that validate them."""

import inspect
import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Annotated, Any, TypeVar

import typer

from gpuphong.backends import requested_backend
from gpuphong.cli.messages import flag_of, under_flag
from gpuphong.errors import FieldError, InputError
from gpuphong.options.fields import Kind, checked, expected, is_switch, options_of
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import Effects
from gpuphong.scene.labels import Labels
from gpuphong.scene.material import BUILT_IN, Shading
from gpuphong.scene.options import layer_options, option_definitions, particle_options
from gpuphong.scene.particles import READING_OPTIONS, SOURCE_OPTIONS, TRANSFORMATION_OPTIONS
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Animation, Settings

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


def _tables(texts: list[str]) -> list[dict[str, Any]]:
    return [_pairs([each]) for each in texts]


def is_repeated(key: str) -> bool:
    return _reader(_DEFINITIONS[key]) in (_names, _pairs, _tables, list)


def _reader(field: Any) -> Callable[[Any], Any]:
    """How a flag's text is read follows from what its option holds."""
    metavar, holds = field.metadata["metavar"], field.metadata["kind"].schema.get("type", ())
    if "is_repeated" in field.metadata:
        return list
    if field.name == "keyframes":
        return _tables
    if metavar == "A,B":
        return lambda text: [numbers(each.strip()) for each in text.split(",")]
    if metavar.endswith(",..") and "is_reading" not in field.metadata:
        return _pairs if holds == "object" else _names
    return str if "string" in holds or metavar in ("WxH", "AxBxC", "NAME", "NAME,..") else numbers


def _has_flag(field: Any) -> bool:
    schema = field.metadata["kind"].schema
    return bool(field.metadata["metavar"]) or "enum" in schema or is_switch(schema)


_PANELS = {
    "Picture": [*options_of(Settings), *options_of(Scene)],
    "Film": options_of(Animation),
    "Camera": options_of(Camera),
    "Particles": [key for key in particle_options() if key not in (*SOURCE_OPTIONS, "walls", "wall_opacity")],
    "Reading particle files": [*READING_OPTIONS, "topology", "walls", "wall_opacity"],
    "Steady films": TRANSFORMATION_OPTIONS,
    "Labels": options_of(Labels),
    "Effects": options_of(Effects),
    "The lighting model": options_of(Shading),
}
_DEFINITIONS = option_definitions()
# The panel of the help that each flag is in.
FLAGS = {key: panel for panel, keys in _PANELS.items() for key in keys if _has_flag(_DEFINITIONS[key])}
_MORE_HELP = {"size": " Left out, 1280x720.", "material": f" One of {', '.join(BUILT_IN)}."}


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


def _parameter(key: str) -> inspect.Parameter:
    field, name = _DEFINITIONS[key], flag_of(key)
    choices, metavar = field.metadata["kind"].schema.get("enum"), field.metadata["metavar"]
    text = field.metadata["doc"] + _MORE_HELP.get(key, "")
    held: Any = list[str] if is_repeated(key) else str
    if choices:
        text = f"{text.rstrip('.')}: {', '.join(map(str, choices))}."
    elif not metavar:
        held, name = bool, f"{name}/--no-{name[2:]}"
    if type(field.default) in (int, float, str) and key != "look":  # the look depends on the input
        text += f" Left out, {field.default}."
    option = typer.Option(
        name,
        metavar=metavar or (choices and ("N" if isinstance(choices[0], int) else "NAME")),
        help=text,
        show_default=False,
        autocompletion=choices and completing(choices),
        rich_help_panel=FLAGS[key],
    )
    annotation = Annotated[held | None, option]
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_ADD = inspect.Parameter(
    "add",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        list[str] | None,
        typer.Option(
            metavar="SELECTION",
            help="Draw these as a layer of their own, with the flags of this panel that follow.",
            rich_help_panel="Particles",
        ),
    ],
)


def with_layers_gathered(arguments: Sequence[str]) -> list[str]:
    """Packs each `--add` and the particle flags after it into one value, since a parser keeps no order."""
    keys = {flag_of(key): key for key in layer_options() if key in FLAGS and key != "show"}
    rest, layers, words = [], list[dict[str, Any]](), iter(arguments)
    for word in words:
        flag, equals, value = word.partition("=")
        key = "show" if flag == "--add" else keys.get(flag.replace("--no-", "--", 1)) if layers else None
        if word == "--" or key is None:
            rest += [word, *words] if word == "--" else [word]
            continue
        layers += [{}] if flag == "--add" else []
        if is_switch(_DEFINITIONS[key].metadata["kind"].schema):
            layers[-1][key] = not flag.startswith("--no-")
        elif not equals and (value := next(words, "\0")) == "\0":
            raise InputError(f"{flag}: expected a value")
        else:
            is_list = _reader(_DEFINITIONS[key]) in (_names, _pairs)
            layers[-1][key] = [*layers[-1].get(key, []), value] if is_list else value
    return [*rest[:1], *(f"--add={json.dumps(each)}" for each in layers), *rest[1:]]


def _layer_from(packed: str) -> dict[str, Any]:
    flags = json.loads(packed)
    show = flag_value("add", _DEFINITIONS["show"].metadata["kind"], flags.pop("show"), str)
    return {"show": show, **options_from(flags)}


def with_flags(keys: Collection[str] = FLAGS.keys()) -> Callable[[Command], Command]:
    """Declares these options' flags, which the command receives in its `**flags`.

    In the help they come before its own keyword-only parameters.
    """

    def declare(command: Any) -> Any:
        *own, _ = inspect.signature(command).parameters.values()
        added = [_parameter(key) for key in FLAGS if key in keys]
        added += [_ADD] if "style" in keys else []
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
        raise InputError(f"{source}: {error}" if source and not error.file else str(error)) from None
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
    layers = {"add": list(map(_layer_from, flags["add"]))} if flags.get("add") else {}
    return layers | {
        key: flag_value(key, _DEFINITIONS[key].metadata["kind"], text, _reader(_DEFINITIONS[key]))
        for key, text in flags.items()
        if text not in (None, (), []) and key != "add"
    }
