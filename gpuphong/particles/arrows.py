"""Arrows that show a vector of each particle. They start at its surface, so all of their length shows."""

from typing import Any, NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.particles.vectors import stacked, vector
from gpuphong.scene.particles import Particles
from gpuphong.scene.shapes import Cylinders
from gpuphong.timesteps.timestep import Timestep

# In typical radii.
_USUAL_LENGTH, _SHAFT, _HEAD_RADIUS, _HEAD_LENGTH, _SHORTEST = 2.5, 0.16, 0.38, 0.9, 0.05
_USUAL_SHARE = 95  # percent of the vectors are no longer than the usual length
_SAMPLE = 4096


class ArrowSize(NamedTuple):
    radius: float  # of a typical particle, before `radius_scale`
    usual: float  # the size of a long vector


def _vectors(timestep: Timestep, options: Particles, file: str) -> tuple[Array, Array]:
    """(N, 3) and their lengths."""
    rows = stacked(timestep, vector(timestep, options.arrows or (), file), file).astype(np.float64)
    rows = np.vstack([rows, np.zeros((3 - len(rows), rows.shape[1]))])
    return rows.T, np.sqrt(np.einsum("in,in->n", rows, rows))


def arrow_size(timestep: Timestep, radii: Array, options: Particles, file: str) -> ArrowSize | None:
    lengths, drawn = _vectors(timestep, options, file)[1], np.flatnonzero(radii > 0)
    if not len(drawn):
        return None
    moving = drawn[lengths[drawn] > 0]
    usual = np.percentile(lengths[moving[:: len(moving) // _SAMPLE + 1]], _USUAL_SHARE) if len(moving) else 0
    return ArrowSize(
        float(np.median(radii[drawn[:: len(drawn) // _SAMPLE + 1]])) / options.radius_scale, float(usual)
    )


def arrows_of(
    timestep: Timestep,
    radii: Array,
    size: ArrowSize,
    options: Particles,
    file: str,
    color: Any = None,
    opacity: Any = 1.0,
) -> Cylinders | None:
    """All the shafts, and then all the heads."""
    vectors, sizes = _vectors(timestep, options, file)
    lengths = sizes * (options.arrow_scale or _USUAL_LENGTH * size.radius / (size.usual or np.inf))
    if not len(rows := np.flatnonzero((radii > 0) & (lengths > _SHORTEST * size.radius))):
        return None
    ways, lengths, starts = vectors[rows] / sizes[rows, None], lengths[rows], timestep.positions[rows]
    thickness = np.minimum(size.radius, lengths / (1.5 * _HEAD_LENGTH))  # a short arrow is a small one
    tips = starts + ways * (radii[rows] + lengths)[:, None]
    necks = tips - ways * (_HEAD_LENGTH * thickness)[:, None]
    twice = np.r_[rows, rows]
    return Cylinders(
        np.vstack([starts, necks]),
        np.vstack([necks, tips]),
        np.r_[_SHAFT * thickness, _HEAD_RADIUS * thickness],
        np.r_[_SHAFT * thickness, 0 * thickness],
        material=options.material,
        color=color[twice] if np.ndim(color) == 2 else color,
        opacity=opacity[twice] if np.ndim(opacity) else opacity,
    )
