"""A real Dask cluster on loopback."""

import contextlib
import os
import signal
import socket
import sys
import threading

import numpy as np
import pytest

from films import SMALL, Watcher, contents, wait_until, walk
from gpuphong import BackendError, InputError, render_to

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    """Yields a client of a cluster whose nannies restart the workers when they die."""
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # its health check, on a free port
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, silence_logs=50, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def studios(client):
    def names(dask_worker):
        return [name for name in dask_worker.plugins if name.startswith("gpuphong")]

    return [name for worker_names in client.run(names).values() for name in worker_names]


def test_a_film_survives_its_workers_and_needs_no_shared_disk(tmp_path, client):
    """The input's relative name means nothing to the workers, and all that first got the scene are killed."""
    np.save(tmp_path / "run.npy", walk(40))
    alone = render_to(tmp_path / "run.npy", tmp_path / "alone.mp4", count_rays=True, **SMALL)
    tasks = client.cluster.scheduler.tasks

    def kill():
        assert len(tasks) < 10
        assert len(studios(client)) == 2
        for pid in client.run(os.getpid).values():
            os.kill(pid, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)

    with contextlib.chdir(tmp_path):
        options = {"scheduler": client.scheduler.address, "count_rays": True, "progress": Watcher(9, kill)}
        shared = render_to("run.npy", "shared.mp4", **options, **SMALL)
    assert contents(tmp_path / "shared.mp4") == contents(alone.output)
    assert (shared.counts, shared.backend) == (alone.counts, alone.backend)
    client.wait_for_workers(2)
    wait_until(lambda: not studios(client))


@pytest.mark.parametrize(("name", "frames"), [("a.png", 1), ("frames", 5)])
def test_a_scene_that_stands_still_gives_the_same_pictures(tmp_path, client, name, frames):
    options = {"size": (48, 32), "quality": "draft", "color_by": "x", "legend": True, "frames": frames}
    render_to(walk(1), tmp_path / "here" / name, **options)
    render_to(walk(1), tmp_path / name, scheduler=client.scheduler.address, **options)
    assert contents(tmp_path / name) == contents(tmp_path / "here" / name)


def test_a_users_function_runs_here_and_need_not_be_pickled(tmp_path, client):
    lock = threading.Lock()  # which cannot be pickled

    def height(step):
        with lock:
            return step.positions[:, 1]

    compute = {"height": height, "size": np.linspace(0.1, 1, 30)}
    options = {"compute": compute, "color_by": "height", "radius_by": "size", "interpolate": 2, **SMALL}
    render_to(walk(3), tmp_path / "here", **options)
    render_to(walk(3), tmp_path / "there", scheduler=client.scheduler.address, **options)
    assert contents(tmp_path / "there") == contents(tmp_path / "here")


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("gpuphong.workers.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(BackendError, match=r"does not answer.*dask scheduler"):
            render_to(walk(2), tmp_path / "a.mp4", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    with pytest.raises(InputError, match="is not an address"):
        render_to(walk(2), tmp_path / "a.mp4", scheduler="tcp://127.0.0.1:port")
    assert not list(tmp_path.iterdir())


def test_without_dask_the_cure_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "gpuphong.workers.cluster", raising=False)
    with pytest.raises(BackendError, match=r"pip install.*\[cluster\]"):
        render_to(walk(2), tmp_path / "a.mp4", scheduler="never used")
