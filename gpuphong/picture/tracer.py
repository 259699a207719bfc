"""The one road to the backends: from a timestep's geometry and a shot to pixels."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.protocol import Backend, Engine, Result
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import Job
from gpuphong.packing.layout import COUNTERS, Output
from gpuphong.picture.shot import Shot
from gpuphong.threads import ahead

BAND_PIXELS = 1 << 24  # a larger picture is drawn in bands of rows, so that no buffer grows with it
_BAND_ALIGNMENT = 64  # rows


class _Loaded(NamedTuple):
    geometry: Geometry
    engine: Engine


class Tracer:
    """Draws on one backend. It keeps the last geometry's BVHs, so what stands still is built once.

    Where a method takes `counts`, the rays that are traced are added to it.
    """

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._loaded: _Loaded | None = None

    def engine(self, geometry: Geometry) -> Engine:
        loaded = self._loaded
        if loaded is None or loaded.geometry is not geometry:
            self._loaded = loaded = None  # it is freed before the next is built
            self._loaded = loaded = _Loaded(geometry, self.backend.load(geometry))
        return loaded.engine

    def _started_bands(
        self, geometry: Geometry, shot: Shot, counts: Counter[str] | None
    ) -> Iterator[Callable[[], Array]]:
        """Starts each band in turn, and yields the function that waits for it."""
        width, height = shot.size
        rows = height
        if width * height > BAND_PIXELS:
            rows = max(BAND_PIXELS // width // _BAND_ALIGNMENT, 1) * _BAND_ALIGNMENT
        for top in range(0, height, rows):
            job = shot.job(geometry, (0, top, width, min(top + rows, height)), counts_rays=counts is not None)
            yield partial(_read_back, self.engine(geometry).start(job), job, geometry, shot, counts)

    def _traced_bands(self, geometry: Geometry, shot: Shot, counts: Counter[str] | None) -> Iterator[Array]:
        """A GPU works on the next band while one is used."""
        return (wait() for wait in ahead(self._started_bands(geometry, shot, counts), lambda: 1))

    def bands(self, geometry: Geometry, shot: Shot, counts: Counter[str] | None = None) -> Iterator[Array]:
        """Yields the picture from the top down, in bounded memory where its render pass allows that."""
        if shot.render_pass.needs_whole_picture and shot.output != Output.FLOATS:
            yield self.start(geometry, shot, counts)()
            return
        top = 0
        for band in self._traced_bands(geometry, shot, counts):
            yield shot.finished(geometry, band, top)
            top += len(band)

    def start(
        self, geometry: Geometry, shot: Shot, counts: Counter[str] | None = None
    ) -> Callable[[], Array]:
        """Starts the whole picture, and returns the function that waits for it. A GPU works on meanwhile."""

        def joined_bands() -> Array:
            return np.concatenate(list(self._traced_bands(geometry, shot, counts)))

        is_banded = math.prod(shot.size) > BAND_PIXELS
        wait = joined_bands if is_banded else next(self._started_bands(geometry, shot, counts))
        return lambda: shot.finished(geometry, wait(), 0)


def _read_back(
    wait: Callable[[], Result], job: Job, geometry: Geometry, shot: Shot, counts: Counter[str] | None
) -> Array:
    result = wait()
    if counts is not None:
        counts.update(dict(zip(COUNTERS, result.counts.tolist(), strict=True)))
    return shot.render_pass.in_scene_terms(result.values, geometry, float(job.view.shift))
