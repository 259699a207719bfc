"""Eye rays, and what happens to a shaded sample: the ground's shadow, the depth cue and outlines."""

from collections.abc import Callable

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.ambient import surroundings
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.light import incidence, visibility
from gpuphong.backends.numpy.sampling import LENS, Samples, on_circle, on_disc, shifted_points
from gpuphong.backends.numpy.vectors import Rays, column, dot, length, pick
from gpuphong.backends.numpy.world import Surfaces
from gpuphong.packing.job import Job
from gpuphong.packing.layout import PrimitiveKind

_OUTLINE_PROBES = 8
_BUNDLE_SIDE = 8  # in pixels


def eye_rays(job: Job, samples: Samples, offset: Array, *, has_lens: bool = True) -> Rays:
    """Returns the rays at an offset from each pixel's centre. kernels/job.h explains the view's fields."""
    view = job.view
    right = column(view.right)
    up = column(view.up)
    shift = float(view.shift)
    x = samples.x + 0.5 + offset[0] - job.width / 2
    y = job.height / 2 - (samples.y + 0.5 + offset[1])
    aside = right * x + up * y
    origin = column(view.origin) + aside * view.origin_step
    direction = column(view.forward) + aside * view.direction_step
    if has_lens and view.lens_radius:
        u, v = on_disc(shifted_points(job, samples, LENS, samples.number))
        on_lens = (right * u + up * v) * view.lens_radius
        origin += on_lens * (1 - shift / view.focus)
        direction -= on_lens / view.focus
    stretch = length(direction)
    bundle = samples.y // _BUNDLE_SIDE * job.width + samples.x // _BUNDLE_SIDE
    return Rays(origin, direction / stretch, -shift * stretch, np.full(len(x), np.inf), bundle)


def depth_of(job: Job, rays: Rays, t: Array) -> Array:
    return np.asarray(t * dot(rays.direction, column(job.view.forward)))


def with_depth_cue(job: Job, color: Array, depth: Array) -> Array:
    effects = job.effects
    behind = np.clip((depth - effects.depth_cue_start) * effects.depth_cue_rate, 0, 1)
    share = effects.depth_cue_strength * behind
    return np.asarray(color + (column(effects.depth_cue_color) - color) * share)


def ground_shadow(context: Context, rays: Rays, samples: Samples, missed: Array) -> Array:
    """Returns the share of its light that the ground loses, where rays that missed all else hit it."""
    job = context.job
    effects = job.effects
    up = column(effects.ground_normal)
    descent = -dot(rays.direction, up)
    t = (dot(rays.origin, up) - effects.ground_level) / descent
    darkness = np.zeros(len(rays))
    rows = np.flatnonzero(missed & (descent > 1e-6) & (t > rays.t_min))
    if not len(rows):
        return darkness
    point = rays[rows].at(t[rows])
    samples = samples[rows]
    # No primitive has these numbers; they only bundle the shadow rays of neighbouring pixels.
    numbers = job.first_of(PrimitiveKind.GROUND) + np.asarray(rays.bundle)[rows]
    ground = Surfaces(point, pick(up, rows), np.zeros_like(point), np.ones(len(rows), bool), numbers)

    possible = np.full(len(rows), float(effects.ground_ambient))
    received = possible.copy()
    if effects.ambient_rays:
        open_share, _ = surroundings(context, ground, samples, 0)
        received *= open_share
    for index, light in enumerate(job.lights):
        arriving = incidence(light, point)
        cos_theta = np.maximum(dot(ground.normal, arriving.to_light), 0)
        falling = column(light["color"]) * cos_theta * arriving.attenuation
        visible = visibility(context, index, ground, arriving, samples, np.flatnonzero(cos_theta))
        possible += falling.mean(axis=0)
        received += (falling * visible).mean(axis=0)
    darkness[rows] = effects.ground_strength * (possible - received) / np.maximum(possible, 1e-30)
    return darkness


def _outline_test(
    context: Context, rays: Rays, t: Array, primitive: Array
) -> Callable[[Rays, Array, Array], Array]:
    """Returns a function that tells whether what probes hit stands well in front of these hits."""
    job = context.job
    gap = job.effects.outline_gap
    hit = np.flatnonzero(primitive >= 0)
    normal = np.zeros_like(rays.origin)
    normal[:, hit] = context.surfaces(rays[hit], t[hit], primitive[hit]).normal

    def is_outlined(probes: Rays, probe_t: Array, probe_primitive: Array) -> Array:
        is_other = (probe_primitive >= 0) & (probe_primitive != primitive)
        is_nearer = depth_of(job, probes, probe_t) < depth_of(job, rays, t) - gap
        # A flat surface seen at a slant is nearer too, but does not rise out of its own plane.
        rises = np.abs(dot(probes.at(probe_t) - rays.at(t), normal)) > 0.1 * gap
        return np.asarray(is_other & ((primitive < 0) | (is_nearer & rises)))

    return is_outlined


def outlines_of(
    context: Context, samples: Samples, offset: Array, rays: Rays, t: Array, primitive: Array
) -> tuple[Array, Array]:
    """Returns whether each sample lies in an opaque object's outline, and how dark a transparent one's is."""
    job = context.job
    geometry = context.world.geometry
    opaque_test = _outline_test(context, rays, t, primitive)
    transparent_test = None
    if geometry.has_transparency:
        transparent_test = _outline_test(context, rays, *context.first_surface(rays, t, primitive))
    is_outlined = np.zeros(len(rays), bool)
    transparent_ink = np.zeros(len(rays))
    for probe in range(_OUTLINE_PROBES):
        phase = (job.sample_points[0, samples.number] + probe) / _OUTLINE_PROBES
        probes = eye_rays(job, samples, offset + job.effects.outline_width * on_circle(phase))
        opaque_t, opaque = context.nearest(probes)
        is_outlined |= opaque_test(probes, opaque_t, opaque)
        if transparent_test:
            first_t, first = context.first_surface(probes, opaque_t, opaque)
            is_inked = (first != opaque) & transparent_test(probes, first_t, first)
            transparent_ink = np.maximum(transparent_ink, geometry.transparency["opacity"][first] * is_inked)
    return is_outlined, transparent_ink
