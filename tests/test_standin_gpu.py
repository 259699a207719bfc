"""The stand-in GPU's own check: it computes what NumPy does, and catches each kind of fault."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in GPU needs Linux")

KERNELS = r"""
struct Job { float scale; int count; const float4* spheres; };
__constant__ float weights[3] = {0.25f, 0.5f, 0.25f};
__device__ __noinline__ float2 on_circle(float radius, float a) {
  return {radius * cosf(a), radius * sinf(a)};
}
extern "C" __global__ void nearest(Job job, float* out, unsigned long long* hits, int n) {
  int i = blockIdx.x * blockDim.x + threadIdx.x, stack[32], top = 0;
  if (i >= n) return;
  float2 p = on_circle(job.scale, i * 0.01f);
  for (int s = 0; s < job.count; s++) if (job.spheres[s].w > 0.2f) stack[top++] = s;
  float best = 1e30f;
  while (top) {
    float4 s = __ldg(job.spheres + stack[--top]);
    best = fminf(best, sqrtf((s.x - p.x) * (s.x - p.x) + (s.y - p.y) * (s.y - p.y) + s.z * s.z) - s.w);
  }
  if (best < 0) atomicAdd(hits, 1ull);
  out[i] = powf(fabsf(best), 1 / 2.4f) * weights[i % 3];
}
extern "C" __global__ void integers(const int* a, const int* b, int* out) {
  int i = threadIdx.x, x = a[i], y = b[i];
  int results[] = {x * y, x / y, x % y, x << y, x >> y, x ^ y, max(x, y), __popc(x), __clz(y), x >> 3 & 31};
  for (int k = 0; k < 10; k++) out[k * blockDim.x + i] = results[k];
}
extern "C" __global__ void poke(float4* p, int i) { p[i] = p[0]; }
extern "C" __global__ void barrier() { __syncthreads(); }
"""
PRELUDE = f"""
import sys, standin_gpu
standin_gpu.install()
assert "cupy" not in sys.modules
import cupy as cp, numpy as np, pytest
SOURCE = {KERNELS!r}
kernel, rng = cp.RawModule(code=SOURCE).get_function, np.random.default_rng(0)

def poke(array, index=0, block=1):
    kernel("poke")((1,), (block,), (array, np.int32(index)))

def nearest(spheres):
    on_device, out, hits = cp.asarray(spheres), cp.empty(700, "f4"), cp.zeros(1, "u8")
    job = np.array((0.7, len(spheres), on_device.data.ptr), "f4,i4,u8")
    with cp.cuda.Stream(non_blocking=True):
        kernel("nearest")((11,), (64,), (job, out, hits, np.int32(700)))
    return out.get(), hits.get()[0]
"""


@pytest.fixture
def run(tmp_path):
    def run_program(program, status=0, **environment):
        script = tmp_path / "program.py"
        script.write_text(PRELUDE + program)
        command = [sys.executable, Path(__file__).parent / "standin_gpu", script]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stderr

    return run_program


AGREES_WITH_NUMPY = """
spheres = rng.random((24, 4), "f4")
out, hits = nearest(spheres)
angle, big = np.arange(700) * 0.01, spheres[spheres[:, 3] > 0.2]
points = 0.7 * np.c_[np.cos(angle), np.sin(angle), 0 * angle]
best = (np.linalg.norm(big[:, :3] - points[:, None], axis=2) - big[:, 3]).min(1)
np.testing.assert_allclose(out, abs(best) ** (1 / 2.4) * np.resize([0.25, 0.5, 0.25], 700), atol=1e-4)
assert hits == (best < 0).sum() > 0

x, y, out = rng.integers(-9999, 9999, 99, "i4"), rng.integers(1, 15, 99, "i4"), cp.empty((10, 99), "i4")
kernel("integers")((1,), (99,), (cp.asarray(x), cp.asarray(y), out))
arithmetic = [x * y, np.trunc(x / y), np.fmod(x, y), x << y, x >> y, x ^ y, np.maximum(x, y)]
bit_counts = [np.bitwise_count(x.view("u4")), 31 - np.floor(np.log2(y))]
np.testing.assert_array_equal(out.get(), [*arithmetic, *bit_counts, x >> 3 & 31])
"""
COUNTS = """
from standin_gpu.nvrtc import compile_kernel
poke(cp.zeros(4, "f4"))
standin_gpu.reset_counts()
poke(cp.zeros(4, "f4"), block=5)
ptx = compile_kernel(SOURCE, (), 86, "ptx")[0].decode()
body = ptx.split(".entry poke")[1].split("ret;")[0]  # It has no branch.
length = 1 + sum(line.endswith(";") and ".reg" not in line for line in body.splitlines())
assert standin_gpu.instruction_counts() == {"poke": (5, 5 * length)}
cubin, log = compile_kernel(SOURCE, (), "sm_75", "cubin")
assert cubin.startswith(b"\\x7fELF") and "sm_75" in log and "spill stores" in log
"""
ORDERED_FAILURES = """
array = cp.zeros(4, "f4")
poke(array)
with pytest.raises(cp.cuda.driver.CUDADriverError, match="timed out") as caught:
    poke(array)
assert caught.value.status == 702
for later_call in (array.get, cp.cuda.Stream.null.synchronize, cp.cuda.runtime.deviceSynchronize):
    with pytest.raises(cp.cuda.runtime.CUDARuntimeError):
        later_call()
with cp.cuda.Device(1):
    poke(cp.zeros(4, "f4"))

standin_gpu.reset_failures()
standin_gpu.fail_allocation(2)
cp.empty(1)
with pytest.raises(cp.cuda.memory.OutOfMemoryError):
    cp.empty(1)
assert np.isnan(cp.empty(1).get()[0])
"""


def test_kernels_agree_with_numpy_and_nothing_is_printed(run):
    assert run(AGREES_WITH_NUMPY) == ""


def test_instructions_are_counted(run):
    assert "poke: 5 threads" in run(COUNTS, STANDIN_REPORT="1")


def test_ordered_failures_raise_cupys_own_exceptions(run):
    assert run(ORDERED_FAILURES, STANDIN_FAIL="launch:2:702", STANDIN_DEVICES="2") == ""


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        ("poke(cp.zeros(8, 'f4'), 2)", "outside device memory"),
        ("poke(np.ones(1))", "outside device memory"),
        ("array = cp.zeros(4, 'f4'); cp.cuda.Device(1).use(); poke(array)", "outside device memory"),
        ("poke(cp.zeros(16, 'f4')[1:])", "misaligned address"),
        ("nearest(np.ones((33, 4), 'f4'))", "outside the thread's local memory"),
        ("poke(cp.zeros(4, 'f4'), block=1025)", "no GPU launches"),
        ("kernel('barrier')((1,), (1,), ())", "cannot run bar"),
    ],
)
def test_fault_ends_the_process(run, program, cause):
    assert cause in run(program, status=70, STANDIN_DEVICES="2")
