"""The kernels' own origin and unit, chosen so that float32 serves a scene wherever it is and at any scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.maths.statistics import lower_median, sample_of
from gpuphong.scene.shapes import SHAPE_TYPES, Plane, Polygon, RibbonSegments, Shape, balls_of, class_of

LIMIT = 1e18  # its square is still a float32
_MOST_GIANTS = 16  # every ray meets each of them
_SAMPLED_POLYGONS = 512
_GIANT_RATIO = 100


@dataclass(frozen=True, eq=False)
class Units:
    origin: Array
    size: float  # of a typical primitive
    giant_radius: float  # the few spheres from this radius on dwarf all else

    def point(self, point: ArrayLike) -> Array:
        """One beyond LIMIT is drawn in to it, and keeps its direction."""
        offset = np.asarray(point, np.float64) - self.origin
        return np.asarray(offset / np.maximum(np.abs(offset).max(axis=-1, keepdims=True) / LIMIT, self.size))

    def length(self, length: float) -> float:
        return min(length / self.size, LIMIT)

    def attenuation(self, constants: Sequence[float]) -> Array:
        with np.errstate(over="ignore"):
            return np.minimum(np.multiply(constants, [1, self.size, self.size**2]), 1e30)


def _sizes_and_places(shape: Shape) -> tuple[Array, Array]:
    balls = balls_of(shape)
    if not balls or not len(balls[0][0]):
        return np.empty(0), np.empty((0, 3))
    centers, radii = balls[0]
    if SHAPE_TYPES[class_of(shape)].is_one_object and not isinstance(shape, RibbonSegments):
        low, high = centers.min(axis=0), centers.max(axis=0)
        return np.array([(high - low).max() / 2]), (low + high)[None] / 2
    if not isinstance(centers, np.ndarray):  # they stay on a GPU, so one point stands for them
        sizes = sample_of(radii if sample_of(radii).any() else radii[radii > 0])
        return sizes, np.broadcast_to(centers.middle, (len(sizes), 3))
    if not sample_of(radii).any():
        centers, radii = centers[radii > 0], radii[radii > 0]
    return sample_of(radii), sample_of(centers)


def _middle(places: Array, eye: Array) -> Array:
    """Of two medians, the one nearer the eye: the other may be the outlier of a pair."""
    low, high = np.sort(places, axis=0)[[(len(places) - 1) // 2, len(places) // 2]]
    return np.asarray(np.where(abs(low - eye) <= abs(high - eye), low, high))


def choose_units(shapes: Sequence[Shape], eye: ArrayLike) -> Units:
    """Medians, which an outlier cannot move. A scene of planes alone has the eye as its origin."""
    origin = np.asarray(eye, np.float64)
    polygons = [each for each in shapes if isinstance(each, Polygon)]
    sampled: list[Shape] = [each for each in shapes if not isinstance(each, Polygon)]
    sampled += polygons[:: len(polygons) // _SAMPLED_POLYGONS + 1]
    parts = [(np.empty(0), np.empty((0, 3))), *map(_sizes_and_places, sampled)]
    sizes, places = (np.concatenate(each) for each in zip(*parts, strict=True))
    sizes, places = sizes[sizes > 0], places[sizes > 0]
    if not len(sizes):
        reach = [np.abs(origin - np.asarray(each.point)).max() for each in shapes if isinstance(each, Plane)]
        return Units(origin, float(min((each for each in reach if each > 0), default=1.0)), np.inf)
    largest = np.sort(sizes)[-_MOST_GIANTS - 1 :]
    gaps = np.flatnonzero(largest[1:] > _GIANT_RATIO * largest[:-1])
    giant_radius = _GIANT_RATIO * float(largest[gaps[0] if len(gaps) else -1])
    usual = sizes < giant_radius
    return Units(_middle(places[usual], origin), max(float(lower_median(sizes[usual])), 1e-200), giant_radius)


def giants_among(centers: Array, radii: Array, units: Units) -> Array:
    """The rows of the spheres that are huge and near, as a floor or a dome is."""
    if not radii.size or float(radii.max()) < units.giant_radius:
        return np.empty(0, int)
    rows = np.flatnonzero(radii >= units.giant_radius)
    rows = rows[np.abs(centers[rows] - units.origin).max(axis=1) < 3 * radii[rows]]
    return np.asarray(rows[:_MOST_GIANTS])
