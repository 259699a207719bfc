"""Fitting spheres into cones and instances, so that the spheres hide about as much as those do."""

import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import Prototype, PrototypeKind
from gpuphong.maths.quaternions import rotated
from gpuphong.packing.layout import as_rows
from gpuphong.packing.primitives import CENTER_COLUMNS, PROTOTYPE_COLUMN, RADII_COLUMNS, ROTATION_COLUMNS

UNIT_SPHERE_VOLUME = 4.19

_THICKEST_CONE = 1.5  # in typical radii; the shadow of a thicker cone would show its spheres
# So many spheres are allowed for each primitive, or in all, whichever is more.
_SPHERES_PER_CONE = 8
_SPHERES_FOR_ALL_CONES = 100_000
_SPHERES_PER_INSTANCE = 3
_SPHERES_FOR_ALL_INSTANCES = 400_000
_MOST_IN_ONE_INSTANCE = 24

_DEPTH = 0.7  # of its radius: how far a sphere's centre lies within its instance, at least
_LEAST_COVER = 0.3  # of the spheres that an instance should have
_STRETCH_STEP = 0.2  # in the logarithm of an instance's proportions; those that are closer share a pattern
_MOST_PATTERNS = 256
_MOST_FACET_NORMALS = 200
_LLOYD_STEPS = 12
_LATTICE_AXIS = np.linspace(-1, 1, 15)
_LATTICE = np.stack(np.meshgrid(*[_LATTICE_AXIS] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
_LATTICE_REACH = 7 / 15  # of a box's side; it puts the points at the middles of cells
_DIRECTIONS = np.array([xyz for xyz in itertools.product(range(-2, 3), repeat=3) if any(xyz)], np.float64)


class OccluderSpheres(NamedTuple):
    rows: Array  # (S, 4) float32: centre and radius
    owners: Array  # (S,) the rows of the primitives that they stand in for
    depth: float = 1.0


def spheres_along_cones(cones: Array, typical_radius: float) -> OccluderSpheres | None:
    """Returns a row of touching spheres inside each cone, or None if they would not do."""
    radii = (cones["base_radius"].astype(np.float64) + cones["apex_radius"]) / 2
    spans = cones["apex"].astype(np.float64) - cones["base"]
    lengths = np.linalg.norm(spans, axis=1)
    diameters_long = np.rint(lengths / np.maximum(2 * radii, 1e-30))
    counts = np.where(radii > 0, np.maximum(diameters_long, 1), 0)
    if counts.sum() > max(_SPHERES_PER_CONE * len(cones), _SPHERES_FOR_ALL_CONES):
        return None
    if (radii > np.minimum(_THICKEST_CONE * typical_radius, 2 * lengths)).any():
        return None
    owners = np.repeat(np.arange(len(cones)), counts.astype(np.int64))
    firsts = np.cumsum(counts) - counts
    shares = (np.arange(len(owners)) - firsts[owners] + 0.5) / counts[owners]  # from the base to the apex
    spheres = np.empty((len(owners), 4), np.float32)
    spheres[:, :3] = cones["base"][owners] + spans[owners] * shares[:, None]
    spheres[:, 3] = cones["base_radius"][owners] * (1 - shares) + cones["apex_radius"][owners] * shares
    return OccluderSpheres(spheres, owners)


def spheres_within_instances(instances: Array, prototypes: Mapping[int, Prototype]) -> OccluderSpheres | None:
    """Returns a few spheres inside each instance, or None if they would not do.

    `prototypes` are keyed by their rows in the table of parts.
    """
    allowed = max(_SPHERES_PER_INSTANCE, _SPHERES_FOR_ALL_INSTANCES // max(len(instances), 1))
    allowed = min(allowed, _MOST_IN_ONE_INSTANCE)
    columns = np.ascontiguousarray(as_rows(instances).T)
    prototype_rows = columns[PROTOTYPE_COLUMN].astype(np.int64)
    extents = np.ones((3, max(prototypes) + 1), np.float32)
    extents[:, list(prototypes)] = np.transpose([prototype.extent for prototype in prototypes.values()])
    scales = columns[RADII_COLUMNS] / extents.take(prototype_rows, axis=1)
    least_scales = scales.min(axis=0)

    all_spheres = []
    all_owners = []
    for members, stretch in _alike_instances(prototype_rows, np.log(scales / least_scales)):
        pattern = _pattern(prototypes[prototype_rows[members[0]]], stretch, allowed)
        if pattern is None:
            return None
        group = columns if len(members) == len(instances) else columns.take(members, axis=1)
        for sphere in pattern.astype(np.float32):
            offsets = rotated(group[ROTATION_COLUMNS], group[RADII_COLUMNS] * sphere[:3, None])
            spheres = np.empty((len(members), 4), np.float32)
            spheres.T[:3] = group[CENTER_COLUMNS] + offsets
            spheres[:, 3] = least_scales[members] * sphere[3]
            all_spheres.append(spheres)
            all_owners.append(members)
    return OccluderSpheres(np.concatenate(all_spheres), np.concatenate(all_owners), _DEPTH)


def _alike_instances(prototype_rows: Array, log_stretches: Array) -> list[tuple[Array, tuple[float, ...]]]:
    """Returns groups of instances that have one prototype and about one stretch, each with that stretch."""
    for step in _STRETCH_STEP * 2 ** np.arange(6):  # ever coarser, until there are few enough groups
        steps = (log_stretches / step + 0.01).astype(np.int64)
        keys = prototype_rows << 24 | steps[0] << 16 | steps[1] << 8 | steps[2]
        order = np.argsort(keys, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
        if len(groups) <= _MOST_PATTERNS:
            break
    return [(members, tuple(np.exp(steps[:, members[0]] * step).tolist())) for members in groups]


@functools.lru_cache(4 * _MOST_PATTERNS)
def _pattern(prototype: Prototype, stretch: tuple[float, ...], allowed: int) -> Array | None:
    """Returns the spheres (S, 4) of a stretched prototype, or None if too few are allowed.

    Their centres are shares of its extent, and their radii are in its own unit.
    """
    if prototype.kind != PrototypeKind.UNION:
        return _convex_pattern(prototype, stretch, allowed)
    if len(prototype.facets) or allowed < _LEAST_COVER * len(prototype.balls):
        return None
    largest_first = np.argsort(-prototype.balls[:, 3], kind="stable")
    return np.asarray(prototype.balls[largest_first[:allowed]] / np.r_[prototype.extent, 1])


def _convex_pattern(prototype: Prototype, stretch: tuple[float, ...], allowed: int) -> Array | None:
    """Fills the prototype with a lattice of points, and puts a sphere on each cluster of them."""
    facet_normals = prototype.facets[:_MOST_FACET_NORMALS, 9:12]
    own_directions = [_DIRECTIONS, _DIRECTIONS / prototype.extent, prototype.planes[:, :3], facet_normals]
    directions = np.vstack([np.vstack(own_directions) / stretch, _DIRECTIONS])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    reaches = prototype.support(directions * stretch)

    def depths_of(points: Array) -> Array:
        return np.asarray((reaches - np.einsum("pi,wi->pw", points, directions)).min(axis=1))

    above = prototype.support(np.eye(3)) * stretch
    below = prototype.support(-np.eye(3)) * stretch
    points = (above - below) / 2 + _LATTICE * (above + below) * _LATTICE_REACH
    depths = depths_of(points)
    is_inside = depths > 0
    if not is_inside.any():
        return None
    volume = is_inside.mean() * np.prod(above + below)
    wanted = max(round(volume / (UNIT_SPHERE_VOLUME * (1.25 * depths.max()) ** 3)), 1)
    if allowed < _LEAST_COVER * wanted:
        return None
    centers = _cluster_centers(points[is_inside], min(wanted, allowed))
    even_radius = (volume / len(centers) / UNIT_SPHERE_VOLUME) ** (1 / 3)
    # What is far from round hides more than a sphere of its volume does.
    radii = np.minimum(depths_of(centers) / _DEPTH, even_radius * (even_radius / depths.max()) ** 0.3)
    return np.column_stack([centers / stretch / prototype.extent, radii])


def _cluster_centers(points: Array, count: int) -> Array:
    """Clusters points by Lloyd's algorithm, starting from centres that lie as far apart as they can."""
    centers: Array = points.mean(axis=0, keepdims=True)
    if count == 1:
        return centers
    while len(centers) < count:
        gaps = np.linalg.norm(points[:, None] - centers, axis=2).min(axis=1)
        centers = np.vstack([centers, points[gaps.argmax()]])
        if len(centers) == 2:  # the mean moves to the side opposite the farthest point
            centers[0] = 2 * centers[0] - centers[1]
    for _ in range(_LLOYD_STEPS):
        nearest = ((points[:, None] - centers) ** 2).sum(axis=2).argmin(axis=1)
        sizes = np.bincount(nearest, minlength=count)[:, None]
        sums = np.stack([np.bincount(nearest, axis, count) for axis in points.T], axis=1)
        centers = np.where(sizes > 0, sums / np.maximum(sizes, 1), centers)
    return centers
