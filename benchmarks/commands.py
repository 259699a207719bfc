"""Whole commands in the default look, beside an earlier release.

    python benchmarks/commands.py RELEASED_PYTHON [COMMAND ...]

RELEASED_PYTHON has commit b3aeb2e installed. Install today's gpuphong in the same way, without -e or extras,
so that both start alike. GPUPHONG_SAMPLES names the folder of input files.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from looks import liquid, sample

from gpuphong import Particles, load
from gpuphong.prepare.setup import set_up
from gpuphong.readers.trajectories import open_trajectory
from gpuphong.resume.hashing import DataHashes
from gpuphong.timesteps.trajectory import HeldTrajectory

TIMESTEPS = 40
# The arguments of `gpuphong render`, and how often each Python runs them.
COMMANDS = {
    "turntable": ("--frames 120", 1),
    "film": ("run.dump --color-by speed", 1),
    "still": ("1aon.pdb.gz", 41),
    "glossy": ("4hhb.pdb --look glossy", 3),
    "lens": ("4hhb.pdb --depth-of-field", 3),
    "ink": ("4hhb.pdb --look illustration", 3),
}


def write_dump(path: Path) -> None:
    random, positions = np.random.default_rng(0), liquid(46)
    with path.open("w") as dump:
        for step in range(TIMESTEPS):
            dump.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(positions)}\n")
            dump.write("ITEM: BOX BOUNDS pp pp pp\n" + "-1 51\n" * 3 + "ITEM: ATOMS id type x y z vx vy vz\n")
            velocities = random.normal(0, 1, positions.shape)
            positions += 0.01 * velocities
            ids = np.arange(len(positions)) + 1
            np.savetxt(dump, np.column_stack([ids, np.ones_like(ids), positions, velocities]), "%g")


def survey_seconds(path: Path) -> float:
    """With the timesteps already in memory."""
    timesteps = tuple(open_trajectory(path)[index] for index in range(TIMESTEPS))
    scene, hashes = load(Particles(HeldTrajectory(timesteps)), color_by="speed"), DataHashes()
    started = time.perf_counter()
    set_up(scene, whole_film=True, observe=lambda each, _: hashes.add(each))
    return time.perf_counter() - started


def seconds(python: str, arguments: list[str], folder: Path) -> float:
    started = time.perf_counter()
    subprocess.run([python, "-m", "gpuphong", "render", "-q", *arguments], cwd=folder, check=True)
    return time.perf_counter() - started


def main(released: str, *names: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ("1aon.pdb.gz", "4hhb.pdb"):
            (folder / name).symlink_to(sample(name))
        for name in names or COMMANDS:
            arguments, rounds = COMMANDS[name][0].split(), COMMANDS[name][1]
            if name == "film":
                write_dump(folder / "run.dump")
            times = [
                [seconds(each, arguments, folder) for each in (released, sys.executable)]
                for _ in range(rounds)
            ]
            old, new = map(statistics.median, zip(*times, strict=True))
            line = f"{name:9} {new:.2f} s against {old:.2f} s, {old / new:.1f}x"
            if name == "film":
                seconds(sys.executable, [*arguments, "--stats", "stats.json"], folder)
                stats = json.loads((folder / "stats.json").read_text())
                whole, own = stats["survey_seconds"], survey_seconds(folder / "run.dump")
                line += f"; the first pass takes {whole / stats['total_seconds']:.0%}, of which the survey "
                line += f"without parsing is {own / stats['total_seconds']:.0%} of the film"
            print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
