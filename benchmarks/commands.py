"""Times whole commands in the default look, beside an earlier release.

    python benchmarks/commands.py RELEASED_PYTHON [COMMAND ...]

RELEASED_PYTHON has that release installed. Install today's gpuphong in the same way, without -e or extras,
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
    random = np.random.default_rng(0)
    positions = liquid(46)
    with path.open("w") as dump:
        for step in range(TIMESTEPS):
            dump.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(positions)}\n")
            dump.write("ITEM: BOX BOUNDS pp pp pp\n" + "-1 51\n" * 3 + "ITEM: ATOMS id type x y z vx vy vz\n")
            velocities = random.normal(0, 1, positions.shape)
            positions += 0.01 * velocities
            ids = np.arange(len(positions)) + 1
            np.savetxt(dump, np.column_stack([ids, np.ones_like(ids), positions, velocities]), "%g")


def survey_seconds(path: Path) -> float:
    """Returns how long the survey takes when the timesteps are already in memory."""
    timesteps = tuple(open_trajectory(path)[index] for index in range(TIMESTEPS))
    scene = load(Particles(HeldTrajectory(timesteps)), color_by="speed")
    hashes = DataHashes()
    started = time.perf_counter()
    set_up(scene, whole_film=True, observe=lambda surveyed, _: hashes.add(surveyed))
    return time.perf_counter() - started


def seconds(python: str, arguments: list[str], folder: Path) -> float:
    started = time.perf_counter()
    subprocess.run([python, "-m", "gpuphong", "render", "-q", *arguments], cwd=folder, check=True)
    return time.perf_counter() - started


def describe_survey(arguments: list[str], folder: Path) -> str:
    """Renders the film once more, and says what share of it comes before the first frame."""
    seconds(sys.executable, [*arguments, "--stats", "stats.json"], folder)
    stats = json.loads((folder / "stats.json").read_text())
    with_parsing = stats["survey_seconds"] / stats["total_seconds"]
    without_parsing = survey_seconds(folder / "run.dump") / stats["total_seconds"]
    return (
        f"the first pass takes {with_parsing:.0%}, of which the survey "
        f"without parsing is {without_parsing:.0%} of the film"
    )


def compare(released: str, name: str, folder: Path) -> None:
    """Runs one command with the two Pythons in turn, and prints their median times."""
    command, rounds = COMMANDS[name]
    arguments = command.split()
    if name == "film":
        write_dump(folder / "run.dump")
    old_times = []
    new_times = []
    for _ in range(rounds):
        old_times.append(seconds(released, arguments, folder))
        new_times.append(seconds(sys.executable, arguments, folder))
    old = statistics.median(old_times)
    new = statistics.median(new_times)
    line = f"{name:9} {new:.2f} s against {old:.2f} s, {old / new:.1f}x"
    if name == "film":
        line += f"; {describe_survey(arguments, folder)}"
    print(line, flush=True)


def main(released: str, *names: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in ("1aon.pdb.gz", "4hhb.pdb"):
            (folder / name).symlink_to(sample(name))
        for name in names or COMMANDS:
            compare(released, name, folder)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
