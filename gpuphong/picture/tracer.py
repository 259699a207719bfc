"""The one road to the backends: a timestep's geometry and a shot -> pixels."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.protocol import Backend, Engine, Result
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import Job, Region
from gpuphong.packing.layout import COUNTERS, Output
from gpuphong.packing.lighting import TERMS
from gpuphong.packing.planning import make_job
from gpuphong.picture.layers import GEOMETRY_LAYERS, as_output, in_scene_terms
from gpuphong.picture.overlays import Overlays
from gpuphong.picture.sprites import draw
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.setup import Setup
from gpuphong.scene.camera import Camera
from gpuphong.threads import ahead

BAND_PIXELS = 1 << 24  # a larger picture is drawn in bands of rows, so that no buffer grows with it


def output_for(path: Path, bit_depth: int) -> Output:
    """What a file of this name holds: floats for .npy, 16 bits for PNG if the scene asks, else bytes."""
    if path.suffix.lower() == ".npy":
        return Output.FLOATS
    return Output.WORDS if path.suffix.lower() == ".png" and bit_depth == 16 else Output.BYTES


@dataclass(frozen=True, eq=False)
class Shot:
    """All that decides one picture, beside the geometry. `camera` has its place."""

    camera: Camera
    size: tuple[int, int]
    look: ResolvedLook
    overlays: Overlays = field(default_factory=Overlays)
    layer: str = "color"
    output: Output = Output.BYTES
    frame: int = 0

    @classmethod
    def of(
        cls, setup: Setup, layer: str, output: Output = Output.BYTES, camera: Camera | None = None
    ) -> "Shot":
        overlays = Overlays(tuple(setup.legends), setup.scene.labels, setup.scene.name)
        return cls(setup.place(camera), setup.scene.render.size, setup.look, overlays, layer, output)

    def camera_on(self, geometry: Geometry) -> Camera:
        """Moved along with the particles that it follows."""
        return self.camera if (shift := geometry.overlay_data.shift) is None else self.camera.moved(shift)

    def job(self, geometry: Geometry, region: Region | None = None, *, counts_rays: bool = False) -> Job:
        output, term = (
            GEOMETRY_LAYERS.get(self.layer, self.output),
            self.layer if self.layer in TERMS else None,
        )
        region = region or (0, 0, *self.size)
        return make_job(
            geometry,
            self.look,
            self.camera_on(geometry),
            self.size,
            output,
            region,
            term=term,
            counts_rays=counts_rays,
        )

    def finished(self, geometry: Geometry, values: Array, top: int) -> Array:
        """The traced rows from `top` on, as the output holds them and with the overlays drawn."""
        if self.layer == "color" and self.output != Output.FLOATS:
            sprites = self.overlays.sprites(
                self.look, self.camera_on(geometry), self.size, geometry.overlay_data, self.frame
            )
            draw(values, sprites, top)
        return as_output(self.layer, values, self.output)


class Tracer:
    """Draws on one backend. It keeps the last geometry's trees, so what stands still is built once.

    Where a method takes `counts`, the rays that are traced are added to it.
    """

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._loaded: tuple[Geometry, Engine] | None = None

    def engine(self, geometry: Geometry) -> Engine:
        if not (loaded := self._loaded) or loaded[0] is not geometry:
            self._loaded = loaded = None  # freed before the next is built
            self._loaded = loaded = geometry, self.backend.load(geometry)
        return loaded[1]

    def _begun(
        self, geometry: Geometry, shot: Shot, counts: Counter[str] | None
    ) -> Iterator[Callable[[], Array]]:
        """Begins each band in turn, and gives the function that waits for it."""
        width, height = shot.size
        rows = height if width * height <= BAND_PIXELS else max(BAND_PIXELS // width // 64, 1) * 64
        for top in range(0, height, rows):
            job = shot.job(geometry, (0, top, width, min(top + rows, height)), counts_rays=counts is not None)
            yield partial(_read_back, self.engine(geometry).start(job), job, geometry, shot.layer, counts)

    def _traced(self, geometry: Geometry, shot: Shot, counts: Counter[str] | None) -> Iterator[Array]:
        """A GPU works on the next band while one is used."""
        return (wait() for wait in ahead(self._begun(geometry, shot, counts), lambda: 1))

    def bands(self, geometry: Geometry, shot: Shot, counts: Counter[str] | None = None) -> Iterator[Array]:
        """The picture from the top down, in bounded memory; a depth picture needs its whole range first."""
        if shot.layer == "depth" and shot.output != Output.FLOATS:
            yield self.start(geometry, shot, counts)()
            return
        top = 0
        for band in self._traced(geometry, shot, counts):
            yield shot.finished(geometry, band, top)
            top += len(band)

    def start(
        self, geometry: Geometry, shot: Shot, counts: Counter[str] | None = None
    ) -> Callable[[], Array]:
        """Begins the whole picture, and returns the function that waits for it. A GPU works on meanwhile."""
        if math.prod(shot.size) > BAND_PIXELS:
            return lambda: shot.finished(
                geometry, np.concatenate(list(self._traced(geometry, shot, counts))), 0
            )
        wait = next(self._begun(geometry, shot, counts))
        return lambda: shot.finished(geometry, wait(), 0)


def _read_back(
    wait: Callable[[], Result], job: Job, geometry: Geometry, layer: str, counts: Counter[str] | None
) -> Array:
    result = wait()
    if counts is not None:
        counts.update(dict(zip(COUNTERS, result.counts.tolist(), strict=True)))
    return in_scene_terms(layer, result.values, geometry, float(job.view.shift))
