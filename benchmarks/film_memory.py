"""Compares the peak memory of a film of 1,000 timesteps with one of 100. It fails above 1.2 times.

python benchmarks/film_memory.py [--particles 5000] [--size 640x360] [--output film.mp4]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

TIMESTEPS = (100, 1000)
MOST_RATIO = 1.2
MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


def write_dump(path: Path, timesteps: int, particles: int) -> None:
    """Writes a random walk in a periodic box, as LAMMPS would dump it."""
    random = np.random.default_rng(0)
    side = particles ** (1 / 3)
    positions = random.uniform(0, side, (particles, 3))
    ids = np.arange(1, particles + 1)
    types = 1 + ids % 2
    table_format = "%d %d %.3f %.3f %.3f\n" * particles
    with path.open("w") as file:
        for step in range(timesteps):
            positions = (positions + random.normal(0, 0.05, positions.shape)) % side
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{particles}\n")
            file.write("ITEM: BOX BOUNDS pp pp pp\n" + f"0 {side}\n" * 3 + "ITEM: ATOMS id type x y z\n")
            table = np.column_stack([ids, types, positions])
            file.write(table_format % tuple(table.ravel().tolist()))


def peak_bytes(*arguments: str | Path) -> int:
    """Runs `gpuphong render` with these arguments, and returns the most memory that it held."""
    process = subprocess.Popen([sys.executable, "-m", "gpuphong", "render", "--quiet", *arguments])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"gpuphong ended with status {process.returncode}")
    return usage.ru_maxrss * MAXRSS_BYTES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--particles", type=int, default=5000)
    parser.add_argument("--size", default="640x360")
    parser.add_argument("--output", default="film.mp4", help="A name without a suffix is a folder.")
    options = parser.parse_args()
    peaks = []
    for timesteps in TIMESTEPS:
        with tempfile.TemporaryDirectory() as folder:
            dump = Path(folder, "run.dump")
            output = Path(folder, Path(options.output).name)
            write_dump(dump, timesteps, options.particles)
            peaks.append(
                peak_bytes(dump, "-o", output, "--size", options.size, "--look=classic", "--samples=1")
            )
        print(f"{timesteps:5,} timesteps: {peaks[-1] / 1e6:.0f} MB at the peak")
    short_peak, long_peak = peaks
    ratio = long_peak / short_peak
    print(f"ratio {ratio:.2f}; at most {MOST_RATIO} is wanted")
    sys.exit(ratio > MOST_RATIO)


if __name__ == "__main__":
    main()
