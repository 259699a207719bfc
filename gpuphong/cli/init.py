"""`gpuphong init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from gpuphong.cli.batch import refuse_clashes
from gpuphong.cli.flags import naming_flags, options_from, with_flags
from gpuphong.cli.messages import say
from gpuphong.cli.template import starting_scene
from gpuphong.errors import InputError, display_name
from gpuphong.writers.atomic import write_aside
from gpuphong.writers.checks import check_place


@with_flags()
def init(
    source: Annotated[
        str | None,
        typer.Argument(metavar="FILE", help="A particle file or a built-in scene; left out, a few spheres."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="PATH", help="Left out, FILE's stem, or scene, as .toml."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the scene file if it exists.")] = False,
    **flags: Any,
) -> None:
    """Write a commented scene file, which draws what render does with the same flags.

    \b
    gpuphong init
    gpuphong init terms
    gpuphong init protein.pdb --look glossy --color-by chain -o cover.toml
    """
    if output is not None and Path(output).suffix.lower() != ".toml":
        raise InputError(f"{display_name(output)}: a commented scene file's name ends in .toml")
    options = options_from(flags)
    with naming_flags(options):
        scene, text = starting_scene(source, Path(output or "").parent, options)
    path = output or f"{scene.name}.toml"
    check_place(path)
    refuse_clashes([("the scene", path)], scene.files)
    if os.path.lexists(path) and not force:
        raise InputError(f"{display_name(path)} exists; --force replaces it")
    with write_aside(path) as aside:
        aside.write_text(text, "utf-8")
    say(f"wrote {path}; next: gpuphong render {shlex.quote(path)}")
