"""A thread for each of several GPUs. Whichever is free takes the next frame."""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.tracer import Shot
from gpuphong.workers.worker import Worker

_PATIENCE = 0.3  # seconds that closing waits for the frames that have begun


class GpuThreads:
    def __init__(self, workers: Sequence[Worker]) -> None:
        self._frames: queue.SimpleQueue[tuple[Future[Array], Geometry, Shot] | None] = queue.SimpleQueue()
        self._at_work, self._lock = len(workers), threading.Lock()
        self._threads = [
            threading.Thread(target=self._serve, args=[each], name="gpuphong GPU", daemon=True)
            for each in workers
        ]
        for thread in self._threads:
            thread.start()

    def start(self, geometry: Geometry, shot: Shot) -> Callable[[], Array]:
        future: Future[Array] = Future()
        self._frames.put((future, geometry, shot))
        return future.result

    def _may_retire(self) -> bool:
        """The last one stays even with a failed GPU, to turn the remaining frames back."""
        with self._lock:
            if self._at_work == 1:
                return False
            self._at_work -= 1
            return True

    def _serve(self, worker: Worker) -> None:
        begun: tuple[Future[Array], Callable[[], Array]] | None = None
        while not (worker.failure and self._may_retire()):
            earlier, begun = begun, None
            with suppress(queue.Empty):
                # The next frame is traced while the earlier one is copied back.
                if (taken := self._frames.get(block=earlier is None)) is None:
                    return
                begun = _begin(worker, *taken)
            if earlier:
                _settle(*earlier)
        if begun:
            _settle(*begun)

    def close(self) -> None:
        with suppress(queue.Empty):
            while True:
                self._frames.get_nowait()
        for _ in self._threads:
            self._frames.put(None)
        for thread in self._threads:
            thread.join(_PATIENCE / len(self._threads))


def _begin(
    worker: Worker, future: Future[Array], geometry: Geometry, shot: Shot
) -> tuple[Future[Array], Callable[[], Array]] | None:
    try:
        return future, worker.start(geometry, shot)
    except Exception as error:
        future.set_exception(error)
        return None


def _settle(future: Future[Array], finish: Callable[[], Array]) -> None:
    try:
        future.set_result(finish())
    except Exception as error:
        future.set_exception(error)
