"""The native module as a guest in a Python process."""

import os
import signal
import threading

import numpy as np
import pytest

import gpuphong as gp
from gpuphong import resources
from support import require_backend


@pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="needs POSIX signals")
def test_other_threads_run_and_signals_arrive_inside_a_frame(monkeypatch):
    """The frame would take hours: only a thread that gets the GIL, and then its signal, can end it."""
    require_backend("native")
    scene = gp.Scene(gp.Spheres(np.random.default_rng(0).normal(size=(9999, 3)), 0.1, material="glass"))
    renderer = gp.Renderer(gp.load(scene, size=(4000, 4000), samples=4096, max_bounces=12), "native")

    def interrupt(*_):
        raise KeyboardInterrupt

    before = signal.signal(signal.SIGUSR1, interrupt)
    try:
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGUSR1)).start()
        with pytest.raises(KeyboardInterrupt) as raised:
            renderer.render()
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert raised.traceback[-2].name == "run"


@pytest.mark.parametrize(("allowed", "quota", "threads"), [(8, float("inf"), 8), (8, 2.5, 3), (1, 4, 1)])
def test_the_backend_uses_the_cores_that_the_process_is_allowed(monkeypatch, allowed, quota, threads):
    monkeypatch.delenv("GPUPHONG_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(allowed)), raising=False)
    monkeypatch.setattr(resources, "_container_quota", lambda: quota)
    assert resources.thread_count() == threads


def test_the_tightest_of_nested_groups_and_slurm_limit_the_threads(monkeypatch, tmp_path):
    (tmp_path / "jobs/7/step").mkdir(parents=True)
    (tmp_path / "own").write_text("0::/jobs/7/step\n")
    for group, quota in {
        ".": "max 100000",
        "jobs/7": "300000 100000",
        "jobs/7/step": "600000 100000",
    }.items():
        (tmp_path / group / "cpu.max").write_text(quota)
    monkeypatch.delenv("GPUPHONG_THREADS", raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(resources, "_GROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(resources, "_container_quota", resources._container_quota.__wrapped__)
    assert resources.thread_count() == 3
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert resources.thread_count() == 2
