"""What only the CUDA build can get wrong: targets, registers, argument layout and the size of launches."""

import functools
import re

import numpy as np
import pytest

import gpuphong as gp
import standin_gpu
from gpuphong import limits
from gpuphong.backends import open_backend
from gpuphong.backends.cuda import device, pace, program
from gpuphong.maths.prototypes import PrototypeKind
from gpuphong.packing import layout
from gpuphong.picture.packer import Packer
from gpuphong.picture.shot import Shot
from gpuphong.picture.tracer import Tracer
from gpuphong.prepare.setup import set_up
from gpuphong.resources import data_folder
from standin_gpu import failures, streams
from standin_gpu.nvrtc import compile_kernel
from support import HAS_REAL_GPU, assert_same_picture, require_backend

PLAIN = program.VARIANTS[0]
DEFAULT_LOOK = layout.Feature.FRAGMENTS | layout.Feature.EFFECTS
STRUCTS = (
    "Sphere",
    "Cone",
    "Instance",
    "Part",
    "Bend",
    "Transparency",
    "Triangle",
    "Plane",
    "Attributes",
    "Material",
    "Light",
    "Bvh",
    "Bvhs",
    "View",
    "Effects",
    "Fan",
    "Tap",
    "BakedVisibility",
    "OcclusionGrid",
    "TraceEntry",
    "Job",
)


@pytest.fixture(autouse=True)
def _needs_cuda():
    require_backend("cuda")


@functools.cache
def compiled(variant, arch, kind="cubin"):
    return compile_kernel(program.source(variant), program.OPTIONS, arch, kind)


@pytest.mark.slow
@pytest.mark.parametrize("arch", [75, 86, 90])
@pytest.mark.parametrize(
    "variant", [program.BUILD, *program.VARIANTS], ids=lambda variant: variant and int(variant)
)
def test_the_kernels_compile_with_no_warning_and_no_spill(variant, arch):
    binary, log = compiled(variant, arch)
    assert binary.startswith(b"\x7fELF")
    assert "warning" not in log
    if arch == 86:
        assert set(re.findall(r"(\d+) bytes spill", log)) == {"0"}


@pytest.mark.parametrize(("variant", "most"), [(PLAIN, 64), (DEFAULT_LOOK, 96), (program.BUILD, 64)])
def test_the_kernels_for_opaque_spheres_leave_room_for_many_threads(variant, most):
    """A processor of sm_86 has 65,536 registers and 100 KiB of shared memory, less 1 KiB for each block."""
    log = compiled(variant, 86)[1]
    assert max(map(int, re.findall(r"Used (\d+) registers", log))) <= most
    blocks = 65536 // (most * program.THREADS)
    assert blocks * (max(map(int, re.findall(r"(\d+) bytes smem", log)), default=0) + 1024) <= 100 * 1024


