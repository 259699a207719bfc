"""A patch of pixels: their samples, the average, and its encoding."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.effects import depth_of, eye_rays, faded, ground_shadow, outlines_of
from gpuphong.backends.numpy.estimate import KnownOpenness
from gpuphong.backends.numpy.sampling import Samples, place_in_pixel
from gpuphong.backends.numpy.shade import Branch, shade
from gpuphong.backends.numpy.vectors import Rays, column, dot
from gpuphong.options.color import linear_to_srgb
from gpuphong.packing.layout import FAR, MAX_TRANSPARENT_HITS, ROUND_SAMPLES, Output, shades_once

_SAMPLES_AT_ONCE = 1 << 15
_PIXELS_AT_ONCE = 1 << 12
_ALIKE_VEILS = 0.06  # in alpha
_NOTICEABLE = 0.08  # a step in the square root of a channel that marks an edge


def _first_hits(context: Context, samples: Samples, offset: Array) -> tuple[Rays, Array, Array, Array]:
    rays = eye_rays(context.job, samples, offset)
    t, primitive = context.nearest(rays)
    hit = np.flatnonzero(primitive >= 0)
    context.counts.update(eye_rays=len(rays), eye_hits=len(hit))
    return rays, t, primitive, hit


def _shaded(context: Context, samples: Samples, rays: Rays, t: Array, primitive: Array) -> Array:
    """Each one's colour and alpha, as (4, N)."""
    job, effects, hit = context.job, context.job["effects"], np.flatnonzero(primitive >= 0)
    rgba = np.zeros((4, len(rays)))
    if effects["ground_strength"]:
        rgba[3] = ground_shadow(context, rays, samples, primitive < 0)
    rgba[:3] = column(job["first_background"]) * (1 - rgba[3])
    if len(hit):
        branch = Branch(rays[hit], samples[hit], np.ones((3, 1)))
        color = shade(context, branch, t[hit], primitive[hit])
        rgba[:3, hit] = (
            faded(job, color, depth_of(job, branch.rays, t[hit])) if effects["depth_cue_strength"] else color
        )
        rgba[3, hit] = 1
    return rgba


def _veiled(context: Context, samples: Samples, rays: Rays, limit: Array) -> Array:
    """All the transparency along eye rays, as one layer: (4, N), with the colour weighed by the alpha."""
    transparency, rgba = context.veils_along(rays, limit), np.zeros((4, len(rays)))
    for position in range(min(transparency.position.max(initial=-1) + 1, MAX_TRANSPARENT_HITS)):
        layer = transparency.layer(position)
        is_live = (1 - rgba[3, layer.ray] >= context.job["min_weight"]) | (position == 0)
        rows, t, primitive, opacity, _ = (each[is_live] for each in layer)
        if len(rows):
            rgba[:, rows] += (
                _shaded(context, samples[rows], rays[rows], t, primitive) * opacity * (1 - rgba[3, rows])
            )
    return rgba


class _Memory:
    """What a patch's later samples take from its earlier ones."""

    def __init__(self, pixels: int) -> None:
        self.openness = KnownOpenness(pixels)
        self._veils, self._least, self._most = np.zeros((4, pixels)), np.ones(pixels), np.zeros(pixels)

    def veils_at(self, context: Context, pixels: Array, samples: Samples, rays: Rays, limit: Array) -> Array:
        """Where a pixel's first samples find the transparency alike, their mean serves the later ones."""
        if samples.number[0] < context.job["first_samples"]:
            rgba = _veiled(context, samples, rays, limit)
            self._veils += rgba / context.job["first_samples"]
            self._least, self._most = np.minimum(self._least, rgba[3]), np.maximum(self._most, rgba[3])
            return rgba
        rgba, rows = self._veils[:, pixels], np.flatnonzero((self._most - self._least)[pixels] > _ALIKE_VEILS)
        if len(rows):
            rgba[:, rows] = _veiled(context, samples[rows], rays[rows], limit[rows])
        return rgba


def _seen(context: Context, samples: Samples, pixels: Array, memory: _Memory) -> tuple[Array, Array]:
    """Each sample's colour and alpha, and its primitive."""
    effects, offset = context.job["effects"], place_in_pixel(context.job, samples.number)
    rays, t, primitive, _ = _first_hits(context, samples, offset)
    fronts = [memory.veils_at(context, pixels, samples, rays, t)] if context.world.transparency.all else []
    if effects["estimates_occlusion"]:
        samples = replace(samples, open=memory.openness.at(context, pixels, samples, rays, t, primitive))
    rgba = _shaded(context, samples, rays, t, primitive)
    if effects["outline_width"]:
        ink, (is_inked, veil_ink) = (
            column([*effects["outline_color"], 1]),
            outlines_of(context, samples, offset, rays, t, primitive),
        )
        rgba[:, is_inked] = ink
        fronts.append(ink * veil_ink)
    for front in fronts:
        rgba = front + rgba * (1 - front[3])
    return rgba, primitive


