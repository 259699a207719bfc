"""What arrives from one light: its direction, its attenuation and how much of it is visible."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.estimate import can_be_estimated, estimated_light
from gpuphong.backends.numpy.sampling import FIRST_LIGHT, Samples, on_disc, share_of_rays, shifted_points
from gpuphong.backends.numpy.vectors import Rays, across, column, dot, leaving, length, pick
from gpuphong.backends.numpy.world import Surfaces
from gpuphong.packing.layout import FAR, LightType

RAYS_AT_ONCE = 1 << 16
_SHORT_OF_LIGHT = 1 - 2**-16  # a surface that holds the light does not block it


@dataclass(frozen=True, eq=False)
class Incidence:
    to_light: Array
    distance: Array
    attenuation: Array


def attenuation(constants: Array, distance: Array) -> Array:
    c0, c1, c2 = map(float, constants)
    return np.asarray(1 / np.maximum(c0 + (c1 + c2 * distance) * distance, 1))


def incidence(light: Any, point: Array) -> Incidence:
    if light["is_distant"]:
        towards = column(light["position"])
        return Incidence(towards / length(towards), np.array([FAR]), np.ones(1))
    offset = column(light["position"]) - point
    distance = length(offset)
    return Incidence(offset / distance, distance, attenuation(light["attenuation"], distance))


def shadow_rays(surfaces: Surfaces, rows: Array, direction: Array, distance: Array) -> Rays:
    origin = pick(surfaces.point, rows) + pick(surfaces.clearance, rows)
    return leaving(origin, direction, distance * _SHORT_OF_LIGHT, bundle=surfaces.primitive[rows])


def _towards_points(light: Any, to_light: Array, distance: Array, square: Array) -> tuple[Array, Array]:
    """Directions and distances to the points of an extended light that `square` picks."""
    middle = to_light if light["is_distant"] else to_light * distance
    if light["type"] == LightType.RECTANGLE:
        offset = middle + light["edges"].T @ (square - 0.5)
    else:  # the disc through a ball's centre that looks as large as the ball does
        radius = light["radius"] / np.sqrt(np.maximum(1 - (light["radius"] / distance) ** 2, 0.01))
        (u, v), (x, y) = across(to_light), on_disc(square)
        offset = middle + (u * x + v * y) * radius
    return offset / length(offset), distance if light["is_distant"] else length(offset)


def visibility(
    context: Context, index: int, surfaces: Surfaces, arriving: Incidence, samples: Samples, facing: Array
) -> Array:
    """(3, N), or (1, N) where it is grey; 0 but in the rows `facing`."""
    job, light = context.job, context.job.tables["lights"][index]
    visible = np.zeros((3 if job.tables["materials"]["transmission"].any() else 1, len(surfaces.primitive)))
    if not light["casts_shadows"] or not len(facing):
        visible[:, facing] = 1
    elif light["type"] == LightType.POINT:
        rays = shadow_rays(surfaces, facing, pick(arriving.to_light, facing), pick(arriving.distance, facing))
        visible[:, facing] = context.transmittance(rays)
    else:
        is_estimated = can_be_estimated(context, surfaces)[facing] & bool(light["fan"])
        estimated, traced = facing[is_estimated], facing[~is_estimated]
        if len(estimated):
            visible[:, estimated] = estimated_light(context, int(light["fan"]), surfaces[estimated])
        lit = estimated[visible[0, estimated] > 0]
        others, transparency = (
            each.traced + each.planes for each in (context.world.opaque, context.world.transparency)
        )
        for some, rays, is_above in _soft_shadow_rays(context, index, surfaces, arriving, samples, traced):
            passed = context.transmittance(rays) * is_above
            visible[:, some] = passed.reshape(len(passed), len(some), -1).mean(axis=2)
        for some, rays, is_above in (
            _soft_shadow_rays(context, index, surfaces, arriving, samples, lit)
            if others or transparency
            else ()
        ):
            passed = np.where(
                is_above, context.is_clear(rays, others) * context.unveiled(rays, transparency), 1
            )
            visible[:, some] *= passed.reshape(len(some), -1).mean(axis=1)
    return visible


def _soft_shadow_rays(
    context: Context, index: int, surfaces: Surfaces, arriving: Incidence, samples: Samples, chosen: Array
) -> Iterator[tuple[Array, Rays, Array]]:
    """Batches of the chosen rows, with the rays of each in turn, and whether these are above its horizon."""
    job, light = context.job, context.job.tables["lights"][index]
    first, count = share_of_rays(job, samples, int(job["light_rays"]))
    for some in np.array_split(chosen, -(-len(chosen) * count // RAYS_AT_ONCE)) if len(chosen) else ():
        rows = np.repeat(some, count)
        square = shifted_points(
            job, samples[rows], FIRST_LIGHT + index, first[rows] + np.tile(np.arange(count), len(some))
        )
        aim = _towards_points(light, pick(arriving.to_light, rows), pick(arriving.distance, rows), square)
        yield some, shadow_rays(surfaces, rows, *aim), dot(aim[0], pick(surfaces.normal, rows)) > 0
