"""Building BVHs on the GPU, on its stream of uploads. See kernels/gpu/build.cu."""

from typing import NamedTuple

import numpy as np

from gpuphong.backends.binding import Bvh
from gpuphong.backends.cuda.cupy_types import DeviceArray
from gpuphong.backends.cuda.device import Device
from gpuphong.backends.cuda.points import Points, bound_points
from gpuphong.backends.cuda.program import BUILD, SUMMARY, address_of, launch
from gpuphong.packing.boxes import boxes_of
from gpuphong.packing.layout import FLOAT, MAX_BVH_DEPTH, PrimitiveKind
from gpuphong.packing.primitive_sets import PrimitiveSet
from gpuphong.packing.primitives import ROW_TYPES
from gpuphong.packing.spheres import RADIUS_COLUMN

_WIDTH = 4
_NODE_BYTES = 112
_BOX_BYTES = 24
_SUBTREE_BYTES = 32


class _Primitives(NamedTuple):
    """The Primitives of kernels/gpu/build.cu."""

    rows: int
    boxes: int
    numbers: int
    row_count: int
    fields: int
    first: int
    unused: int = 0


class _Outputs(NamedTuple):
    """The arrays that a climb fills. Without them it only counts."""

    nodes: DeviceArray = None
    leaves: DeviceArray = None
    node_boxes: DeviceArray = None
    leaf_boxes: DeviceArray = None


def build_bvh(device: Device, primitives: PrimitiveSet, table: DeviceArray) -> Bvh[DeviceArray] | None:
    """Builds the BVH of a set that is not empty, given its whole table on the device.

    It returns None if all of the primitives are hidden.
    """
    cupy = device.cupy
    count = len(primitives)
    fields = ROW_TYPES[primitives.kind].itemsize // FLOAT.itemsize
    rows = table
    numbers = None
    if primitives.chosen is not None:
        rows = device.upload(primitives.rows)
        numbers = device.upload((primitives.first + primitives.chosen).astype(np.int32))
    if primitives.kind is PrimitiveKind.SPHERE:
        boxes = None
        radii = address_of(rows) + RADIUS_COLUMN * FLOAT.itemsize
        bounds = bound_points(device, Points(address_of(rows), fields, 1, count), radii, fields)
    else:
        boxes = device.upload(boxes_of(primitives.kind, primitives.rows))
        bounds = bound_points(device, Points(address_of(boxes), 3, 1, 2 * count))
    inputs = _Primitives(
        address_of(rows), address_of(boxes), address_of(numbers), count, fields, primitives.first
    )

    codes = cupy.empty(count, np.uint64)
    launch(BUILD, "encode", count, inputs, address_of(bounds), address_of(codes))
    order = codes.argsort()
    parked = cupy.empty(count * _SUBTREE_BYTES, np.uint8)

    def climb(outputs: _Outputs, *, is_even: bool) -> np.void:
        arrivals = cupy.zeros(count, np.int32)
        summary = cupy.zeros(SUMMARY.itemsize, np.uint8)
        pointers = map(address_of, (codes, order, arrivals, parked, summary, *outputs))
        launch(BUILD, "climb", count, (inputs, *pointers, is_even, 0))
        downloaded: np.void = device.download(summary, device.uploads).view(SUMMARY)[0]
        return downloaded

    summary = climb(_Outputs(), is_even=False)
    is_too_deep = bool(summary["height"] > MAX_BVH_DEPTH)
    if is_too_deep:
        summary = climb(_Outputs(), is_even=True)
    leaf_count = int(summary["leaves"])
    if not leaf_count:
        return None
    node_count = int(summary["nodes"]) + 1  # the root is not counted
    leaf_bytes = _WIDTH * (fields + 1) * FLOAT.itemsize
    outputs = _Outputs(
        nodes=cupy.empty(node_count * _NODE_BYTES, np.uint8),
        leaves=cupy.empty(leaf_count * leaf_bytes, np.uint8),
        node_boxes=cupy.empty(node_count * _BOX_BYTES, np.uint8),
        leaf_boxes=cupy.empty(leaf_count * _BOX_BYTES, np.uint8),
    )
    summary = climb(outputs, is_even=is_too_deep)
    return Bvh(outputs.nodes, outputs.leaves, leaf_count, summary["box"])
