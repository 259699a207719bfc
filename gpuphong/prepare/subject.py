"""How large the subject of a film is, over all of its timesteps, and the camera that fits it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import lower_median, sample_of
from gpuphong.maths.vectors import cross, rotated, unit
from gpuphong.scene.camera import Camera
from gpuphong.scene.shapes import VERTEX_RADIUS, Balls

_CHUNK = 1 << 14
_LEVELS = 128
_MARGIN = 1.05  # also covers the 2.5% that the outline can bulge between two of _DIRECTIONS
_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 33)
_DIRECTIONS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES), np.ones_like(_ANGLES)], axis=1)
_BULK = 0.95  # the share of the balls that its reach holds
_FAR, _NEAR = 20, 3  # in reaches of the bulk
_SPECK = 0.01  # a ball's radius over its distance
_END_ON = 1.4  # depth over width


def without_strays(balls: Balls) -> Balls:
    """Where a few specks lie so far off that a fit to them would show nothing, their radii become 0."""
    centers, radii = balls
    sizes = sample_of(radii)
    sample = sample_of(centers)[sizes > 0].astype(np.float64)
    if not len(sample):
        return balls
    middle = lower_median(sample)
    reach = np.quantile(np.abs(sample - middle).max(axis=1) + sizes[sizes > 0], _BULK, method="higher")
    if all(np.ptp(axis) < _FAR * reach for axis in centers.T):
        return balls
    distances = np.abs(centers - middle).max(axis=1)
    strays = (distances > _NEAR * reach) & (radii > 0) & (radii < _SPECK * distances)
    return (centers, radii * ~strays) if (distances[strays] > _FAR * reach).any() else balls


@dataclass(frozen=True, eq=False)
class Subject:
    """`rings` are rows of (distance from the axis, height, radius): the balls in a turn's outline."""

    center: Array
    up: Array
    rings: Array
    sides: Array  # of its bounding box
    grain: float  # the radius of a typical part

    @property
    def radius(self) -> float:
        return float((np.hypot(self.rings[:, 0], self.rings[:, 1]) + self.rings[:, 2]).max())

    def lowest(self, up: Array) -> float:
        rings = self._rings_about(self.center, up)
        return float(self.center @ up + (rings[:, 1] - rings[:, 2]).min())

    def _rings_about(self, pivot: Array, up: Array) -> Array:
        rings = self.rings if math.dist(up, self.up) < 1e-5 else np.array([[0, 0, self.radius]])
        return _moved(rings, self.center - pivot, up)

    def fit(self, camera: Camera, aspect: float) -> Camera:
        """Supplies what the camera leaves out, so that nothing is cropped at any azimuth."""
        up = unit(camera.up)
        pivot = self.center if camera.look_at is None else np.asarray(camera.look_at)
        if camera.position is not None:
            height = _default_height(camera, 2 * self.radius * _MARGIN / min(aspect, 1))
            return replace(camera, look_at=tuple(pivot), height=height)
        front, (azimuth, elevation) = _front(up), self.best_angles(up)
        azimuth = azimuth if camera.azimuth is None else camera.azimuth
        elevation = elevation if camera.elevation is None else camera.elevation
        backward = lifted(rotated(front, up, azimuth), up, elevation)
        right = unit(cross(up, backward))
        top = cross(backward, right)

        def support(direction: Array) -> float:
            """How far the turning subject reaches from the pivot along a vector, times its length."""
            sideways = math.hypot(*cross(direction, up))
            rings = self._rings_about(pivot, up)
            return float((rings @ [sideways, direction @ up, math.hypot(*direction)]).max())

        edges = (top, -top, right / aspect)
        if camera.projection == "orthographic":
            distance = 2 * support(backward) + self.radius
        else:
            slope = max(math.tan(math.radians(camera.fov / 2)), 1e-30) / _MARGIN
            above, below, beside = (backward + edge / slope for edge in edges)
            if camera.look_at is None and abs(elevation) < 50:
                # The near side hangs low: slide along the axis if the camera can then come closer.
                rate = float((above - below) @ up)
                even = (support(above) - support(below)) / rate
                spare = max(support(beside) - support(above) + even * float(above @ up), 0) / (rate / 2)
                pivot = pivot + up * math.copysign(max(abs(even) - spare, 0), even)
            distance = max(map(support, (above, below, beside)))
        return replace(
            camera,
            position=tuple(pivot + backward * distance),
            look_at=tuple(pivot),
            height=_default_height(camera, 2 * _MARGIN * max(support(edge) for edge in edges)),
            azimuth=None,
            elevation=None,
        )

    def best_angles(self, up: Array) -> tuple[float, float]:
        """A little from the side and above, to show depth; but flat subjects face on, long ones side on."""
        thinnest, front = int(self.sides.argmin()), _front(up)
        if self.sides[thinnest] < 0.2 * lower_median(self.sides):
            if abs(up[thinnest]) > 0.9:
                return 0.0, 55.0
            return (0.0, 0.0) if abs(front[thinnest]) > 0.9 else (90.0, 0.0)
        depth, width = np.abs([front, cross(up, front)]) @ self.sides
        return 65.0 if depth > _END_ON * width else 25.0, 18.0


