"""The render passes that `--layer` picks from, and what each does to the values that a backend traces."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, unknown
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import FAR, Output
from gpuphong.packing.lighting import TERMS

_FAR_PERCENTILE = 99.5
_ID_HUE_STEPS = (0.8191725, 0.6710436, 0.5497005)  # irrational, which keeps neighbouring numbers apart


def _as_traced(values: Array, geometry: Geometry, camera_shift: float) -> Array:
    return values


class RenderPass(NamedTuple):
    """A pass of colours is traced as the output wants it. A pass of numbers takes two more steps.

    `in_scene_terms` turns the traced values into the numbers that a .npy file gets. For a picture,
    `to_colors` then turns those numbers into (H, W, 3) display values from 0 to 1.
    """

    name: str
    term: str | None = None  # the one term of the lighting model that it shows
    traced_as: Output | None = None  # None for a pass of colours
    in_scene_terms: Callable[[Array, Geometry, float], Array] = _as_traced
    to_colors: Callable[[Array], Array] | None = None
    needs_whole_picture: bool = False  # `to_colors` cannot work band by band
    has_overlays: bool = False

    @property
    def is_of_colors(self) -> bool:
        return self.to_colors is None

    def as_output(self, values: Array, output: Output) -> Array:
        """Returns values in the scene's terms as the output holds them."""
        if self.to_colors is not None and output != Output.FLOATS:
            dtype = np.uint8 if output == Output.BYTES else np.uint16
            colors = np.clip(self.to_colors(values), 0, 1)
            return np.asarray(colors * np.iinfo(dtype).max + 0.5).astype(dtype)
        with np.errstate(over="ignore"):
            return values.astype(np.float32) if values.dtype == np.float64 else values


def _depths(values: Array, geometry: Geometry, camera_shift: float) -> Array:
    """Returns distances from the camera in the scene's unit, as float64, which holds any scale."""
    depths = (values[..., 0] + camera_shift) * np.float64(geometry.units.size)
    return np.where(values[..., 0] < FAR / 2, depths, np.inf)


def _depth_colors(depths: Array) -> Array:
    """Darkens with distance. A miss is black."""
    is_hit = np.isfinite(depths)
    if not is_hit.any():
        return np.zeros((*depths.shape, 3))
    near = depths[is_hit].min()
    far = np.percentile(depths[is_hit], _FAR_PERCENTILE)
    shares = np.clip((np.where(is_hit, depths, near) - near) / (far - near or 1), 0, 1)
    greys = (1 - 0.85 * shares) * is_hit
    return np.repeat(greys[..., None], 3, axis=2)


def _normal_colors(normals: Array) -> Array:
    return np.asarray((normals + 1) / 2 * normals.any(axis=2, keepdims=True))


def _object_ids(values: Array, geometry: Geometry, camera_shift: float) -> Array:
    return geometry.object_ids(values[..., 0])


def _id_colors(ids: Array) -> Array:
    colors = 0.2 + 0.8 * ((ids[..., None] + 1) * np.array(_ID_HUE_STEPS) % 1)
    return np.asarray(colors * (ids >= 0)[..., None])


COLOR_PASS = RenderPass("color", has_overlays=True)
RENDER_PASSES = {
    render_pass.name: render_pass
    for render_pass in (
        COLOR_PASS,
        *(RenderPass(term, term=term) for term in TERMS),
        RenderPass("depth", None, Output.DEPTH, _depths, _depth_colors, needs_whole_picture=True),
        RenderPass("normal", None, Output.NORMAL, to_colors=_normal_colors),
        RenderPass("id", None, Output.PRIMITIVE, _object_ids, _id_colors),
    )
}


def render_pass_named(name: str) -> RenderPass:
    if not isinstance(name, str) or name not in RENDER_PASSES:
        raise InputError(unknown("layer", name, RENDER_PASSES))
    return RENDER_PASSES[name]
