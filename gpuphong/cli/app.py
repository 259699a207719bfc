"""The Typer application, and the one place where an exception becomes an exit status."""

import functools
import importlib
import os
import re
import shlex
from collections.abc import Sequence
from typing import Annotated, Any

import typer

import gpuphong
from gpuphong.cli.messages import (
    BAD_INPUT,
    INTERRUPTED,
    MAX_DETAIL_LENGTH,
    complain,
    plain_warnings,
    say,
    show,
)

# Each is the function of this name in the module of this name.
COMMANDS = ("render", "view", "info", "explain", "init", "scenes", "schema", "backends")
_OTHER_SPELLINGS = {"colour": "color", "centre": "center", "--color-map": "--colormap"}


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        show(f"gpuphong {gpuphong.__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """A ray tracer for thousands to millions of spheres, on CUDA, CPU vector units or NumPy.

    \b
    gpuphong render --frames 120          a turntable of the showcase
    gpuphong render protein.pdb           a still
    gpuphong render run.dump -o run.mp4   a film of every timestep
    gpuphong view protein.pdb             find the picture in a browser
    gpuphong render --help                all of its flags
    """


def _as_typed(parameter: Any, context: typer.Context, value: object) -> object:
    """Returns a parameter's text as it is, for the library to check.

    It replaces Typer's own conversion, which would take 0.1 s to import Pydantic.
    """
    if parameter.required and value is None:
        spelling = parameter.opts[0]
        name = spelling if spelling.startswith("-") else parameter.metavar
        context.fail(f"{name} is missing")
    if parameter.callback:
        return parameter.callback(context, parameter, value)
    return value


def _named_command(arguments: Sequence[str]) -> str | None:
    if arguments and arguments[0] in COMMANDS:
        return arguments[0]
    return None


def program_for(arguments: Sequence[str]) -> Any:
    """Returns the application. If the arguments name a command, only that one is imported."""
    app = typer.Typer(rich_markup_mode="rich", context_settings={"help_option_names": ["-h", "--help"]})
    app.callback()(_program)
    named = _named_command(arguments)
    for name in [named] if named else COMMANDS:
        module = importlib.import_module(f"gpuphong.cli.{name}")
        app.command()(getattr(module, name))
    program: Any = typer.main.get_command(app)  # Typer's classes of commands and parameters are private
    context = typer.Context(program, **program.context_settings)
    for command in (program, *program.commands.values()):
        for parameter in command.get_params(context):
            if parameter.param_type_name == "argument" or parameter.is_flag:
                parameter.display_type_rich = lambda ctx: None  # in place of <bool> and the like
            parameter.process_value = functools.partial(_as_typed, parameter)
    return program


def _respelled(flag: re.Match[str]) -> str:
    spelling = flag[0]
    for other, own in _OTHER_SPELLINGS.items():
        spelling = spelling.replace(other, own)
    return spelling


def _in_one_spelling(arguments: Sequence[str]) -> list[str]:
    """Returns the arguments with each flag in its own spelling, such as --color for --colour."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    respelled = [re.sub(r"^--[a-z-]+", _respelled, word) for word in arguments[:end]]
    return [*respelled, *arguments[end:]]


def _usage_hint(arguments: Sequence[str]) -> str:
    """Returns the line that follows an error of usage."""
    command = _named_command(arguments)
    if command:
        return f"see: gpuphong {command} --help"
    if arguments and os.path.isfile(arguments[0]):  # noqa: PTH113 (never raises)
        return f"try: gpuphong render {shlex.quote(arguments[0])}"
    return "see: gpuphong --help"


def run(program: Any, arguments: Sequence[str]) -> int:
    """Runs what `program_for` has returned, reports any error, and returns the exit status."""
    from gpuphong.cli.flags import with_layers_gathered

    with plain_warnings():
        try:
            words = with_layers_gathered(_in_one_spelling(arguments))
            status = program.main(words or ["--help"], "gpuphong", standalone_mode=False)
            return int(status or 0)
        except typer.TyperException as error:
            say(f"error: {error.format_message()[:MAX_DETAIL_LENGTH]}")
            say(_usage_hint(arguments))
            return BAD_INPUT
        except typer.Abort:
            return INTERRUPTED
        except Exception as error:
            return complain(error)
