"""Light from all around a point: how open it is to the ambient light, and one diffuse bounce."""

import math

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.estimate import can_be_estimated, estimated_openness
from gpuphong.backends.numpy.light import RAYS_AT_ONCE, incidence, shadow_rays
from gpuphong.backends.numpy.sampling import AMBIENT, Samples, on_hemisphere, share_of_rays, shifted_points
from gpuphong.backends.numpy.vectors import Rays, column, dot, leaving, pick
from gpuphong.backends.numpy.world import Surfaces


def surroundings(context: Context, surfaces: Surfaces, samples: Samples, bounce: int) -> tuple[Array, Array]:
    """Returns the share of the ambient light that arrives, and the light that bounces in from nearby."""
    effects = context.job.effects
    openness = np.zeros(len(surfaces.primitive))
    bounced = np.zeros((3, len(surfaces.primitive)))
    is_estimated = can_be_estimated(context, surfaces) & effects.estimates_occlusion

    traced = np.flatnonzero(~is_estimated | bool(effects.secondary_light))
    if len(traced):
        seen = _trace_ambient_rays(context, surfaces[traced], samples[traced])
        openness[traced] = seen[0]
        if effects.secondary_light:
            bounced[:, traced] = seen[1:]
    if samples.openness is not None and not bounce:
        is_unknown = samples.openness < 0
        openness = np.where(is_unknown, openness, samples.openness)
        is_estimated &= is_unknown
    estimated = np.flatnonzero(is_estimated)
    if len(estimated):
        openness[estimated] = estimated_openness(
            context, surfaces[estimated], samples[estimated], is_rough=bounce > 1
        )
    open_share = 1 - effects.occlusion * (1 - openness**effects.contrast)
    return open_share, bounced * effects.secondary_light


def _trace_ambient_rays(context: Context, surfaces: Surfaces, samples: Samples) -> Array:
    """Returns the mean of `_seen_along` over the ambient rays of each point."""
    job = context.job
    first, count = share_of_rays(job, samples, job.effects.ambient_rays)
    origin = surfaces.point + surfaces.clearance
    point_count = len(surfaces.primitive)
    means = []
    for batch in np.array_split(np.arange(point_count), math.ceil(point_count * count / RAYS_AT_ONCE)):
        rows = np.repeat(batch, count)
        numbers = first[rows] + np.tile(np.arange(count), len(batch))
        square = shifted_points(job, samples[rows], AMBIENT, numbers)
        direction = on_hemisphere(square, pick(surfaces.normal, rows))
        seen = _seen_along(context, leaving(pick(origin, rows), direction, float(job.effects.reach)))
        means.append(seen.reshape(len(seen), -1, count).mean(axis=2))
    return np.concatenate(means, axis=1)


def _seen_along(context: Context, rays: Rays) -> Array:
    """Returns a row of each ray's open share and, with secondary light, rows of its red, green and blue."""
    if context.job.effects.secondary_light:
        t, primitive = context.nearest(rays)
        hit = np.flatnonzero(primitive >= 0)
        seen = np.zeros((4, len(rays)))
        seen[0] = primitive < 0
        seen[1:, hit] = _diffuse_light(context, context.surfaces(rays[hit], t[hit], primitive[hit]))
    else:
        seen = np.zeros((1, len(rays)))
        seen[0] = context.is_unoccluded(rays)
    seen[0] *= context.transmittance(rays)
    return seen


def _diffuse_light(context: Context, surfaces: Surfaces) -> Array:
    """Returns Lambert's term, with hard shadows."""
    total = np.zeros_like(surfaces.point)
    for light in context.job.lights:
        arriving = incidence(light, surfaces.point)
        share = np.maximum(dot(surfaces.normal, arriving.to_light), 0) * arriving.attenuation
        if light["casts_shadows"]:
            rows = np.flatnonzero(share)
            rays = shadow_rays(surfaces, rows, pick(arriving.to_light, rows), pick(arriving.distance, rows))
            share[rows] *= context.is_unoccluded(rays) * context.transmittance(rays)
        total += column(light["color"]) * share
    attributes = context.world.geometry.attributes[surfaces.primitive]
    albedo = attributes["color"] * context.job.materials["diffuse"][attributes["material"]]
    return np.asarray(total * albedo.T)
