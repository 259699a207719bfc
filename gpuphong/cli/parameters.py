"""The Typer parameters that commands share. Those of a scene's options are made from their declarations."""

import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any, TypeVar

import typer

from gpuphong.cli.flags import FLAGS, OPTIONS, is_repeated
from gpuphong.cli.messages import flag_of
from gpuphong.options.fields import Option
from gpuphong.scene.material import BUILT_IN
from gpuphong.scene.settings import Settings

Command = TypeVar("Command", bound=Callable[..., None])

MAX_DEVICE_NUMBER = 1023
_BACKEND_NAMES = ("auto", "cuda", "native", "numpy", "gpu", "cpu")


def completing(names: Iterable[object]) -> Callable[[], list[str]]:
    """Returns the function that offers these names to a shell's completion."""
    return lambda: [str(name) for name in names]


def choices_sentence(choices: Iterable[object]) -> str:
    """Returns the sentence of a flag's help that lists the values that it takes."""
    *others, last = map(str, choices)
    return f"The choices are {', '.join(others)} and {last}."


AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON, for other programs.")]
Backend = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"Trace the rays on this backend. {choices_sentence(_BACKEND_NAMES)} "
        "The default is GPUPHONG_BACKEND, or else auto.",
        autocompletion=completing(_BACKEND_NAMES),
        rich_help_panel="Running",
    ),
]
_AddedLayers = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SELECTION",
        help="Draw this selection as a layer of its own, styled by the flags of this panel that follow it.",
        rich_help_panel="Particles",
    ),
]


def _help_of(key: str) -> str:
    """Returns the option's help, followed by its choices and its default."""
    declaration = OPTIONS[key]
    sentences = [declaration.help]
    choices = BUILT_IN if key == "material" else declaration.kind.choices
    if choices:
        sentences.append(choices_sentence(choices))
    default = declaration.default
    if key == "size":
        default = "x".join(map(str, Settings().size))
    if type(default) in (int, float, str) and key != "look":  # the default look depends on the input
        sentences.append(f"The default is {default}.")
    return " ".join(sentences)


def _metavar_of(declaration: Option) -> str | None:
    choices = declaration.kind.choices
    if declaration.metavar or not choices:
        return declaration.metavar or None
    return "N" if isinstance(choices[0], int) else "NAME"


def _keyword_parameter(key: str, annotation: object) -> inspect.Parameter:
    return inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _parameter_of(key: str) -> inspect.Parameter:
    """Returns the parameter from which Typer makes the option's flag."""
    declaration = OPTIONS[key]
    spelling = flag_of(key)
    text_type: Any = list[str] if is_repeated(key) else str
    if declaration.kind.is_switch:
        spelling += "/" + flag_of(f"no_{key}")
        text_type = bool
    choices = declaration.kind.choices
    flag = typer.Option(
        spelling,
        metavar=_metavar_of(declaration),
        help=_help_of(key),
        show_default=False,
        autocompletion=completing(choices) if choices else None,
        rich_help_panel=FLAGS[key],
    )
    return _keyword_parameter(key, Annotated[text_type | None, flag])


def with_flags(keys: Collection[str] = FLAGS.keys()) -> Callable[[Command], Command]:
    """Returns a decorator that gives a command these options' flags, which it receives in its `**flags`.

    In the help, they come before the command's own keyword-only parameters.
    """

    def declare(command: Command) -> Command:
        *own, _flags = inspect.signature(command).parameters.values()
        added = [_parameter_of(key) for key in FLAGS if key in keys]
        if "style" in keys:
            added.append(_keyword_parameter("add", _AddedLayers))
        parameters = sorted([*added, *own], key=lambda parameter: parameter.kind)
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return command

    return declare
