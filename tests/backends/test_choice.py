"""Choosing a backend, and each way that CUDA can fail to run."""

import importlib
import importlib.util
import sys
from types import SimpleNamespace

import pytest

import gpuphong as gp
from gpuphong.backends import choose_backend
from gpuphong.backends.cuda import availability, probe
from support import require_backend


@pytest.fixture
def cupy():
    require_backend("cuda")
    return importlib.import_module("cupy")


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def not_installed(cupy, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)


def broken_import(cupy, monkeypatch):
    broken = raising(OSError("Read-only file system: '/cache'"))
    monkeypatch.setattr(availability, "importlib", SimpleNamespace(util=importlib.util, import_module=broken))


def old_cupy(cupy, monkeypatch):
    monkeypatch.setattr(cupy, "__version__", "13.6.0")


def no_driver(cupy, monkeypatch):
    monkeypatch.setattr(cupy.cuda.runtime, "driverGetVersion", lambda: 0)


def counting_fails(status):
    def arrange(cupy, monkeypatch):
        monkeypatch.setattr(cupy.cuda.runtime, "driverGetVersion", lambda: 11080)
        monkeypatch.setattr(
            cupy.cuda.runtime, "getDeviceCount", raising(cupy.cuda.runtime.CUDARuntimeError(status))
        )

    return arrange


def no_nvrtc(cupy, monkeypatch):
    monkeypatch.setattr(
        "cupy_backends.cuda.libs.nvrtc.getVersion", raising(RuntimeError("libnvrtc.so not found"))
    )


def full_memory(cupy, monkeypatch):
    monkeypatch.setattr(cupy, "empty", raising(cupy.cuda.memory.OutOfMemoryError(512, 0)))


def old_gpu(cupy, monkeypatch):
    monkeypatch.setattr(
        probe, "launch", raising(Exception("nvrtc: error: invalid value for --gpu-architecture"))
    )


def wrong_answer(cupy, monkeypatch):
    real = probe.launch
    monkeypatch.setattr(probe, "launch", lambda *arguments: real(*arguments[:-1], 0))


FAILURES = [
    (not_installed, r"needs CuPy: pip install \"\.\[cuda12\]\""),
    (broken_import, r"CuPy does not import \(Read-only.*CUPY_CACHE_DIR"),
    (old_cupy, r"needs CuPy 14, and this is 13\.6\.0"),
    (no_driver, "no NVIDIA driver was found; install one"),
    (counting_fails(35), r"driver, for CUDA 11\.8, is too old.*update it"),
    (counting_fails(100), "sees no GPU; check CUDA_VISIBLE_DEVICES"),
    (counting_fails(3), "cudaErrorInitializationError.*spawn, not fork"),
    (no_nvrtc, r"NVRTC.*libnvrtc\.so not found.*pip install"),
    (full_memory, "GPU 0 cannot be used.*Out of memory.*another program"),
    (old_gpu, "do not compile.*--gpu-architecture.*cuda12 extra"),
    (wrong_answer, "wrong answer"),
]


@pytest.mark.parametrize(("arrange", "message"), FAILURES)
def test_naming_cuda_gives_the_cause_and_the_cure(cupy, monkeypatch, arrange, message):
    arrange(cupy, monkeypatch)
    with pytest.raises(gp.BackendError, match=f'^backend "cuda" cannot run: .*{message}') as raised:
        gp.Renderer(gp.Scene(), backend="gpu")
    assert "\n" not in str(raised.value)
    choice = choose_backend("auto")
    assert choice.backend.name != "cuda"
    assert choice.passed_over["cuda"] in str(raised.value)


def test_a_device_that_is_not_there_is_refused(cupy):
    with pytest.raises(gp.BackendError, match="there is no GPU 99"):
        gp.Renderer(gp.Scene(), "cuda", device=99)


def test_auto_takes_the_first_that_works(cupy, monkeypatch):
    require_backend("native")
    assert [choose_backend(name).backend.name for name in ("auto", "cpu")] == ["cuda", "native"]
    no_driver(cupy, monkeypatch)
    assert choose_backend("auto").backend.name == "native"
    monkeypatch.setitem(sys.modules, "gpuphong._native", None)
    assert choose_backend("auto").backend.name == "numpy"


def test_without_the_native_module_it_says_why_it_is_slow(without_native, monkeypatch, tmp_path):
    (tmp_path / "_native_missing.txt").write_text("no C++ compiler was found")
    monkeypatch.setattr(gp, "__path__", [*gp.__path__, str(tmp_path)])
    assert "much slower than native; native cannot run" in choose_backend("cpu").summary
    with pytest.raises(gp.BackendError, match=r"because no C\+\+ compiler was found; install g\+\+ or clang"):
        choose_backend("native")


def test_the_environment_sets_the_default(monkeypatch):
    monkeypatch.setenv("GPUPHONG_BACKEND", "numpy")
    assert gp.Renderer(gp.Scene()).backend == "numpy"
    monkeypatch.setenv("GPUPHONG_BACKEND", "nmupy")
    with pytest.raises(
        gp.InputError, match='GPUPHONG_BACKEND: unknown backend "nmupy"; did you mean "numpy"'
    ):
        gp.Renderer(gp.Scene())
