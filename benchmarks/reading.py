"""Times reading one large XYZ or dump timestep, beside ase: python benchmarks/reading.py

Both readers take turns within one run, and each one's best time counts. Needs `pip install ase`.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from ase import io as ase_io

from gpuphong.readers.trajectories import open_trajectory

WANTED_RATIO = 2.0
SIDE = 100.0


def write_files(folder: Path, count: int) -> dict[Path, str]:
    """Writes the files as VMD and LAMMPS do by default. Returns ase's name for each one's format."""
    generator = np.random.default_rng(0)
    points = generator.uniform(-SIDE / 2, SIDE / 2, (count, 3)).tolist()
    rows = list(zip(generator.integers(1, 4, count).tolist(), points, strict=True))
    xyz = folder / "cloud.xyz"
    dump = folder / "cloud.dump"
    with xyz.open("w") as file:
        file.write(f"{count}\ncloud\n")
        file.writelines(f"{' CNO'[kind]} {x:15.6f} {y:15.6f} {z:15.6f}\n" for kind, (x, y, z) in rows)
    with dump.open("w") as file:
        file.write(f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS pp pp pp\n")
        file.write(f"{-SIDE / 2} {SIDE / 2}\n" * 3 + "ITEM: ATOMS id type x y z\n")
        file.writelines(f"{i} {kind} {x:g} {y:g} {z:g}\n" for i, (kind, (x, y, z)) in enumerate(rows, 1))
    return {xyz: "extxyz", dump: "lammps-dump-text"}


def best_seconds(path: Path, ase_format: str, repeats: int) -> tuple[float, float]:
    """Returns our best time and ase's, after checking that both read the same positions."""
    ours = []
    theirs = []
    for _ in range(repeats):
        start = time.perf_counter()
        positions = open_trajectory(path)[0].positions
        middle = time.perf_counter()
        atoms: Any = ase_io.read(path, format=ase_format)
        ours.append(middle - start)
        theirs.append(time.perf_counter() - middle)
        np.testing.assert_array_equal(positions, atoms.positions)
    return min(ours), min(theirs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for path, ase_format in write_files(Path(folder), arguments.particles).items():
            ours, theirs = best_seconds(path, ase_format, arguments.repeats)
            ratios.append(theirs / ours)
            print(f"{path.suffix[1:]:5} gpuphong {ours:.2f} s   ase {theirs:.2f} s   {ratios[-1]:.1f} times")
    return 0 if min(ratios) >= WANTED_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
