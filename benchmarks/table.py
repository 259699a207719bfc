"""Prints the tables of docs/performance.md. gpuphong and its peers alternate, so noise hits all alike.

python benchmarks/table.py [frames] [processes] [looks] [cores] [--rounds N]
"""

import argparse
import os
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

from jobs import JOBS, protein_file, write_scene
from peers import differing, run_command, run_embree, run_gpuphong, run_povray, run_tachyon

Times = dict[str, float]


def medians(rounds: int, **runs: Callable[[], Times]) -> dict[str, Times]:
    """Calls every run once a round, and returns the medians of each one's times."""
    results: dict[str, list[Times]] = {name: [] for name in runs}
    for _ in range(rounds):
        for name, run in runs.items():
            results[name].append(run())
    return {name: median_times(results[name]) for name in runs}


def median_times(rounds: list[Times]) -> Times:
    return {key: statistics.median(times[key] for times in rounds) for key in rounds[0]}


def row(what: str, ours: float, peer: str, theirs: float, share: float | None = None) -> None:
    pixels = "" if share is None else f"{share:.3%}"
    print(f"| {what} | {ours:.3f} s | {peer} {theirs:.3f} s | {theirs / ours:.2f} | {pixels} |", flush=True)


def frames(folder: Path, rounds: int) -> None:
    for name, make in JOBS.items():
        job = make()
        times = medians(
            rounds, embree=partial(run_embree, job, folder), ours=partial(run_gpuphong, job, folder)
        )
        reference = folder / "embree.ppm"
        if job.reflect:  # the Embree baseline's offsets show in mirrors
            run_povray(job, folder)
            reference = folder / "povray.png"
        share = differing(folder / "gpuphong.ppm", reference)
        row(f"{name}, a frame", times["ours"]["frame_s"], "Embree", times["embree"]["frame_s"], share)
        if name == "lattice":
            row(f"{name}, the BVH", times["ours"]["build_s"], "Embree", times["embree"]["build_s"])


def processes(folder: Path, rounds: int) -> None:
    job = JOBS["cloud"]()
    scene = write_scene(job, folder)
    times = medians(
        rounds,
        tachyon=partial(run_tachyon, job, folder),
        still=partial(run_command, scene, "-o", folder / "still.png"),
        film=partial(run_command, scene, "--frames", 120, "-o", folder / "film.mp4"),
        povray=partial(run_povray, job, folder),
        numpy=partial(run_command, scene, "-o", folder / "numpy.png", backend="numpy"),
    )
    seconds = {name: times[name]["process_s"] for name in times}
    native_share = differing(folder / "still.png", folder / "povray.png")
    numpy_share = differing(folder / "numpy.png", folder / "povray.png")
    row("cloud to a PNG", seconds["still"], "Tachyon", seconds["tachyon"], native_share)
    row("cloud, 120-frame MP4", seconds["film"], "120 Tachyon stills", 120 * seconds["tachyon"])
    row("cloud on numpy", seconds["numpy"], "POV-Ray", seconds["povray"], numpy_share)


def looks(folder: Path, rounds: int) -> None:
    times = medians(
        rounds,
        tachyon=partial(run_tachyon, JOBS["protein"](), folder),
        still=partial(run_command, protein_file(), "--size", "1920x1080", "-o", folder / "still.png"),
        film=partial(run_command, protein_file(), "--frames", 120, "-o", folder / "film.mp4"),
    )
    for what, who in (("1AON, studio, 1080p PNG", "still"), ("1AON, studio, 120-frame MP4", "film")):
        row(what, times[who]["process_s"], "a plain Tachyon still", times["tachyon"]["process_s"])


def cores(folder: Path, rounds: int) -> None:
    environments = {
        "best": {},
        "AVX2": {"GPUPHONG_ISA": "avx2"},
        "portable": {"GPUPHONG_ISA": "portable"},
        "one thread": {"GPUPHONG_THREADS": "1"},
    }
    for name, make in JOBS.items():
        run = partial(run_gpuphong, make(), folder)
        runs = {
            label: mock.patch.dict(os.environ, variables)(run) for label, variables in environments.items()
        }
        times = medians(rounds, **runs)
        best = times.pop("best")["frame_s"]
        ratios = [f"{label} {times[label]['frame_s'] / best:.2f}" for label in times]
        print(f"| {name} | {' | '.join(ratios)} |", flush=True)


def main() -> None:
    parts = {"frames": frames, "processes": processes, "looks": looks, "cores": cores}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[*parts, []])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print("| job | gpuphong | peer | times as fast | pixels that differ |")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "job")
        folder.mkdir()
        for name in arguments.parts or parts:
            parts[name](folder, arguments.rounds)


if __name__ == "__main__":
    main()
