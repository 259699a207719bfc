"""Who renders: the protocol, and this machine with its GPUs and its CPU to fall back on."""

import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import cached_property, partial
from typing import NamedTuple, Protocol

from gpuphong.aliases import Array
from gpuphong.backends import choose_backend, requested_backend
from gpuphong.errors import BackendError, warn
from gpuphong.film.storyboard import FramePlan
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.packer import Packer
from gpuphong.picture.shot import Shot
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

    def frames(self, setup: Setup, plans: Iterable[FramePlan]) -> Generator[Array, None, None]:
        """Yields the frames in order, and works only a few ahead."""

    def still(self, setup: Setup, plan: FramePlan, take: TakeBands) -> None:
        """Calls `take` with the picture's bands; again from the top, if a GPU fails meanwhile."""

    def close(self) -> None: ...


class _StartedFrame(NamedTuple):
    geometry: Geometry
    shot: Shot
    wait: Callable[[], Array]


class LocalTeam:
    """This machine's GPUs, or its CPU, which traces on the calling thread so that Ctrl-C reaches it."""

    def __init__(
        self, backend: str | None, device: Devices, tally: Tally, notify: Callable[[str], None] = warn
    ) -> None:
        choices = choose_backends(backend, device)
        self.name = choices[0].backend.name
        self.summary = ", ".join(choice.summary for choice in choices)
        self._workers = [Worker(choice.backend, tally) for choice in choices]
        self._may_fall_back = self.name == "cuda" and requested_backend(backend) == "auto"
        self._tally = tally
        self._notify = notify
        self._packer = Packer(for_gpu=self.name == "cuda")
        self._has_fallen_back = False
        self._has_told_of_blank = False

    @cached_property
    def _cpu(self) -> Worker:
        return Worker(choose_backend("cpu").backend, self._tally)

    def _fall_back(self, error: BackendError) -> Worker:
        if not self._may_fall_back:
            raise error
        if not self._has_fallen_back:  # a fault spoils every GPU of the process, so the others soon fail too
            self._has_fallen_back = True
            self._notify(f"{error}; finishing on the CPU ({self._cpu.name})")
        return self._cpu

    def _finish(self, frame: _StartedFrame) -> Array:
        try:
            pixels = frame.wait()
        except BackendError as error:
            pixels = self._fall_back(error).start(frame.geometry, frame.shot)()
        self._tell_if_blank()
        return pixels

    def _tell_if_blank(self) -> None:
        workers = [*self._workers, self._cpu] if self._has_fallen_back else self._workers
        message = next((worker.blank_warning for worker in workers if worker.blank_warning), None)
        if message and not self._has_told_of_blank:
            self._has_told_of_blank = True
            self._notify(message)

    def draw(self, geometry: Geometry, shot: Shot) -> Array:
        return self._finish(_StartedFrame(geometry, shot, self._workers[0].start(geometry, shot)))

    def _geometry(self, setup: Setup, plan: FramePlan) -> Geometry:
        with self._tally.timing("read"):
            columns = plan.read()
        with self._tally.timing("pack"):
            return self._packer.geometry(setup, columns, plan.timestep)

    def still(self, setup: Setup, plan: FramePlan, take: TakeBands) -> None:
        geometry = self._geometry(setup, plan)
        try:
            take(self._workers[0].bands(geometry, plan.shot))
        except BackendError as error:
            take(self._fall_back(error).bands(geometry, plan.shot))
        self._tell_if_blank()

    def _being_packed(
        self, setup: Setup, plans: Iterable[FramePlan], reader: Background
    ) -> Iterator[tuple[Callable[[], Geometry], Shot]]:
        """Yields for each frame the function that waits for its geometry, and its shot."""
        timestep = None
        for plan in plans:
            if plan.timestep != timestep:
                timestep = plan.timestep
                packing = reader.submit(partial(self._geometry, setup, plan))
            yield packing.result, plan.shot

    def frames(self, setup: Setup, plans: Iterable[FramePlan]) -> Generator[Array, None, None]:
        with ExitStack() as stack:
            reader = Background("reader")
            stack.callback(reader.stop, wait=False)
            start = self._workers[0].start
            # A CPU's frame is done when it has "started", so holding it back would only put it at risk.
            frames_in_flight = 1 if self.name == "cuda" else 0
            if len(self._workers) > 1:
                from gpuphong.workers.gpus import GpuThreads

                start = stack.enter_context(closing(GpuThreads(self._workers))).start
                frames_in_flight = 2 * len(self._workers)

            def started(wait_for_geometry: Callable[[], Geometry], shot: Shot) -> _StartedFrame:
                geometry = wait_for_geometry()
                return _StartedFrame(geometry, shot, start(geometry, shot))

            being_packed = ahead(self._being_packed(setup, plans, reader), lambda: 1)
            for frame in ahead(itertools.starmap(started, being_packed), lambda: frames_in_flight):
                yield self._finish(frame)
                del frame  # its timestep can go before the next is built

    def close(self) -> None:
        self._workers = []
