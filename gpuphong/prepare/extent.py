"""Measuring the space that balls take up, one timestep at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import lower_median, sample_of
from gpuphong.maths.vectors import unit
from gpuphong.prepare.subject import Subject, moved_rings
from gpuphong.scene.camera import Camera
from gpuphong.scene.shapes import VERTEX_RADIUS, Balls

_CHUNK = 1 << 14
_LEVELS = 128
_FIRST_GUESS_STRIDE = 31
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 33)
# A ring's row times one of these is how far the ring reaches at that elevation.
_DIRECTIONS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES), np.ones_like(_ANGLES)], axis=1)

_BULK_SHARE = 0.95  # of the balls, which the bulk's reach holds
_FAR = 20  # in reaches of the bulk
_NEAR = 3
_SPECK = 0.01  # a ball's radius over its distance


def without_strays(balls: Balls) -> Balls:
    """Sets to 0 the radii of a few specks that lie so far off that a fit to them would show nothing."""
    centers, radii = balls
    sampled_radii = sample_of(radii)
    sample = sample_of(centers)[sampled_radii > 0].astype(np.float64)
    if not len(sample):
        return balls
    middle = lower_median(sample)
    reaches = np.abs(sample - middle).max(axis=1) + sampled_radii[sampled_radii > 0]
    bulk_reach = np.quantile(reaches, _BULK_SHARE, method="higher")
    if all(np.ptp(axis) < _FAR * bulk_reach for axis in centers.T):
        return balls
    distances = np.abs(centers - middle).max(axis=1)
    is_stray = (distances > _NEAR * bulk_reach) & (radii > 0) & (radii < _SPECK * distances)
    return (centers, radii * ~is_stray) if (distances[is_stray] > _FAR * bulk_reach).any() else balls


class _Measured(NamedTuple):
    """One timestep. Its rings are about its own middle, since the film's is not known yet."""

    low: Array
    high: Array
    middle: Array
    rings: Array
    typical_radius: float | None
    ball_count: int


@dataclass
class Extent:
    """The extents of any timesteps merge into that of them all."""

    timesteps: list[_Measured] = field(default_factory=list)

    @classmethod
    def of(cls, parts: Sequence[Balls], camera: Camera) -> "Extent":
        corners = []
        ball_count = 0
        for centers, radii in _chunks(parts):
            corners += [(centers - radii).min(axis=1), (centers + radii).max(axis=1)]
            ball_count += len(radii)
        if not corners:
            return cls()
        low = np.min(corners, axis=0)
        high = np.max(corners, axis=0)
        middle = (low + high) / 2 if camera.look_at is None else np.asarray(camera.look_at)
        rings = _outermost_rings(parts, middle, unit(camera.up))
        return cls([_Measured(low, high, middle, rings, _typical_radius(parts), ball_count)])

    @property
    def is_empty(self) -> bool:
        return not self.timesteps

    @property
    def count(self) -> int:
        """The most balls in one timestep."""
        return max((measured.ball_count for measured in self.timesteps), default=0)

    @property
    def width(self) -> float:
        """The longest side of any one timestep's bounding box."""
        return max((float((measured.high - measured.low).max()) for measured in self.timesteps), default=0)

    @property
    def grain(self) -> float:
        """The radius of a typical ball, or 0 if all are points."""
        radii = [measured.typical_radius for measured in self.timesteps if measured.typical_radius]
        return float(lower_median(np.array(radii))) if radii else 0

    def merge(self, other: "Extent") -> None:
        self.timesteps += other.timesteps

    def subject(self, camera: Camera) -> Subject:
        """Returns the subject for the camera that the timesteps were measured for."""
        up = unit(camera.up)
        if self.is_empty:
            return _unit_ball(np.zeros(3), up)
        corners = np.array(
            [corner for measured in self.timesteps for corner in (measured.low, measured.high)]
        )
        sides = np.ptp(corners, axis=0)
        if not sides.max() > 1e-200:
            return _unit_ball(corners[0], up)
        center = corners.min(axis=0) + sides / 2 if camera.look_at is None else np.asarray(camera.look_at)
        rings = [moved_rings(measured.rings, measured.middle - center, up) for measured in self.timesteps]
        grain = self.grain or float(sides.max()) / 8
        return Subject(center, up, _outermost(np.concatenate(rings)), sides, grain)


def _unit_ball(center: Array, up: Array) -> Subject:
    return Subject(center, up, np.array([[0.0, 0, 1]]), np.full(3, 2.0), 1.0)


def _typical_radius(parts: Sequence[Balls]) -> float | None:
    sample = np.concatenate([sample_of(radii) for _, radii in parts]).astype(np.float64)
    if not (sample > VERTEX_RADIUS).any():  # a sample can miss a small selection
        sample = np.concatenate([sample_of(radii[radii > 0]) for _, radii in parts]).astype(np.float64)
    sample = sample[sample > VERTEX_RADIUS]
    return float(lower_median(sample)) if len(sample) else None


def _chunks(parts: Sequence[Balls]) -> Iterator[Balls]:
    """Yields the balls that have a size, with their centres as a new (3, n) array of float64."""
    for all_centers, all_radii in parts:
        for start in range(0, len(all_radii), _CHUNK):
            centers = np.array(all_centers[start : start + _CHUNK].T, np.float64, order="C")
            radii = np.asarray(all_radii[start : start + _CHUNK], np.float64)
            if radii.min() > 0:
                yield centers, radii
            elif (has_size := radii > 0).any():
                yield centers.compress(has_size, axis=1), radii[has_size]


def _reaches(rings: Array) -> Array:
    """Returns how far each ring reaches in each direction. It avoids BLAS, whose threads keep spinning."""
    reaches: Array = np.einsum("ik,kj->ij", _DIRECTIONS, rings.T)
    return reaches


def _outermost(rings: Array) -> Array:
    outermost: Array = rings[_reaches(rings).argmax(axis=1)]
    return outermost


def _outermost_rings(parts: Sequence[Balls], middle: Array, up: Array) -> Array:
    outermost = np.empty((0, 3))
    for centers, radii in _chunks(parts):
        centers -= middle[:, None]
        heights = np.einsum("i,ij->j", up, centers)
        centers -= up[:, None] * heights
        distances = np.sqrt(np.einsum("ij,ij->j", centers, centers))
        candidates = [distances, heights, radii]
        if len(radii) > _LEVELS:
            if not len(outermost):
                outermost = _outermost(np.stack([part[::_FIRST_GUESS_STRIDE] for part in candidates], axis=1))
            kept = _may_reach_beyond(outermost, distances, heights, radii.max())
            candidates = [part[kept] for part in candidates]
        outermost = _outermost(np.concatenate([outermost, np.stack(candidates, axis=1)]))
    return outermost


def _may_reach_beyond(rings: Array, distances: Array, heights: Array, largest_radius: float) -> Array:
    """Returns the rows of the few balls that may reach beyond these rings. Most lie well within them."""
    lowest = heights.min()
    level_height = np.ptp(heights) / (_LEVELS - 1) or 1.0
    rises = _DIRECTIONS[:, 1:2] * (lowest + level_height * np.arange(_LEVELS + 1))
    room = _reaches(rings).max(axis=1)[:, None] - largest_radius - np.maximum(rises[:, 1:], rises[:, :-1])
    least_distances = (room / _DIRECTIONS[:, :1]).min(axis=0)  # that could matter, at each level
    levels = ((heights - lowest) / level_height).astype(np.intp)
    return np.flatnonzero(distances >= least_distances.take(levels))
