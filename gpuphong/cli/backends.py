"""`gpuphong backends`."""

from typing import Annotated

import typer

from gpuphong.cli.flags import flag_value
from gpuphong.cli.messages import FAILED, say, show, show_table
from gpuphong.options.fields import integer
from gpuphong.picture.selfcheck import TOLERANCE, Comparison, Probe, compare_backends, probe_backends


def _row(each: Comparison) -> list[str]:
    if each.failure:
        return [each.scene, each.backend, "", "", "", "", f"FAILED: {each.failure}"]
    times = [f"{1000 * seconds:.1f} ms" for seconds in (each.set_up_seconds, each.render_seconds)]
    if each.is_reference:
        return [each.scene, each.backend, *times, "", "", "reference"]
    shares = [f"{each.differing:.3%}", f"{each.allowed:.1%}"]
    return [each.scene, each.backend, *times, *shares, "ok" if each.agrees else "MISMATCH"]


def _check(probes: list[Probe]) -> None:
    comparisons = compare_backends([each.backend for each in probes if each.backend])
    show("")
    heading = ["scene", "backend", "set-up", "render", "differing", "allowed", ""]
    show_table([heading, *map(_row, comparisons)])
    show(
        "", f"Set-up is compiling and building; a pixel differs if it is off by more than {TOLERANCE} of 255."
    )
    if wrong := dict.fromkeys(each.backend for each in comparisons if not each.agrees):
        say(f"error: {' and '.join(wrong)} did not draw the reference's picture")
        raise typer.Exit(FAILED)


def backends(
    check: Annotated[
        bool, typer.Option("--check", help="Draw the same scenes on each, and compare pixels and times.")
    ] = False,
    device: Annotated[str, typer.Option(metavar="N", help="The GPU to try.")] = "0",
) -> None:
    """Say which backends work on this machine, and why the others do not.

    \b
    gpuphong backends
    gpuphong backends --check   exits with 1 if two of them disagree
    """
    number = int(flag_value("device", integer(0, 1023), device))
    probes = probe_backends(number)
    show_table(
        [
            [each.name, "works", each.backend.description]
            if each.backend
            else [each.name, "cannot run", each.reason]
            for each in probes
        ]
    )
    show(f"auto is {next(each.name for each in probes if each.backend)}")
    if check:
        _check(probes)
