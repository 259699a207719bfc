"""Load PTX modules, launch their kernels and count what they run."""

import ctypes
import math
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

from . import cache, memory
from .failures import fault
from .ptx_module import translate
from .ptx_operands import identifier

MAX_BLOCK_THREADS = 1024


@dataclass
class Counts:
    threads: int = 0
    instructions: int = 0
    lockstep_instructions: int = 0  # If every thread ran as long as the busiest of its warp.


# A handle is a place in one of these lists, counted from 1.
_modules: list[tuple[ctypes.CDLL, Path]] = []
_functions: list[tuple[int, str]] = []
_counts: dict[str, Counts] = {}
_lock = threading.Lock()


def load_module(ptx: bytes) -> int:
    path = cache.library_for(ptx.rstrip(b"\0").decode(), ".ptx", translate)
    library = ctypes.CDLL(str(path))
    library.launch.restype = ctypes.c_char_p
    with _lock:
        _modules.append((library, path.with_suffix(".ptx")))
        return len(_modules)


def get_function(module: int, name: str) -> int:
    if not hasattr(_modules[module - 1][0], f"kernel_{name}"):
        fault(f"the module has no kernel named {name}")
    with _lock:
        _functions.append((module, name))
        return len(_functions)


def get_global(module: int, name: str) -> int:
    address_of = getattr(_modules[module - 1][0], f"global_{identifier(name)}")
    address_of.restype = ctypes.c_ssize_t
    return address_of()


def launch(function: int, *call: int) -> None:
    *shape, _shared_bytes, _stream, arguments, _extra = call
    grid, block = shape[:3], shape[3:]
    module, name = _functions[function - 1]
    library, ptx_path = _modules[module - 1]
    if math.prod(block) > MAX_BLOCK_THREADS or block[2] > 64 or max(grid[1:]) > 65535 or grid[0] >= 2**31:
        fault(f"{name}: no GPU launches grid {grid} with block {block}")
    edges = [edge for allocation in memory.ranges() for edge in allocation]
    totals = (ctypes.c_uint64 * 2)()
    with _lock:
        error = library.launch(
            getattr(library, f"kernel_{name}"),
            (ctypes.c_uint * 6)(*shape),
            ctypes.c_void_p(arguments),
            (ctypes.c_uint64 * len(edges))(*edges),
            ctypes.c_uint64(len(edges) // 2),
            totals,
        )
        counts = _counts.setdefault(name, Counts())
        counts.threads += math.prod(shape)
        counts.instructions += totals[0]
        counts.lockstep_instructions += totals[1]
    if error:
        fault(f"{name}: {error.decode()} of {ptx_path}")


def instruction_counts() -> dict[str, tuple[int, int]]:
    """Each kernel's threads and PTX instructions, over all launches since `reset_counts`."""
    return {name: (counts.threads, counts.instructions) for name, counts in _counts.items()}


def reset_counts() -> None:
    _counts.clear()


def print_counts() -> None:
    for name, counts in _counts.items():
        busy = counts.instructions / max(counts.lockstep_instructions, 1)
        print(
            f"stand-in GPU: {name}: {counts.threads} threads, {counts.instructions} PTX instructions, "
            f"{busy:.0%} of what each warp's busiest thread implies",
            file=sys.stderr,
        )
