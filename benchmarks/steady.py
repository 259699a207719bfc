"""Times reading MD trajectories beside MDAnalysis, and aligning and smoothing a timestep.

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

CHAIN = 4000  # atoms
WATERS = 32_000  # molecules
SIDE = 100.0
TIMESTEPS = 150
_PEAK = """import resource, sys, gpuphong
gpuphong.render_to(sys.argv[1], sys.argv[1] + ".mp4", align="all", smooth=3, size=(32, 32), look="classic")
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"""


def solvated() -> list[Timestep]:
    """Returns the timesteps of a chain that winds through the box, among waters."""
    random = np.random.default_rng(0)
    waters = random.uniform(0, SIDE, (WATERS, 1, 3)) + np.array([[0, 0, 0], [1, 0, 0], [-0.3, 0.9, 0]])
    points = np.concatenate([random.normal(0, 0.6, (CHAIN, 3)).cumsum(axis=0), waters.reshape(-1, 3)])
    oxygens = CHAIN + 3 * np.arange(WATERS)
    ends = [(np.arange(CHAIN - 1), np.arange(1, CHAIN)), (oxygens, oxygens + 1), (oxygens, oxygens + 2)]
    bonds = np.concatenate(ends, axis=1).T
    box = Box(np.zeros(3), SIDE * np.eye(3))
    columns = {
        "residue": np.repeat([b"GLY", b"SOL"], [CHAIN, 3 * WATERS]),
        "residue_id": np.append(np.arange(CHAIN) // 10, np.arange(3 * WATERS) // 3),
    }
    moved = (((points + step) % SIDE).astype(np.float32) for step in range(TIMESTEPS))
    return [Timestep(points, columns=columns, bonds=bonds, box=box, angstrom=1.0) for points in moved]


def write(path: Path, frames: list[np.ndarray]) -> None:
    universe = MDAnalysis.Universe.empty(len(frames[0]), trajectory=True)
    with MDAnalysis.Writer(str(path), len(frames[0])) as writer:
        for frame in frames:
            universe.atoms.positions = frame
            universe.dimensions = [SIDE, SIDE, SIDE, 90, 90, 90]
            writer.write(universe.atoms)


def milliseconds(order: np.ndarray, *reads: Callable[[int], object]) -> list[float]:
    """Returns the median time of each function over the indices `order`. They alternate every ten calls."""
    times: list[list[float]] = [[] for _ in reads]
    for part in np.array_split(order, len(order) // 10):
        for read_times, read in zip(times, reads, strict=True):
            for index in part.tolist():
                started = time.perf_counter()
                read(index)
                read_times.append(1000 * (time.perf_counter() - started))
    return [statistics.median(read_times) for read_times in times]


def compare_reading(path: Path) -> None:
    shuffled = np.random.default_rng(0).permutation(2 * TIMESTEPS) % TIMESTEPS
    opens = (lambda: open_trajectory(path), lambda: MDAnalysis.Universe(str(path)).trajectory)
    ours, theirs = milliseconds(shuffled, *(open_file().__getitem__ for open_file in opens))
    print(f"{path.suffix}: {ours:.2f} ms a timestep, in any order; MDAnalysis {theirs:.2f} ms")
    ours, theirs = milliseconds(np.arange(10), *(partial(read_whole, open_file) for open_file in opens))
    print(f"  opened and read whole: {ours:.0f} ms; MDAnalysis {theirs:.0f} ms")


def read_whole(open_file: Callable[[], Any], _: int) -> None:
    deque(open_file(), maxlen=0)


def main() -> None:
    steps = solvated()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        for suffix in ("xtc", "trr", "dcd", "ncdf"):
            path = Path(scratch, f"run.{suffix}")
            write(path, [timestep.positions for timestep in steps])
            compare_reading(path)
        scene = load(Particles(HeldTrajectory(tuple(steps))), align="protein", smooth=3)
        (transforming,) = milliseconds(np.arange(TIMESTEPS), set_up(scene, whole_film=True).sources.at)
        print(f"align and smooth: {transforming:.1f} ms")
        peaks = []
        for count in (1000, 10_000):
            path = Path(scratch, f"{count}.dcd")
            write(path, [steps[0].positions[:500]] * count)
            peaks.append(int(subprocess.check_output([sys.executable, "-P", "-c", _PEAK, path])))
        print(f"peak memory of 10,000 timesteps over that of 1,000: {peaks[1] / peaks[0]:.2f}")


if __name__ == "__main__":
    main()
