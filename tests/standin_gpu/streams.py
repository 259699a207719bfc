"""Streams and events. Work runs as late as CUDA allows: only when something waits for it."""

import itertools
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

NOT_READY = 600
_NON_BLOCKING = 1


@dataclass
class Clock:
    """Events are timed by the instructions run, so that their times are the same on every machine."""

    instructions: int = 0
    instructions_a_second: float = 1e10
    playing_seconds: float = 0  # really spent within the stand-in's calls


@dataclass
class Stream:
    waits_for_default: bool = False
    work: deque[Callable[[], None]] = field(default_factory=deque)
    done: int = 0

    def mark(self) -> "Mark":
        return Mark(self, self.done + len(self.work))


@dataclass
class Mark:
    """All that a stream had been given at one time."""

    stream: Stream
    count: int
    was_asked_about: bool = False
    seconds: float = 0

    def reach(self) -> None:
        with lock:
            while self.stream.done < self.count:
                self.stream.done += 1
                self.stream.work.popleft()()


lock = threading.RLock()
clock = Clock()
_handles = itertools.count(16)  # lower numbers stand for the default stream
_default = Stream()
_streams: dict[int, Stream] = {}
_events: dict[int, Mark] = {}


def _stream(handle: int) -> Stream:
    return _streams.get(handle, _default)


def new_handle(*_: int) -> int:
    return next(_handles)


def create(flags: int = 0, _priority: int = 0) -> int:
    _streams[handle := new_handle()] = Stream(waits_for_default=not flags & _NON_BLOCKING)
    return handle


def enqueue(handle: int, work: Callable[[], None]) -> None:
    """Adds work to a stream. The default stream and the blocking streams wait for each other."""
    with lock:
        own = _stream(handle)
        blocking = [stream for stream in _streams.values() if stream.waits_for_default]
        earlier = []
        if own is _default:
            earlier = blocking
        elif own.waits_for_default:
            earlier = [_default]
        own.work.extend([*(stream.mark().reach for stream in earlier), work])


def enqueue_free(handle: int, work: Callable[[], None]) -> None:
    """Takes no lock, since the collector may call it anywhere."""
    _stream(handle).work.append(work)


def finish(handle: int) -> None:
    enqueue(handle, lambda: None)
    _stream(handle).mark().reach()


def finish_all() -> None:
    for stream in (_default, *_streams.values()):
        stream.mark().reach()


def record(event: int, handle: int) -> None:
    def note_time() -> None:
        mark.seconds = clock.instructions / clock.instructions_a_second

    with lock:
        enqueue(handle, note_time)
        mark = _events[event] = _stream(handle).mark()


def wait_event(handle: int, event: int, *_: int) -> None:
    if event in _events:
        enqueue(handle, _events[event].reach)


def finish_event(event: int) -> None:
    if event in _events:
        _events[event].reach()


def event_status(event: int) -> int:
    """Work is not done when it is first asked about. It is later, or a program that polls would hang."""
    mark = _events.get(event)
    if mark and mark.stream.done < mark.count and not mark.was_asked_about:
        mark.was_asked_about = True
        return NOT_READY
    finish_event(event)
    return 0


def destroy_event(event: int) -> None:
    _events.pop(event, None)


def elapsed_milliseconds(start: int, end: int) -> float:
    return 1e3 * (_events[end].seconds - _events[start].seconds)
