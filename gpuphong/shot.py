"""One picture waiting to be drawn: a geometry on a backend, a camera and a layer."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.geometry import Geometry, pack
from gpuphong.backends.jobs import JobMaker, Region
from gpuphong.backends.layout import COUNTERS, FAR, Output
from gpuphong.backends.lighting import TERMS
from gpuphong.backends.protocol import Backend, Engine, Job
from gpuphong.errors import InputError, unknown
from gpuphong.layers import GEOMETRY_LAYERS, LAYERS, as_picture
from gpuphong.particles import draw_legend
from gpuphong.scene.camera import Camera
from gpuphong.scene.timestep import Timestep
from gpuphong.staging import Staging

BAND_PIXELS = 1 << 24  # a larger picture is drawn in bands of rows, so that no buffer grows with it
_WHOLE_NUMBERS: dict[Output, Any] = {Output.BYTES: np.uint8, Output.WORDS: np.uint16}


@dataclass(frozen=True, eq=False)
class Model:
    """One timestep of a staging, packed. Making one uses no backend, so it can run ahead on a thread."""

    staging: Staging
    geometry: Geometry
    jobs: JobMaker

    @classmethod
    def of(cls, staging: Staging, timesteps: Sequence[Timestep]) -> "Model":
        camera = staging.scene.camera
        geometry = pack(staging.shapes(timesteps), staging.style, camera.position or (0, 0, 0))
        return cls(staging, geometry, JobMaker(geometry, staging))

    def on(self, backend: Backend) -> "Stage":
        return Stage(self, backend)


class Stage:
    """A model, with its tree built and uploaded."""

    def __init__(self, model: Model, backend: Backend) -> None:
        self.model, self._backend = model, backend
        self._engine: Engine | None = backend.load(model.geometry)

    @property
    def engine(self) -> Engine:
        return self._engine or self._backend.load(self.model.geometry)

    def retire(self) -> None:
        """Frees the tree. A frame that was kept, and is asked for more, builds one for the occasion."""
        self._engine = None


def output_for(path: Path, staging: Staging) -> Output:
    """What a file of this name holds: floats for .npy, 16 bits for PNG if the scene asks, else bytes."""
    if path.suffix.lower() == ".npy":
        return Output.FLOATS
    is_deep = path.suffix.lower() == ".png" and staging.scene.render.bit_depth == 16
    return Output.WORDS if is_deep else Output.BYTES


@dataclass(frozen=True, eq=False)
class Shot:
    """`camera` has its place. The rays that are traced are added to `counts`, if there is one."""

    stage: Stage
    camera: Camera
    layer: str = "color"
    counts: Counter[str] | None = None

    def __post_init__(self) -> None:
        if self.layer not in LAYERS:
            raise InputError(unknown("layer", self.layer, LAYERS))

    @property
    def size(self) -> tuple[int, int]:
        return self.stage.model.staging.scene.render.size

    def job(self, output: Output, region: Region) -> Job:
        return self.stage.model.jobs.job(
            self.camera,
            GEOMETRY_LAYERS.get(self.layer, output),
            region,
            term=self.layer if self.layer in TERMS else None,
            counts_rays=self.counts is not None,
        )

    def _start_band(self, output: Output, top: int, bottom: int) -> Callable[[], Array]:
        job = self.job(output, (0, top, self.size[0], bottom))
        wait, model = self.stage.engine.start(job), self.stage.model

        def finish() -> Array:
            result = wait()
            if self.counts is not None:
                self.counts.update(dict(zip(COUNTERS, result.counts.tolist(), strict=True)))
            values = result.values
            if self.layer == "id":
                return model.geometry.object_ids(values[..., 0])
            if self.layer == "depth":
                depth = (values[..., 0] + float(job["view"]["shift"])) * np.float64(model.geometry.units.size)
                return np.where(values[..., 0] < FAR / 2, depth, np.inf)
            if self.layer == "color" and output in _WHOLE_NUMBERS and (legends := model.staging.legends):
                draw_legend(values, legends, size=self.size, top=top)
            return values

        return finish

    def _raw_bands(self, output: Output) -> Iterator[Array]:
        width, height = self.size
        rows = max(BAND_PIXELS // width // 64, 1) * 64
        waiting = None
        for top in range(0, height, rows):
            started = self._start_band(output, top, min(top + rows, height))
            if waiting:
                yield waiting()
            waiting = started
        if waiting:
            yield waiting()

    def _shown(self, values: Array, output: Output) -> Array:
        if self.layer in GEOMETRY_LAYERS and output in _WHOLE_NUMBERS:
            return as_picture(self.layer, values, _WHOLE_NUMBERS[output])
        with np.errstate(over="ignore"):  # depth alone comes in float64, so that its picture has any scale
            return values.astype(np.float32) if self.layer == "depth" else values

    def bands(self, output: Output) -> Iterator[Array]:
        """The picture from the top down, in bounded memory; a depth picture needs its whole range first."""
        if self.layer == "depth" and output in _WHOLE_NUMBERS:
            yield self.start(output)()
        else:
            yield from (self._shown(band, output) for band in self._raw_bands(output))

    def start(self, output: Output) -> Callable[[], Array]:
        """Begins the picture, and returns the function that waits for it. A GPU works on meanwhile."""
        width, height = self.size
        if width * height > BAND_PIXELS:
            return lambda: self._shown(np.concatenate(list(self._raw_bands(output))), output)
        wait = self._start_band(output, 0, height)
        return lambda: self._shown(wait(), output)
