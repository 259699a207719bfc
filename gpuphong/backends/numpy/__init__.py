"""The fallback that needs nothing else, and the model stated apart from the kernels.

It shares their input tables and none of their arithmetic. Vectors are (3, N) arrays in float64.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.occlusion_grid import Fog
from gpuphong.backends.numpy.picture import render_patch
from gpuphong.backends.numpy.world import World
from gpuphong.backends.protocol import KeptFog, Result
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.jobs import Job
from gpuphong.packing.layout import COUNTERS, TRACE_ENTRY
from gpuphong.resources import thread_count

_PATCH = (256, 128)  # bounds the memory; large enough that NumPy's overhead for each call is small
_MOST_THREADS = 4  # more only wait for the interpreter's lock


class NumpyBackend:
    name = "numpy"
    description = f"NumPy {np.__version__}"

    def load(self, geometry: Geometry) -> "NumpyEngine":
        return NumpyEngine(World(geometry.packed))


class NumpyEngine:
    def __init__(self, world: World) -> None:
        self._world = world
        self._fog = KeptFog()

    def start(self, job: Job) -> Callable[[], Result]:
        balls = [self._world.geometry.opaque_spheres, self._world.geometry.beading.beads]
        grid = Fog(
            job, self._fog.arrays(job, np.zeros, lambda task, arrays: Fog(job, arrays).fill(task, balls))
        )
        values = np.empty(job.shape, job.dtype)
        corners = [
            (x, y) for y in range(0, job.shape[0], _PATCH[1]) for x in range(0, job.shape[1], _PATCH[0])
        ]
        contexts = [Context(job, self._world, grid) for _ in corners]

        def render(context: Context, corner: tuple[int, int]) -> None:
            x, y = corner
            with np.errstate(all="ignore"):  # a miss is NaN or infinite, and fails every comparison
                patch = values[y : y + _PATCH[1], x : x + _PATCH[0]]
                render_patch(context, patch, int(job["left"]) + x, int(job["top"]) + y)

        with ThreadPoolExecutor(min(thread_count(), _MOST_THREADS)) as pool:
            try:
                list(pool.map(render, contexts, corners))
            finally:
                for context in contexts:
                    context.is_cancelled = True
        counts = [sum(each.counts[name] for each in contexts) for name in COUNTERS if job.counts_rays]
        return lambda: Result(
            values, np.array(counts, np.uint64), np.array(contexts[0].trace_entries, TRACE_ENTRY)
        )
