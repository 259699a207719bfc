"""`gpuphong info`."""

from collections.abc import Mapping
from typing import Annotated

import typer

from gpuphong.cli.flags import FlagText, naming_flags, options_from
from gpuphong.cli.messages import show_json, show_table
from gpuphong.cli.parameters import AsJson, with_flags
from gpuphong.prepare.summary import summary_of
from gpuphong.scene.particles import SOURCE_OPTIONS

_INPUT = typer.Argument(metavar="INPUT", help="Describe this particle file, scene file or built-in scene.")


def _text(value: object) -> str:
    """Returns a JSON value as it is shown to a person."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_text(element)}" for key, element in value.items())
    if isinstance(value, list):
        return " ".join(map(_element_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value)


def _element_text(element: object) -> str:
    return f"({_text(element)})" if isinstance(element, list) else _text(element)


@with_flags([*SOURCE_OPTIONS, "timesteps", "show", "hide", "slice"])
def info(source: Annotated[str, _INPUT], as_json: AsJson = False, **flags: FlagText | None) -> None:
    """Say what a file holds: its timesteps, and the particles of the first that is selected.

    \b
    gpuphong info run.dump
    gpuphong info table.csv --columns x,y,z,radius --json
    """
    options = options_from(flags)
    with naming_flags(options):
        summary = summary_of(source, **options)
    if as_json:
        show_json(summary)
    else:
        show_table([[key, _text(value)] for key, value in summary.items() if value not in (None, {}, [])])
