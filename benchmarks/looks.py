"""Measures the default look at 1280x720, beside an earlier release: time, error and shimmer.

    python benchmarks/looks.py RELEASED_PYTHON REFERENCES [JOB ...]

RELEASED_PYTHON has that release installed. It draws any picture that the folder REFERENCES lacks, with 256
samples and true rays, which takes minutes. GPUPHONG_SAMPLES names the folder of input files.

new      a timestep never seen before: Renderer(scene) and its first picture
view     a later picture of that timestep, from a rotated camera
error    RMS in 255ths, over the subject, from the reference
shimmer  RMS change when each particle moves by a hundredth of its radius
flicker  RMS of each pixel's second difference over three frames that are a twentieth of a degree apart
peak     the most memory that the process has held after those, in MB
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

import gpuphong

Array = NDArray[Any]
Job = tuple[Any, dict[str, Any]]  # a source and the options for `gpuphong.load`
ROUNDS = 3


def sample(name: str) -> Path:
    return Path(os.environ["GPUPHONG_SAMPLES"], name).resolve()


def liquid(side: int) -> Array:
    """Returns the positions of a shaken cubic lattice of `side` cubed sites, in random order."""
    random = np.random.default_rng(side)
    sites = np.indices((side,) * 3).reshape(3, -1).T * 1.1
    return np.asarray(random.permutation(sites) + random.normal(0, 0.13, sites.shape))


def plummer(count: int) -> Array:
    """Returns the positions of a star cluster in Plummer's model."""
    random = np.random.default_rng(count)
    distance = (random.uniform(0, 0.97, (count, 1)) ** (-2 / 3) - 1) ** -0.5
    direction = random.normal(size=(count, 3))
    return np.asarray(distance * direction / np.linalg.norm(direction, axis=1, keepdims=True))


JOBS: dict[str, Callable[[], Job]] = {
    "protein": lambda: (sample("1aon.pdb.gz"), {}),
    "grains": lambda: (sample("liggghts_polydisperse.dump"), {"zoom": 2}),
    "sticks": lambda: (sample("4hhb.pdb"), {"style": "ball-and-stick"}),
    "liquid": lambda: (liquid(46), {"radius": 0.47}),
    "million": lambda: (liquid(100), {"radius": 0.47}),
    "stars": lambda: (plummer(1_000_000), {"radius": 0.008}),
    # The estimates were not tuned on these.
    "solvated": lambda: (sample("1tw7_charmm.pdb.gz"), {}),
    "dna": lambda: (sample("2hkb_nmr.pdb"), {"style": "ball-and-stick"}),
    "floor": lambda: (sample("2d0f_calcium.pdb"), {"ground": True, "background": "white"}),
    "cluster": lambda: (plummer(100_000), {"radius": 0.02}),
}


def rms(picture: Array, reference: Array) -> float:
    """Returns the RMS difference, over the pixels where the reference is not background."""
    subject = (reference != reference[0, 0]).any(axis=2)
    return float(np.sqrt(((picture.astype(float) - reference)[subject] ** 2).mean()))


def converge(source: Any, options: dict[str, Any], stem: Path) -> None:
    """Writes the reference picture and its camera."""
    fitted = gpuphong.Renderer(gpuphong.load(source, **options)).camera
    camera: dict[str, Any] = {
        key: list(map(float, getattr(fitted, key))) for key in ("position", "look_at", "up")
    }
    stem.with_suffix(".json").write_text(json.dumps(camera) + "\n")
    exact = {**options, "occlusion": {"cache": False, "contrast": 1.35}, "samples": 256}
    gpuphong.render(source, camera=gpuphong.Camera(**camera), **exact).save(stem.with_suffix(".png"))


def figures(source: Any, options: dict[str, Any], stem: Path) -> dict[str, float]:
    """Returns the figures that are listed at the top of this file, from the reference's camera."""
    options = {**options, "camera": gpuphong.Camera(**json.loads(stem.with_suffix(".json").read_text()))}
    gpuphong.render(np.eye(3), size=(16, 16))  # imports and threads
    scene = gpuphong.load(source, **options)
    start = time.perf_counter()
    renderer = gpuphong.Renderer(scene)
    first = renderer.render().pixels
    results = {"new": time.perf_counter() - start}
    start = time.perf_counter()
    for degrees in (3, 6):
        renderer.render(renderer.camera.turned(degrees))
    results["view"] = (time.perf_counter() - start) / 2
    results["error"] = rms(first, np.asarray(Image.open(stem.with_suffix(".png"))))
    before, after = (renderer.render(renderer.camera.turned(angle)).pixels for angle in (-0.05, 0.05))
    results["flicker"] = rms(before / 2 + after / 2, first)
    results["peak"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    if isinstance(source, np.ndarray):
        step = np.random.default_rng(0).normal(0, options["radius"] / 100 / 3**0.5, source.shape)
        renderer.move(source + step)
        results["shimmer"] = rms(renderer.render().pixels, first)
    return results


def medians(rounds: list[dict[str, float]]) -> dict[str, float]:
    return {key: float(np.median([results[key] for results in rounds])) for key in rounds[0]}


def compare(released: str, references: Path, name: str) -> None:
    """Runs one job with the two Pythons in turn, and prints the medians of their figures."""

    def run(python: str, task: str) -> Any:
        command = [python, str(Path(__file__).resolve()), task, str(references), name]
        # Outside the checkout, each Python imports its own gpuphong.
        return json.loads(subprocess.check_output(command, cwd=tempfile.gettempdir()))

    if not (references / f"{name}.png").exists():
        run(released, "--converge")
    old_rounds = []
    new_rounds = []
    for _ in range(ROUNDS):
        old_rounds.append(run(released, "--figures"))
        new_rounds.append(run(sys.executable, "--figures"))
    old = medians(old_rounds)
    new = medians(new_rounds)
    parts = [f"{key} {new[key] * 1e3:.0f} ms, {old[key] / new[key]:.1f}x" for key in ("new", "view")]
    for key in ("error", "flicker", "shimmer", "peak"):
        if key in new:
            parts.append(f"{key} {new[key]:.1f} (was {old[key]:.1f})")
    print(f"{name:8}", "; ".join(parts), flush=True)


# `compare` runs this file again with one of these as its first argument.
TASKS = {"--converge": converge, "--figures": figures}


def main(python_or_task: str, references: str, *names: str) -> None:
    if python_or_task in TASKS:
        name = names[0]
        source, options = JOBS[name]()
        print(json.dumps(TASKS[python_or_task](source, options, Path(references, name))))
        return
    for name in names or JOBS:
        compare(python_or_task, Path(references).resolve(), name)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
