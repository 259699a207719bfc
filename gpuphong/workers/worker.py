"""Drawing frames on one backend, with a tally of them."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from gpuphong.aliases import Array
from gpuphong.backends.protocol import Backend
from gpuphong.errors import BackendError
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.guard import blank_warning, is_one_color
from gpuphong.picture.shot import Shot
from gpuphong.picture.tracer import Tracer
from gpuphong.workers.tally import Tally


class Worker:
    """Draws frames on one backend, and adds their cost to a tally.

    A worker that has failed is not tried again, because a GPU's faults last as long as the process.
    """

    def __init__(self, backend: Backend, tally: Tally) -> None:
        self.name = backend.name
        self._tracer = Tracer(backend)
        self._tally = tally
        self.failure: str | None = None
        self.blank_warning: str | None = None  # of the first picture that showed no particle

    @contextmanager
    def _working(self, stage: str) -> Iterator[None]:
        """Times the block and remembers its BackendError. Raises at once after an earlier one."""
        if self.failure:
            raise BackendError(self.failure)
        try:
            with self._tally.timing(stage):
                yield
        except BackendError as error:
            self.failure = str(error)
            self._tracer = Tracer(self._tracer.backend)  # frees the BVHs
            raise

    def _build(self, geometry: Geometry) -> Counter[str] | None:
        """Builds the BVHs. Returns a counter for the frame's rays, to be tallied once the frame is whole."""
        with self._working("build"):
            self._tracer.engine(geometry)
        return Counter() if self._tally.counts_rays else None

    def _is_on_watch(self, geometry: Geometry) -> bool:
        return self.blank_warning is None and geometry.particles is not None

    def start(self, geometry: Geometry, shot: Shot) -> Callable[[], Array]:
        """Begins the frame, and returns a function that waits for its pixels or raises its BackendError."""
        with suppress(BackendError):  # it is remembered, and `finish` raises it
            counts = self._build(geometry)
            with self._working("trace"):
                wait = self._tracer.start(geometry, shot, counts)
                engine = self._tracer.engine(geometry)  # the tracer may have the next one by `finish`

        def finish() -> Array:
            with self._working("trace"):
                pixels = wait()
                if self._is_on_watch(geometry):
                    self.blank_warning = blank_warning(
                        engine, geometry, shot, is_one_color=is_one_color(pixels)
                    )
            self._tally.add_frame(self.name, counts)
            return pixels

        return finish

    def bands(self, geometry: Geometry, shot: Shot) -> Iterator[Array]:
        """Yields one picture as bands of rows, from the top down."""
        counts = self._build(geometry)
        bands = self._tracer.bands(geometry, shot, counts)
        is_plain = self._is_on_watch(geometry)
        while True:
            with self._working("trace"):
                band = next(bands, None)
            if band is None:
                break
            is_plain = is_plain and is_one_color(band)
            yield band
        if self._is_on_watch(geometry):
            with self._working("trace"):
                engine = self._tracer.engine(geometry)
                self.blank_warning = blank_warning(engine, geometry, shot, is_one_color=is_plain)
        self._tally.add_frame(self.name, counts)
