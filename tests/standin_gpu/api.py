"""The stand-in for each function that CuPy 14.2's two lowest binding modules export."""

import os
from collections.abc import Callable
from ctypes import c_float, c_int, c_ssize_t, c_uint, py_object
from typing import Any

from . import failures, kernels, memory, streams

OBJECT = py_object
INT = c_int
UINT = c_uint
WORD = c_ssize_t
StandIn = tuple[Any, list[Any], Callable[..., Any]]  # C result, C parameters, implementation

PROPERTIES = {
    "name": b"Stand-in GPU",
    "major": 8,
    "minor": 6,
    "totalGlobalMem": memory.CAPACITY,
    "multiProcessorCount": 82,
    "kernelExecTimeoutEnabled": 0,
    "maxThreadsPerBlock": kernels.MAX_BLOCK_THREADS,
    "warpSize": 32,
}
# By their numbers in cudaDeviceAttr.
ATTRIBUTES = {1: "maxThreadsPerBlock", 10: "warpSize", 16: "multiProcessorCount", 75: "major", 76: "minor"}


def nothing(*_: int) -> None:
    pass


def zero(*_: int) -> int:
    return 0


def event_status(event: int) -> int:
    return failures.orders.lost or streams.event_status(event)


def stream_status(stream: int) -> int:
    streams.finish(stream)
    return failures.orders.lost


def device_attribute(which: int, _device: int) -> object:
    return PROPERTIES[ATTRIBUTES[which]] if which in ATTRIBUTES else 0


def function_attribute(which: int, _function: int) -> int:
    return kernels.MAX_BLOCK_THREADS if which == 0 else 0


RUNTIME: dict[str, StandIn] = {
    "_ensure_context": (OBJECT, [], memory.open_device),
    "driverGetVersion": (INT, [], lambda: 13000),
    "getDeviceCount": (INT, [], lambda: int(os.environ.get("STANDIN_DEVICES", "1"))),
    "getDevice": (INT, [], memory.current_device),
    "setDevice": (OBJECT, [INT], memory.set_device),
    "deviceGetAttribute": (INT, [INT, INT], device_attribute),
    "getDeviceProperties": (OBJECT, [INT], lambda _: dict(PROPERTIES)),
    "deviceSynchronize": (OBJECT, [], streams.finish_all),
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
    "streamCreate": (WORD, [], streams.create),
    "streamCreateWithFlags": (WORD, [UINT], streams.create),
    "streamCreateWithPriority": (WORD, [UINT, INT], streams.create),
    "streamIsCapturing": (INT, [WORD], zero),
    "streamWaitEvent": (OBJECT, [WORD, WORD], streams.wait_event),
    "streamQuery": (OBJECT, [WORD], stream_status),
    "streamSynchronize": (OBJECT, [WORD], streams.finish),
    "streamDestroy": (OBJECT, [WORD], nothing),
    "eventCreateWithFlags": (WORD, [UINT], streams.new_handle),
    "eventRecord": (OBJECT, [WORD, WORD], streams.record),
    "eventElapsedTime": (c_float, [WORD, WORD], streams.elapsed_milliseconds),
    "eventQuery": (OBJECT, [WORD], event_status),
    "eventSynchronize": (OBJECT, [WORD], streams.finish_event),
    "eventDestroy": (OBJECT, [WORD], streams.destroy_event),
}
DRIVER: dict[str, StandIn] = {
    "ctxGetCurrent": (WORD, [], memory.current_context),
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
    *(
        "launchKernel",
        "moduleLoadData",
        "moduleUnload",
        "setDevice",
        "malloc",
        "hostAlloc",
        "free",
        "freeHost",
    ),
    *("memcpy", "memcpyAsync", "memset", "memsetAsync", "deviceSynchronize"),
    *("streamCreate", "streamCreateWithFlags", "streamWaitEvent", "streamSynchronize", "streamDestroy"),
    *("eventCreateWithFlags", "eventRecord", "eventSynchronize", "eventDestroy"),
)
