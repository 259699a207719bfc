"""What runs on a Dask cluster's workers and scheduler."""

import asyncio
import pickle
import threading
from dataclasses import dataclass
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

from gpuphong.aliases import Array
from gpuphong.animation.painter import LocalPainter
from gpuphong.animation.report import Tally
from gpuphong.animation.tracer import Order, Request
from gpuphong.shot import Model


@dataclass(frozen=True, eq=False)
class Drawn:
    pixels: Array
    backend: str
    counts: dict[str, int]
    seconds: dict[str, float]
    notices: list[str]


class Studio(WorkerPlugin):
    """One film's scene. Dask gives a plugin to each worker once, also to one that joins or restarts later."""

    def __init__(self, staging: bytes, first_timesteps: bytes, backend: str | None, request: Request) -> None:
        self._packed, self._first_timesteps = staging, first_timesteps
        self._backend, self._request = backend, request

    def setup(self, worker: Any) -> None:
        """This runs on the worker's event loop, so all that is slow waits for the first frame."""
        self._lock, self._tally, self._address = threading.Lock(), Tally(), worker.address
        self._notices: list[str] = []
        self._painter: LocalPainter | None = None
        self._model: tuple[int, Model] | None = None

    def draw(self, order: bytes, timesteps: bytes | None) -> Drawn:
        timestep, camera = pickle.loads(order)
        with self._lock:  # one frame already uses every core
            tally = self._tally
            tally.clear()
            if self._painter is None:
                self._staging = pickle.loads(self._packed)
                self._painter = LocalPainter(self._backend, 0, tally, self._notices.append)
            if self._model is None or self._model[0] != timestep:
                with tally.timing("pack"):
                    self._model = (
                        timestep,
                        Model.of(self._staging, pickle.loads(timesteps or self._first_timesteps)),
                    )
            pixels = self._painter.draw(Order(self._model[1], camera, self._request))
            notices = [f"worker {self._address}: {each}" for each in self._notices]
            return Drawn(pixels, tally.backends[0], dict(tally.counts), dict(tally.seconds), notices)


def draw(studio: str, order: bytes, timesteps: bytes | None) -> Drawn:
    """One frame. Its arguments are pickled, so that Dask does not look inside them for tasks."""
    plugin = get_worker().plugins[studio]
    assert isinstance(plugin, Studio)
    return plugin.draw(order, timesteps)


class Janitor(SchedulerPlugin):
    """Frees the scene everywhere when its client leaves, even if that was killed."""

    def __init__(self, client: str, studio: str) -> None:
        self._client, self._studio = client, studio

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            self._sweeping = asyncio.ensure_future(self._sweep(scheduler))

    async def _sweep(self, scheduler: Any) -> None:
        if self._studio in scheduler.worker_plugins:
            await scheduler.unregister_worker_plugin(None, self._studio)
        scheduler.remove_plugin(self._studio)
