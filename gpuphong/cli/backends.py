"""`gpuphong backends`."""

from typing import Annotated

import typer

from gpuphong.cli.flags import flag_value
from gpuphong.cli.messages import FAILED, say, show, show_table
from gpuphong.cli.parameters import MAX_DEVICE_NUMBER
from gpuphong.options.kinds import integer
from gpuphong.picture.selfcheck import TOLERANCE, Comparison, Probe, compare_backends, probe_backends

_COMPARISON_HEADING = ("scene", "backend", "set-up", "render", "differing", "allowed", "")


def _probe_row(probe: Probe) -> list[str]:
    if probe.backend:
        return [probe.name, "works", probe.backend.description]
    return [probe.name, "cannot run", probe.reason]


def _comparison_row(comparison: Comparison) -> list[str]:
    names = [comparison.scene, comparison.backend]
    if comparison.failure:
        return [*names, "", "", "", "", f"FAILED: {comparison.failure}"]
    times = [f"{1000 * seconds:.1f} ms" for seconds in (comparison.set_up_seconds, comparison.render_seconds)]
    if comparison.is_reference:
        return [*names, *times, "", "", "reference"]
    shares = [f"{comparison.differing:.3%}", f"{comparison.allowed:.1%}"]
    verdict = "ok" if comparison.agrees else "MISMATCH"
    return [*names, *times, *shares, verdict]


def _compare(probes: list[Probe]) -> None:
    """Shows how each working backend's pictures compare with the reference, and fails on a mismatch."""
    comparisons = compare_backends([probe.backend for probe in probes if probe.backend])
    show("")
    show_table([_COMPARISON_HEADING, *map(_comparison_row, comparisons)])
    show("")
    show(f"Set-up is compiling and building; a pixel differs if it is off by more than {TOLERANCE} of 255.")
    wrong_backends = dict.fromkeys(comparison.backend for comparison in comparisons if not comparison.agrees)
    if wrong_backends:
        say(f"error: {' and '.join(wrong_backends)} did not draw the reference's picture")
        raise typer.Exit(FAILED)


_CHECK = typer.Option("--check", help="Draw the same scenes on each backend, and compare pixels and times.")
_DEVICE = typer.Option(metavar="N", help="Try the GPU that has this number.")


def backends(check: Annotated[bool, _CHECK] = False, device: Annotated[str, _DEVICE] = "0") -> None:
    """Say which backends work on this machine, and why the others do not.

    \b
    gpuphong backends
    gpuphong backends --check   exits with 1 if two of them disagree
    """
    probes = probe_backends(flag_value("device", integer(0, MAX_DEVICE_NUMBER), device))
    show_table([_probe_row(probe) for probe in probes])
    first_working = next(probe for probe in probes if probe.backend)
    show(f"auto is {first_working.name}")
    if check:
        _compare(probes)
