"""Faults, which end the process, and failures that a test orders, which CuPy raises as a GPU's."""

import os
import sys
from dataclasses import dataclass
from typing import NoReturn

from . import cache

FAULT_STATUS = 70
_DEVICES_UNAVAILABLE = 46


@dataclass
class Orders:
    launches_left: int = 0
    launch_status: int = 0
    allocations_left: int = 0
    lost: int = 0  # the status of a sticky error


orders = Orders()


def fault(message: str) -> NoReturn:
    """Ends the process, since a fallback to the CPU would hide an exception."""
    print(f"stand-in GPU fault: {message}", file=sys.__stderr__, flush=True)
    (cache.FOLDER / "last-fault.txt").write_text(f"{message}\n")
    os._exit(FAULT_STATUS)


def fail_launch(nth: int, status: int = 700) -> None:
    """The nth launch from now (1: the next) raises CUDADriverError: 700, bad address, or 702, watchdog.

    As on a GPU, every later call of the process then fails too, whatever its device.
    """
    orders.launches_left = nth
    orders.launch_status = status


def fail_allocation(nth: int) -> None:
    """The nth device allocation from now, and only that one, raises OutOfMemoryError."""
    orders.allocations_left = nth


def reset_failures() -> None:
    """Cancels the failures still to come, and forgets a sticky error."""
    orders.launches_left = orders.allocations_left = orders.lost = 0


def order_from_environment() -> None:
    match os.environ.get("STANDIN_FAIL", "").split(":"):
        case [""]:
            pass
        case ["launch", *numbers]:
            fail_launch(*map(int, numbers))
        case ["allocation", nth]:
            fail_allocation(int(nth))
        case _:
            raise ValueError("STANDIN_FAIL should be launch:N, launch:N:STATUS or allocation:N")


def ordered_error(call: str, arguments: tuple[int, ...]) -> Exception | None:
    """Returns what this call of the driver or the runtime is to raise, if anything."""
    if not (orders.lost or call in ("launchKernel", "setDevice", "malloc")) or sys.is_finalizing():
        return None
    from cupy.cuda import driver, memory, runtime

    if call == "launchKernel":
        orders.launches_left -= 1
        if orders.launches_left == 0:
            orders.lost = orders.launch_status
    if call == "setDevice" and str(arguments[0]) == os.environ.get("STANDIN_BUSY"):
        return runtime.CUDARuntimeError(_DEVICES_UNAVAILABLE)
    if status := orders.lost:
        if not call.startswith(("launch", "module")):
            return runtime.CUDARuntimeError(status)
        # Its constructor asks the absent driver for the words, which the runtime has too.
        error = driver.CUDADriverError.__new__(driver.CUDADriverError)
        error.status = status
        error.args = runtime.CUDARuntimeError(status).args
        return error
    if call == "malloc":
        orders.allocations_left -= 1
        if orders.allocations_left == 0:
            return memory.OutOfMemoryError(arguments[0], 0)
    return None
