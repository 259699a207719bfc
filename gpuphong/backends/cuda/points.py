"""Positions on a GPU: keeping them there, bounding them, and packing them as spheres."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gpuphong.aliases import Array
from gpuphong.backends.cuda.cupy_types import DeviceArray
from gpuphong.backends.cuda.device import Device
from gpuphong.backends.cuda.program import BUILD, address_of, launch
from gpuphong.packing.deferred_spheres import DeferredSpheres
from gpuphong.packing.layout import SPHERE
from gpuphong.packing.units import LIMIT

_BOUNDING_THREADS = 1 << 15
_SIGN_BIT = np.uint64(1 << 63)


class Points(NamedTuple):
    """The Points of kernels/gpu/build.cu."""

    numbers: int
    row_step: int
    column_step: int
    point_count: int
    is_double: bool = False


def bound_points(device: Device, points: Points, radii: int = 0, radius_step: int = 0) -> DeviceArray:
    """Returns six words that encode a box around the points. With `radii`, those of radius 0 are left out."""
    words = device.cupy.zeros(6, np.uint64)
    threads = min(points.point_count, _BOUNDING_THREADS)
    launch(BUILD, "bound_points", threads, points, radii, radius_step, address_of(words))
    return words


def _decoded_box(words: Array) -> Array:
    """Undoes what `bound_points` and `ordered` in kernels/gpu/build.cu do to the corners."""
    words[:3] = ~words[:3]
    return np.where(words & _SIGN_BIT, words ^ _SIGN_BIT, ~words).view(np.float64).reshape(2, 3)


@dataclass(frozen=True, eq=False)
class DevicePoints:
    """Positions that stay on a GPU: a copy of (N, 3) float32 or float64 numbers, in the order they had."""

    device: Device
    array: DeviceArray
    upload_radii: Callable[[Array], DeviceArray]
    median: Array | None = None  # known only if the host has seen them

    def __len__(self) -> int:
        return len(self.array)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        with self.device.current():
            return np.asarray(self.device.download(self.array, self.device.uploads), dtype)

    def as_points(self) -> Points:
        row_step, column_step = (stride // self.array.itemsize for stride in self.array.strides)
        return Points(
            address_of(self.array), row_step, column_step, len(self), self.array.dtype == np.float64
        )

    @cached_property
    def box(self) -> Array:
        return self._find_bounds(None)

    @property
    def middle(self) -> Array:
        return np.asarray(self.box.mean(axis=0) if self.median is None else self.median)

    def bounds(self, radii: Array | None) -> Array:
        """Returns the corners (2, 3) of a box around all points, or those whose float32 radius is not 0.

        It has a NaN if any point has.
        """
        return self.box if radii is None else self._find_bounds(radii)

    def _find_bounds(self, radii: Array | None) -> Array:
        device = self.device
        with device.current(), device.uploads:
            device_radii = None if radii is None else self.upload_radii(radii)
            words = bound_points(device, self.as_points(), address_of(device_radii), 1)
            return _decoded_box(device.download(words, device.uploads))


def pack_spheres(device: Device, spheres: DeferredSpheres, radii: DeviceArray) -> DeviceArray:
    """Returns the table that deferred spheres stand in for."""
    centers = spheres.centers
    count = len(centers)
    if isinstance(centers, DevicePoints):
        points = centers.as_points()
    else:
        centers = np.asarray(centers)
        uploaded = device.upload(centers)
        points = Points(address_of(uploaded), 3, 1, count, centers.itemsize == 8)
    table = device.cupy.empty(count * SPHERE.itemsize, np.uint8)
    units = spheres.units.origin, 1 / spheres.units.size, LIMIT
    launch(BUILD, "pack_spheres", count, points, address_of(radii), units, address_of(table))
    return table
