"""Rendering frames on a Dask cluster. Nothing is read from or written to the workers' disks."""

import logging
import pickle
import uuid
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from gpuphong.aliases import Array
from gpuphong.backends import requested_backend
from gpuphong.columns.user_columns import without_functions
from gpuphong.errors import BackendError, FieldError, GpuphongError, display_name, first_line, quoted, warn
from gpuphong.film.storyboard import FramePlan
from gpuphong.prepare.setup import Setup
from gpuphong.threads import ahead
from gpuphong.workers.local import TakeBands
from gpuphong.workers.tally import Tally

try:
    import dask.config
    import distributed

    from gpuphong.workers.cluster_worker import CleanUpPlugin, SetupPlugin, draw
except ImportError as error:
    raise BackendError(
        f'a scheduler needs Dask ({error}): pip install ".[cluster]" in the checkout'
    ) from None

_CONNECT_SECONDS = 10
_FRAMES_PER_WORKER = 2  # one being traced, and the next on its way
_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1PB"}  # timesteps do travel in the graph


class ClusterTeam:
    name = "dask"

    def __init__(self, address: str, backend: str | None, tally: Tally) -> None:
        if not isinstance(address, str) or not address.strip():  # Dask would start a cluster of its own
            cause = f"expected an address such as tcp://HOST:8786, found {quoted(address)}"
            raise FieldError(cause, ("scheduler",))
        self._address = address
        self._backend = backend and requested_backend(backend)
        self._tally = tally
        self._told: set[str] = set()
        try:
            connect: Any = distributed.Client
            self._client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (ValueError, AssertionError) as error:
            cause = f"{quoted(address)} is not an address ({first_line(error)})"
            raise FieldError(cause, ("scheduler",)) from None
        except Exception as error:
            raise BackendError(
                f"the Dask scheduler at {quoted(address)} does not answer ({first_line(error)}); "
                "start one with `dask scheduler`, and give the address that it prints"
            ) from None
        count = self._worker_count()
        self.summary = f"Dask at {display_name(address)}, {count} {'worker' if count == 1 else 'workers'}"
        if not count:
            warn(f"the cluster has no workers yet; waiting for `dask worker {display_name(address)}`")

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except GpuphongError:
            raise
        except Exception as error:  # Dask passes on whatever the network, its scheduler or a worker raised
            message = f"the cluster at {quoted(self._address)} failed ({first_line(error)})"
            if isinstance(error, ImportError | AttributeError | RuntimeError):
                message += "; it needs the same gpuphong and Dask on the scheduler and every worker"
            raise BackendError(message) from error

    def _worker_count(self) -> int:
        with self._talking():
            return len(self._client.nthreads())

    def frames(self, setup: Setup, plans: Iterable[FramePlan]) -> Generator[Array, None, None]:
        tasks = self._tasks(f"gpuphong-{uuid.uuid4().hex}", setup, plans)
        for task in ahead(tasks, self._most_in_flight):
            yield self._pixels(task)

    def _most_in_flight(self) -> int:
        return _FRAMES_PER_WORKER * self._worker_count()

    def _tasks(self, film: str, setup: Setup, plans: Iterable[FramePlan]) -> Iterator[Any]:
        """Submits the frames. The first timestep, all that a turntable needs, goes with the scene."""
        first_timestep = None
        last_timestep = None
        pickled_columns = b""
        for number, plan in enumerate(plans):
            if plan.timestep != last_timestep:
                last_timestep = plan.timestep
                with self._tally.timing("read"):
                    pickled_columns = _pickled_columns(plan)
            if first_timestep is None:
                first_timestep = plan.timestep
                self._send_setup(film, setup, pickled_columns)
            with self._talking(), self._tally.timing("send"), dask.config.set(_CONFIG):
                frame = pickle.dumps((plan.timestep, plan.shot))
                columns = None if plan.timestep == first_timestep else pickled_columns
                task = self._client.submit(
                    draw, film, frame, columns, key=f"{film}-{number}", priority=-number
                )
            yield task

    def _send_setup(self, film: str, setup: Setup, first_columns: bytes) -> None:
        pickled_setup = pickle.dumps(setup.without_files(), pickle.HIGHEST_PROTOCOL)
        plugin = SetupPlugin(pickled_setup, first_columns, self._backend, self._tally.counts_rays)
        with self._talking(), self._tally.timing("send"):
            self._client.register_plugin(CleanUpPlugin(self._client.id, film), name=film)
            self._client.register_plugin(plugin, name=film)

    def _pixels(self, task: Any) -> Array:
        with self._talking():
            drawn = task.result()
            task.release()
        self._tally.add_frame(drawn.backend, drawn.counts)
        for stage, seconds in drawn.seconds.items():
            self._tally.add_seconds(stage, seconds)
        for notice in set(drawn.notices) - self._told:
            self._told.add(notice)
            warn(notice)
        pixels: Array = drawn.pixels
        return pixels

    def still(self, setup: Setup, plan: FramePlan, take: TakeBands) -> None:
        with closing(self.frames(setup, [plan])) as frames:
            pixels = next(frames)
        take([pixels])

    def close(self) -> None:
        """Dask logs a traceback if it is closed while it looks for a lost scheduler."""
        logger = logging.getLogger("distributed.client")
        was_disabled = logger.disabled
        logger.disabled = True
        try:
            with suppress(Exception):
                self._client.close(timeout=1)
        finally:
            logger.disabled = was_disabled


def _pickled_columns(plan: FramePlan) -> bytes:
    """The user's functions run here, and their values travel. The workers need none of the user's code."""
    of_layers = plan.read()
    sendable = {columns: without_functions(columns) for columns in dict.fromkeys(of_layers)}
    return pickle.dumps([sendable[columns] for columns in of_layers], pickle.HIGHEST_PROTOCOL)
