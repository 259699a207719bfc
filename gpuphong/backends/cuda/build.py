"""Packing spheres and building trees on the GPU, on its `feed` stream. See kernels/gpu/build.cu."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.cuda.device import Device
from gpuphong.backends.cuda.program import BUILD, SUMMARY, address_of, launch
from gpuphong.packing.deferred_spheres import LooseSpheres
from gpuphong.packing.layout import MAX_BVH_DEPTH
from gpuphong.packing.primitive_sets import Batch
from gpuphong.packing.primitives import SPHERES
from gpuphong.packing.units import LIMIT

_BOUNDING_THREADS = 1 << 15
_WIDTH, _NODE_BYTES, _BOX_BYTES, _SUBTREE_BYTES = 4, 112, 24, 32


class Tree(NamedTuple):
    nodes: Any
    leaves: Any
    leaf_count: int
    box: Array  # (2, 3)


def _ends(device: Device, points: tuple[int, ...], radii: int = 0, radius_step: int = 0) -> Any:
    ends = device.cupy.zeros(6, np.uint64)
    launch(
        BUILD, "bound_points", min(points[3], _BOUNDING_THREADS), points, radii, radius_step, address_of(ends)
    )
    return ends


@dataclass(frozen=True, eq=False)
class DevicePoints:
    """Positions that stay on a GPU: a copy of (N, 3) float32 or float64 numbers, in the order they had."""

    device: Device
    array: Any
    uploaded: Callable[[Array], Any]  # gives radii their position on that GPU
    median: Array | None = None  # where the host has seen them

    def __len__(self) -> int:
        return len(self.array)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        with self.device.current():
            return np.asarray(self.device.download(self.array, self.device.feed), dtype)

    @property
    def described(self) -> tuple[int, ...]:
        steps = (each // self.array.itemsize for each in self.array.strides)
        return address_of(self.array), *steps, len(self), self.array.itemsize == 8

    @cached_property
    def box(self) -> Array:
        return self._bounds(None)

    @property
    def middle(self) -> Array:
        return np.asarray(self.box.mean(axis=0) if self.median is None else self.median)

    def bounds(self, radii: Array | None) -> Array:
        return self.box if radii is None else self._bounds(radii)

    def _bounds(self, radii: Array | None) -> Array:
        """(2, 3), of those whose float32 radius is not 0. NaN if any is."""
        with self.device.current(), self.device.feed:
            held = None if radii is None else self.uploaded(radii)
            words = self.device.download(
                _ends(self.device, self.described, address_of(held), 1), self.device.feed
            )
        words[:3] = ~words[:3]
        sign = np.uint64(1 << 63)
        return np.where(words & sign, words ^ sign, ~words).view(np.float64).reshape(2, 3)


def packed_spheres(device: Device, spheres: LooseSpheres, radii: Any) -> Any:
    centers: Any = spheres.centers
    if isinstance(centers, DevicePoints):
        described = centers.described
    else:
        held = device.upload(centers)
        described = address_of(held), 3, 1, len(centers), centers.itemsize == 8
    rows, units = (
        device.cupy.empty(16 * len(centers), np.uint8),
        (spheres.units.origin, 1 / spheres.units.size, LIMIT),
    )
    launch(BUILD, "pack_spheres", len(centers), described, address_of(radii), units, address_of(rows))
    return rows


def build_bvh(device: Device, batch: Batch, table: Any) -> Tree | None:
    """`table` is the batch's whole table, on the device."""
    cupy, count, fields = device.cupy, len(batch), batch.primitive.row.itemsize // 4
    if not count:
        return None
    rows, numbers = table, None
    if batch.chosen is not None:
        rows, numbers = (
            device.upload(batch.rows),
            device.upload((batch.first + batch.chosen).astype(np.int32)),
        )
    boxes = None if batch.primitive is SPHERES else device.upload(batch.primitive.boxes(batch.rows))
    primitives = address_of(rows), address_of(boxes), address_of(numbers), count, fields, batch.first, 0
    if boxes is None:
        ends = _ends(device, (address_of(rows), 4, 1, count, 0), address_of(rows) + 12, 4)
    else:
        ends = _ends(device, (address_of(boxes), 3, 1, 2 * count, 0))
    codes = cupy.empty(count, np.uint64)
    launch(BUILD, "encode", count, primitives, address_of(ends), address_of(codes))
    order, parked = codes.argsort(), cupy.empty(count * _SUBTREE_BYTES, np.uint8)

    def climb(is_even: bool, *arrays: Any) -> Any:
        meetings, summary = cupy.zeros(count, np.int32), cupy.zeros(SUMMARY.itemsize, np.uint8)
        pointers = map(address_of, (codes, order, meetings, parked, summary, *(arrays or [None] * 4)))
        launch(BUILD, "climb", count, (primitives, *pointers, is_even, 0))
        return device.download(summary, device.feed).view(SUMMARY)[0]

    summary = climb(False)
    if is_even := bool(summary["height"] > MAX_BVH_DEPTH):
        summary = climb(True)
    if not (leaves := int(summary["leaves"])):
        return None
    nodes = int(summary["nodes"]) + 1
    sizes = nodes * _NODE_BYTES, leaves * 4 * _WIDTH * (fields + 1), nodes * _BOX_BYTES, leaves * _BOX_BYTES
    arrays = [cupy.empty(size, np.uint8) for size in sizes]
    return Tree(arrays[0], arrays[1], leaves, climb(is_even, *arrays)["box"])
