"""Device memory: host memory whose bounds, device and stream are on record."""

import ctypes
import functools
import sys
import threading
from collections import Counter
from typing import NamedTuple

import numpy as np

from . import streams
from .failures import fault

CAPACITY = 8 << 30
ALIGNMENT = 512
PINNED = -1


class Allocation(NamedTuple):
    size: int
    device: int
    stream: int


crossed: Counter[str] = Counter()  # bytes "up" to a device and "down" from one
opened: set[int] = set()  # the devices that the process has a context on
_thread = threading.local()
_allocations: dict[int, Allocation] = {}


@functools.cache
def _libc() -> ctypes.CDLL:
    libc = ctypes.CDLL(None)
    libc.aligned_alloc.restype = ctypes.c_ssize_t
    libc.aligned_alloc.argtypes = [ctypes.c_size_t, ctypes.c_size_t]
    libc.free.argtypes = [ctypes.c_void_p]
    return libc


def current_device() -> int:
    return getattr(_thread, "device", 0)


def current_context() -> int:
    return _thread.device + 1 if hasattr(_thread, "device") else 0


def set_device(index: int) -> None:
    """Makes the device current and opens it, as CUDA does since version 12."""
    _thread.device = index
    opened.add(index)


def open_device() -> None:
    set_device(current_device())


def _new(size: int, device: int, stream: int) -> int:
    open_device()
    # The slack keeps a read just past one array from landing in the next.
    address = _libc().aligned_alloc(ALIGNMENT, (size // ALIGNMENT + 2) * ALIGNMENT)
    ctypes.memset(address, 0xFF, size)  # Reading what was never written gives NaN or -1.
    _allocations[address] = Allocation(size, device, stream)
    return address


def allocate_on_host(size: int, *_: int) -> int:
    return _new(size, PINNED, 0)


def _current_stream() -> int:
    return sys.modules["cupy"].cuda.get_current_stream().ptr


def allocate(size: int) -> int:
    return _new(size, current_device(), _current_stream())


def _release(address: int) -> None:
    del _allocations[address]
    _libc().free(address)


def free(address: int) -> None:
    """As in CuPy's pool, memory may be used again once the stream that it was made on has come this far."""
    streams.enqueue_free(_allocations[address].stream, lambda: _release(address))


def _owner(address: int) -> int | None:
    for start, allocation in _allocations.copy().items():
        if start <= address < start + allocation.size:
            return start
    return None


def _check(address: int, size: int, owner: int | None) -> None:
    if owner is not None and (owner not in _allocations or address + size > owner + _allocations[owner].size):
        fault(f"a copy goes outside device memory (0x{address:x})")


def copy(target: int, source: int, size: int, _kind: int, stream: int | None = None) -> None:
    """Ordinary host memory is read at once, and written before this returns. Pinned memory is not."""
    owners = _owner(target), _owner(source)
    to_device, from_device = (owner is not None and _allocations[owner].device != PINNED for owner in owners)
    if to_device != from_device:
        crossed["up" if to_device else "down"] += size
    staged = ctypes.string_at(source, size) if owners[1] is None else source

    def work() -> None:
        _check(target, size, owners[0])
        _check(source, size, owners[1])
        ctypes.memmove(target, staged, size)

    streams.enqueue(stream or 0, work)
    if owners[0] is None or stream is None:
        streams.finish(stream or 0)


def fill(target: int, value: int, size: int, stream: int = 0) -> None:
    owner = _owner(target)
    streams.enqueue(stream, lambda: (_check(target, size, owner), ctypes.memset(target, value, size)))


def argsort(dtype: np.dtype, order: int, values: int, _keys: int, shape: tuple[int]) -> None:
    """Answers for CuPy's precompiled sort, of one row."""

    def array(address: int, kind: np.dtype) -> np.ndarray:
        size = shape[0] * np.dtype(kind).itemsize
        _check(address, size, _owner(address) or 0)
        return np.frombuffer((ctypes.c_char * size).from_address(address), kind)

    def work() -> None:
        array(order, np.int64)[:] = np.argsort(array(values, dtype), kind="stable")

    streams.enqueue(_current_stream(), work)


def ranges(device: int) -> list[tuple[int, int]]:
    """Returns where each of the device's allocations begins and ends."""
    return [
        (start, start + allocation.size)
        for start, allocation in _allocations.copy().items()
        if allocation.device == device
    ]


def free_and_total() -> tuple[int, int]:
    return CAPACITY - sum(end - begin for begin, end in ranges(current_device())), CAPACITY
