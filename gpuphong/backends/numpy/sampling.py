"""Samples, as pure functions of seed, pixel and sample number."""

from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.vectors import across
from gpuphong.packing.jobs import Job

LENS, AMBIENT, FIRST_LIGHT = range(3)
# For each coordinate, the steps of its shift with x, y and the dimension, in 2^-32 of the unit square.
_STEPS = np.array([[0xC13FA9A9, 0x91E10DA5, 0xBB67AE85], [0x9E3779B9, 0x6A09E667, 0xA54FF53A]])
_SEED_STEP = 0x2545F491


@dataclass(frozen=True, eq=False)
class Samples:
    """Either all of them are among a pixel's first samples, or none is."""

    x: Array
    y: Array
    number: Array
    area: Array | None = None  # the share of its pixel that the shading of each stands for
    open: Array | None = None  # the estimated openness at each first hit; negative where it is not known

    def __getitem__(self, rows: Array) -> "Samples":
        area, known = (None if each is None else each[rows] for each in (self.area, self.open))
        return Samples(self.x[rows], self.y[rows], self.number[rows], area, known)


def shifted_points(job: Job, samples: Samples, dimension: int, index: Array) -> Array:
    """(2, N): points of the sequence, moved around the unit square by each pixel's own amount."""
    start = _STEPS[:, 2:] * dimension + int(job["seed"]) * _SEED_STEP % 2**32
    turns = (_STEPS[:, :1] * samples.x + _STEPS[:, 1:2] * samples.y + start) % 2**32
    return np.asarray(
        (job.tables["sample_points"][:, index] + (turns >> 8).astype(np.float32) / 2**24) % 1, np.float64
    )


def share_of_rays(job: Job, samples: Samples, each: int) -> tuple[Array, int]:
    """Where each sample's rays start in the sequence, and how many it takes: fewer if only edges get it."""
    first = int(job["first_samples"])
    if samples.number[0] < first:
        return samples.number * each, each
    fewer = (each + 3) // 4
    return first * each + (samples.number - first) * fewer, fewer


def place_in_pixel(job: Job, number: Array) -> Array:
    """(2, N), from the pixel's centre, right and down."""
    if job["samples"] == 1:
        return np.zeros((2, len(number)))
    strata = float(job["strata"])
    return np.asarray(
        (np.floor(job.tables["sample_points"][:, number] * strata) + 0.5) / strata - 0.5, np.float64
    )


def on_circle(turns: Array) -> Array:
    return np.array([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])


def on_disc(square: Array) -> Array:
    return np.asarray(np.sqrt(square[0]) * on_circle(square[1]))


def on_hemisphere(square: Array, normal: Array) -> Array:
    """With density proportional to the cosine from the normal."""
    (u, v), (x, y) = across(normal), on_disc(square)
    return np.asarray(u * x + v * y + normal * np.sqrt(1 - square[0]))
