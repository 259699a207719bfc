"""Times other shapes beside as many spheres, in the default look at 1280x720.

    python benchmarks/shapes.py [JOB ...]

GPUPHONG_SAMPLES names the folder of input files. A time is that of a timestep never seen before, with its
shapes, packing and BVHs. The error is the RMS in 255ths from the picture with true rays, at 640x360.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from looks import liquid, rms, sample

import gpuphong
from gpuphong.picture.packer import Packer
from gpuphong.prepare.setup import set_up

ROUNDS = 9
TRUE_RAYS: dict[str, Any] = {"occlusion": {"cache": False, "contrast": 1.35}}
SITES = liquid(47)[:100_000]
ORIENTATIONS = np.random.default_rng(0).normal(size=(len(SITES), 4))


def shaped(radii: tuple[float, float, float], **options: Any) -> tuple[Any, dict[str, Any]]:
    return SITES, {"radii": np.tile(radii, (len(SITES), 1)), "orientation": ORIENTATIONS, **options}


def spheres() -> tuple[Any, dict[str, Any]]:
    return SITES, {"radius": 0.47}


Job = Callable[[], tuple[Any, dict[str, Any]]]
# Each name has its job, and then the job with spheres that it is compared with.
JOBS: dict[str, tuple[Job, Job]] = {
    "ellipsoids": (lambda: shaped((0.75, 0.4, 0.35)), spheres),
    "cubes": (lambda: shaped((0.36, 0.36, 0.36), shape="box"), spheres),
    "rods": (lambda: shaped((0.25, 0.25, 1.0), shape="capsule"), spheres),
    "cartoon": (lambda: (sample("1aon.pdb.gz"), {"style": "cartoon"}), lambda: (sample("1aon.pdb.gz"), {})),
    "water": (
        lambda: (sample("1tw7_charmm.pdb.gz"), {"add": [{"show": "water and element O", "opacity": 0.04}]}),
        lambda: (sample("1tw7_charmm.pdb.gz"), {}),
    ),
}


def seconds(scene: gpuphong.Scene) -> float:
    start = time.perf_counter()
    gpuphong.Renderer(scene).render()
    return time.perf_counter() - start


def bytes_per_particle(scene: gpuphong.Scene) -> float:
    """Returns the bytes of the tables and BVHs, for each particle."""
    from gpuphong.backends.native import NativeBackend

    setup = set_up(scene)
    timesteps = setup.sources.at(0)
    loaded = NativeBackend().load(Packer().geometry(setup, timesteps)).loaded
    table_bytes = sum(table.nbytes for table in loaded.tables.values()) + loaded.parts.nbytes
    bvh_bytes = sum(bvh.nodes.nbytes + bvh.leaves.nbytes for bvh in loaded.bvhs)
    return (table_bytes + bvh_bytes) / timesteps[0].count


def main(*names: str) -> None:
    for name in names or JOBS:
        scenes = [gpuphong.load(source, **options) for source, options in (job() for job in JOBS[name])]
        shape_time, sphere_time = np.median([list(map(seconds, scenes)) for _ in range(ROUNDS)], axis=0)
        usual, exact = (
            gpuphong.render(scenes[0], size=(640, 360), **options).pixels for options in ({}, TRUE_RAYS)
        )
        print(
            f"{name:10} {shape_time * 1e3:.0f} ms, {shape_time / sphere_time:.2f} times the spheres; "
            f"error {rms(usual, exact):.1f}; {bytes_per_particle(scenes[0]):.0f} bytes a particle",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
