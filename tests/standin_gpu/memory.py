"""Device memory: host memory whose bounds and owning device are on record."""

import ctypes
import functools
import threading

CAPACITY = 8 << 30
ALIGNMENT = 512

_thread = threading.local()
_allocations: dict[int, tuple[int, int]] = {}  # address: size, device


@functools.cache
def _libc() -> ctypes.CDLL:
    libc = ctypes.CDLL(None)
    libc.aligned_alloc.restype = ctypes.c_ssize_t
    libc.aligned_alloc.argtypes = [ctypes.c_size_t, ctypes.c_size_t]
    libc.free.argtypes = [ctypes.c_void_p]
    return libc


def current_device() -> int:
    return getattr(_thread, "device", 0)


def set_device(index: int) -> None:
    _thread.device = index


def allocate_on_host(size: int, *_: int) -> int:
    # The slack keeps a read just past one array from landing in the next.
    address = _libc().aligned_alloc(ALIGNMENT, (size // ALIGNMENT + 2) * ALIGNMENT)
    ctypes.memset(address, 0xFF, size)  # Reading what was never written gives NaN or -1.
    return address


def allocate(size: int) -> int:
    address = allocate_on_host(size)
    _allocations[address] = size, current_device()
    return address


def free(address: int) -> None:
    _allocations.pop(address, None)
    _libc().free(address)


def copy(target: int, source: int, size: int, *_: int) -> None:
    ctypes.memmove(target, source, size)


def fill(target: int, value: int, size: int, *_: int) -> None:
    ctypes.memset(target, value, size)


def ranges() -> list[tuple[int, int]]:
    """Where each of the current device's allocations begins and ends, in order."""
    device = current_device()
    return sorted((at, at + size) for at, (size, owner) in _allocations.copy().items() if owner == device)


def free_and_total() -> tuple[int, int]:
    return CAPACITY - sum(end - begin for begin, end in ranges()), CAPACITY
