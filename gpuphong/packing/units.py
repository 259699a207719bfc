"""The kernels' own origin and unit, chosen so that float32 serves a scene wherever it is and at any scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.maths.statistics import lower_median, sample_of
from gpuphong.scene.shapes import SHAPE_TYPES, Plane, Polygon, RibbonSegments, Shape, balls_of, class_of

LIMIT = 1e18  # its square is still a float32
_MOST_GIANTS = 16  # every ray is tested against each of them
_SAMPLED_POLYGONS = 512
_GIANT_RATIO = 100
_NO_SAMPLE = np.empty(0), np.empty((0, 3))


class Units(NamedTuple):
    origin: Array
    size: float  # of a typical primitive
    giant_radius: float  # the few spheres from this radius on dwarf all else

    def point(self, point: ArrayLike) -> Array:
        """Converts points. One beyond LIMIT is drawn in to it, and keeps its direction."""
        offset = np.asarray(point, np.float64) - self.origin
        least_divisor = np.abs(offset).max(axis=-1, keepdims=True) / LIMIT
        return np.asarray(offset / np.maximum(least_divisor, self.size))

    def length(self, length: float) -> float:
        return min(length / self.size, LIMIT)

    def attenuation(self, constants: Sequence[float]) -> Array:
        with np.errstate(over="ignore"):
            return np.minimum(np.multiply(constants, [1, self.size, self.size**2]), 1e30)


def choose_units(shapes: Sequence[Shape], eye: ArrayLike) -> Units:
    """Chooses by medians, which an outlier cannot move. A scene of planes alone has the eye as its origin."""
    eye = np.asarray(eye, np.float64)
    sizes, positions = _sample_of_scene(shapes)
    if not len(sizes):
        planes = [shape for shape in shapes if isinstance(shape, Plane)]
        distances = [np.abs(eye - np.asarray(plane.point)).max() for plane in planes]
        nearest = min((distance for distance in distances if distance > 0), default=1.0)
        return Units(eye, float(nearest), np.inf)
    giant_radius = _giant_radius(sizes)
    is_usual = sizes < giant_radius
    typical_size = max(float(lower_median(sizes[is_usual])), 1e-200)
    return Units(_median_position(positions[is_usual], eye), typical_size, giant_radius)


def _sample_of_scene(shapes: Sequence[Shape]) -> tuple[Array, Array]:
    """Returns the sizes and the positions of some of the objects that are drawn."""
    polygons = [shape for shape in shapes if isinstance(shape, Polygon)]
    sampled: list[Shape] = [shape for shape in shapes if not isinstance(shape, Polygon)]
    sampled += polygons[:: len(polygons) // _SAMPLED_POLYGONS + 1]
    samples = [_NO_SAMPLE, *map(_sample_of_shape, sampled)]
    sizes = np.concatenate([sizes for sizes, _ in samples])
    positions = np.concatenate([positions for _, positions in samples])
    return sizes[sizes > 0], positions[sizes > 0]


def _sample_of_shape(shape: Shape) -> tuple[Array, Array]:
    balls = balls_of(shape)
    if not balls:
        return _NO_SAMPLE
    centers, radii = balls[0]
    if not len(centers):
        return _NO_SAMPLE
    if SHAPE_TYPES[class_of(shape)].is_one_object and not isinstance(shape, RibbonSegments):
        low, high = centers.min(axis=0), centers.max(axis=0)
        return np.array([(high - low).max() / 2]), (low + high)[None] / 2
    is_mostly_hidden = not sample_of(radii).any()
    if not isinstance(centers, np.ndarray):  # they stay on a GPU, so one point stands for them
        sizes = sample_of(radii[radii > 0] if is_mostly_hidden else radii)
        return sizes, np.broadcast_to(centers.middle, (len(sizes), 3))
    if is_mostly_hidden:
        return sample_of(radii[radii > 0]), sample_of(centers[radii > 0])
    return sample_of(radii), sample_of(centers)


def _giant_radius(sizes: Array) -> float:
    """Returns a radius within the first wide gap among the largest sizes, or else one far above them all."""
    largest = np.sort(sizes)[-_MOST_GIANTS - 1 :]
    gaps = np.flatnonzero(largest[1:] > _GIANT_RATIO * largest[:-1])
    largest_usual = largest[gaps[0]] if len(gaps) else largest[-1]
    return _GIANT_RATIO * float(largest_usual)


def _median_position(positions: Array, eye: Array) -> Array:
    """Takes the nearer to the eye of two medians: the other may be the outlier of a pair."""
    count = len(positions)
    low, high = np.sort(positions, axis=0)[[(count - 1) // 2, count // 2]]
    return np.asarray(np.where(abs(low - eye) <= abs(high - eye), low, high))


def giants_among(centers: Array, radii: Array, units: Units) -> Array:
    """Returns the rows of the spheres that are huge and near, as a floor or a dome is."""
    if not radii.size or float(radii.max()) < units.giant_radius:
        return np.empty(0, int)
    rows = np.flatnonzero(radii >= units.giant_radius)
    rows = rows[np.abs(centers[rows] - units.origin).max(axis=1) < 3 * radii[rows]]
    return np.asarray(rows[:_MOST_GIANTS])
