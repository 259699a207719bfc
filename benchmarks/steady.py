"""Reading MD trajectories beside MDAnalysis, and the time that steadying a timestep takes.

pip install MDAnalysis && python benchmarks/steady.py
"""

import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import MDAnalysis
import numpy as np

from gpuphong import Particles, load
from gpuphong.prepare.setup import set_up
from gpuphong.readers.trajectories import open_trajectory
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.timesteps.trajectory import HeldTrajectory

CHAIN, WATERS, SIDE, TIMESTEPS = 4000, 32_000, 100.0, 150
_PEAK = """import resource, sys, gpuphong
gpuphong.render_to(sys.argv[1], sys.argv[1] + ".mp4", align="all", smooth=3, size=(32, 32), look="classic")
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"""


def solvated() -> list[Timestep]:
    """A chain that winds through the box, among waters."""
    random = np.random.default_rng(0)
    waters = random.uniform(0, SIDE, (WATERS, 1, 3)) + np.array([[0, 0, 0], [1, 0, 0], [-0.3, 0.9, 0]])
    points = np.concatenate([random.normal(0, 0.6, (CHAIN, 3)).cumsum(axis=0), waters.reshape(-1, 3)])
    oxygens = CHAIN + 3 * np.arange(WATERS)
    ends = [(np.arange(CHAIN - 1), np.arange(1, CHAIN)), (oxygens, oxygens + 1), (oxygens, oxygens + 2)]
    bonds, box = np.concatenate(ends, axis=1).T, Box(np.zeros(3), SIDE * np.eye(3))
    columns = {
        "residue": np.repeat([b"GLY", b"SOL"], [CHAIN, 3 * WATERS]),
        "residue_id": np.append(np.arange(CHAIN) // 10, np.arange(3 * WATERS) // 3),
    }
    moved = (((points + step) % SIDE).astype(np.float32) for step in range(TIMESTEPS))
    return [Timestep(each, columns=columns, bonds=bonds, box=box, angstrom=1.0) for each in moved]


def write(path: Path, frames: Any) -> None:
    universe = MDAnalysis.Universe.empty(len(frames[0]), trajectory=True)
    with MDAnalysis.Writer(str(path), len(frames[0])) as writer:
        for frame in frames:
            universe.atoms.positions, universe.dimensions = frame, [SIDE] * 3 + [90] * 3
            writer.write(universe.atoms)


def milliseconds(order: Any, *reads: Callable[[int], Any]) -> list[float]:
    """The median of each, as they take turns."""
    times: list[list[float]] = [[] for _ in reads]
    for part in np.array_split(order, len(order) // 10):
        for own, read in zip(times, reads, strict=True):
            for index in part.tolist():
                started = time.perf_counter()
                read(index)
                own.append(1000 * (time.perf_counter() - started))
    return [statistics.median(each) for each in times]


def compare_reading(path: Path) -> None:
    shuffled = np.random.default_rng(0).permutation(2 * TIMESTEPS) % TIMESTEPS
    opens = (lambda: open_trajectory(path), lambda: MDAnalysis.Universe(str(path)).trajectory)
    ours, theirs = milliseconds(shuffled, *(each().__getitem__ for each in opens))
    print(f"{path.suffix}: {ours:.2f} ms a timestep, in any order; MDAnalysis {theirs:.2f} ms")
    ours, theirs = milliseconds(np.arange(10), *(partial(read_whole, each) for each in opens))
    print(f"  opened and read whole: {ours:.0f} ms; MDAnalysis {theirs:.0f} ms")


def read_whole(opened: Callable[[], Any], _: int) -> None:
    deque(opened(), maxlen=0)


def main() -> None:
    steps = solvated()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        for suffix in ("xtc", "trr", "dcd", "ncdf"):
            write(path := Path(scratch, f"run.{suffix}"), [each.positions for each in steps])
            compare_reading(path)
        scene = load(Particles(HeldTrajectory(tuple(steps))), align="protein", smooth=3)
        (steadying,) = milliseconds(np.arange(TIMESTEPS), set_up(scene, whole_film=True).sources.at)
        print(f"align and smooth: {steadying:.1f} ms")
        peaks = []
        for count in (1000, 10_000):
            write(path := Path(scratch, f"{count}.dcd"), [steps[0].positions[:500]] * count)
            peaks.append(int(subprocess.check_output([sys.executable, "-P", "-c", _PEAK, path])))
        print(f"peak memory of 10,000 timesteps over that of 1,000: {peaks[1] / peaks[0]:.2f}")


if __name__ == "__main__":
    main()
