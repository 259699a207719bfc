"""`gpuphong info`."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from gpuphong.cli.flags import AsJson, naming_flags, options_from, with_flags
from gpuphong.cli.messages import show_json, show_table
from gpuphong.prepare.summary import summary_of
from gpuphong.scene.particles import SOURCE_OPTIONS


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_text(each)}" for key, each in value.items())
    if isinstance(value, list):
        return " ".join(f"({_text(each)})" if isinstance(each, list) else _text(each) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


@with_flags([*SOURCE_OPTIONS, "timesteps", "show", "hide", "slice"])
def info(
    source: Annotated[
        str, typer.Argument(metavar="INPUT", help="A particle file, a scene file or a built-in scene.")
    ],
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Say what a file holds: its timesteps, and the particles of the first that is selected.

    \b
    gpuphong info run.dump
    gpuphong info table.csv --columns x,y,z,radius --json
    """
    options = options_from(flags)
    with naming_flags(options):
        facts = summary_of(source, **options)
    if as_json:
        show_json(facts)
    else:
        show_table([[key, _text(value)] for key, value in facts.items() if value not in (None, {}, [])])
