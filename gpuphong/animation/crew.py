"""A thread for each of several GPUs. Whichever is free takes the next frame."""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress

from gpuphong.aliases import Array
from gpuphong.animation.tracer import Order, Tracer

_PATIENCE = 0.3  # seconds that Ctrl-C waits for a frame that has begun


class Crew:
    def __init__(self, tracers: Sequence[Tracer]) -> None:
        self._orders: queue.SimpleQueue[tuple[Future[Array], Order] | None] = queue.SimpleQueue()
        self._tracers, self._at_work, self._lock = tracers, len(tracers), threading.Lock()
        self._threads = [
            threading.Thread(target=self._serve, args=[each], name="gpuphong GPU", daemon=True)
            for each in tracers
        ]
        for thread in self._threads:
            thread.start()

    def start(self, order: Order) -> Callable[[], Array]:
        future: Future[Array] = Future()
        self._orders.put((future, order))
        return future.result

    def _may_retire(self) -> bool:
        """The last one stays even with a failed GPU, to turn the remaining frames back."""
        with self._lock:
            if self._at_work == 1:
                return False
            self._at_work -= 1
            return True

    def _serve(self, tracer: Tracer) -> None:
        begun: tuple[Future[Array], Callable[[], Array]] | None = None
        while not (tracer.failure and self._may_retire()):
            earlier, begun = begun, None
            with suppress(queue.Empty):
                # The next frame is traced while the earlier one is copied back.
                if (taken := self._orders.get(block=earlier is None)) is None:
                    return
                begun = _begin(tracer, *taken)
            if earlier:
                _settle(*earlier)
        if begun:
            _settle(*begun)

    def close(self) -> None:
        with suppress(queue.Empty):
            while True:
                self._orders.get_nowait()
        for _ in self._threads:
            self._orders.put(None)
        # After a failure the other GPUs are in mid-frame, and exiting under them can crash the process.
        has_failed = any(each.failure for each in self._tracers)
        for thread in self._threads:
            thread.join(None if has_failed else _PATIENCE / len(self._threads))


def _begin(
    tracer: Tracer, future: Future[Array], order: Order
) -> tuple[Future[Array], Callable[[], Array]] | None:
    try:
        return future, tracer.start(order)
    except Exception as error:
        future.set_exception(error)
        return None


def _settle(future: Future[Array], finish: Callable[[], Array]) -> None:
    try:
        future.set_result(finish())
    except Exception as error:
        future.set_exception(error)
