"""Drawing on one backend."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from gpuphong.aliases import Array
from gpuphong.animation.report import Tally
from gpuphong.backends.layout import Output
from gpuphong.backends.protocol import Backend
from gpuphong.errors import BackendError
from gpuphong.scene.camera import Camera
from gpuphong.shot import Model, Shot, Stage


@dataclass(frozen=True)
class Request:
    """What is wanted of every frame."""

    layer: str
    output: Output
    count_rays: bool


@dataclass(frozen=True, eq=False)
class Order:
    """One frame, ready to draw."""

    model: Model
    camera: Camera
    request: Request


class Tracer:
    """Keeps the last model's stage, so a scene that stands still is built and shaded by the sky once.

    A backend that has failed is not tried again: a GPU's faults last as long as the process.
    """

    def __init__(self, backend: Backend, tally: Tally) -> None:
        self.backend, self._tally = backend, tally
        self.failure: str | None = None
        self._stage: Stage | None = None

    @contextmanager
    def _working(self, stage: str) -> Iterator[None]:
        if self.failure:
            raise BackendError(self.failure)
        try:
            with self._tally.timing(stage):
                yield
        except BackendError as error:
            self.failure, self._stage = str(error), None
            raise

    def _shot(self, order: Order) -> Shot:
        with self._working("build"):
            if self._stage is None or self._stage.model is not order.model:
                self._stage = None  # freed before the next is built
                self._stage = order.model.on(self.backend)
        return Shot(
            self._stage, order.camera, order.request.layer, Counter() if order.request.count_rays else None
        )

    def start(self, order: Order) -> Callable[[], Array]:
        """Begins the frame. The function that waits for it raises any BackendError."""
        with suppress(BackendError):
            shot = self._shot(order)
            with self._working("trace"):
                wait = shot.start(order.request.output)

        def finish() -> Array:
            with self._working("trace"):
                pixels = wait()
            self._tally.add_frame(self.backend.name, shot.counts)
            return pixels

        return finish

    def bands(self, order: Order) -> Iterator[Array]:
        shot = self._shot(order)
        bands = shot.bands(order.request.output)
        while True:
            with self._working("trace"):
                band = next(bands, None)
            if band is None:
                break
            yield band
        self._tally.add_frame(self.backend.name, shot.counts)
