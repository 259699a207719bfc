"""Drawing frames on one backend, with a tally of them."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from gpuphong.aliases import Array
from gpuphong.backends.protocol import Backend
from gpuphong.errors import BackendError
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.tracer import Shot, Tracer
from gpuphong.workers.tally import Tally


class Worker:
    """One that has failed is not tried again: a GPU's faults last as long as the process."""

    def __init__(self, backend: Backend, tally: Tally) -> None:
        self.name, self._tracer, self._tally = backend.name, Tracer(backend), tally
        self.failure: str | None = None

    @contextmanager
    def _working(self, stage: str) -> Iterator[None]:
        if self.failure:
            raise BackendError(self.failure)
        try:
            with self._tally.timing(stage):
                yield
        except BackendError as error:
            self.failure, self._tracer = str(error), Tracer(self._tracer.backend)  # frees the trees
            raise

    def _build(self, geometry: Geometry) -> Counter[str] | None:
        """Returns the frame's own count of rays, which is added only once the frame is whole."""
        with self._working("build"):
            self._tracer.engine(geometry)
        return Counter() if self._tally.counts_rays else None

    def start(self, geometry: Geometry, shot: Shot) -> Callable[[], Array]:
        """Begins the frame. The function that waits for it raises any BackendError."""
        with suppress(BackendError):
            counts = self._build(geometry)
            with self._working("trace"):
                wait = self._tracer.start(geometry, shot, counts)

        def finish() -> Array:
            with self._working("trace"):
                pixels = wait()
            self._tally.add_frame(self.name, counts)
            return pixels

        return finish

    def bands(self, geometry: Geometry, shot: Shot) -> Iterator[Array]:
        counts = self._build(geometry)
        bands = self._tracer.bands(geometry, shot, counts)
        while True:
            with self._working("trace"):
                band = next(bands, None)
            if band is None:
                break
            yield band
        self._tally.add_frame(self.name, counts)
