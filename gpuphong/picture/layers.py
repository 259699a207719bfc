"""The layers that a render can give, and how those that are not colours are shown as pictures."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, unknown
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import FAR, Output
from gpuphong.packing.lighting import TERMS

GEOMETRY_LAYERS = {"depth": Output.DEPTH, "normal": Output.NORMAL, "id": Output.PRIMITIVE}
LAYERS = ("color", *TERMS, *GEOMETRY_LAYERS)


def check_layer(layer: str) -> None:
    if layer not in LAYERS:
        raise InputError(unknown("layer", layer, LAYERS))


def in_scene_terms(layer: str, values: Array, geometry: Geometry, shift: float) -> Array:
    """A backend's values, with objects for primitives and depth in the scene's unit, from the camera."""
    if layer == "id":
        return geometry.object_ids(values[..., 0])
    if layer == "depth":  # in float64, so that its picture has any scale
        depth = (values[..., 0] + shift) * np.float64(geometry.units.size)
        return np.where(values[..., 0] < FAR / 2, depth, np.inf)
    return values


def as_output(layer: str, values: Array, output: Output) -> Array:
    if layer in GEOMETRY_LAYERS and output != Output.FLOATS:
        return _as_picture(layer, values, np.uint8 if output == Output.BYTES else np.uint16)
    with np.errstate(over="ignore"):
        return values.astype(np.float32) if layer == "depth" else values


def _as_picture(layer: str, values: Array, dtype: type[np.uint8 | np.uint16]) -> Array:
    """Depth darkens with distance, a normal is (N + 1) / 2, and each id has a colour. A miss is black."""
    if layer == "depth":
        hit = np.isfinite(values)
        near, far = (values[hit].min(), np.percentile(values[hit], 99.5)) if hit.any() else (0, 1)
        shade = 1 - 0.85 * np.clip((np.where(hit, values, near) - near) / (far - near or 1), 0, 1)
        shares = np.repeat((shade * hit)[..., None], 3, axis=2)
    elif layer == "normal":
        shares = (values + 1) / 2 * values.any(axis=2, keepdims=True)
    else:
        # Steps by irrational fractions keep neighbouring numbers apart.
        shares = (0.2 + 0.8 * ((values[..., None] + 1) * [0.8191725, 0.6710436, 0.5497005] % 1)) * (
            values >= 0
        )[..., None]
    return np.asarray(np.clip(shares, 0, 1) * np.iinfo(dtype).max + 0.5).astype(dtype)
