"""Light from all around a point: how open it is to the ambient light, and one diffuse bounce.

Each function gives rows of the open share and, with secondary light, the bounced red, green and blue.
"""

from collections.abc import Callable

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.estimate import can_be_estimated, estimated_openness
from gpuphong.backends.numpy.light import RAYS_AT_ONCE, incidence, shadow_rays
from gpuphong.backends.numpy.sampling import AMBIENT, Samples, on_hemisphere, share_of_rays, shifted_points
from gpuphong.backends.numpy.vectors import column, dot, leaving, pick
from gpuphong.backends.numpy.world import Surfaces


def _channels(context: Context) -> int:
    return 4 if context.job["effects"]["secondary_light"] else 1


def _diffuse_light(context: Context, surfaces: Surfaces) -> Array:
    """Lambert's term, with hard shadows."""
    total = np.zeros_like(surfaces.point)
    for light in context.job.tables["lights"]:
        arriving = incidence(light, surfaces.point)
        share = np.maximum(dot(surfaces.normal, arriving.to_light), 0) * arriving.attenuation
        if light["casts_shadows"]:
            rows = np.flatnonzero(share)
            rays = shadow_rays(surfaces, rows, pick(arriving.to_light, rows), pick(arriving.distance, rows))
            share[rows] *= context.is_clear(rays) * context.unveiled(rays)
        total += column(light["color"]) * share
    paint = context.world.geometry.attributes[surfaces.primitive]
    return np.asarray(
        total * (paint["color"] * context.job.tables["materials"]["diffuse"][paint["material"]]).T
    )


def _look_around(
    context: Context, origin: Array, normal: Array, count: int, squares: Callable[[Array, Array], Array]
) -> Array:
    """`count` rays from each point; `squares(rows, numbers)` gives their places in the unit square."""
    points = origin.shape[1]
    found = np.zeros((_channels(context), points))
    for some in np.array_split(np.arange(points), -(-points * count // RAYS_AT_ONCE)):
        rows = np.repeat(some, count)
        direction = on_hemisphere(squares(rows, np.tile(np.arange(count), len(some))), pick(normal, rows))
        rays = leaving(pick(origin, rows), direction, float(context.job["effects"]["reach"]))
        seen = np.zeros((len(found), len(rows)))
        if len(found) == 1:
            seen[0] = context.is_clear(rays)
        else:
            t, primitive = context.nearest(rays)
            hit = np.flatnonzero(primitive >= 0)
            seen[0] = primitive < 0
            seen[1:, hit] = _diffuse_light(context, context.surfaces(rays[hit], t[hit], primitive[hit]))
        seen[0] *= context.unveiled(rays)
        found[:, some] = seen.reshape(len(seen), -1, count).mean(axis=2)
    return found


def surroundings(context: Context, surfaces: Surfaces, samples: Samples, bounce: int) -> tuple[Array, Array]:
    """The share of the ambient light that arrives, and the bounced light."""
    job, effects = context.job, context.job["effects"]
    found = np.zeros((4, len(surfaces.primitive)))
    is_estimated = can_be_estimated(context, surfaces) & bool(effects["estimates_occlusion"])
    if len(rest := np.flatnonzero(~is_estimated | bool(effects["secondary_light"]))):
        others, theirs = surfaces[rest], samples[rest]
        first, count = share_of_rays(job, theirs, int(effects["ambient_rays"]))

        def squares(rows: Array, numbers: Array) -> Array:
            return shifted_points(job, theirs[rows], AMBIENT, first[rows] + numbers)

        origin = others.point + others.clearance
        found[: _channels(context), rest] = _look_around(context, origin, others.normal, count, squares)
    if samples.open is not None and not bounce:
        found[0], is_estimated = (
            np.where(samples.open < 0, found[0], samples.open),
            is_estimated & (samples.open < 0),
        )
    if len(rows := np.flatnonzero(is_estimated)):
        found[0, rows] = estimated_openness(context, surfaces[rows], samples[rows], is_rough=bounce > 1)
    open_share = 1 - effects["occlusion"] * (1 - found[0] ** effects["contrast"])
    return open_share, found[1:] * effects["secondary_light"]
