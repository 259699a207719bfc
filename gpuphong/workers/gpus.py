"""Sharing a film's frames among several GPUs."""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.shot import Shot
from gpuphong.workers.worker import Worker

_CLOSING_SECONDS = 0.3  # how long closing waits for the frames that have begun


class _QueuedFrame(NamedTuple):
    pixels: Future[Array]
    geometry: Geometry
    shot: Shot


class _BegunFrame(NamedTuple):
    pixels: Future[Array]
    wait: Callable[[], Array]


class GpuThreads:
    """A thread for each of several GPUs. Whichever is free takes the next frame."""

    def __init__(self, workers: Sequence[Worker]) -> None:
        self._frames: queue.SimpleQueue[_QueuedFrame | None] = queue.SimpleQueue()  # None ends a thread
        self._active_count = len(workers)
        self._lock = threading.Lock()
        self._threads = [
            threading.Thread(target=self._serve, args=[worker], name="gpuphong GPU", daemon=True)
            for worker in workers
        ]
        for thread in self._threads:
            thread.start()

    def start(self, geometry: Geometry, shot: Shot) -> Callable[[], Array]:
        """Queues a frame, and returns a function that waits for its pixels."""
        pixels: Future[Array] = Future()
        self._frames.put(_QueuedFrame(pixels, geometry, shot))
        return pixels.result

    def _try_to_retire(self) -> bool:
        """Returns whether a failed GPU's thread may end. The last stays, to fail the remaining frames."""
        with self._lock:
            if self._active_count == 1:
                return False
            self._active_count -= 1
            return True

    def _serve(self, worker: Worker) -> None:
        """Begins each frame before it finishes the previous one, so that tracing and copying overlap."""
        current: _BegunFrame | None = None
        while not (worker.failure and self._try_to_retire()):
            previous = current
            try:
                queued = self._frames.get(block=previous is None)
            except queue.Empty:
                current = None
            else:
                if queued is None:
                    return
                current = _begin(worker, queued)
            if previous is not None:
                _finish(previous)
        if current is not None:
            _finish(current)

    def close(self) -> None:
        """Drops the frames that have not begun, and ends the threads."""
        with suppress(queue.Empty):
            while True:
                self._frames.get_nowait()
        for _ in self._threads:
            self._frames.put(None)
        for thread in self._threads:
            thread.join(_CLOSING_SECONDS / len(self._threads))


def _begin(worker: Worker, frame: _QueuedFrame) -> _BegunFrame | None:
    try:
        return _BegunFrame(frame.pixels, worker.start(frame.geometry, frame.shot))
    except Exception as error:
        frame.pixels.set_exception(error)
        return None


def _finish(frame: _BegunFrame) -> None:
    try:
        frame.pixels.set_result(frame.wait())
    except Exception as error:
        frame.pixels.set_exception(error)
