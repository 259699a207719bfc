"""One GPU's streams, and waiting for them."""

import atexit
import functools
import gc
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpuphong.errors import BackendError, first_line

_NOT_READY = 600


class Device:
    """Kernels run on `work`, and frames are copied back on `copies`."""

    def __init__(self, number: int) -> None:
        import cupy

        self.number, self._cupy, self._lock = number, cupy, threading.RLock()
        self._in_flight: list[tuple[Any, object]] = []
        with cupy.cuda.Device(number):
            self.work, self.copies = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
        self.processors = int(cupy.cuda.runtime.getDeviceProperties(number)["multiProcessorCount"])
        atexit.register(self._let_go)

    def _let_go(self) -> None:
        """A failure's traceback keeps arrays in cycles, and freeing them late in shutdown can crash."""
        self._in_flight = []
        gc.collect()

    @contextmanager
    def current(self) -> Iterator[Any]:
        """CuPy, on this device, with its failures turned into ours."""
        try:
            with self._lock, self._cupy.cuda.Device(self.number):
                yield self._cupy
        except MemoryError as error:
            raise BackendError(f"GPU {self.number} is out of memory ({first_line(error)})") from error
        except (RuntimeError, self._cupy.cuda.compiler.CompileException) as error:
            raise BackendError(f"GPU {self.number} failed ({first_line(error)})") from error

    def _is_pending(self, event: Any) -> bool:
        """Not `Event.done`, which stays false for ever after a fault."""
        return bool(self._cupy.cuda.runtime.eventQuery(event.ptr) == _NOT_READY)

    def wait_for(self, event: Any) -> None:
        """Polls, because Ctrl-C cannot interrupt the driver's own wait."""
        started = time.perf_counter()
        while self._is_pending(event):
            time.sleep(min((time.perf_counter() - started) / 20, 0.02))
        event.synchronize()  # raises any fault
        self._in_flight = [each for each in self._in_flight if self._is_pending(each[0])]

    def hold(self, arrays: object, *, until: Any) -> None:
        """Keeps memory from the pools while a stream uses it, even if nobody waits for the result."""
        self._in_flight.append((until, arrays))


# One for each GPU: the pool reuses memory only on the stream that freed it.
open_device = functools.cache(Device)
