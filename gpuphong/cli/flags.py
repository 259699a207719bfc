"""Which options have flags, and how the text of the flags becomes the library's options."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from gpuphong.backends import requested_backend
from gpuphong.cli.messages import flag_of, under_flag
from gpuphong.errors import FieldError, InputError
from gpuphong.options.fields import Option, options_of
from gpuphong.options.kinds import Kind, checked
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import Effects
from gpuphong.scene.labels import Labels
from gpuphong.scene.material import Shading
from gpuphong.scene.options import layer_options, option_definitions, particle_options
from gpuphong.scene.particles import READING_OPTIONS, SOURCE_OPTIONS, TRANSFORMATION_OPTIONS
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Animation, Settings

T = TypeVar("T")
# A flag as it was typed: its text, the texts of a flag that may be repeated, or the state of a switch.
FlagText = str | Sequence[str] | bool

OPTIONS: Mapping[str, Option] = option_definitions()
_WALL_OPTIONS = ("walls", "wall_opacity")
_HELP_PANELS = {
    "Picture": [*options_of(Settings), *options_of(Scene)],
    "Film": options_of(Animation),
    "Camera": options_of(Camera),
    "Particles": [key for key in particle_options() if key not in (*SOURCE_OPTIONS, *_WALL_OPTIONS)],
    "Reading particle files": [*READING_OPTIONS, "topology", *_WALL_OPTIONS],
    "Steady films": TRANSFORMATION_OPTIONS,
    "Labels": options_of(Labels),
    "Effects": options_of(Effects),
    "The lighting model": options_of(Shading),
}
# The options that have flags, each with the panel of --help that shows it.
FLAGS = {key: panel for panel, keys in _HELP_PANELS.items() for key in keys if OPTIONS[key].has_flag}


def is_repeated(key: str) -> bool:
    """Returns whether the option's flag may be given several times."""
    return OPTIONS[key].kind.flag_parser.is_repeated


@contextmanager
def naming_flags(keys: Collection[str], source: str | None = None) -> Iterator[None]:
    """Reports an error about one of these options under the name of its flag.

    An error about any other option is reported under `source`, the input that must have set it.
    """
    try:
        yield
    except FieldError as error:
        if error.path and error.path[0] in keys:
            raise under_flag(error) from None
        if source and not error.file:
            raise InputError(f"{source}: {error}") from None
        raise InputError(str(error)) from None


def _parsed(key: str, kind: Kind[object], text: FlagText) -> object:
    """Returns the value that a scene file would give in place of the flag. It is not yet checked."""
    if isinstance(text, bool):
        return text
    try:
        return kind.flag_parser.parse([text] if isinstance(text, str) else text)
    except FieldError as error:
        raise error.under(key) from None


def flag_value(key: str, kind: Kind[T], text: FlagText) -> T:
    """Returns the checked value of a command's own flag, such as --port."""
    with naming_flags([key]):
        return checked(kind, _parsed(key, kind, text), key)


def _option_value(key: str, text: FlagText) -> object:
    """Returns a valid option as a scene file would give it, which is also how `init` writes it."""
    kind = OPTIONS[key].kind
    with naming_flags([key]):
        value = _parsed(key, kind, text)
        checked(kind, value, key)
    return value


def _unpack_layer(packed: str) -> dict[str, object]:
    """Returns the options of a layer that `with_layers_gathered` has packed."""
    flags = json.loads(packed)
    selection = flag_value("add", OPTIONS["show"].kind, flags.pop("show"))
    return {"show": selection, **options_from(flags)}


def options_from(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the library's keyword options for the flags that were given."""
    options: dict[str, object] = {}
    if flags.get("add"):
        options["add"] = [_unpack_layer(packed) for packed in flags["add"]]
    for key, text in flags.items():
        if key != "add" and text not in (None, (), []):
            options[key] = _option_value(key, text)
    return options


def _read_layer_flag(word: str, key: str, following: Iterator[str], layer: dict[str, Any]) -> None:
    """Stores the flag `word` in `layer`. A value that is not joined to it by = is the following word."""
    flag, equals, joined_text = word.partition("=")
    if OPTIONS[key].kind.is_switch:
        layer[key] = not flag.startswith("--no-")
        return
    text = joined_text if equals else next(following, None)
    if text is None:
        raise InputError(f"{flag}: expected a value")
    if is_repeated(key):
        layer.setdefault(key, []).append(text)
    else:
        layer[key] = text


def with_layers_gathered(arguments: Sequence[str]) -> list[str]:
    """Packs each `--add` and the particle flags after it into one value, since the parser keeps no order."""
    layer_keys = {flag_of(key): key for key in layer_options() if key in FLAGS and key != "show"}
    layers: list[dict[str, Any]] = []
    other_words: list[str] = []
    words = iter(arguments)
    for word in words:
        flag, _, _ = word.partition("=")
        positive_flag = flag.replace("--no-", "--", 1)
        if word == "--":
            other_words += [word, *words]
        elif flag == "--add":
            layers.append({})
            _read_layer_flag(word, "show", words, layers[-1])
        elif layers and positive_flag in layer_keys:
            _read_layer_flag(word, layer_keys[positive_flag], words, layers[-1])
        else:
            other_words.append(word)
    command = other_words[:1]
    packed_layers = [f"--add={json.dumps(layer)}" for layer in layers]
    return [*command, *packed_layers, *other_words[1:]]


def backend_from(flag: str | None) -> str:
    """Returns the name of the backend that --backend, or else the environment, asks for."""
    try:
        return requested_backend(flag)
    except InputError as error:
        if not flag:
            raise
        raise InputError(f"--backend: {error}") from None
