"""The one thread that reads and traces. Tabs take turns, and of each kind of request the newest wins."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from gpuphong.cli.messages import cause_of
from gpuphong.cli.viewer.inputs import Inputs
from gpuphong.cli.viewer.requests import Request
from gpuphong.cli.viewer.tab import Answer, Tab, Work

Send = Callable[[Answer], None]
_SECONDS_BETWEEN_FILE_CHECKS = 0.5


class _Slot(NamedTuple):
    """A place in the queue. A tab has one for each kind of request, so a newer request replaces an older."""

    tab: Tab
    kind: str


class _Task(NamedTuple):
    """A request, the work that answers it step by step, and where the answer goes."""

    request: Request
    work: Work
    send: Send


class Queue:
    """Answers the requests of all tabs on a thread of its own, and tells them when a file changes."""

    def __init__(self, inputs: Inputs, tell_all: Send) -> None:
        self._inputs = inputs
        self._tell_all = tell_all
        self._changed = threading.Condition()
        self._waiting: dict[_Slot, _Task] = {}
        threading.Thread(target=self._serve, name="gpuphong viewer", daemon=True).start()

    def put(self, tab: Tab, request: Request, send: Send) -> None:
        with self._changed:
            self._waiting[_Slot(tab, request.kind)] = _Task(request, tab.answer(request), send)
            self._changed.notify()

    def forget(self, tab: Tab) -> None:
        """Drops the requests of a tab that has closed."""
        with self._changed:
            self._waiting = {slot: task for slot, task in self._waiting.items() if slot.tab is not tab}

    def _step(self, slot: _Slot, task: _Task) -> None:
        """Does one step of a task. Its slot then goes to the back of the queue, if it still has work."""
        answer: Answer | None = None
        try:
            next(task.work)
        except StopIteration as finished:
            answer = finished.value
        except Exception as error:
            answer = Answer({"error": cause_of(error)})
        if answer:
            about = {"kind": task.request.kind, "serial": task.request.serial, **answer.about}
            task.send(answer._replace(about=about))
        with self._changed:
            newest = self._waiting.pop(slot, None)
            is_answered = newest is task and answer is not None
            if newest is not None and not is_answered:
                self._waiting[slot] = newest

    def _check_files(self) -> None:
        try:
            if self._inputs.has_changed():
                self._tell_all(Answer({"kind": "changed"}))
        except Exception as error:
            self._tell_all(Answer({"kind": "changed", "error": cause_of(error)}))

    def _serve(self) -> None:
        next_file_check = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting, _SECONDS_BETWEEN_FILE_CHECKS)
                first = next(iter(self._waiting.items()), None)
            if first:
                self._step(*first)
            if time.monotonic() > next_file_check:
                self._check_files()
                next_file_check = time.monotonic() + _SECONDS_BETWEEN_FILE_CHECKS
