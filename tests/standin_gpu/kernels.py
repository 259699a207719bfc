"""Load PTX modules, launch their kernels and count what they run."""

import ctypes
import math
import pickle
import shutil
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from . import cache, memory, streams
from .failures import fault
from .ptx_module import BLOCK_FIELDS, Module

MAX_BLOCK_THREADS = 1024


@dataclass
class Counts:
    launches: int = 0
    threads: int = 0
    instructions: int = 0  # of single threads
    warp_instructions: int = 0
    by_function: Counter[str] = field(default_factory=Counter)  # warp instructions

    @property
    def active_share(self) -> float:
        return self.instructions / max(32 * self.warp_instructions, 1)


class LoadedModule:
    def __init__(self, ptx: str) -> None:
        path = cache.made_from(ptx, ".pickle", lambda to: to.write_bytes(pickle.dumps(Module(ptx).program())))
        self.program = pickle.loads(path.read_bytes())
        self.ptx_path = path.with_suffix(".txt")
        with tempfile.TemporaryDirectory(dir=cache.FOLDER) as aside:  # a copy has state of its own
            self.library = ctypes.CDLL(shutil.copy(cache.library_for(self.program.source), aside))
        self.library.launch.restype = ctypes.c_char_p
        program = self.program
        self.parameters = np.zeros(4096, np.uint8)
        self.counts = np.zeros((len(program.blocks), 2), np.int64)
        self.memory = np.frombuffer(bytearray(program.memory + bytes(16)), np.uint8)
        self.steps = program.steps.copy()
        tables = (
            self.steps,
            program.blocks,
            program.jumps,
            program.constants,
            self.parameters,
            self.memory,
            self.counts,
        )
        self.layout = np.array(
            [*(table.ctypes.data for table in tables), len(program.constants), *program.sizes], np.uint64
        )
        self.owners, self.owner_of = np.unique(program.owners, return_inverse=True)

    def run(
        self, name: str, shape: list[int], shared_bytes: int, arguments: list[bytes], device: int
    ) -> None:
        entry, parameters = self.program.kernels[name]
        for (offset, size), data in zip(parameters, arguments, strict=True):
            self.parameters[offset : offset + size] = np.frombuffer(data, np.uint8)
        start = self.memory.ctypes.data
        ranges = np.array(
            sorted([*memory.ranges(device), (start, start + len(self.program.memory))]), np.uint64
        )
        self.counts[:] = 0
        layout, edges = (ctypes.c_void_p(array.ctypes.data) for array in (self.layout, ranges))
        size = ctypes.c_uint64(shared_bytes)
        count = ctypes.c_uint64(len(ranges))
        if error := self.library.launch(layout, entry, (ctypes.c_uint * 6)(*shape), size, edges, count):
            fault(f"{name}: {error.decode()} of {self.ptx_path}")
        warps, threads = self.counts.T * self.program.blocks[:, BLOCK_FIELDS.index("size")]
        counts = _counts.setdefault(name, Counts())
        counts.launches += 1
        counts.threads += math.prod(shape)
        counts.instructions += int(threads.sum())
        counts.warp_instructions += int(warps.sum())
        counts.by_function += dict(
            zip(self.owners.tolist(), np.bincount(self.owner_of, warps).astype(int).tolist(), strict=True)
        )
        streams.clock.instructions += int(warps.sum())


# A handle is a place in one of these lists, counted from 1.
_modules: list[LoadedModule] = []
_functions: list[tuple[LoadedModule, str]] = []
_counts: dict[str, Counts] = {}


def load_module(ptx: bytes) -> int:
    memory.open_device()
    module = LoadedModule(ptx.rstrip(b"\0").decode())
    with streams.lock:
        _modules.append(module)
        return len(_modules)


def get_function(module: int, name: str) -> int:
    if name not in _modules[module - 1].program.kernels:
        fault(f"the module has no kernel named {name}")
    with streams.lock:
        _functions.append((_modules[module - 1], name))
        return len(_functions)


def get_global(module: int, name: str) -> int:
    return _modules[module - 1].memory.ctypes.data + _modules[module - 1].program.variables[name]


def launch(function: int, *call: int) -> None:
    *shape, shared_bytes, stream, pointers, _extra = call
    grid = shape[:3]
    block = shape[3:]
    module, name = _functions[function - 1]
    if math.prod(block) > MAX_BLOCK_THREADS or block[2] > 64 or max(grid[1:]) > 65535 or grid[0] >= 2**31:
        fault(f"{name}: no GPU launches grid {grid} with block {block}")
    sizes = [size for _, size in module.program.kernels[name][1]]
    addresses = (ctypes.c_void_p * len(sizes)).from_address(pointers) if sizes else ()
    arguments = list(map(ctypes.string_at, addresses, sizes))
    device = memory.current_device()
    streams.enqueue(stream, lambda: module.run(name, shape, shared_bytes, arguments, device))


def instruction_counts() -> dict[str, Counts]:
    """Returns the instruction counts of each kernel, over all launches since `reset_counts`."""
    streams.finish_all()
    return dict(_counts)


def reset_counts() -> None:
    streams.finish_all()
    _counts.clear()
    memory.crossed.clear()


def print_counts() -> None:
    for name, counts in instruction_counts().items():
        print(
            f"stand-in GPU: {name}: {counts.threads} threads, {counts.warp_instructions} warp instructions, "
            f"{counts.active_share:.0%} of lanes active",
            file=sys.stderr,
        )
