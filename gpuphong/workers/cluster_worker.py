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

    def __init__(self, setup: bytes, first_timesteps: bytes, backend: str | None, counts_rays: bool) -> None:
        self._packed, self._first_timesteps = setup, first_timesteps
        self._backend, self._counts_rays = backend, counts_rays

    def setup(self, worker: Any) -> None:
        """This runs on the worker's event loop, so all that is slow waits for the first frame."""
        self._lock, self._tally, self._address = (
            threading.Lock(),
            Tally(counts_rays=self._counts_rays),
            worker.address,
        )
        self._notices: list[str] = []
        self._team: LocalTeam | None = None
        self._geometry: tuple[int, Geometry] | None = None

    def draw(self, frame: bytes, timesteps: bytes | None) -> Drawn:
        timestep, shot = pickle.loads(frame)
        with self._lock:  # one frame already uses every core
            tally = self._tally
            tally.clear()
            if self._team is None:
                self._setup = pickle.loads(self._packed)
                self._team = LocalTeam(self._backend, 0, tally, self._notices.append)
            if self._geometry is None or self._geometry[0] != timestep:
                with tally.timing("pack"):
                    self._geometry = (
                        timestep,
                        Packer().geometry(
                            self._setup, pickle.loads(timesteps or self._first_timesteps), timestep
                        ),
                    )
            pixels = self._team.draw(self._geometry[1], shot)
            notices = [f"worker {self._address}: {each}" for each in self._notices]
            return Drawn(pixels, tally.backends[0], dict(tally.counts), dict(tally.seconds), notices)


def draw(film: str, frame: bytes, timesteps: bytes | None) -> Drawn:
    """One frame. Its arguments are pickled, so that Dask does not look inside them for tasks."""
    plugin = get_worker().plugins[film]
    assert isinstance(plugin, SetupPlugin)
    return plugin.draw(frame, timesteps)


class CleanUpPlugin(SchedulerPlugin):
    """Frees the scene everywhere when its client leaves, even if that was killed."""

    def __init__(self, client: str, film: str) -> None:
        self._client, self._film = client, film

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            self._sweeping = asyncio.ensure_future(self._sweep(scheduler))

    async def _sweep(self, scheduler: Any) -> None:
        if self._film in scheduler.worker_plugins:
            await scheduler.unregister_worker_plugin(None, self._film)
        scheduler.remove_plugin(self._film)
