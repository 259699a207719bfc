"""Parsing timesteps on all cores. These are processes, since threads would wait for the interpreter."""

import pickle
import subprocess
import sys
import warnings
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from typing import IO

from gpuphong.errors import GpuphongWarning
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Trajectory

# Not multiprocessing, which would run the caller's own script again in each of them.
_PROGRAM = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {0}; {0}.serve()"


def serve() -> None:
    """A helper's whole life. The pipe holds it back until its last timestep has been taken."""
    trajectory, indices = pickle.load(sys.stdin.buffer)
    for index in indices:
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always", GpuphongWarning)
            timestep = trajectory[index]
        messages = [str(each.message) for each in told if each.category is GpuphongWarning]
        pickle.dump((timestep, messages), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
        sys.stdout.buffer.flush()


def _start(stack: ExitStack, trajectory: Trajectory, indices: Sequence[int]) -> IO[bytes]:
    command, pipe = [sys.executable, "-P", "-c", _PROGRAM.format(__name__)], subprocess.PIPE
    helper = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    stack.enter_context(helper)
    stack.callback(helper.kill)
    assert helper.stdin and helper.stdout
    with helper.stdin as orders:
        orders.write(pickle.dumps(sys.path) + pickle.dumps((trajectory, indices)))
    return helper.stdout


def read_in_parallel(
    trajectory: Trajectory, indices: Sequence[int], count: int
) -> Generator[Timestep, None, None]:
    """In order. If a helper fails, the rest is read here, which raises any fault in the file."""
    done, told = 0, set()
    with suppress(OSError, EOFError, pickle.PickleError), ExitStack() as stack:
        pipes = [_start(stack, trajectory, indices[first::count]) for first in range(count)]
        while done < len(indices):
            timestep, messages = pickle.load(pipes[done % count])
            for message in (each for each in messages if each not in told):
                told.add(message)
                warnings.warn(message, GpuphongWarning, stacklevel=2)
            done += 1
            yield timestep
    for index in indices[done:]:
        yield trajectory[index]
