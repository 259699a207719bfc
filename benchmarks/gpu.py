"""The jobs on a GPU beside the CPU, with the pictures compared.

python benchmarks/gpu.py [JOB ...]                       times, on a real GPU
python tests/standin_gpu benchmarks/gpu.py [JOB ...]     PTX instructions a ray, on the stand-in
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))  # the stand-in runs this file from its own folder

from jobs import JOBS, write_scene
from peers import differing, run_gpuphong

import gpuphong


def count_instructions(name: str, folder: Path) -> None:
    standin, scene = sys.modules["standin_gpu"], write_scene(JOBS[name](), folder)
    counts = gpuphong.render_to(scene, folder / "cpu.png", backend="cpu", count_rays=True).counts
    standin.reset_counts()
    gpuphong.render_to(scene, folder / "cuda.png", backend="cuda")
    instructions = sum(count for _, count in standin.instruction_counts().values())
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


def main() -> None:
    measure = count_instructions if "standin_gpu" in sys.modules else compare_times
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or ("cloud", "mirrors", "lattice"):
            measure(name, Path(scratch))


if __name__ == "__main__":
    main()
