"""Counts what the default look asks of a GPU. None of the figures is a GPU's time.

    python tests/standin_gpu benchmarks/warps.py [protein] [sticks] [million]

The job is 4hhb at 320x180, from the folder that GPUPHONG_SAMPLES names. `new` and `turn` are the warp
instructions of every kernel in a new timestep, BVH and all, and in a later frame of a turntable; CuPy's own
sort is precompiled, and is not counted. `lanes` is the active share of `new`, and `registers` the most in any
of its kernels, for sm_86. `million` gives the host's own time for a timestep, and the bytes that cross the
bus.
"""

import importlib
import json
import os
import re
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import gpuphong
from gpuphong.backends.cuda import program

standin: Any = sys.modules.get("standin_gpu") or sys.exit(__doc__)
SAMPLES = Path(os.environ.get("GPUPHONG_SAMPLES") or Path(__file__).resolve().parents[2] / "shared/samples")
WARP_LANES = 32


def counted(title: str) -> tuple[int, float]:
    """Prints and resets each kernel's counts. Returns all warp instructions, and their active share."""
    counts = standin.instruction_counts()
    standin.reset_counts()
    for name, kernel in counts.items():
        figures = f"{kernel.warp_instructions / 1e6:.2f} million, {kernel.active_share:.0%} of lanes"
        print(f"  {title}: {name}, {kernel.launches} launched: {figures}")
    warp_instructions = sum(kernel.warp_instructions for kernel in counts.values())
    lane_instructions = sum(kernel.instructions for kernel in counts.values())
    return warp_instructions, lane_instructions / warp_instructions / WARP_LANES


def largest_in(log: str, unit: str) -> int:
    """Returns the largest number that stands before `unit` in the compiler's log."""
    return max(int(number) for number in re.findall(rf"(\d+) {unit}", log))


def count_job(**options: Any) -> dict[str, float]:
    launched = set()
    launch = program.launch
    program.launch = lambda *call: (launched.add(call[0]), launch(*call))[1]  # type: ignore[func-returns-value]
    standin.reset_counts()
    renderer = gpuphong.Renderer(gpuphong.load(SAMPLES / "4hhb.pdb", size=(320, 180), **options), "cuda")
    renderer.render()
    new, lanes = counted("new")
    renderer.render(renderer.camera.turned(3))
    turn, _ = counted("turn")
    program.launch = launch
    compile_kernel = importlib.import_module("standin_gpu.nvrtc").compile_kernel
    log = "".join(
        compile_kernel(program.source(variant), program.OPTIONS, 86)[1]
        for variant in {*launched, program.BUILD}
    )
    registers = largest_in(log, "registers")
    spilled = largest_in(log, "bytes spill")
    return {"new": new, "turn": turn, "lanes": round(lanes, 3), "registers": registers, "spilled": spilled}


def time_a_million() -> None:
    """Prints the host's time for a tiny picture, without the driver's calls, which the stand-in plays."""
    import cupy

    points = np.random.default_rng(0).uniform(0, 110, (1_000_000, 3)).astype(np.float32)
    scene = gpuphong.load(points, radius=0.47, color_by=np.arange(len(points)) % 7, size=(16, 16))
    renderer = gpuphong.Renderer(scene, "cuda")
    clock = standin.streams.clock
    for name, array in (
        ("float32", points),
        ("float64", points.astype(np.float64)),
        ("CuPy", cupy.asarray(points)),
    ):
        rounds = []
        for _ in range(3):
            standin.reset_counts()
            start = time.perf_counter() - clock.playing_seconds
            renderer.move(array)
            renderer.render(on_device=True)
            rounds.append(time.perf_counter() - clock.playing_seconds - start)
        seconds = np.median(rounds)
        crossed = standin.memory.crossed
        bus = f"{crossed['up']:,} bytes up, {crossed['down']:,} down"
        print(f"million, {name}: {seconds * 1e3:.0f} ms on the host; {bus}")


def main(*names: str) -> None:
    if "million" in names:
        time_a_million()
    if "sticks" in names or not names:
        print("ball-and-stick:", json.dumps(count_job(style="ball-and-stick")))
    if "protein" in names or not names:
        print(json.dumps(count_job()))


if __name__ == "__main__":
    main(*sys.argv[1:])
