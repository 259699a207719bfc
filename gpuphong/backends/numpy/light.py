"""What arrives from one light: its direction, its attenuation and how much of it is visible."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.estimate import can_be_estimated, estimated_light
from gpuphong.backends.numpy.sampling import FIRST_LIGHT, Samples, on_disc, share_of_rays, shifted_points
from gpuphong.backends.numpy.vectors import Rays, column, dot, leaving, length, pick, tangent_frame
from gpuphong.backends.numpy.world import Surfaces
from gpuphong.packing.layout import FAR, LightType

RAYS_AT_ONCE = 1 << 16
_SHORT_OF_LIGHT = 1 - 2**-16  # a surface that holds the light does not block it


@dataclass(frozen=True, eq=False)
class Incidence:
    to_light: Array
    distance: Array
    attenuation: Array


class _SoftShadowRays(NamedTuple):
    rows: Array  # of the surfaces
    rays: Rays  # those of one row after the other
    is_above_horizon: Array


def attenuation(constants: Array, distance: Array) -> Array:
    constant, linear, quadratic = map(float, constants)
    return np.asarray(1 / np.maximum(constant + (linear + quadratic * distance) * distance, 1))


def incidence(light: np.void, point: Array) -> Incidence:
    if light["is_distant"]:
        towards = column(light["position"])
        return Incidence(towards / length(towards), np.array([FAR]), np.ones(1))
    offset = column(light["position"]) - point
    distance = length(offset)
    return Incidence(offset / distance, distance, attenuation(light["attenuation"], distance))


def shadow_rays(surfaces: Surfaces, rows: Array, direction: Array, distance: Array) -> Rays:
    origin = pick(surfaces.point, rows) + pick(surfaces.clearance, rows)
    return leaving(origin, direction, distance * _SHORT_OF_LIGHT, bundle=surfaces.primitive[rows])


def visibility(
    context: Context, index: int, surfaces: Surfaces, arriving: Incidence, samples: Samples, facing: Array
) -> Array:
    """Returns the share of a light that arrives: (3, N), or (1, N) if it is grey.

    It is 0 outside the rows `facing`.
    """
    light = context.job.lights[index]
    channels = 3 if context.job.materials["transmission"].any() else 1
    visible = np.zeros((channels, len(surfaces.primitive)))
    if not light["casts_shadows"] or not len(facing):
        visible[:, facing] = 1
        return visible
    if light["type"] == LightType.POINT:
        rays = shadow_rays(surfaces, facing, pick(arriving.to_light, facing), pick(arriving.distance, facing))
        visible[:, facing] = context.light_along(rays)
        return visible

    is_estimated = can_be_estimated(context, surfaces)[facing] & bool(light["fan"])
    traced = facing[~is_estimated]
    for batch in _soft_shadow_rays(context, index, surfaces, arriving, samples, traced):
        passed = context.light_along(batch.rays) * batch.is_above_horizon
        visible[:, batch.rows] = passed.reshape(len(passed), len(batch.rows), -1).mean(axis=2)

    estimated = facing[is_estimated]
    if len(estimated):
        visible[:, estimated] = estimated_light(context, int(light["fan"]), surfaces[estimated])
    # Rays are still traced to what the estimates do not see.
    opaque = context.world.opaque.traced + context.world.opaque.planes
    transparent = context.world.transparent.traced + context.world.transparent.planes
    if opaque or transparent:
        lit = estimated[visible[0, estimated] > 0]
        for batch in _soft_shadow_rays(context, index, surfaces, arriving, samples, lit):
            passed = context.is_unoccluded(batch.rays, opaque) * context.transmittance(
                batch.rays, transparent
            )
            passed = np.where(batch.is_above_horizon, passed, 1)
            visible[:, batch.rows] *= passed.reshape(len(batch.rows), -1).mean(axis=1)
    return visible


def _soft_shadow_rays(
    context: Context, index: int, surfaces: Surfaces, arriving: Incidence, samples: Samples, chosen: Array
) -> Iterator[_SoftShadowRays]:
    """Yields the rays from the chosen rows to an extended light, in batches."""
    if not len(chosen):
        return
    job = context.job
    first, count = share_of_rays(job, samples, job.light_rays)
    for batch in np.array_split(chosen, math.ceil(len(chosen) * count / RAYS_AT_ONCE)):
        rows = np.repeat(batch, count)
        numbers = first[rows] + np.tile(np.arange(count), len(batch))
        square = shifted_points(job, samples[rows], FIRST_LIGHT + index, numbers)
        direction, distance = _aim_at(
            job.lights[index], pick(arriving.to_light, rows), pick(arriving.distance, rows), square
        )
        is_above_horizon = dot(direction, pick(surfaces.normal, rows)) > 0
        yield _SoftShadowRays(batch, shadow_rays(surfaces, rows, direction, distance), is_above_horizon)


def _aim_at(light: np.void, to_light: Array, distance: Array, square: Array) -> tuple[Array, Array]:
    """Returns the directions and distances to the points of an extended light that `square` picks."""
    middle = to_light if light["is_distant"] else to_light * distance
    if light["type"] == LightType.RECTANGLE:
        offset = middle + light["edges"].T @ (square - 0.5)
    else:  # the disc through a ball's centre that looks as large as the ball does
        sine = light["radius"] / distance
        radius = light["radius"] / np.sqrt(np.maximum(1 - sine**2, 0.01))
        u, v = tangent_frame(to_light)
        x, y = on_disc(square)
        offset = middle + (u * x + v * y) * radius
    offset_length = length(offset)
    return offset / offset_length, distance if light["is_distant"] else offset_length
