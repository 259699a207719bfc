"""Spheres whose rows a GPU packs by itself, so that a timestep needs only its positions uploaded."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, cast

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import sample_of
from gpuphong.packing.layout import SPHERE
from gpuphong.packing.spheres import column_bounds, has_piles, sphere_rows
from gpuphong.packing.units import LIMIT, Units
from gpuphong.scene.shapes import Ellipsoids, Instances, Shape, Spheres


class PointsOnGpu(Protocol):
    """Positions that stay on a GPU. `np.asarray` fetches them."""

    def __len__(self) -> int: ...

    def bounds(self, radii: Array | None) -> Array:
        """Returns the corners (2, 3) of a box around all points, or around those whose radius is not 0."""


@dataclass(frozen=True, eq=False)
class Radii:
    """Packed radii, with what they were packed from, so that the next timestep may use them again."""

    given: Array
    unit_size: float
    count: int

    def is_same(self, other: "Radii") -> bool:
        return self.given is other.given and self.unit_size == other.unit_size and self.count == other.count

    @cached_property
    def packed(self) -> Array:
        with np.errstate(over="ignore"):
            radii = np.broadcast_to(self.given, self.count) * np.float64(1 / self.unit_size)
            return np.asarray(np.minimum(radii.astype(np.float32), np.float32(LIMIT)))

    @cached_property
    def drawn_count(self) -> int:
        return int(np.count_nonzero(self.packed))

    @cached_property
    def largest(self) -> float:
        return float(self.packed.max())


@dataclass(frozen=True, eq=False)
class DeferredSpheres:
    """A stand-in for a table of spheres. Its centres are still in the scene's unit."""

    centers: Array | PointsOnGpu
    radii: Radii
    units: Units

    def __len__(self) -> int:
        return self.radii.count

    def packed(self) -> Array:
        rows = sphere_rows(np.asarray(self.centers), self.radii.packed, self.units, 1)
        return rows.view(SPHERE).reshape(-1)

    def bounds(self) -> Array:
        """Returns the `column_bounds` of the rows that are drawn, with the greatest radius in both rows."""
        radii = self.radii
        are_all_drawn = radii.drawn_count == radii.count
        if isinstance(self.centers, np.ndarray):
            corners = column_bounds(self.centers if are_all_drawn else self.centers[radii.packed > 0])
        else:
            corners = self.centers.bounds(None if are_all_drawn else radii.packed)
        return sphere_rows(corners, np.full(2, radii.largest), self.units, 1)


def defer_spheres(
    shapes: Sequence[Shape], units: Units, before: DeferredSpheres | None
) -> DeferredSpheres | None:
    """Returns the scene's one set of spheres, unless there is something in it that the host must look at."""
    sphere_sets = [shape for shape in shapes if isinstance(shape, Spheres)]
    if len(sphere_sets) != 1 or any(map(_needs_spheres_on_host, shapes)):
        return None
    (spheres,) = sphere_sets
    centers = cast("Array | PointsOnGpu", spheres.center)
    radii = Radii(np.asarray(spheres.radius), units.size, len(centers))
    if before and before.radii.is_same(radii):
        radii = before.radii
    if not radii.drawn_count or radii.largest * units.size >= 0.99 * units.giant_radius:
        return None
    if isinstance(centers, np.ndarray):
        sample = sphere_rows(sample_of(centers), sample_of(radii.packed), units, 1)
        if has_piles(sample):
            return None
    return DeferredSpheres(centers, radii, units)


def _needs_spheres_on_host(shape: Shape) -> bool:
    return isinstance(shape, Ellipsoids | Instances) or bool(np.min(shape.opacity, initial=1) < 1)