@pytest.mark.parametrize(
    ("variant", "signatures"), [(PLAIN, program.SIGNATURES), (program.BUILD, program.BUILD_SIGNATURES)]
)
def test_the_declared_arguments_are_the_kernels_own(variant, signatures):
    ptx = compiled(variant, 86, "ptx")[0].decode()
    sizes_by_name = {}
    for name, parameters in re.findall(r"\.entry (\w+)\((.*?)\)", ptx, re.DOTALL):
        sizes = re.findall(r"\.[bu](\d+) .*?_param_\d+(?:\[(\d+)\])?", parameters)
        sizes_by_name[name] = [int(bits) // 8 * int(count or 1) for bits, count in sizes]
    assert sizes_by_name == {
        name: [np.dtype(k).itemsize for k in kinds] for name, kinds in signatures.items()
    }


def test_every_field_and_constant_is_where_the_kernels_expect_it():
    """The device itself reports each field's offset, size and whether it is a real number."""
    expected = {"kSamplePointCount": layout.SAMPLE_POINT_COUNT, "kCounterCount": len(layout.COUNTERS)}
    expected |= {"kMaxBounces": limits.MAX_BOUNCES, "kShaftsAtAllHits": layout.Shafts.ALL_HITS}
    expected |= {
        f"k{member.name.title().replace('_', '')}": member
        for kind in (
            layout.Feature,
            layout.Output,
            layout.LightType,
            layout.Task,
            layout.PrimitiveKind,
            layout.PartKind,
            PrototypeKind,
        )
        for member in kind
    }
    for name in (
        "SKY_RAYS",
        "LIGHT_RAYS",
        "MAX_LIGHT_FANS",
        "ROUND_SAMPLES",
        "GRID_PADDING",
        "MAX_TRANSPARENT_HITS",
        "MAX_BVH_DEPTH",
    ):
        expected[f"k{name.title().replace('_', '')}"] = getattr(layout, name)
    for struct in STRUCTS:
        dtype = getattr(layout, re.sub(r"\B([A-Z])", r"_\1", struct).upper())
        expected[f"sizeof({struct})"] = dtype.itemsize
        for name, (kind, offset) in dtype.fields.items():
            field = f"(({struct}*)out)->{name}"
            expected[f"(char*)&{field} - (char*)out"] = offset
            expected[f"sizeof({field})"] = kind.itemsize
            first_element = field + "[0]" * kind.ndim
            expected[f"is_real({first_element})"] = kind.base.kind == "f"
    header = (data_folder("kernels") / "job.h").read_text().replace("#pragma once", "")
    source = f"""{header} using namespace gp;
        template <class T> __device__ int is_real(const T&) {{ return 0; }}
        __device__ int is_real(const float&) {{ return 1; }}
        extern "C" __global__ void report(int* out) {{
          {"".join(f"out[{n}] = {code};" for n, code in enumerate(expected))}
        }}"""
    import cupy

    reported = cupy.zeros(len(expected), np.int32)
    cupy.RawKernel(source, "report")((1,), (1,), (reported,))
    assert dict(zip(expected, reported.get().tolist(), strict=True)) == expected


def balls(**options):
    return gp.load(gp.Scene(gp.Spheres(np.eye(3) * 1.5)), size=(64, 48), **options)


@pytest.mark.skipif(HAS_REAL_GPU, reason="a real GPU's speed cannot be set")
def test_launches_start_small_and_grow_to_about_50_ms(monkeypatch):
    """The picture has 384 blocks, and the stand-in is made so slow that all would take half a second."""
    scene = gp.load(balls(), size=(256, 192), samples=1)
    renderer = gp.Renderer(scene, "cuda")
    launched = []
    real = program.launch
    standin_gpu.reset_counts()
    renderer.render()
    monkeypatch.setattr(
        streams.clock,
        "instructions_a_second",
        2 * standin_gpu.instruction_counts()["render"].warp_instructions,
    )
    monkeypatch.setattr(pace, "FIRST_RAYS", 0)
    monkeypatch.setattr(device.open_device(0), "pace", pace.Pace(8))
    monkeypatch.setattr(program, "launch", lambda *call: (launched.append(call[1:3]), real(*call)))
    assert_same_picture(renderer.render(), gp.render(scene, backend="numpy"))
    blocks = [threads // program.THREADS for name, threads in launched if name == "render"]
    assert blocks[0] == 8 and sum(blocks) == 384
    assert np.median(blocks[1:-1]) == pytest.approx(38.4, rel=0.25)


@pytest.mark.skipif(HAS_REAL_GPU, reason="only the stand-in tells what has run")
def test_starting_a_frame_waits_for_nothing():
    setup = set_up(balls(look="studio"))
    tracer = Tracer(open_backend("cuda"))
    geometry = Packer().geometry(setup, [])
    tracer.engine(geometry)
    standin_gpu.reset_counts()
    before = streams.clock.instructions
    wait = tracer.start(geometry, Shot.of(setup))
    assert streams.clock.instructions == before
    assert wait().any() and streams.clock.instructions > before


def test_a_scene_of_spheres_alone_runs_the_kernel_that_has_nothing_else(monkeypatch):
    used = set()
    real_launch = program.launch
    monkeypatch.setattr(program, "launch", lambda *call: (used.add(call[0]), real_launch(*call)))
    gp.render(balls(), backend="cuda")
    assert used - {program.BUILD} == {PLAIN}


@pytest.mark.skipif(HAS_REAL_GPU, reason="a real GPU cannot be told to fail")
def test_a_fault_that_shows_only_at_the_wait_is_raised():
    """A real GPU's faults show at the wait, since launching does not wait."""
    setup = set_up(balls())
    wait = Tracer(open_backend("cuda")).start(Packer().geometry(setup, []), Shot.of(setup))
    failures.orders.lost = 702
    try:
        with pytest.raises(gp.BackendError, match=r"GPU 0 failed \(cudaErrorLaunchTimeout"):
            wait()
    finally:
        failures.reset_failures()


def test_arrays_can_come_from_the_device_and_a_frame_can_stay_there():
    import cupy

    centers = np.eye(3, dtype=np.float32)
    options = {"size": (48, 32), "look": "classic"}
    renderer = gp.Renderer(
        gp.load(cupy.asarray(centers), radius=cupy.asarray(centers.sum(0) / 2), **options), "cuda"
    )
    frame = renderer.render(on_device=True)
    assert isinstance(frame.device_pixels, cupy.ndarray)
    assert_same_picture(frame, gp.render(centers, radius=0.5, backend="numpy", **options))
