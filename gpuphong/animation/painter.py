"""Who renders: the protocol, and this machine with its GPUs and its CPU to fall back on."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import cached_property, partial
from typing import Protocol

from gpuphong.aliases import Array
from gpuphong.animation.devices import Devices, choose_backends
from gpuphong.animation.report import Tally
from gpuphong.animation.storyboard import Cue
from gpuphong.animation.tracer import Order, Request, Tracer
from gpuphong.backends import choose_backend, requested_backend
from gpuphong.errors import BackendError, GpuphongWarning
from gpuphong.shot import Model
from gpuphong.staging import Staging

TakeBands = Callable[[Iterable[Array]], None]


class Painter(Protocol):
    name: str
    summary: str

    def frames(self, staging: Staging, cues: Iterable[Cue], request: Request) -> Generator[Array, None, None]:
        """In order, working only a few frames ahead."""

    def picture(self, staging: Staging, cue: Cue, request: Request, take: TakeBands) -> None:
        """Calls `take` with the picture's bands; again from the top, if a GPU fails meanwhile."""

    def close(self) -> None: ...


def warn(message: str) -> None:
    warnings.warn(message, GpuphongWarning, stacklevel=2)


class LocalPainter:
    """The CPU traces on the calling thread, where Ctrl-C reaches it."""

    def __init__(
        self, backend: str | None, device: Devices, tally: Tally, notify: Callable[[str], None] = warn
    ) -> None:
        choices = choose_backends(backend, device)
        self.name, self.summary = choices[0].backend.name, ", ".join(each.summary for each in choices)
        self._tracers = [Tracer(each.backend, tally) for each in choices]
        self._may_fall_back = self.name == "cuda" and requested_backend(backend) == "auto"
        self._tally, self._notify = tally, notify
        self._told: set[str] = set()

    @cached_property
    def _cpu(self) -> Tracer:
        return Tracer(choose_backend("cpu").backend, self._tally)

    def _fall_back(self, error: BackendError) -> Tracer:
        if not self._may_fall_back:
            raise error
        if str(error) not in self._told:
            self._told.add(str(error))
            others = " and the other GPUs" * any(not each.failure for each in self._tracers)
            self._notify(f"{error}; finishing on the CPU ({self._cpu.backend.name}){others}")
        return self._cpu

    def _finish(self, order: Order, wait: Callable[[], Array]) -> Array:
        try:
            return wait()
        except BackendError as error:
            return self._fall_back(error).start(order)()

    def draw(self, order: Order) -> Array:
        return self._finish(order, self._tracers[0].start(order))

    def _model(self, staging: Staging, cue: Cue) -> Model:
        with self._tally.timing("read"):
            timesteps = cue.read()
        with self._tally.timing("pack"):
            return Model.of(staging, timesteps)

    def picture(self, staging: Staging, cue: Cue, request: Request, take: TakeBands) -> None:
        order = Order(self._model(staging, cue), cue.camera, request)
        try:
            take(self._tracers[0].bands(order))
        except BackendError as error:
            take(self._fall_back(error).bands(order))

    def frames(self, staging: Staging, cues: Iterable[Cue], request: Request) -> Generator[Array, None, None]:
        from gpuphong.animation.crew import Crew
        from gpuphong.animation.threads import Background, ahead

        with ExitStack() as stack:
            reader = Background("reader")
            stack.callback(reader.stop, wait=False)
            # A CPU's frame is done when it has "started"; holding it back would only put it at risk.
            start, lead = self._tracers[0].start, int(self.name == "cuda")
            if len(self._tracers) > 1:
                start, lead = stack.enter_context(closing(Crew(self._tracers))).start, 2 * len(self._tracers)

            def being_read() -> Iterator[tuple[Callable[[], Model], Cue]]:
                timestep = None
                for cue in cues:
                    if cue.timestep != timestep:
                        timestep, model = cue.timestep, reader.submit(partial(self._model, staging, cue))
                    yield model.result, cue

            orders = (Order(model(), cue.camera, request) for model, cue in ahead(being_read(), lambda: 1))
            for order, wait in ahead(((each, start(each)) for each in orders), lambda: lead):
                yield self._finish(order, wait)
                del order, wait  # its timestep can go before the next is built

    def close(self) -> None:
        self._tracers = []
