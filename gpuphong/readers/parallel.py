"""Parses timesteps on all cores. It uses processes, since threads would wait for the interpreter."""

import gc
import pickle
import subprocess
import sys
import warnings
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing, suppress
from typing import IO

from gpuphong.errors import GpuphongWarning, warn
from gpuphong.readers.parsing.base import Options
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Trajectory

# Not multiprocessing, which would run the caller's own script again in each of them.
_PROGRAM = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); import {0}; {0}.serve()"
_MOST_STARTS = 3  # of the processes, which take some tenths of a second each time


def serve() -> None:
    """Runs in a reading process. The pipe holds it back until its previous timestep has been taken.

    It sends None for a timestep from which the reader has guessed something, such as what its labels mean.
    A guess holds for all later timesteps, so only the process that sees them all in order may make one.
    """
    trajectory, indices = pickle.load(sys.stdin.buffer)
    # All of these are the trajectory's, however deep among its series and companions.
    all_options = [value for value in gc.get_objects() if type(value) is Options]
    guesses = [options.guesses for options in all_options]
    for index in indices:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GpuphongWarning)
            timestep = trajectory[index]
        messages = [str(warning.message) for warning in caught if warning.category is GpuphongWarning]
        has_guessed = [options.guesses for options in all_options] != guesses
        pickle.dump(None if has_guessed else (timestep, messages), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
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


def _answers(
    trajectory: Trajectory, indices: Sequence[int], process_count: int
) -> Generator[tuple[Timestep, list[str]], None, None]:
    """Yields each timestep with its warnings, and stops before the first that needs a guess."""
    with ExitStack() as stack:
        firsts = range(min(process_count, len(indices)))
        pipes = [_start(stack, trajectory, indices[first::process_count]) for first in firsts]
        for number in range(len(indices)):
            answer = pickle.load(pipes[number % process_count])
            if answer is None:
                return
            yield answer


def read_in_parallel(
    trajectory: Trajectory, indices: Sequence[int], process_count: int
) -> Generator[Timestep, None, None]:
    """Yields these timesteps in order, read by several processes.

    If a process fails, the rest are read in this one, which raises any fault in the file.
    """
    done = 0
    warned = set()
    with suppress(OSError, EOFError, pickle.PickleError):
        for _ in range(_MOST_STARTS):
            with closing(_answers(trajectory, indices[done:], process_count)) as answers:
                for timestep, messages in answers:
                    for message in messages:
                        if message not in warned:
                            warned.add(message)
                            warn(message)
                    done += 1
                    yield timestep
            if done == len(indices):
                return
            timestep = trajectory[indices[done]]  # the guess is made here, and new processes inherit it
            done += 1
            yield timestep
    for index in indices[done:]:
        yield trajectory[index]
