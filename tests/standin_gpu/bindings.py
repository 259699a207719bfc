"""Put the stand-ins in place of CuPy's own driver and runtime functions, as CuPy is imported."""

import atexit
import ctypes
import functools
import os
import sys
import time
import traceback
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from . import api, cache, failures, kernels, memory, streams


def install() -> None:
    """Makes a later `import cupy` find the stand-in GPU. Calling it again does nothing."""
    if ImportHook in sys.meta_path:
        return
    if "cupy" in sys.modules:
        raise RuntimeError("standin_gpu.install() must come before the first import of CuPy")
    cache.FOLDER.mkdir(mode=0o700, exist_ok=True)
    os.environ.update(CUPY_COMPILE_WITH_PTX="1", CUPY_CACHE_DIR=str(cache.FOLDER / "cupy"))
    failures.order_from_environment()
    if os.environ.get("STANDIN_REPORT") == "1":
        atexit.register(kernels.print_counts)
    sys.meta_path.insert(0, ImportHook)


class ImportHook:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "cupy" and name not in api.MODULES:
            return None
        if spec := PathFinder.find_spec(name, path, target):
            execute = spec.loader.exec_module

            def execute_and_adapt(module: ModuleType) -> None:
                execute(module)
                if name == "cupy":
                    module.cuda.set_allocator(None)  # Without the pool, every array has exact bounds.
                    module.cuda.thrust.argsort = memory.argsort
                else:
                    replace_functions(module)

            spec.loader.exec_module = execute_and_adapt
        return spec


def replace_functions(module: ModuleType) -> None:
    """Cython modules call each other through the pointers in `__pyx_capi__`; Python calls by name."""
    signature = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_void_p)
    set_pointer = signature(("PyCapsule_SetPointer", ctypes.pythonapi))
    for name, (result, parameters, function) in api.MODULES[module.__name__].items():
        from_c = from_python = function = timed(function)
        if name in api.CAN_FAIL:
            from_c = failing_on_order(name, function, raise_on_return)
            from_python = failing_on_order(name, function, raise_now)
        callback = ctypes.PYFUNCTYPE(result, *parameters)(faulting_on_exception(from_c))
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(callback))  # CuPy frees memory late in shutdown.
        pointer = ctypes.cast(callback, ctypes.c_void_p)
        if name in api.CAN_FAIL:
            pointer = relay().relay_to(api.CAN_FAIL.index(name), pointer)
        set_pointer(module.__pyx_capi__[name], pointer)
        if hasattr(module, name):
            setattr(module, name, from_python)


@functools.cache
def relay() -> ctypes.PyDLL:
    library = ctypes.PyDLL(str(cache.library_for((cache.HERE / "relay.cpp").read_text())))
    library.relay_to.restype = ctypes.c_void_p
    return library


def timed(function: Callable[..., Any]) -> Callable[..., Any]:
    clock = streams.clock
    now = time.perf_counter

    def call(*arguments: Any) -> Any:
        start = now() - clock.playing_seconds
        try:
            return function(*arguments)
        finally:
            clock.playing_seconds = now() - start

    return call


def raise_on_return(error: BaseException) -> int:
    relay().raise_on_return(ctypes.py_object(error))
    return 0


def raise_now(error: BaseException) -> int:
    raise error


def failing_on_order(
    name: str, function: Callable[..., Any], fail: Callable[[BaseException], int]
) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        try:
            error = failures.ordered_error(name, arguments)
            return fail(error) if error else function(*arguments)
        except KeyboardInterrupt as interrupt:  # Ctrl-C during a launch belongs to the program.
            return fail(interrupt)

    return call


def faulting_on_exception(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception:  # ctypes would swallow it.
            failures.fault(traceback.format_exc())

    return call
