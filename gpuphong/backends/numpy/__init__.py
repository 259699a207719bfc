"""The fallback that needs nothing else, and the model stated apart from the kernels.

It shares their input tables and none of their arithmetic. Vectors are (3, N) arrays in float64.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.caches import GridCache
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.occlusion_grid import BakedGrid
from gpuphong.backends.numpy.picture import render_tile
from gpuphong.backends.numpy.world import World
from gpuphong.backends.protocol import Result
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import Job
from gpuphong.packing.layout import COUNTERS, TRACE_ENTRY, Task
from gpuphong.resources import thread_count

# A tile bounds the memory, and is large enough that NumPy's overhead for each call is small.
_TILE_WIDTH = 256
_TILE_HEIGHT = 128
_MOST_THREADS = 4  # more only wait for the interpreter's lock


class NumpyBackend:
    name = "numpy"
    description = f"NumPy {np.__version__}"

    def load(self, geometry: Geometry) -> "NumpyEngine":
        return NumpyEngine(World(geometry.with_packed_spheres()))


class NumpyEngine:
    def __init__(self, world: World) -> None:
        self._world = world
        self._grid_cache: GridCache[Array] = GridCache()

    def start(self, job: Job) -> Callable[[], Result]:
        grid = self._grid_for(job)
        values = np.empty(job.shape, job.dtype)
        height, width, _ = job.shape
        corners = [(x, y) for y in range(0, height, _TILE_HEIGHT) for x in range(0, width, _TILE_WIDTH)]
        contexts = [Context(job, self._world, grid) for _ in corners]

        def render(context: Context, corner: tuple[int, int]) -> None:
            x, y = corner
            tile = values[y : y + _TILE_HEIGHT, x : x + _TILE_WIDTH]
            with np.errstate(all="ignore"):  # a miss is NaN or infinite, and fails every comparison
                render_tile(context, tile, job.left + x, job.top + y)

        with ThreadPoolExecutor(min(thread_count(), _MOST_THREADS)) as pool:
            try:
                list(pool.map(render, contexts, corners))
            finally:
                for context in contexts:
                    context.is_cancelled = True

        counters = COUNTERS if job.counts_rays else ()
        counts = [sum(context.counts[name] for context in contexts) for name in counters]
        trace_entries = np.array(contexts[0].trace_entries, TRACE_ENTRY)
        return lambda: Result(values, np.array(counts, np.uint64), trace_entries)

    def _grid_for(self, job: Job) -> BakedGrid:
        def run(task: Task, arrays: dict[str, Array]) -> None:
            geometry = self._world.geometry
            BakedGrid(job.grid, arrays).run(task, [geometry.opaque_spheres, geometry.occluders.spheres])

        return BakedGrid(job.grid, self._grid_cache.arrays_for(job, np.zeros, run))
