"""Measures the time and memory to load scene files at their size limit, and to refuse a crafted CIF file.

python benchmarks/large_inputs.py
"""

import gzip
import itertools
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from gpuphong.limits import MAX_SCENE_FILE_BYTES

_LOAD = """import re, sys, gpuphong, gpuphong.scene.timeline as timeline
try:
    timesteps = [each[0] for each in timeline.trajectories_of(gpuphong.load(sys.argv[1]))]
    outcome = "read"
except gpuphong.InputError:
    outcome = "refused"
print(int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) >> 10, "MB,", outcome)"""


def point() -> str:
    return str([round(random.uniform(0, 99), 3) for _ in range(3)])


def sphere(_: int) -> str:
    return f"[[spheres]]\ncenter = {point()}\nradius = 0.3\ncolor = 'red' # a remark\n\n"


def cylinder(_: int) -> str:
    return f"[[cylinders]]\nbase = {point()}\napex = {point()}\n\n"


# The start of each file, the part that is repeated, and the end.
FILES: dict[str, tuple[str, Callable[[int], str], str]] = {
    "array.toml": ("[[spheres]]\ncenter = [\n", lambda _: f"  {point()},\n", "]"),
    "spheres.toml": ("", sphere, ""),
    "spheres.json": ('{"spheres": [', lambda _: f'{{"center": {point()}}},\n', '{"center": [0, 0, 0]}]}'),
    "inline_tables.toml": ("spheres = [", lambda _: f"{{center = {point()}}},", "]"),
    "polygons.toml": ("", lambda _: f"[[polygons]]\nvertices = [{point()}, {point()}, {point()}]\n", ""),
    "spheres_and_cylinders.toml": ("", lambda row: sphere(row) + cylinder(row), ""),
    "wrong_last_value.toml": ("", sphere, "[[spheres]]\ncenter = 0"),
    "wrong_last_line.toml": ("", sphere, "[[spheres"),
    "unknown_tables.toml": ("", lambda row: f"[t{row}]\n", ""),
    "dotted_keys.toml": ("", lambda row: f"a{row}.b.c.d.e.f = 1\n", ""),
}


def filled(start: str, part: Callable[[int], str], end: str) -> str:
    """Returns a file's text, with as many parts between its start and end as the size limit allows."""
    parts = [start]
    room = MAX_SCENE_FILE_BYTES - len(start + end)
    for row in itertools.count():
        text = part(row)
        room -= len(text)
        if room < 0:
            break
        parts.append(text)
    return "".join(parts) + end


def measure(path: Path, content: bytes) -> None:
    path.write_bytes(content)
    started = time.perf_counter()
    outcome = subprocess.check_output([sys.executable, "-P", "-c", _LOAD, path], text=True)
    print(f"{path.name}: {time.perf_counter() - started:.1f} s, {outcome}", end="", flush=True)


def main() -> None:
    random.seed(0)
    with tempfile.TemporaryDirectory() as scratch:
        crafted_cif = b"data_a\nloop_\n_a\n" + b"1 2\n" * 8_000_000
        measure(Path(scratch, "crafted.cif.gz"), gzip.compress(crafted_cif))
        for name, (start, part, end) in FILES.items():
            measure(Path(scratch, name), filled(start, part, end).encode())


if __name__ == "__main__":
    main()
