"""The bounding box of each primitive, from which a backend builds its BVHs."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.quaternions import rotation_matrices
from gpuphong.packing.layout import PrimitiveKind
from gpuphong.packing.spheres import CHUNK


def boxes_of(kind: PrimitiveKind, table: Array) -> Array:
    """Returns the low and the high corner of each row's box, as (N, 6) float32. Planes have none."""
    return np.concatenate(_CORNERS[kind](table), axis=1, dtype=np.float32)


def _sphere_corners(table: Array) -> tuple[Array, Array]:
    radii = table["radius"][:, None]
    return table["center"] - radii, table["center"] + radii


def _cone_corners(table: Array) -> tuple[Array, Array]:
    axis = table["apex"].astype(np.float64) - table["base"]
    length2 = np.maximum((axis**2).sum(axis=1, keepdims=True), 1e-300)
    unit_disc_reach = np.sqrt(1 - axis**2 / length2) + 1e-4
    base_reach = unit_disc_reach * table["base_radius"][:, None]
    apex_reach = unit_disc_reach * table["apex_radius"][:, None]
    low = np.minimum(table["base"] - base_reach, table["apex"] - apex_reach)
    high = np.maximum(table["base"] + base_reach, table["apex"] + apex_reach)
    return low, high


def _instance_corners(table: Array) -> tuple[Array, Array]:
    """Returns the corners of the box around each instance's bounding ellipsoid."""
    reach = np.empty((len(table), 3), np.float32)
    for start in range(0, len(table), CHUNK):
        chunk = slice(start, start + CHUNK)
        x, y, z = np.ascontiguousarray(table["radii"][chunk].T)
        matrices = rotation_matrices(np.ascontiguousarray(table["rotation"][chunk].T))
        for axis, row in enumerate(matrices):
            reach[chunk, axis] = np.sqrt((row[0] * x) ** 2 + (row[1] * y) ** 2 + (row[2] * z) ** 2)
    reach *= np.float32(1.0001)
    return table["center"] - reach, table["center"] + reach


def _triangle_corners(table: Array) -> tuple[Array, Array]:
    return table["corner"].min(axis=1), table["corner"].max(axis=1)


_CORNERS = {
    PrimitiveKind.SPHERE: _sphere_corners,
    PrimitiveKind.CONE: _cone_corners,
    PrimitiveKind.INSTANCE: _instance_corners,
    PrimitiveKind.TRIANGLE: _triangle_corners,
}
