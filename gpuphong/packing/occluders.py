"""Beads: balls that stand for other primitives, where occlusion and soft shadows are estimated from balls."""

import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import Prototype, PrototypeKind
from gpuphong.maths.quaternions import turned
from gpuphong.packing.layout import as_rows

_THICKEST = 1.5  # in typical radii; the shadow of a thicker cone would show its beads
_MOST_FOR_A_CONE, _MOST_FOR_FEW = 8, 100_000
_MOST_FOR_A_SOLID, _MOST_FOR_ONE_OF_FEW = 3, 24
_DEPTH = 0.7  # of its radius: how far a bead's centre lies within its instance, at least
_LEAST_COVER = 0.3  # of the beads that a instance should have
_STEP = 0.2  # in the logarithm of a instance's proportions; those that are closer share their beads
_MOST_PATTERNS = 256
_GRID = np.array(list(itertools.product(np.linspace(-1, 1, 15), repeat=3)))
_WAYS = np.array([each for each in itertools.product(range(-2, 3), repeat=3) if any(each)], np.float64)


class Beads(NamedTuple):
    rows: Array  # (B, 4) float32: centre and radius
    owners: Array  # (B,) the rows that they stand for
    depth: float = 1.0


def beads_along(cones: Array, grain: float) -> Beads | None:
    """Touching spheres inside each cone, which hide about as much as it does. None if they would not do."""
    radii = (cones["base_radius"].astype(np.float64) + cones["apex_radius"]) / 2
    spans = cones["apex"].astype(np.float64) - cones["base"]
    lengths = np.linalg.norm(spans, axis=1)
    counts = np.where(radii > 0, np.maximum(np.rint(lengths / np.maximum(2 * radii, 1e-30)), 1), 0)
    is_too_many = counts.sum() > max(_MOST_FOR_A_CONE * len(cones), _MOST_FOR_FEW)
    if is_too_many or (radii > np.minimum(_THICKEST * grain, 2 * lengths)).any():
        return None
    owners = np.repeat(np.arange(len(cones)), counts.astype(np.int64))
    shares = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
    beads = np.empty((len(owners), 4), np.float32)
    beads[:, :3] = cones["base"][owners] + spans[owners] * shares[:, None]
    beads[:, 3] = cones["base_radius"][owners] * (1 - shares) + cones["apex_radius"][owners] * shares
    return Beads(beads, owners)


def _cluster_middles(points: Array, count: int) -> Array:
    """By Lloyd's steps, from points that lie as far apart as they can."""
    middles = points.mean(axis=0, keepdims=True)
    for taken in range(count - 1):
        gaps = np.linalg.norm(points[:, None] - middles, axis=2).min(axis=1)
        middles = np.vstack([middles, points[gaps.argmax()]])
        if not taken:
            middles[0] = 2 * middles[0] - middles[1]
    for _ in range(12 * (count > 1)):
        nearest = ((points[:, None] - middles) ** 2).sum(axis=2).argmin(axis=1)
        sizes = np.bincount(nearest, minlength=count)[:, None]
        sums = np.stack([np.bincount(nearest, axis, count) for axis in points.T], axis=1)
        middles = np.where(sizes > 0, sums / np.maximum(sizes, 1), middles)
    return np.asarray(middles)


@functools.lru_cache(4 * _MOST_PATTERNS)
def _pattern(prototype: Prototype, stretch: tuple[float, ...], most: int) -> Array | None:
    """(B, 4) beads of the stretched prototype: centres as shares of its extent, and radii in its own unit."""
    if prototype.kind == PrototypeKind.UNION:
        if len(prototype.facets) or most < _LEAST_COVER * len(prototype.balls):
            return None
        largest = prototype.balls[np.argsort(-prototype.balls[:, 3], kind="stable")[:most]]
        return np.asarray(largest / np.r_[prototype.extent, 1])
    ways = (
        np.vstack([_WAYS, _WAYS / prototype.extent, prototype.planes[:, :3], prototype.facets[:200, 9:12]])
        / stretch
    )
    ways = np.vstack([ways, _WAYS])
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    reaches = prototype.support(ways * stretch)

    def depths(points: Array) -> Array:
        return np.asarray((reaches - np.einsum("pi,wi->pw", points, ways)).min(axis=1))

    high, low = (prototype.support(sign * np.eye(3)) * stretch for sign in (1, -1))
    points = (high - low) / 2 + _GRID * (high + low) * (7 / 15)
    if not (is_inside := (deep := depths(points)) > 0).any():
        return None
    volume = is_inside.mean() * np.prod(high + low)
    wanted = max(round(volume / (4.19 * (1.25 * deep.max()) ** 3)), 1)
    if most < _LEAST_COVER * wanted:
        return None
    middles = _cluster_middles(points[is_inside], min(wanted, most))
    even = (volume / len(middles) / 4.19) ** (1 / 3)
    # What is far from round hides more than a ball of its volume does.
    radii = np.minimum(depths(middles) / _DEPTH, even * (even / deep.max()) ** 0.3)
    return np.column_stack([middles / stretch / prototype.extent, radii])


def beads_within(instances: Array, prototypes: Mapping[int, Prototype]) -> Beads | None:
    """A few for each instance that is drawn; `forms` are by their rows. None if they would not do."""
    columns = np.ascontiguousarray(as_rows(instances).T)
    most = min(max(_MOST_FOR_A_SOLID, 4 * _MOST_FOR_FEW // max(len(instances), 1)), _MOST_FOR_ONE_OF_FEW)
    extents = np.ones((3, max(prototypes) + 1), np.float32)
    extents[:, list(prototypes)] = np.transpose([each.extent for each in prototypes.values()])
    codes = columns[3].astype(np.int64)
    scales = columns[8:11] / extents.take(codes, axis=1)
    least = scales.min(axis=0)
    logarithms = np.log(scales / least)
    for step in _STEP * 2 ** np.arange(6):
        steps = (logarithms / step + 0.01).astype(np.int64)
        keys = codes << 24 | steps[0] << 16 | steps[1] << 8 | steps[2]
        order = np.argsort(keys, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
        if len(groups) <= _MOST_PATTERNS:
            break
    found = []
    for rows in groups:
        pattern = _pattern(prototypes[codes[rows[0]]], tuple(np.exp(steps[:, rows[0]] * step).tolist()), most)
        if pattern is None:
            return None
        own = columns if len(groups) == 1 else columns.take(rows, axis=1)
        for bead in pattern.astype(np.float32):
            beads = np.empty((len(rows), 4), np.float32)
            beads.T[:3] = own[:3] + turned(own[4:8], own[8:11] * bead[:3, None])
            beads[:, 3] = least[rows] * bead[3]
            found.append((beads, rows))
    beads, owners = (np.concatenate(each) for each in zip(*found, strict=True))
    return Beads(beads, owners, _DEPTH)
