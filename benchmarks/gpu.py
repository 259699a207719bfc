"""Runs the jobs on a GPU beside the CPU, with the pictures compared.

python benchmarks/gpu.py [JOB ...]                       times, on a real GPU
python tests/standin_gpu benchmarks/gpu.py [JOB ...]     PTX instructions a ray, on the stand-in

The jobs are those of jobs.py, and `look` and `live`, which film a liquid in the default look.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent))  # the stand-in runs this file from its own folder

import numpy as np
from jobs import JOBS, write_scene
from looks import liquid
from peers import differing, run_gpuphong

import gpuphong

PLAIN_JOBS = ("cloud", "mirrors", "lattice")
DEFAULT_LOOK_JOBS = ("look", "live")


def count_instructions(name: str, folder: Path) -> None:
    standin = sys.modules["standin_gpu"]
    scene = write_scene(JOBS[name](), folder)
    counts = gpuphong.render_to(scene, folder / "cpu.png", backend="cpu", count_rays=True).counts
    standin.reset_counts()
    gpuphong.render_to(scene, folder / "cuda.png", backend="cuda")
    instructions = sum(kernel.instructions for kernel in standin.instruction_counts().values())
    rays = sum(count for key, count in counts.items() if key.endswith("_rays"))
    share = differing(folder / "cpu.png", folder / "cuda.png")
    print(f"{name}: {instructions / rays:.0f} PTX instructions a ray; {share:.3%} of pixels differ")


def compare_times(name: str, folder: Path) -> None:
    job = JOBS[name]()
    cpu = run_gpuphong(job, folder, "cpu")
    (folder / "gpuphong.ppm").replace(folder / "cpu.ppm")
    run_gpuphong(job, folder, "cuda")  # compiles the kernels
    gpu = run_gpuphong(job, folder, "cuda")
    print(
        f"{name}: a frame {1000 * gpu['frame_s']:.1f} ms, {cpu['frame_s'] / gpu['frame_s']:.1f} times "
        f"as fast as the CPU; build and upload {1000 * gpu['build_s']:.0f} ms; "
        f"{differing(folder / 'cpu.ppm', folder / 'gpuphong.ppm'):.3%} of pixels differ"
    )


def time_default_look(backend: str, steps: list[Any]) -> tuple[float, float, Any]:
    """Returns the seconds for a new timestep and for a new view, and the last picture."""
    renderer = gpuphong.Renderer(gpuphong.load(steps[0], radius=0.47), backend)
    renderer.render()  # compiles the kernels
    on_device = not isinstance(steps[0], np.ndarray)
    start = time.perf_counter()
    for positions in steps:
        renderer.move(positions)
        renderer.render(on_device=on_device)
    middle = time.perf_counter()
    for degrees in range(len(steps)):
        frame = renderer.render(renderer.camera.turned(degrees), on_device=on_device)
    end = time.perf_counter()
    return (middle - start) / len(steps), (end - middle) / len(steps), frame.pixels


def beside_cpu(gpu_seconds: float, cpu_seconds: float) -> str:
    return f"{1000 * gpu_seconds:.1f} ms, {cpu_seconds / gpu_seconds:.1f} times as fast as the CPU"


def compare_default_look(name: str) -> None:
    """Times a liquid of two sizes. In the job `live`, its positions and pictures stay on the GPU."""
    import cupy

    for side in (46, 100):
        steps = [(liquid(side) + 0.01 * step).astype(np.float32) for step in range(10)]
        cpu_timestep, cpu_view, cpu_pixels = time_default_look("cpu", steps)
        if name == "live":
            steps = [cupy.asarray(positions) for positions in steps]
        gpu_timestep, gpu_view, gpu_pixels = time_default_look("cuda", steps)
        share = (np.abs(gpu_pixels.astype(int) - cpu_pixels).max(axis=2) > 2).mean()
        print(
            f"{name}, {side**3:,} particles: a new timestep {beside_cpu(gpu_timestep, cpu_timestep)}; "
            f"a new view {beside_cpu(gpu_view, cpu_view)}; {share:.3%} of pixels differ"
        )


def run_on_standin(names: list[str], folder: Path) -> None:
    for name in names or PLAIN_JOBS:
        if name in DEFAULT_LOOK_JOBS:
            sys.exit("the stand-in has no times; benchmarks/warps.py counts the default look")
        count_instructions(name, folder)


def run_on_gpu(names: list[str], folder: Path) -> None:
    for name in names or PLAIN_JOBS + DEFAULT_LOOK_JOBS:
        if name in DEFAULT_LOOK_JOBS:
            compare_default_look(name)
        else:
            compare_times(name, folder)


def main() -> None:
    run = run_on_standin if "standin_gpu" in sys.modules else run_on_gpu
    with tempfile.TemporaryDirectory() as scratch:
        run(sys.argv[1:], Path(scratch))


if __name__ == "__main__":
    main()
