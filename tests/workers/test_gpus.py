"""Several GPUs, and GPUs that fail, on the stand-in."""

import json

import numpy as np
import pytest

import standin_gpu
from films import SMALL, Watcher, read_film, read_picture, walk
from gpuphong import BackendError, GpuphongWarning, render, render_to
from gpuphong.backends.cuda.backend import CudaBackend
from support import HAS_REAL_GPU, PROGRAM_ON_STANDIN, assert_same_picture, require_backend, run

pytestmark = pytest.mark.skipif(HAS_REAL_GPU, reason="only the stand-in fails on order")
STEPS = walk(8)


@pytest.fixture(autouse=True)
def gpu():
    require_backend("cuda")
    yield
    standin_gpu.reset_failures()


@pytest.fixture(scope="module")
def on_cpu(tmp_path_factory):
    return read_film(render_to(STEPS, tmp_path_factory.mktemp("cpu"), **SMALL).output)


def assert_same_film(path, expected):
    assert_same_picture(np.concatenate(read_film(path)), np.concatenate(expected))


def fault_after(frames):
    return Watcher(frames, lambda: standin_gpu.fail_launch(1))


def test_auto_finishes_a_film_on_the_cpu_and_counts_each_frame_once(tmp_path, on_cpu):
    with pytest.warns(GpuphongWarning, match="GPU 0 failed.*finishing on the CPU") as told:
        report = render_to(STEPS, tmp_path, backend="auto", progress=fault_after(3), count_rays=True, **SMALL)
    assert len(told) == 1
    assert report.backend.startswith("cuda+")
    assert report.counts["eye_rays"] == 8 * 48 * 32
    assert_same_film(tmp_path, on_cpu)


def test_cuda_by_name_stops_and_can_be_resumed_anywhere(tmp_path, on_cpu):
    with pytest.raises(BackendError, match="GPU 0 failed"):
        render_to(STEPS, tmp_path, backend="cuda", progress=fault_after(3), **SMALL)
    assert render_to(STEPS, tmp_path, backend="cpu", resume=True, **SMALL).rendered in (4, 5)
    assert_same_film(tmp_path, on_cpu)


def test_auto_finishes_a_still_that_does_not_fit(tmp_path, monkeypatch):
    import cupy

    upload = CudaBackend.load

    def full(backend, geometry):
        cupy.get_default_memory_pool().free_all_blocks()
        standin_gpu.fail_allocation(1)
        return upload(backend, geometry)

    monkeypatch.setattr(CudaBackend, "load", full)
    with pytest.warns(GpuphongWarning, match="out of memory"):
        render_to(STEPS[0], tmp_path / "a.png", backend="auto", **SMALL)
    np.testing.assert_array_equal(read_picture(tmp_path / "a.png"), render(STEPS[0], **SMALL).pixels)


def test_a_gpu_that_is_not_there_is_an_error_by_name_and_a_warning_with_auto(tmp_path):
    with pytest.raises(BackendError, match="there is no GPU 9"):
        render_to(STEPS, tmp_path / "a.png", backend="cuda", device=[0, 9], **SMALL)
    with pytest.warns(GpuphongWarning, match="there is no GPU 9"):
        assert render_to(STEPS, tmp_path / "a.png", backend="auto", device="0,9", **SMALL).backend == "cuda"


@pytest.mark.parametrize(
    ("backend_name", "devices", "failure", "status"),
    [("cuda", "all", "", 0), ("auto", "0,1", "launch:29", 0), ("cuda", "1,0", "launch:29", 1)],
)
def test_two_gpus_share_a_film(tmp_path, on_cpu, backend_name, devices, failure, status):
    np.save(tmp_path / "run.npy", STEPS)
    arguments = "render run.npy -o frames --size 48x32 --samples 1 --look classic --up y --stats stats.json"
    arguments += f" --backend {backend_name} --device {devices}"
    env = {"STANDIN_DEVICES": "2", "STANDIN_FAIL": failure}
    result = run(*arguments.split(), program=PROGRAM_ON_STANDIN, env=env, cwd=tmp_path)
    assert result.returncode == status, result.stderr
    assert "GPU 0" in result.stderr
    assert "GPU 1" in result.stderr
    assert ("failed" in result.stderr) == bool(failure)
    if not status:
        assert json.loads((tmp_path / "stats.json").read_text())["eye_rays"] == 8 * 48 * 32
        assert_same_film(tmp_path / "frames", on_cpu)
