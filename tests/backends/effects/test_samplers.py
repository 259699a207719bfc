"""Each sampler against its density, in the kernels' source and in NumPy."""

import ctypes
import functools
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gpuphong.backends.numpy import sampling
from gpuphong.packing.job import Job
from gpuphong.packing.sample_points import sample_points
from support import ROOT

COUNT = 32_000
CELLS = 10
CHI_SQUARE_LIMIT = 148.2  # 99 degrees of freedom, p = 0.001


@pytest.fixture(scope="module")
def kernels(tmp_path_factory):
    if not shutil.which("c++"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs a C++ compiler")
    library = tmp_path_factory.mktemp("samplers") / "samplers.so"
    source = Path(__file__).with_name("samplers.cpp")
    subprocess.run(
        [
            "c++",
            "-std=c++17",
            "-O1",
            "-w",
            "-shared",
            "-fPIC",
            f"-I{ROOT / 'kernels'}",
            source,
            "-o",
            library,
        ],
        check=True,
    )
    return ctypes.CDLL(str(library))


def in_numpy(kind, seed, pixels):
    job = Job(seed=seed, sample_points=sample_points(seed))
    square = sampling.shifted_points(job, sampling.Samples(*pixels.T), 1, pixels[:, 2])
    return [square, sampling.on_disc(square), sampling.on_hemisphere(square, np.array([[0.0], [0], [1]]))][
        kind
    ]


def in_kernels(kernels, kind, seed, pixels):
    points = sample_points(seed)
    pixels = pixels.astype(np.int32)
    out = np.empty((len(pixels), 3), np.float32)
    kernels.sample(kind, points.ctypes, seed, pixels.ctypes, len(pixels), out.ctypes)
    return out.T


def phase(v):
    return np.arctan2(v[1], v[0]) / (2 * np.pi) % 1


# Each undoes its density: r^2 is uniform on a disc, and so is cos^2 on a cosine-weighted hemisphere.
TO_UNIFORM = {
    "square": lambda v: (v[0], v[1]),
    "disc": lambda v: (v[0] ** 2 + v[1] ** 2, phase(v)),
    "hemisphere": lambda v: (v[2] ** 2 * np.sign(v[2]), phase(v)),
}


@pytest.mark.parametrize("over", ["pixels", "one pixel's samples"])
@pytest.mark.parametrize("shape", TO_UNIFORM)
@pytest.mark.parametrize("source", ["kernels", "numpy"])
def test_a_sampler_has_its_density(request, source, shape, over):
    draw = (
        in_numpy if source == "numpy" else functools.partial(in_kernels, request.getfixturevalue("kernels"))
    )
    if over == "pixels":
        pixels = np.random.default_rng(5).integers(0, [4000, 4000, 4], (COUNT, 3))
    else:
        pixels = np.stack([np.full(4000, 17), np.full(4000, 230), np.arange(4000)], axis=1)
    u, v = TO_UNIFORM[shape](draw(list(TO_UNIFORM).index(shape), 7, pixels))
    counts = np.histogram2d(u, v, CELLS, [(-1e-5, 1 + 1e-5)] * 2)[0]
    expected = len(pixels) / CELLS**2
    assert counts.sum() == len(pixels)
    assert ((counts - expected) ** 2 / expected).sum() < CHI_SQUARE_LIMIT


@pytest.mark.parametrize("seed", [0, 1, 12345])
@pytest.mark.parametrize("power", [2, 4, 7])
def test_a_pixels_samples_have_one_point_in_every_stratum(seed, power):
    """The 2^m points of a (0, 2)-sequence fill every grid of 2^a by 2^(m - a) cells evenly."""
    x, y = sample_points(seed)[:, : 2**power]
    for across in range(power + 1):
        cells = np.floor(x * 2**across) * 2**power + np.floor(y * 2 ** (power - across))
        assert len(set(cells)) == 2**power


def test_the_vector_power_function_is_exact_to_a_part_in_100000(kernels):
    kernels.power.restype = ctypes.c_float
    kernels.power.argtypes = [ctypes.c_float] * 2
    rng = np.random.default_rng(0)
    for exponent in (1 / 2.4, 1, 27.8974, 1000):
        for x in np.float32(rng.uniform(1e-4, 1, 200) ** (1 / max(exponent, 1))).tolist():
            assert kernels.power(x, exponent) == pytest.approx(x**exponent, rel=1e-5)
