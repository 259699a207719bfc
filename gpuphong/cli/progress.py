"""How far a render is: a bar on a terminal, a few plain lines in a log."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from gpuphong.cli.messages import say
from gpuphong.errors import display_name

if TYPE_CHECKING:
    from rich.progress import Progress

_BAR_DELAY_SECONDS = 1.0  # quicker work never pays for importing Rich
_MAX_BAR_LABEL_LENGTH = 30
_MIN_SECONDS_BETWEEN_LOG_LINES = 5.0
_MAX_LOG_LINES = 10


def duration(seconds: float) -> str:
    """Returns a time as a person would say it, such as "0.25 s" or "3 min 20 s"."""
    if seconds < 1:
        return f"{seconds:.2f} s"
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {seconds} s"
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min"


class _Checkpoint(NamedTuple):
    """How many steps were done at some moment."""

    done: int
    time: float


class Display:
    """Shows the progress that the library reports, for one input after another."""

    def __init__(self, *, quiet: bool) -> None:
        self.is_quiet = quiet
        self.total = 0
        self.done = 0
        self._label = ""
        self._backend_summary = ""
        self._is_terminal = bool(sys.stderr and sys.stderr.isatty()) and os.environ.get("TERM") != "dumb"
        self._lock = threading.Lock()
        self._bar: Progress | None = None
        self._started = _Checkpoint(0, 0.0)
        self._last_logged = _Checkpoint(0, 0.0)

    def note(self, text: str) -> None:
        """Says a line, unless the user asked for quiet."""
        if not self.is_quiet:
            say(text)

    @contextmanager
    def working_on(self, label: str) -> Iterator[None]:
        """Starts the count anew for an input. On a terminal, a bar appears if the work takes a while."""
        self._label = display_name(label)
        self.total = 0
        self.done = 0
        if self.is_quiet or not self._is_terminal:
            yield
            return
        timer = threading.Timer(_BAR_DELAY_SECONDS, self._open_bar)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            if self._bar:
                self._bar.stop()
                self._bar = None

    def surveyed(self, done: int, total: int) -> None:
        state = f"surveying timestep {done:,} of {total:,}"
        if done == 1:
            self._last_logged = _Checkpoint(0, time.monotonic())
        self._show_in_bar(total, done, state)
        if self._is_due_in_log(done, total):
            self._log(done, state)

    def start(self, total: int, done: int, backend_summary: str) -> None:
        self._started = _Checkpoint(done, time.monotonic())
        self._last_logged = self._started
        self.total = total
        self.done = done
        if backend_summary != self._backend_summary:
            self._backend_summary = backend_summary
            self.note(f"backend: {backend_summary}")
        if done:
            self.note(f"{self._label}: {done:,} of {total:,} are already done")
        self._update_bar()

    def advance(self) -> None:
        self.done += 1
        self._update_bar()
        if self._is_due_in_log(self.done, self.total):
            self._log(self.done, self._state())

    def _is_due_in_log(self, done: int, total: int) -> bool:
        if self._is_terminal or done == total:
            return False
        has_advanced = (done - self._last_logged.done) * _MAX_LOG_LINES >= total
        has_waited = time.monotonic() - self._last_logged.time >= _MIN_SECONDS_BETWEEN_LOG_LINES
        return has_advanced and has_waited

    def _log(self, done: int, state: str) -> None:
        self._last_logged = _Checkpoint(done, time.monotonic())
        self.note(f"{self._label}: {state}")

    def _state(self) -> str:
        """Returns the count of steps, and the time left once it can be estimated."""
        count = f"{self.done:,} of {self.total:,}"
        if not self._started.done < self.done < self.total:
            return count
        seconds_per_step = (time.monotonic() - self._started.time) / (self.done - self._started.done)
        seconds_left = seconds_per_step * (self.total - self.done)
        return f"{count}, {duration(seconds_left)} left"

    def _open_bar(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[state]}", markup=False),
            console=Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
            transient=True,
            refresh_per_second=4,
        )
        bar.add_task(self._label[-_MAX_BAR_LABEL_LENGTH:], total=None, state="")
        self._bar = bar
        self._update_bar()
        bar.start()

    def _update_bar(self) -> None:
        if self.total:
            self._show_in_bar(self.total, self.done, self._state())

    def _show_in_bar(self, total: int, done: int, state: str) -> None:
        with self._lock:
            if self._bar and total > 1:
                self._bar.update(self._bar.task_ids[0], total=total, completed=done, state=state)