def _front(up: Array) -> Array:
    front = np.array([0.0, 0, 1] if abs(up[2]) < 0.9 else [0.0, -1, 0])
    return unit(front - up * (front @ up))


def _default_height(camera: Camera, height: float) -> float | None:
    return (camera.height or height) if camera.projection == "orthographic" else None


def lifted(level: Array, up: Array, degrees: float) -> Array:
    """A level unit vector raised towards `up`, stopping just short of it so that right is still defined."""
    angle = math.radians(min(max(degrees, -89.999), 89.999))
    return level * math.cos(angle) + up * math.sin(angle)


def _moved(rings: Array, offset: Array, up: Array) -> Array:
    """Rings that hold these ones about an axis that is `offset` behind their own."""
    moved: Array = rings + np.array([math.hypot(*cross(offset, up)), offset @ up, 0])
    return moved


def _supports(rings: Array) -> Array:
    """How far each ring reaches in each direction. Not by BLAS, whose threads then spin on every core."""
    supports: Array = np.einsum("ik,kj->ij", _DIRECTIONS, rings.T)
    return supports


def _outermost(rings: Array) -> Array:
    outermost: Array = rings[_supports(rings).argmax(axis=1)]
    return outermost


def _present(parts: Sequence[Balls]) -> Iterable[Balls]:
    """Chunks of the balls that are there, with the centres as (3, n) in float64."""
    for centers, radii in parts:
        for start in range(0, len(radii), _CHUNK):
            chunk = np.array(centers[start : start + _CHUNK].T, np.float64, order="C")
            sizes = np.asarray(radii[start : start + _CHUNK], np.float64)
            if sizes.min() > 0:
                yield chunk, sizes
            elif (there := sizes > 0).any():
                yield chunk.compress(there, axis=1), sizes[there]


def _outline(parts: Sequence[Balls], middle: Array, up: Array) -> Array:
    """The outermost rings. Most balls lie well within those found so far, and are passed over at once."""
    found = np.empty((0, 3))
    for xyz, radii in _present(parts):
        xyz -= middle[:, None]
        heights = np.einsum("i,ij->j", up, xyz)
        xyz -= up[:, None] * heights
        distances = np.sqrt(np.einsum("ij,ij->j", xyz, xyz))
        if len(radii) > _LEVELS:
            if not len(found):
                found = _outermost(np.stack([each[::31] for each in (distances, heights, radii)], axis=1))
            low, step = heights.min(), np.ptp(heights) / (_LEVELS - 1) or 1.0
            rises = _DIRECTIONS[:, 1:2] * (low + step * np.arange(_LEVELS + 1))
            room = (
                _supports(found).max(axis=1)[:, None] - radii.max() - np.maximum(rises[:, 1:], rises[:, :-1])
            )
            least = (room / _DIRECTIONS[:, :1]).min(axis=0)  # the distance that could matter, at each level
            kept = np.flatnonzero(distances >= least.take(((heights - low) / step).astype(np.intp)))
            distances, heights, radii = distances[kept], heights[kept], radii[kept]
        found = _outermost(np.concatenate([found, np.stack([distances, heights, radii], axis=1)]))
    return found


class Measurer:
    """Sees each timestep once. Each is summed up about its own middle, since the film's is not known."""

    def __init__(self, camera: Camera) -> None:
        self._up, self._pivot = unit(camera.up), camera.look_at
        self._corners: list[Array] = []
        self._outlines: list[tuple[Array, Array]] = []
        self._grains: list[Array] = []

    @property
    def is_empty(self) -> bool:
        return not self._corners

    def add(self, parts: Sequence[Balls]) -> None:
        ends = [end for xyz, r in _present(parts) for end in ((xyz - r).min(axis=1), (xyz + r).max(axis=1))]
        if not ends:
            return
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        middle = (low + high) / 2 if self._pivot is None else np.asarray(self._pivot)
        self._corners += [low, high]
        self._outlines.append((middle, _outline(parts, middle, self._up)))
        sizes = np.concatenate([sample_of(radii) for _, radii in parts]).astype(np.float64)
        if not (sizes > VERTEX_RADIUS).any():  # a sample can miss a small selection
            sizes = np.concatenate([sample_of(radii[radii > 0]) for _, radii in parts]).astype(np.float64)
        if (solid := sizes[sizes > VERTEX_RADIUS]).size:
            self._grains.append(lower_median(solid))

    def finish(self) -> Subject:
        corners, up = self._corners, self._up
        if not corners or not (sides := np.ptp(corners, axis=0)).max() > 1e-200:
            return Subject(
                corners[0] if corners else np.zeros(3), up, np.array([[0.0, 0, 1]]), np.full(3, 2.0), 1.0
            )
        center = np.min(corners, axis=0) + sides / 2 if self._pivot is None else np.asarray(self._pivot)
        outline = np.concatenate([_moved(rings, middle - center, up) for middle, rings in self._outlines])
        grain = float(lower_median(np.array(self._grains))) if self._grains else float(sides.max()) / 8
        return Subject(center, up, _outermost(outline), sides, grain)


def measure(timesteps: Iterable[Sequence[Balls]], camera: Camera) -> Subject:
    measurer = Measurer(camera)
    for parts in timesteps:
        measurer.add(parts)
    return measurer.finish()
