"""Rendering frames on a Dask cluster. Nothing is read from or written to the workers' disks."""

import logging
import pickle
import uuid
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from gpuphong.aliases import Array
from gpuphong.backends import requested_backend
from gpuphong.errors import BackendError, FieldError, GpuphongError, display_name, first_line, quoted
from gpuphong.film.storyboard import Cue
from gpuphong.prepare.setup import Setup
from gpuphong.threads import ahead
from gpuphong.workers.local import TakeBands, warn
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
_FRAMES_A_WORKER = 2  # one being traced, and the next on its way
_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1PB"}  # timesteps do travel in the graph


class ClusterTeam:
    name = "dask"

    def __init__(self, address: str, backend: str | None, tally: Tally) -> None:
        if not isinstance(address, str) or not address.strip():  # Dask would start a cluster of its own
            raise FieldError(
                f"expected an address such as tcp://HOST:8786, found {quoted(address)}", ("scheduler",)
            )
        self._address, self._backend, self._tally = address, backend and requested_backend(backend), tally
        self._told: set[str] = set()
        try:
            connect: Any = distributed.Client
            self._client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (ValueError, AssertionError) as error:
            raise FieldError(
                f"{quoted(address)} is not an address ({first_line(error)})", ("scheduler",)
            ) from None
        except Exception as error:
            raise BackendError(
                f"the Dask scheduler at {quoted(address)} does not answer ({first_line(error)}); "
                "start one with `dask scheduler`, and give the address that it prints"
            ) from None
        count = self._worker_count()
        self.summary = f"Dask at {display_name(address)}, {count} worker{'s' * (count != 1)}"
        if not count:
            warn(f"the cluster has no workers yet; waiting for `dask worker {display_name(address)}`")

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except GpuphongError:
            raise
        except Exception as error:  # Dask passes on whatever the network, its scheduler or a worker raised
            cure = "it needs the same gpuphong and Dask on the scheduler and every worker"
            hint = f"; {cure}" * isinstance(error, ImportError | AttributeError | RuntimeError)
            raise BackendError(
                f"the cluster at {quoted(self._address)} failed ({first_line(error)}){hint}"
            ) from error

    def _worker_count(self) -> int:
        with self._talking():
            return len(self._client.nthreads())

    def frames(self, setup: Setup, cues: Iterable[Cue]) -> Generator[Array, None, None]:
        tasks = self._tasks(f"gpuphong-{uuid.uuid4().hex}", setup, cues)
        for task in ahead(tasks, self._most_in_flight):
            yield self._pixels(task)

    def _most_in_flight(self) -> int:
        return _FRAMES_A_WORKER * self._worker_count()

    def _tasks(self, name: str, setup: Setup, cues: Iterable[Cue]) -> Iterator[Any]:
        """The first timestep goes with the scene, which is all that a turntable needs."""
        first, last, packed = None, None, b""
        for number, cue in enumerate(cues):
            if cue.timestep != last:
                with self._tally.timing("read"):
                    last, packed = cue.timestep, pickle.dumps(cue.read(), pickle.HIGHEST_PROTOCOL)
            if first is None:
                first, scene = cue.timestep, pickle.dumps(setup.without_files(), pickle.HIGHEST_PROTOCOL)
                with self._talking(), self._tally.timing("send"):
                    self._client.register_plugin(CleanUpPlugin(self._client.id, name), name=name)
                    self._client.register_plugin(
                        SetupPlugin(scene, packed, self._backend, self._tally.counts_rays), name=name
                    )
            with self._talking(), self._tally.timing("send"), dask.config.set(_CONFIG):
                timesteps = None if cue.timestep == first else packed
                frame = pickle.dumps((cue.timestep, cue.shot))
                task = self._client.submit(
                    draw, name, frame, timesteps, key=f"{name}-{number}", priority=-number
                )
            yield task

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

    def still(self, setup: Setup, cue: Cue, take: TakeBands) -> None:
        with closing(self.frames(setup, [cue])) as frames:
            pixels = next(frames)
        take([pixels])

    def close(self) -> None:
        """Dask logs a traceback if it is closed while it looks for a lost scheduler."""
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            with suppress(Exception):
                self._client.close(timeout=1)
        finally:
            logger.disabled = was_disabled
