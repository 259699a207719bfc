"""A tile of pixels: their samples, the average, and its encoding."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.effects import depth_of, eye_rays, ground_shadow, outlines_of, with_depth_cue
from gpuphong.backends.numpy.estimate import KnownOpenness
from gpuphong.backends.numpy.sampling import Samples, position_in_pixel
from gpuphong.backends.numpy.shade import Branch, shade
from gpuphong.backends.numpy.vectors import Rays, column, dot
from gpuphong.options.color import linear_to_srgb
from gpuphong.packing.layout import FAR, MAX_TRANSPARENT_HITS, ROUND_SAMPLES, Output

_SAMPLES_AT_ONCE = 1 << 15
_PIXELS_AT_ONCE = 1 << 12
_ALIKE_ALPHAS = 0.06
_NOTICEABLE = 0.08  # a step in the square root of a channel that marks an edge
_PIXEL_CENTER = np.zeros((2, 1))
_ALPHA = 3  # the row of a (4, N) colour


def render_tile(context: Context, tile: Array, left: int, top: int) -> None:
    height, width, _ = tile.shape
    y, x = np.divmod(np.arange(height * width), width)
    if context.job.output <= Output.FLOATS:
        values = _colors(context, x + left, y + top)
    else:
        values = _geometry_pass(context, x + left, y + top)
    tile[:] = values.T.reshape(tile.shape)


def _colors(context: Context, x: Array, y: Array) -> Array:
    job = context.job
    average = _averages_by_fragments if job.shades_once else _averages
    rgba = average(context, x, y)[: job.channels]
    if job.channels > _ALPHA:
        rgba[:3] = np.where(rgba[_ALPHA] > 0, rgba[:3] / rgba[_ALPHA], 0)
    if job.output == Output.FLOATS:
        return rgba
    rgba = np.clip(np.nan_to_num(rgba), 0, 1)
    if job.is_srgb:
        rgba[:3] = linear_to_srgb(rgba[:3])
    return np.asarray(rgba * np.iinfo(job.dtype.name).max + 0.5)


def _geometry_pass(context: Context, x: Array, y: Array) -> Array:
    """Returns the depth, the normal or the primitive's number at each pixel's centre."""
    rays = eye_rays(context.job, Samples(x, y, np.zeros_like(x)), _PIXEL_CENTER)
    t, primitive = context.first_surface(rays, *context.nearest(rays))
    hit = np.flatnonzero(primitive >= 0)
    context.counts.update(eye_rays=len(rays), eye_hits=len(hit))
    if context.job.output == Output.PRIMITIVE:
        return primitive[None]
    if context.job.output == Output.DEPTH:
        return np.where(primitive >= 0, depth_of(context.job, rays, t), FAR)[None]
    normal = np.zeros((3, len(x)))
    normal[:, hit] = context.surfaces(rays[hit], t[hit], primitive[hit]).normal
    return normal


def _trace_eye_rays(context: Context, samples: Samples, offset: Array) -> tuple[Rays, Array, Array]:
    """Returns the samples' rays, with the distance and the primitive of each nearest opaque hit."""
    rays = eye_rays(context.job, samples, offset)
    t, primitive = context.nearest(rays)
    context.counts.update(eye_rays=len(rays), eye_hits=int(np.count_nonzero(primitive >= 0)))
    return rays, t, primitive


def _shade_samples(context: Context, samples: Samples, rays: Rays, t: Array, primitive: Array) -> Array:
    """Returns each sample's colour and alpha, as (4, N)."""
    job = context.job
    rgba = np.zeros((4, len(rays)))
    if job.effects.ground_strength:
        rgba[_ALPHA] = ground_shadow(context, rays, samples, primitive < 0)
    rgba[:3] = column(job.first_background) * (1 - rgba[_ALPHA])
    hit = np.flatnonzero(primitive >= 0)
    if len(hit):
        branch = Branch(rays[hit], samples[hit], np.ones((3, 1)))
        color = shade(context, branch, t[hit], primitive[hit])
        if job.effects.depth_cue_strength:
            color = with_depth_cue(job, color, depth_of(job, branch.rays, t[hit]))
        rgba[:3, hit] = color
        rgba[_ALPHA, hit] = 1
    return rgba


