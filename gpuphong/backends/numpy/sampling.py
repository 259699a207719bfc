"""Samples, as pure functions of seed, pixel and sample number."""

from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.vectors import tangent_frame
from gpuphong.packing.job import Job

# The dimensions, each of which shifts the sample points in its own way.
LENS = 0
AMBIENT = 1
FIRST_LIGHT = 2

# How far both coordinates shift for each step in x, y, the dimension and the seed, in 2^-32 of the square.
_X_STEP = np.array([[0xC13FA9A9], [0x9E3779B9]])
_Y_STEP = np.array([[0x91E10DA5], [0x6A09E667]])
_DIMENSION_STEP = np.array([[0xBB67AE85], [0xA54FF53A]])
_SEED_STEP = 0x2545F491


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples of pixels. Either all of them are among their pixels' first samples, or none is."""

    x: Array
    y: Array
    number: Array
    area: Array | None = None  # the share of its pixel that the shading of each stands for
    openness: Array | None = None  # as estimated at each first hit; negative where it is not known

    def __getitem__(self, rows: Array) -> "Samples":
        area = None if self.area is None else self.area[rows]
        openness = None if self.openness is None else self.openness[rows]
        return Samples(self.x[rows], self.y[rows], self.number[rows], area, openness)


def shifted_points(job: Job, samples: Samples, dimension: int, index: Array) -> Array:
    """Returns points (2, N) of the sequence, moved around the unit square by each pixel's own amount."""
    start = _DIMENSION_STEP * dimension + job.seed * _SEED_STEP % 2**32
    fixed_point = (_X_STEP * samples.x + _Y_STEP * samples.y + start) % 2**32
    shift = (fixed_point >> 8).astype(np.float32) / 2**24
    return np.asarray((job.sample_points[:, index] + shift) % 1, np.float64)


def share_of_rays(job: Job, samples: Samples, rays_per_sample: int) -> tuple[Array, int]:
    """Returns where each sample's rays start in the sequence, and how many it takes.

    The later samples, which only edges get, take a quarter as many.
    """
    if samples.number[0] < job.first_samples:
        return samples.number * rays_per_sample, rays_per_sample
    fewer = (rays_per_sample + 3) // 4
    return job.first_samples * rays_per_sample + (samples.number - job.first_samples) * fewer, fewer


def position_in_pixel(job: Job, number: Array) -> Array:
    """Returns the offsets (2, N) of samples from their pixel's centre, to the right and down."""
    if job.samples == 1:
        return np.zeros((2, len(number)))
    stratum = np.floor(job.sample_points[:, number] * job.strata)
    return np.asarray((stratum + 0.5) / job.strata - 0.5, np.float64)


def on_circle(phase: Array) -> Array:
    """Returns points of the unit circle, around which the phase runs from 0 to 1."""
    return np.array([np.cos(2 * np.pi * phase), np.sin(2 * np.pi * phase)])


def on_disc(square: Array) -> Array:
    return np.asarray(np.sqrt(square[0]) * on_circle(square[1]))


def on_hemisphere(square: Array, normal: Array) -> Array:
    """Returns directions whose density is proportional to their cosine with the normal."""
    u, v = tangent_frame(normal)
    x, y = on_disc(square)
    return np.asarray(u * x + v * y + normal * np.sqrt(1 - square[0]))
