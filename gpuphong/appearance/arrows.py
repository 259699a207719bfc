"""Arrows that show a vector of each particle. They start at its surface, so all of their length shows."""

from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.paint import Paint
from gpuphong.columns.columns import Columns
from gpuphong.columns.vectors import arrow_columns, stacked
from gpuphong.scene.particles import Particles
from gpuphong.scene.shapes import Cylinders

# These lengths are in typical radii.
_USUAL_LENGTH = 2.5
_SHAFT_RADIUS = 0.16
_HEAD_RADIUS = 0.38
_HEAD_LENGTH = 0.9
_SHORTEST = 0.05

_USUAL_PERCENTILE = 95
_MOST_SAMPLED = 4096


class ArrowSize(NamedTuple):
    typical_radius: float  # of the particles, before `radius_scale`
    usual_magnitude: float  # that of a long vector


class Vectors(NamedTuple):
    values: Array  # (N, 3)
    magnitudes: Array


def arrow_vectors(columns: Columns, options: Particles) -> Vectors:
    components = stacked(columns, arrow_columns(columns, options.arrows or ())).astype(np.float64)
    missing_axes = np.zeros((3 - len(components), columns.count))
    components = np.vstack([components, missing_axes])
    return Vectors(components.T, np.sqrt(np.einsum("in,in->n", components, components)))


def _sample(rows: Array) -> Array:
    return rows[:: len(rows) // _MOST_SAMPLED + 1]


def measure_arrows(vectors: Vectors, radii: Array, options: Particles) -> ArrowSize | None:
    """Returns the size that suits this timestep, or None if no particle is drawn."""
    drawn = np.flatnonzero(radii > 0)
    if not len(drawn):
        return None
    nonzero = drawn[vectors.magnitudes[drawn] > 0]
    usual = np.percentile(vectors.magnitudes[_sample(nonzero)], _USUAL_PERCENTILE) if len(nonzero) else 0
    return ArrowSize(float(np.median(radii[_sample(drawn)])) / options.radius_scale, float(usual))


def larger(size: ArrowSize | None, later: ArrowSize | None) -> ArrowSize | None:
    """Returns the size that was measured on the longer vectors. A film uses it throughout."""
    if size is None or later is None:
        return size or later
    return later if later.usual_magnitude > size.usual_magnitude else size


def arrow_cylinders(
    positions: Array, radii: Array, vectors: Vectors, size: ArrowSize, options: Particles, paint: Paint
) -> Cylinders | None:
    """Returns all the shafts and then all the heads, or None if no arrow is long enough to see."""
    fitted_scale = _USUAL_LENGTH * size.typical_radius / (size.usual_magnitude or np.inf)
    lengths = vectors.magnitudes * (options.arrow_scale or fitted_scale)
    rows = np.flatnonzero((radii > 0) & (lengths > _SHORTEST * size.typical_radius))
    if not len(rows):
        return None
    directions = vectors.values[rows] / vectors.magnitudes[rows, None]
    lengths = lengths[rows]
    thickness = np.minimum(
        size.typical_radius, lengths / (1.5 * _HEAD_LENGTH)
    )  # a short arrow is a small one
    starts = positions[rows]
    tips = starts + directions * (radii[rows] + lengths)[:, None]
    necks = tips - directions * (_HEAD_LENGTH * thickness)[:, None]
    paint = paint.take(np.r_[rows, rows])
    return Cylinders(
        base=np.vstack([starts, necks]),
        apex=np.vstack([necks, tips]),
        radius=np.r_[_SHAFT_RADIUS * thickness, _HEAD_RADIUS * thickness],
        apex_radius=np.r_[_SHAFT_RADIUS * thickness, np.zeros(len(rows))],
        color=paint.color,
        material=paint.material,
        opacity=paint.opacity,
    )
