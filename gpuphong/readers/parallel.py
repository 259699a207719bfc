"""Parses timesteps on all cores. It uses processes, since threads would wait for the interpreter."""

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
    """Runs in a reading process. The pipe holds it back until its previous timestep has been taken."""
    trajectory, indices = pickle.load(sys.stdin.buffer)
    for index in indices:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GpuphongWarning)
            timestep = trajectory[index]
        messages = [str(warning.message) for warning in caught if warning.category is GpuphongWarning]
        pickle.dump((timestep, messages), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
        sys.stdout.buffer.flush()


def _start(stack: ExitStack, trajectory: Trajectory, indices: Sequence[int]) -> IO[bytes]:
    """Starts a process that reads these timesteps, and returns its output. It ends with the stack."""
    command = [sys.executable, "-P", "-c", _PROGRAM.format(__name__)]
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    assert process.stdin and process.stdout
    with process.stdin as pipe:
        pipe.write(pickle.dumps(sys.path) + pickle.dumps((trajectory, indices)))
    return process.stdout


def read_in_parallel(
    trajectory: Trajectory, indices: Sequence[int], process_count: int
) -> Generator[Timestep, None, None]:
    """Yields these timesteps in order, read by several processes.

    If a process fails, the rest are read in this one, which raises any fault in the file.
    """
    done = 0
    warned = set()
    with suppress(OSError, EOFError, pickle.PickleError), ExitStack() as stack:
        pipes = [_start(stack, trajectory, indices[first::process_count]) for first in range(process_count)]
        while done < len(indices):
            timestep, messages = pickle.load(pipes[done % process_count])
            for message in messages:
                if message not in warned:
                    warned.add(message)
                    warnings.warn(message, GpuphongWarning, stacklevel=2)
            done += 1
            yield timestep
    for index in indices[done:]:
        yield trajectory[index]
