"""The stand-in for each function that CuPy 14.2's two lowest binding modules export."""

import itertools
import os
import time
from collections.abc import Callable
from ctypes import c_float, c_int, c_ssize_t, c_uint, py_object
from typing import Any

from . import failures, kernels, memory

OBJECT, INT, UINT, WORD = py_object, c_int, c_uint, c_ssize_t
StandIn = tuple[Any, list[Any], Callable[..., Any]]  # C result, C parameters, implementation

PROPERTIES = {
    "name": b"Stand-in GPU",
    "major": 8,
    "minor": 6,
    "totalGlobalMem": memory.CAPACITY,
    "multiProcessorCount": 40,
    "kernelExecTimeoutEnabled": 0,
    "maxThreadsPerBlock": kernels.MAX_BLOCK_THREADS,
    "warpSize": 32,
}
# By their numbers in cudaDeviceAttr.
ATTRIBUTES = {1: "maxThreadsPerBlock", 10: "warpSize", 16: "multiProcessorCount", 75: "major", 76: "minor"}

_handles = itertools.count(1)
_event_times: dict[int, float] = {}


def nothing(*_: int) -> None:
    """Work is done at once and in order, so there is never anything to wait for."""


def zero(*_: int) -> int:
    return 0


def device_status(_event: int) -> int:
    return failures.orders.lost_devices.get(memory.current_device(), 0)


def new_handle(*_: int) -> int:
    return next(_handles)


def record_event(event: int, _stream: int) -> None:
    _event_times[event] = time.perf_counter()


def elapsed_milliseconds(start: int, end: int) -> float:
    return 1e3 * (_event_times[end] - _event_times[start])


def device_attribute(which: int, _device: int) -> object:
    return PROPERTIES[ATTRIBUTES[which]] if which in ATTRIBUTES else 0


def function_attribute(which: int, _function: int) -> int:
    return kernels.MAX_BLOCK_THREADS if which == 0 else 0


RUNTIME: dict[str, StandIn] = {
    "_ensure_context": (OBJECT, [], nothing),
    "driverGetVersion": (INT, [], lambda: 13000),
    "getDeviceCount": (INT, [], lambda: int(os.environ.get("STANDIN_DEVICES", "1"))),
    "getDevice": (INT, [], memory.current_device),
    "setDevice": (OBJECT, [INT], memory.set_device),
    "deviceGetAttribute": (INT, [INT, INT], device_attribute),
    "getDeviceProperties": (OBJECT, [INT], lambda _: dict(PROPERTIES)),
    "deviceSynchronize": (OBJECT, [], nothing),
    "memGetInfo": (OBJECT, [], memory.free_and_total),
    "malloc": (WORD, [WORD], memory.allocate),
    "hostAlloc": (WORD, [WORD, UINT], memory.allocate_on_host),
    "free": (OBJECT, [WORD], memory.free),
    "freeHost": (OBJECT, [WORD], memory.free),
    "memcpy": (OBJECT, [WORD, WORD, WORD, INT], memory.copy),
    "memcpyAsync": (OBJECT, [WORD, WORD, WORD, INT, WORD], memory.copy),
    "memset": (OBJECT, [WORD, INT, WORD], memory.fill),
    "memsetAsync": (OBJECT, [WORD, INT, WORD, WORD], memory.fill),
    "pointerGetMemoryType": (INT, [WORD], zero),
    "streamCreate": (WORD, [], new_handle),
    "streamCreateWithFlags": (WORD, [UINT], new_handle),
    "streamCreateWithPriority": (WORD, [UINT, INT], new_handle),
    "streamIsCapturing": (INT, [WORD], zero),
    "streamWaitEvent": (OBJECT, [WORD, WORD], nothing),
    "streamQuery": (OBJECT, [WORD], zero),
    "streamSynchronize": (OBJECT, [WORD], nothing),
    "streamDestroy": (OBJECT, [WORD], nothing),
    "eventCreateWithFlags": (WORD, [UINT], new_handle),
    "eventRecord": (OBJECT, [WORD, WORD], record_event),
    "eventElapsedTime": (c_float, [WORD, WORD], elapsed_milliseconds),
    "eventQuery": (OBJECT, [WORD], device_status),
    "eventSynchronize": (OBJECT, [WORD], nothing),
    "eventDestroy": (OBJECT, [WORD], nothing),
}
DRIVER: dict[str, StandIn] = {
    "moduleLoadData": (WORD, [OBJECT], kernels.load_module),
    "moduleGetFunction": (WORD, [WORD, OBJECT], kernels.get_function),
    "moduleGetGlobal": (WORD, [WORD, OBJECT], kernels.get_global),
    "moduleUnload": (OBJECT, [WORD], nothing),
    "funcGetAttribute": (INT, [INT, WORD], function_attribute),
    "launchKernel": (OBJECT, [WORD, *[UINT] * 7, WORD, WORD, WORD], kernels.launch),
}
MODULES = {"cupy_backends.cuda.api.runtime": RUNTIME, "cupy_backends.cuda.api.driver": DRIVER}

# The calls that raise the failures a test orders; relay.cpp has one slot for each.
CAN_FAIL = (
    "launchKernel",
    "malloc",
    "memcpy",
    "memcpyAsync",
    "deviceSynchronize",
    "streamSynchronize",
    "eventSynchronize",
)
