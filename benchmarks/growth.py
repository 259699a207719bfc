"""Measures build time, frame time and peak memory from 1,000 to 10,000,000 spheres, each in a fresh process.

python benchmarks/growth.py [PLOT.png]      The plot needs matplotlib; the memory figure needs Linux.
"""

import multiprocessing
import re
import sys
import tempfile
import time
from pathlib import Path

from jobs import FRAMES, cloud, write_scene

import gpuphong

COUNTS = (1_000, 10_000, 100_000, 1_000_000, 10_000_000)


def peak_bytes() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def measure(path: Path, cameras: list[gpuphong.Camera]) -> tuple[float, float, int]:
    """Returns the seconds to build and for a frame, and the peak bytes of reading, building and drawing."""
    gpuphong.render(gpuphong.Scene([gpuphong.Spheres((0, 0, 0))]), size=(1920, 1080), backend="native")
    before = peak_bytes()
    scene = gpuphong.load(path)
    started = time.perf_counter()
    renderer = gpuphong.Renderer(scene, "native")
    built = time.perf_counter()
    for camera in cameras:
        renderer.render(camera)
    return built - started, (time.perf_counter() - built) / len(cameras), peak_bytes() - before


def plot(build_seconds: list[float], frame_seconds: list[float], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6.4, 3.6), dpi=110, layout="constrained")
    axes = figure.subplots()
    for label, times in (("building the BVH", build_seconds), ("a 1080p frame", frame_seconds)):
        axes.loglog(COUNTS, [1000 * seconds for seconds in times], "o-", label=label)
    axes.set(xlabel="spheres", ylabel="milliseconds")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path)


def main() -> None:
    build_seconds = []
    frame_seconds = []
    print("| spheres | build | a frame | peak bytes a sphere |")
    for count in COUNTS:
        job = cloud(count)
        cameras = [job.camera(frame) for frame in range(FRAMES)]
        with tempfile.TemporaryDirectory() as scratch, multiprocessing.get_context("spawn").Pool(1) as pool:
            scene_file = write_scene(job, Path(scratch))
            build, frame, peak = pool.apply(measure, (scene_file, cameras))
        build_seconds.append(build)
        frame_seconds.append(frame)
        print(
            f"| {count:,} | {1000 * build:,.0f} ms | {1000 * frame:,.0f} ms | {peak / count:,.0f} |",
            flush=True,
        )
    if len(sys.argv) > 1:
        plot(build_seconds, frame_seconds, sys.argv[1])


if __name__ == "__main__":
    main()
