"""`gpuphong init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from gpuphong.cli.batch import refuse_clashes
from gpuphong.cli.flags import FlagText, naming_flags, options_from
from gpuphong.cli.messages import say
from gpuphong.cli.parameters import with_flags
from gpuphong.cli.template import starting_scene
from gpuphong.errors import InputError, display_name
from gpuphong.writers.atomic import write_aside
from gpuphong.writers.checks import check_place

_FILE = typer.Argument(
    metavar="FILE", help="Start from this particle file or built-in scene. The default is two spheres."
)
_OUTPUT = typer.Option(
    "--output",
    "-o",
    metavar="PATH",
    help="Write the scene to this file. The default is FILE's stem with .toml, or scene.toml.",
)
_FORCE = typer.Option("--force", help="Replace the scene file if it exists.")


@with_flags()
def init(
    source: Annotated[str | None, _FILE] = None,
    output: Annotated[str | None, _OUTPUT] = None,
    force: Annotated[bool, _FORCE] = False,
    **flags: FlagText | None,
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
