"""Who renders: the protocol, and this machine with its GPUs and its CPU to fall back on."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import cached_property, partial
from typing import Protocol

from gpuphong.aliases import Array
from gpuphong.backends import choose_backend, requested_backend
from gpuphong.errors import BackendError, GpuphongWarning
from gpuphong.film.storyboard import Cue
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.packer import Packer
from gpuphong.picture.tracer import Shot
from gpuphong.prepare.setup import Setup
from gpuphong.threads import Background, ahead
from gpuphong.workers.devices import Devices, choose_backends
from gpuphong.workers.tally import Tally
from gpuphong.workers.worker import Worker

TakeBands = Callable[[Iterable[Array]], None]


class Team(Protocol):
    """The workers of one render."""

    name: str
    summary: str

    def frames(self, setup: Setup, cues: Iterable[Cue]) -> Generator[Array, None, None]:
        """In order, working only a few frames ahead."""

    def still(self, setup: Setup, cue: Cue, take: TakeBands) -> None:
        """Calls `take` with the picture's bands; again from the top, if a GPU fails meanwhile."""

    def close(self) -> None: ...


def warn(message: str) -> None:
    warnings.warn(message, GpuphongWarning, stacklevel=2)


class LocalTeam:
    """The CPU traces on the calling thread, where Ctrl-C reaches it."""

    def __init__(
        self, backend: str | None, device: Devices, tally: Tally, notify: Callable[[str], None] = warn
    ) -> None:
        choices = choose_backends(backend, device)
        self.name, self.summary = choices[0].backend.name, ", ".join(each.summary for each in choices)
        self._workers = [Worker(each.backend, tally) for each in choices]
        self._may_fall_back = self.name == "cuda" and requested_backend(backend) == "auto"
        self._tally, self._notify = tally, notify
        self._packer = Packer(for_gpu=self.name == "cuda")
        self._has_told = False

    @cached_property
    def _cpu(self) -> Worker:
        return Worker(choose_backend("cpu").backend, self._tally)

    def _fall_back(self, error: BackendError) -> Worker:
        if not self._may_fall_back:
            raise error
        if not self._has_told:  # a fault spoils every GPU of the process, so the others soon fail too
            self._has_told = True
            self._notify(f"{error}; finishing on the CPU ({self._cpu.name})")
        return self._cpu

    def _finish(self, geometry: Geometry, shot: Shot, wait: Callable[[], Array]) -> Array:
        try:
            return wait()
        except BackendError as error:
            return self._fall_back(error).start(geometry, shot)()

    def draw(self, geometry: Geometry, shot: Shot) -> Array:
        return self._finish(geometry, shot, self._workers[0].start(geometry, shot))

    def _geometry(self, setup: Setup, cue: Cue) -> Geometry:
        with self._tally.timing("read"):
            timesteps = cue.read()
        with self._tally.timing("pack"):
            return self._packer.geometry(setup, timesteps, cue.timestep)

    def still(self, setup: Setup, cue: Cue, take: TakeBands) -> None:
        geometry = self._geometry(setup, cue)
        try:
            take(self._workers[0].bands(geometry, cue.shot))
        except BackendError as error:
            take(self._fall_back(error).bands(geometry, cue.shot))

    def frames(self, setup: Setup, cues: Iterable[Cue]) -> Generator[Array, None, None]:
        with ExitStack() as stack:
            reader = Background("reader")
            stack.callback(reader.stop, wait=False)
            # A CPU's frame is done when it has "started"; holding it back would only put it at risk.
            start, lead = self._workers[0].start, int(self.name == "cuda")
            if len(self._workers) > 1:
                from gpuphong.workers.gpus import GpuThreads

                start, lead = (
                    stack.enter_context(closing(GpuThreads(self._workers))).start,
                    2 * len(self._workers),
                )

            def being_read() -> Iterator[tuple[Callable[[], Geometry], Shot]]:
                timestep = None
                for cue in cues:
                    if cue.timestep != timestep:
                        timestep, packed = cue.timestep, reader.submit(partial(self._geometry, setup, cue))
                    yield packed.result, cue.shot

            ready = ((packed(), shot) for packed, shot in ahead(being_read(), lambda: 1))
            for frame in ahead(((*each, start(*each)) for each in ready), lambda: lead):
                yield self._finish(*frame)
                del frame  # its timestep can go before the next is built

    def close(self) -> None:
        self._workers = []
