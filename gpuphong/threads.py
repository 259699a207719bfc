"""Overlapping the stages of a film, with only a few frames between one and the next."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Self, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future

T = TypeVar("T")


def ahead(items: Iterable[T], count: Callable[[], int]) -> Iterator[T]:
    """Yields the same items, but holds each one back until `count()` later ones have been made."""
    waiting: deque[T] = deque()
    for item in items:
        waiting.append(item)
        del item  # otherwise this name would keep it in memory after it has been used
        while len(waiting) > count():
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()


class Background:
    """Runs calls in order on one thread. After one has failed the rest fail too, without running.

    Unlike an executor's, its thread does not keep an interrupted program from ending.
    """

    def __init__(self, name: str) -> None:
        self._calls: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()  # None ends it
        self._failure: BaseException | None = None
        self._thread = threading.Thread(target=self._serve, name=f"gpuphong {name}", daemon=True)
        self._thread.start()

    def submit(self, call: Callable[[], T]) -> "Future[T]":
        """Queues the call, and returns its future result."""
        from concurrent.futures import Future  # it loads logging, which a still has no need of

        future: Future[T] = Future()
        self._calls.put(partial(self._run, call, future))
        return future

    def _serve(self) -> None:
        while self._run_next():
            pass

    def _run_next(self) -> bool:
        """Runs one call, and lets go of it before the next is awaited. Returns False after `stop`."""
        call = self._calls.get()
        if call is None:
            return False
        call()
        return True

    def _run(self, call: Callable[[], T], future: "Future[T]") -> None:
        try:
            if self._failure:
                raise self._failure
            future.set_result(call())
        except BaseException as error:
            self._failure = error
            future.set_exception(error)

    def stop(self, *, wait: bool) -> None:
        """Ends the thread, and drops the calls that have not begun."""
        with suppress(queue.Empty):
            while True:
                self._calls.get_nowait()
        self._calls.put(None)
        if wait:
            self._thread.join()


class Backlog:
    """Runs calls in the background, and makes the caller wait while more than `room` are unfinished."""

    def __init__(self, name: str, room: int) -> None:
        self._background = Background(name)
        self._room = room
        self._unfinished: deque[Future[None]] = deque()

    def add(self, call: Callable[[], None]) -> None:
        """Queues the call. Raises the error of any earlier call that has failed."""
        self._unfinished.append(self._background.submit(call))
        while self._unfinished and (len(self._unfinished) > self._room or self._unfinished[0].done()):
            self._unfinished.popleft().result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        """Finishes every call, even after an error in the block. After Ctrl-C, it finishes only one."""
        is_interrupted = error_type is not None and not issubclass(error_type, Exception)
        try:
            while self._unfinished and not is_interrupted:
                failure = self._unfinished.popleft().exception()
                if failure and error_type is None:
                    raise failure
        finally:
            self._background.stop(wait=True)
