"""Spheres whose rows a GPU packs by itself, so that a timestep needs only its positions uploaded."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.layout import SPHERE, aligned_empty
from gpuphong.packing.units import LIMIT, Units

CHUNK = 1 << 14  # rows that stay in the cache while their columns are written


def sphere_rows(centers: Array, radii: Array, units: Units, radius_scale: float) -> Array:
    rows, scale = aligned_empty((len(radii), 4), np.float32), 1 / units.size
    with np.errstate(over="ignore"):
        for start in range(0, len(rows), CHUNK):
            part = slice(start, start + CHUNK)
            for axis, origin in enumerate(units.origin):
                rows[part, axis] = (centers[part, axis] - origin) * scale
            rows[part, 3] = radii[part] * np.float64(radius_scale)
            rows[part].clip(-LIMIT, LIMIT, out=rows[part])
    return rows


def column_ends(rows: Array) -> Array:
    """(2, columns): the least and the greatest of each. NumPy is quick along long rows."""
    width, whole = rows.shape[1], len(rows) // 256 * 256
    parts = filter(len, (rows[:whole].reshape(-1, 256 * width), rows[whole:]))
    ends = np.concatenate(
        [end(part, axis=0).reshape(-1, width) for part in parts for end in (np.min, np.max)]
    )
    return np.array([ends.min(axis=0), ends.max(axis=0)])


@dataclass(frozen=True, eq=False)
class Radii:
    """Packed, with what they were packed from; the next timestep may use them again."""

    given: Array
    size: float
    count: int

    @cached_property
    def packed(self) -> Array:
        with np.errstate(over="ignore"):
            radii = np.broadcast_to(self.given, self.count) * np.float64(1 / self.size)
            return np.asarray(np.minimum(radii.astype(np.float32), np.float32(LIMIT)))

    @cached_property
    def drawn(self) -> int:
        return int(np.count_nonzero(self.packed))

    @cached_property
    def largest(self) -> float:
        return float(self.packed.max())


@dataclass(frozen=True, eq=False)
class LooseSpheres:
    """It stands in for a table of spheres. `centers` are in the scene's unit, on the host or on a GPU."""

    centers: Any
    radii: Radii
    units: Units

    def __len__(self) -> int:
        return self.radii.count

    def packed(self) -> Array:
        return (
            sphere_rows(np.asarray(self.centers), self.radii.packed, self.units, 1).view(SPHERE).reshape(-1)
        )

    def ends(self) -> Array:
        """(2, 4), as `column_ends` gives them for the rows that are drawn; only the radius's greatest."""
        centers, radii = self.centers, self.radii
        if not isinstance(centers, np.ndarray):
            ends = centers.bounds(None if radii.drawn == radii.count else radii.packed)
        else:
            ends = column_ends(centers if radii.drawn == radii.count else centers[radii.packed > 0])
        return sphere_rows(ends, np.full(2, radii.largest), self.units, 1)