def _shade_transparent(context: Context, samples: Samples, rays: Rays, limit: Array) -> Array:
    """Blends the transparent hits of eye rays front to back. The colour is multiplied by the alpha."""
    all_hits = context.transparent_hits(rays, limit)
    rgba = np.zeros((4, len(rays)))
    for rank in range(min(all_hits.rank.max(initial=-1) + 1, MAX_TRANSPARENT_HITS)):
        hits = all_hits.at_rank(rank)
        if rank > 0:
            hits = hits.where(1 - rgba[_ALPHA, hits.ray] >= context.job.min_weight)
        rows = hits.ray
        if len(rows):
            shaded = _shade_samples(context, samples[rows], rays[rows], hits.t, hits.primitive)
            rgba[:, rows] += shaded * hits.opacity * (1 - rgba[_ALPHA, rows])
    return rgba


def _ink(context: Context) -> Array:
    return column([*context.job.effects.outline_color, 1])


def _over(front: Array, back: Array) -> Array:
    return np.asarray(front + back * (1 - front[_ALPHA]))


class _TileSampler:
    """Shades a tile's samples in order. Later samples reuse some of what the earlier ones found."""

    def __init__(self, context: Context, x: Array, y: Array) -> None:
        self._context = context
        self._x = x
        self._y = y
        self._known_openness = KnownOpenness(len(x))
        self._mean_transparent = np.zeros((4, len(x)))
        self._least_alpha = np.ones(len(x))
        self._most_alpha = np.zeros(len(x))

    def samples(self, pixels: Array, numbers: range) -> Iterator[tuple[Array, Array]]:
        """Yields the pixels' colours and primitives for each sample number in turn."""
        context = self._context
        needs_order = context.job.effects.estimates_occlusion or context.world.transparent.all
        at_once = 1 if needs_order else max(1, _SAMPLES_AT_ONCE // len(pixels))
        for start in range(0, len(numbers), at_once):
            batch = np.array(numbers[start : start + at_once])
            x = np.tile(self._x[pixels], len(batch))
            y = np.tile(self._y[pixels], len(batch))
            rgba, primitive = self._shade(pixels, Samples(x, y, batch.repeat(len(pixels))))
            yield from zip(np.split(rgba, len(batch), axis=1), np.split(primitive, len(batch)), strict=True)

    def _shade(self, pixels: Array, samples: Samples) -> tuple[Array, Array]:
        context = self._context
        effects = context.job.effects
        offset = position_in_pixel(context.job, samples.number)
        rays, t, primitive = _trace_eye_rays(context, samples, offset)
        in_front = []
        if context.world.transparent.all:
            in_front.append(self._transparent_at(pixels, samples, rays, t))
        if effects.estimates_occlusion:
            openness = self._known_openness.at(context, pixels, samples, rays, t, primitive)
            samples = replace(samples, openness=openness)
        rgba = _shade_samples(context, samples, rays, t, primitive)
        if effects.outline_width:
            is_inked, transparent_ink = outlines_of(context, samples, offset, rays, t, primitive)
            rgba[:, is_inked] = _ink(context)
            in_front.append(_ink(context) * transparent_ink)
        for front in in_front:
            rgba = _over(front, rgba)
        return rgba, primitive

    def _transparent_at(self, pixels: Array, samples: Samples, rays: Rays, limit: Array) -> Array:
        """Returns what is transparent in front. If the first samples agree, their mean serves the rest."""
        first_samples = self._context.job.first_samples
        if samples.number[0] < first_samples:
            rgba = _shade_transparent(self._context, samples, rays, limit)
            self._mean_transparent += rgba / first_samples
            self._least_alpha = np.minimum(self._least_alpha, rgba[_ALPHA])
            self._most_alpha = np.maximum(self._most_alpha, rgba[_ALPHA])
            return rgba
        rgba = self._mean_transparent[:, pixels]
        varied = np.flatnonzero((self._most_alpha - self._least_alpha)[pixels] > _ALIKE_ALPHAS)
        if len(varied):
            rgba[:, varied] = _shade_transparent(self._context, samples[varied], rays[varied], limit[varied])
        return rgba


def _averages(context: Context, x: Array, y: Array) -> Array:
    """Averages each pixel's first samples, or all of its samples where the first show an edge."""
    job = context.job
    sampler = _TileSampler(context, x, y)
    first_samples = sampler.samples(np.arange(len(x)), range(job.first_samples))
    reference, reference_primitive = next(first_samples)
    total = reference.copy()
    is_edge = np.zeros(len(x), bool)
    for rgba, primitive in first_samples:
        total += rgba
        if job.first_samples < job.samples:
            step = np.sqrt(np.minimum(rgba[:3], 1)) - np.sqrt(np.minimum(reference[:3], 1))
            is_edge |= (primitive != reference_primitive) | (np.abs(step).max(axis=0) > _NOTICEABLE)
    edges = np.flatnonzero(is_edge)
    if len(edges):
        later_samples = sampler.samples(edges, range(job.first_samples, job.samples))
        total[:, edges] += sum(rgba for rgba, _ in later_samples)
    return np.asarray(total / np.where(is_edge, job.samples, job.first_samples))


def _averages_by_fragments(context: Context, x: Array, y: Array) -> Array:
    numbers = np.arange(context.job.samples)
    total = np.zeros((4, len(x)))
    for start in range(0, len(x), _PIXELS_AT_ONCE):
        batch = slice(start, start + _PIXELS_AT_ONCE)
        for first in numbers[::ROUND_SAMPLES]:
            total[:, batch] += _round_total(
                context, x[batch], y[batch], numbers[first : first + ROUND_SAMPLES]
            )
    return total / len(numbers)


def _round_total(context: Context, x: Array, y: Array, numbers: Array) -> Array:
    """Returns the sum of a round of samples. Those of a pixel that hit one primitive make a fragment."""
    job = context.job
    total = np.zeros((4, len(x)))
    pixel = np.arange(len(x)).repeat(len(numbers))
    samples = Samples(x[pixel], y[pixel], np.tile(numbers, len(x)))
    offset = position_in_pixel(job, samples.number)
    rays, t, primitive = _trace_eye_rays(context, samples, offset)
    shaded = np.arange(len(pixel))
    if job.effects.outline_width:
        is_inked, _ = outlines_of(context, samples, offset, rays, t, primitive)
        total += _ink(context) * np.bincount(pixel, is_inked)
        shaded = shaded[~is_inked]

    sample_keys = pixel[shaded] << 32 | (primitive[shaded] + 1)
    keys, fragment_of_sample, sample_counts = np.unique(sample_keys, return_inverse=True, return_counts=True)
    fragment_pixel = keys >> 32
    fragment_primitive = (keys & 0xFFFFFFFF) - 1
    point_sums = np.array([np.bincount(fragment_of_sample, axis[shaded]) for axis in rays.at(t)])
    fragments = Samples(
        x=x[fragment_pixel],
        y=y[fragment_pixel],
        number=np.full(len(keys), numbers[0] // ROUND_SAMPLES),
        area=sample_counts / len(numbers),
    )
    rgba = (
        _shade_fragments(context, fragments, point_sums / sample_counts, fragment_primitive) * sample_counts
    )
    return total + [np.bincount(fragment_pixel, channel, len(x)) for channel in rgba]


def _shade_fragments(context: Context, fragments: Samples, mean_points: Array, primitive: Array) -> Array:
    """Shades each fragment at its mean point, as seen along the ray through its pixel's centre."""
    rays = eye_rays(context.job, fragments, _PIXEL_CENTER, has_lens=False)
    points = context.world.onto_surfaces(mean_points, primitive)
    t = dot(points - rays.origin, rays.direction)
    rays = replace(rays, origin=np.where(primitive < 0, rays.origin, points - rays.direction * t))
    return _shade_samples(context, fragments, rays, t, primitive)