def _passes(
    context: Context, x: Array, y: Array, pixels: Array, numbers: range, memory: _Memory
) -> Iterator[tuple[Array, Array]]:
    """What `_seen` gives for each sample number in turn; several at a time, if none needs the one before."""
    is_in_order = context.job["effects"]["estimates_occlusion"] or context.world.transparency.all
    step = 1 if is_in_order else max(1, _SAMPLES_AT_ONCE // len(pixels))
    for at in range(0, len(numbers), step):
        some = np.array(numbers[at : at + step])
        samples = Samples(
            np.tile(x[pixels], len(some)), np.tile(y[pixels], len(some)), some.repeat(len(pixels))
        )
        rgba, primitive = _seen(context, samples, pixels, memory)
        yield from zip(np.split(rgba, len(some), axis=1), np.split(primitive, len(some)), strict=True)


def _averages(context: Context, x: Array, y: Array) -> Array:
    first, every = int(context.job["first_samples"]), int(context.job["samples"])
    memory = _Memory(len(x))
    passes = _passes(context, x, y, np.arange(len(x)), range(first), memory)
    reference, reference_primitive = next(passes)
    total, is_edge = reference.copy(), np.zeros(len(x), bool)
    for rgba, primitive in passes:
        total += rgba
        if first < every:
            step = np.sqrt(np.minimum(rgba[:3], 1)) - np.sqrt(np.minimum(reference[:3], 1))
            is_edge |= (primitive != reference_primitive) | (np.abs(step).max(axis=0) > _NOTICEABLE)
    if len(edges := np.flatnonzero(is_edge)):
        total[:, edges] += sum(rgba for rgba, _ in _passes(context, x, y, edges, range(first, every), memory))
    return np.asarray(total / np.where(is_edge, every, first))


def _round_total(context: Context, x: Array, y: Array, numbers: Array) -> Array:
    """The sum of a round of samples. Those that hit one primitive are shaded once, at their mean point."""
    job, total = context.job, np.zeros((4, len(x)))
    pixel = np.arange(len(x)).repeat(len(numbers))
    samples = Samples(x[pixel], y[pixel], np.tile(numbers, len(x)))
    offset = place_in_pixel(job, samples.number)
    rays, t, primitive, _ = _first_hits(context, samples, offset)
    rest = np.arange(len(pixel))
    if job["effects"]["outline_width"]:
        is_inked, _ = outlines_of(context, samples, offset, rays, t, primitive)
        total += column([*job["effects"]["outline_color"], 1]) * np.bincount(pixel, is_inked)
        rest = rest[~is_inked]
    keys, fragment, counts = np.unique(
        pixel[rest] << 32 | primitive[rest] + 1, return_inverse=True, return_counts=True
    )
    points = np.array([np.bincount(fragment, axis[rest]) for axis in rays.at(t)]) / counts
    pixel, primitive = keys >> 32, (keys & 0xFFFFFFFF) - 1
    samples = Samples(
        x[pixel], y[pixel], np.full(len(keys), numbers[0] // ROUND_SAMPLES), counts / len(numbers)
    )
    rays = eye_rays(job, samples, np.zeros((2, 1)), has_lens=False)
    points = context.world.onto_surfaces(points, primitive)
    t = dot(points - rays.origin, rays.direction)
    rays = replace(rays, origin=np.where(primitive < 0, rays.origin, points - rays.direction * t))
    rgba = _shaded(context, samples, rays, t, primitive) * counts
    return total + [np.bincount(pixel, channel, len(x)) for channel in rgba]


def _averages_by_fragments(context: Context, x: Array, y: Array) -> Array:
    every, total = np.arange(context.job["samples"]), np.zeros((4, len(x)))
    for start in range(0, len(x), _PIXELS_AT_ONCE):
        some = slice(start, start + _PIXELS_AT_ONCE)
        for first in every[::ROUND_SAMPLES]:
            total[:, some] += _round_total(context, x[some], y[some], every[first : first + ROUND_SAMPLES])
    return total / len(every)


def _colors(context: Context, x: Array, y: Array) -> Array:
    job = context.job
    rgba = (_averages_by_fragments if shades_once(job.numbers) else _averages)(context, x, y)[
        : job["channels"]
    ]
    if len(rgba) == 4:
        rgba[:3] = np.where(rgba[3] > 0, rgba[:3] / rgba[3], 0)
    if job["output"] == Output.FLOATS:
        return rgba
    rgba = np.clip(np.nan_to_num(rgba), 0, 1)
    if job["is_srgb"]:
        rgba[:3] = linear_to_srgb(rgba[:3])
    return np.asarray(rgba * np.iinfo(job.dtype).max + 0.5)


def _geometry(context: Context, x: Array, y: Array) -> Array:
    rays, t, primitive, hit = _first_hits(context, Samples(x, y, np.zeros_like(x)), np.zeros((2, 1)))
    t, primitive = context.first_surface(rays, t, primitive)
    context.counts["eye_hits"] += int((primitive >= 0).sum()) - len(hit)
    hit = np.flatnonzero(primitive >= 0)
    if context.job["output"] == Output.PRIMITIVE:
        return primitive[None]
    if context.job["output"] == Output.DEPTH:
        return np.where(primitive >= 0, depth_of(context.job, rays, t), FAR)[None]
    normal = np.zeros((3, len(x)))
    normal[:, hit] = context.surfaces(rays[hit], t[hit], primitive[hit]).normal
    return normal


def render_patch(context: Context, patch: Array, left: int, top: int) -> None:
    y, x = np.divmod(np.arange(patch.shape[0] * patch.shape[1]), patch.shape[1])
    values = (_colors if context.job["output"] <= Output.FLOATS else _geometry)(context, x + left, y + top)
    patch[:] = values.T.reshape(patch.shape)
