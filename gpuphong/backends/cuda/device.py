"""One GPU's streams, and waiting for them."""

import atexit
import functools
import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.cuda.cupy_types import Cupy, DeviceArray, Event, Stream
from gpuphong.backends.cuda.pace import Pace
from gpuphong.errors import BackendError, first_line

_NOT_READY = 600  # CUDA's code for an event that is still pending
_LONGEST_SLEEP = 0.02  # seconds


@contextmanager
def on_device(cupy: Cupy, number: int) -> Iterator[None]:
    """Makes a GPU the current one. CuPy's `with Device` would go back to GPU 0, and so open that too."""
    runtime = cupy.cuda.runtime
    before = runtime.getDevice() if cupy.cuda.driver.ctxGetCurrent() else number
    runtime.setDevice(number)
    try:
        yield
    finally:
        if before != number:
            runtime.setDevice(before)


@functools.cache
def _ignore_failures_to_free(kinds: tuple[type, ...]) -> None:
    """Silences destructors: after a fault every call fails, also those that destroy events and modules."""
    report_unraisable = sys.unraisablehook
    print_error = sys.excepthook

    def report_others(failure: "sys.UnraisableHookArgs") -> None:
        if not isinstance(failure.exc_value, kinds):
            report_unraisable(failure)

    def print_others(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not isinstance(error, kinds):
            print_error(kind, error, trace)

    sys.unraisablehook = report_others
    sys.excepthook = print_others  # Cython prints them through this one first


class Device:
    """One GPU. Its streams overlap: `uploads` also builds BVHs, `work` renders, and `copies` reads back."""

    def __init__(self, number: int) -> None:
        import cupy

        self.number = number
        self.cupy = cupy
        self._lock = threading.RLock()
        self._in_flight: list[tuple[Event, object]] = []
        with self.current():
            self.uploads = cupy.cuda.Stream(non_blocking=True)
            self.work = cupy.cuda.Stream(non_blocking=True)
            self.copies = cupy.cuda.Stream(non_blocking=True)
        self.pace = Pace(int(cupy.cuda.runtime.getDeviceProperties(number)["multiProcessorCount"]))
        atexit.register(self._let_go)

    def _let_go(self) -> None:
        """Frees the arrays that a traceback keeps in cycles, since doing so late in shutdown can crash."""
        self._in_flight = []
        gc.collect()

    @contextmanager
    def current(self) -> Iterator[Cupy]:
        """Gives CuPy on this device, and turns its failures into BackendError."""
        cuda = self.cupy.cuda
        try:
            with self._lock, on_device(self.cupy, self.number):
                yield self.cupy
        except MemoryError as error:
            raise BackendError(f"GPU {self.number} is out of memory ({first_line(error)})") from error
        except (RuntimeError, cuda.compiler.CompileException) as error:
            _ignore_failures_to_free((cuda.runtime.CUDARuntimeError, cuda.driver.CUDADriverError))
            raise BackendError(f"GPU {self.number} failed ({first_line(error)})") from error

    def owns(self, array: object) -> bool:
        return isinstance(array, self.cupy.ndarray) and array.device.id == self.number

    def is_pending(self, event: Event) -> bool:
        # CuPy's `Event.done` would stay false for ever after a fault.
        return bool(self.cupy.cuda.runtime.eventQuery(event.ptr) == _NOT_READY)

    def wait_for(self, event: Event) -> None:
        """Polls, because Ctrl-C cannot interrupt the driver's own wait."""
        started = time.perf_counter()
        while self.is_pending(event):
            waited = time.perf_counter() - started
            time.sleep(min(waited / 20, _LONGEST_SLEEP))
        event.synchronize()  # raises any fault
        self._in_flight = [(until, arrays) for until, arrays in self._in_flight if self.is_pending(until)]

    def hold(self, arrays: object, *, until: Event) -> None:
        """Keeps memory from the pools while a stream uses it, even if nobody waits for the result."""
        self._in_flight.append((until, arrays))

    def upload(self, table: Array) -> DeviceArray:
        """Uploads a table as bytes. `cupy.asarray` would stage them in pinned memory, and keep that."""
        with self.uploads:
            uploaded = self.cupy.empty(table.nbytes, np.uint8)
            if table.size:
                uploaded.set(np.ascontiguousarray(table).reshape(-1).view(np.uint8))
        return uploaded

    def download(self, array: DeviceArray, stream: Stream) -> Array:
        self.wait_for(stream.record())
        return np.asarray(array.get(stream=stream))


# One for each GPU: the pool reuses memory only on the stream that freed it.
open_device = functools.cache(Device)
