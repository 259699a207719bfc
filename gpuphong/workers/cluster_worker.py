"""What runs on a Dask cluster's workers and scheduler."""

import asyncio
import pickle
import threading
from dataclasses import dataclass
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.packer import Packer
from gpuphong.workers.local import LocalTeam
from gpuphong.workers.tally import Tally


@dataclass(frozen=True, eq=False)
class Drawn:
    pixels: Array
    backend: str
    counts: dict[str, int]
    seconds: dict[str, float]
    notices: list[str]


class SetupPlugin(WorkerPlugin):
    """One film's scene. Dask gives a plugin to each worker once, also to one that joins or restarts later."""

    def __init__(self, setup: bytes, first_columns: bytes, backend: str | None, counts_rays: bool) -> None:
        self._pickled_setup = setup
        self._first_columns = first_columns
        self._backend = backend
        self._counts_rays = counts_rays

    def setup(self, worker: Any) -> None:
        """Runs on the worker's event loop, so all that is slow waits for the first frame."""
        self._lock = threading.Lock()
        self._tally = Tally(counts_rays=self._counts_rays)
        self._address = worker.address
        self._notices: list[str] = []
        self._team: LocalTeam | None = None
        self._packer = Packer()
        self._last_geometry: dict[float, Geometry] = {}  # by its timestep

    def draw(self, frame: bytes, columns: bytes | None) -> Drawn:
        timestep, shot = pickle.loads(frame)
        with self._lock:  # one frame already uses every core
            tally = self._tally
            tally.clear()
            if self._team is None:
                self._setup = pickle.loads(self._pickled_setup)
                self._team = LocalTeam(self._backend, 0, tally, self._notices.append)
            if timestep not in self._last_geometry:
                with tally.timing("pack"):
                    of_layers = pickle.loads(columns or self._first_columns)
                    self._last_geometry = {timestep: self._packer.geometry(self._setup, of_layers, timestep)}
            pixels = self._team.draw(self._last_geometry[timestep], shot)
            notices = [f"worker {self._address}: {notice}" for notice in self._notices]
            return Drawn(pixels, tally.backends[0], dict(tally.counts), dict(tally.seconds), notices)


def draw(film: str, frame: bytes, columns: bytes | None) -> Drawn:
    """Draws one frame. Its arguments are pickled, so that Dask does not look inside them for tasks."""
    plugin = get_worker().plugins[film]
    assert isinstance(plugin, SetupPlugin)
    return plugin.draw(frame, columns)


class CleanUpPlugin(SchedulerPlugin):
    """Frees the scene everywhere when its client leaves, even if that was killed."""

    def __init__(self, client: str, film: str) -> None:
        self._client = client
        self._film = film

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            self._sweeping = asyncio.ensure_future(self._sweep(scheduler))

    async def _sweep(self, scheduler: Any) -> None:
        if self._film in scheduler.worker_plugins:
            await scheduler.unregister_worker_plugin(None, self._film)
        scheduler.remove_plugin(self._film)
