"""Occlusion and soft shadows without tracing: near balls cover a fan's soft rays, and far ones are grid."""

import math
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.occlusion_grid import clearness
from gpuphong.backends.numpy.sampling import AMBIENT, Samples, on_disc, share_of_rays, shifted_points
from gpuphong.backends.numpy.vectors import Rays, across, column, dot, leaving, length, pick, unit
from gpuphong.backends.numpy.world import Surfaces
from gpuphong.packing.layout import LIGHT_RAYS, SKY_RAYS, as_rows
from gpuphong.packing.primitives import PLANES, SPHERES

_NEGLIGIBLE = 0.02  # taken off the weight of each of the sky's rays
_SKY_RAY_RADIUS = 0.37
_KNOWN_SPHERES = 4
_FAINT_VEIL = 0.25


def can_be_estimated(context: Context, surfaces: Surfaces) -> Array:
    """Not inside a sphere, a cone or a instance."""
    return np.asarray(surfaces.entering | (surfaces.primitive >= context.job["first_triangle"]))


def _passing(fan: Any, directions: Array, axes: Array, widths: Array) -> Array:
    """(rays, N): what each cone leaves of each ray. A width is the root of 1 - cos(half its angle)."""
    area, touching = widths**2, (widths + fan["width"]) ** 2
    rate = np.where(touching > 2 * area, 2 * area / touching**2, 0.5 / (touching - area))
    cosines = np.einsum("ri,in->rn", directions.astype(np.float32), axes.astype(np.float32))
    covered = (cosines - (1 - touching).astype(np.float32)) * rate.astype(np.float32)
    return np.asarray(1 - np.clip(covered, 0, 1, out=covered))


def _cover_by_balls(context: Context, number: int, open_rays: Array, surfaces: Surfaces) -> Array:
    """Dims `open_rays`, and returns a further factor: in thin dust, the grid stands in for the near balls."""
    fans, thin = context.job.tables["fans"], float(context.job["grid"]["thin"])
    fan, factor, is_near = fans[number], np.ones(len(surfaces.primitive)), open_rays.any(axis=0)
    near = float(fan["near"])
    if thin:
        density = context.grid.density(surfaces.point)
        is_thin = (surfaces.primitive < context.job["first_cone"]) & (density * fans[0]["near"] < thin)
        radii = context.world.geometry.tables[SPHERES]["radius"][surfaces.primitive[is_thin]]
        is_thin[is_thin] = radii < context.grid.cell / 6  # around anything larger, the grid is mostly its own
        factor, is_near = np.where(is_thin, clearness(density * near), 1), is_near & ~is_thin
    if (
        len(transparency := context.world.geometry.transparency) and context.grid.exists
    ):  # nor do they show on a faint veil
        opacity = transparency["opacity"].take(surfaces.primitive, mode="clip")
        is_near = is_near & ((opacity >= _FAINT_VEIL) | (surfaces.primitive >= len(transparency)))
    job, depth = context.job, 0.98 if number else 0.75
    on_solid = (surfaces.primitive >= job["first_instance"]) & (surfaces.primitive < job["first_triangle"])
    depths = np.where(on_solid, min(depth, job["occluder_depth"]), depth)
    some = np.flatnonzero(is_near)
    shaft = (column(fan["axis"]), float(fan["slope"])) if number else None
    for members, balls in context.balls_near(surfaces[some], near, shaft):
        rows = some[members]
        offset, radius = balls[:3] - surfaces.point[:, rows], balls[3]
        distance = length(offset)
        risen = np.clip(6 * (dot(offset, surfaces.normal[:, rows]) / radius + depths[rows]), 0, 1)
        to_fog = np.clip((radius + near - distance) * fan["inverse_fade"], 0, 1)
        sine = np.minimum(radius / distance, 1)
        exact, rough = (
            1 / np.sqrt(1 + np.sqrt(1 - sine**2)),
            0.7071 + 0.1 * sine**2 + 0.02 * sine**6 + 0.143 * sine**10,
        )
        widths = sine * (exact if number else rough) * risen * to_fog * (2 - to_fog)
        kept = np.flatnonzero(widths > 0)
        kept = kept[np.argsort(rows[kept], kind="stable")]
        if len(kept):
            passing = _passing(fan, fan["direction"][: len(open_rays)], unit(offset[:, kept]), widths[kept])
            points, starts = np.unique(rows[kept], return_index=True)
            open_rays[:, points] *= np.multiply.reduceat(passing, starts, axis=1)
    return factor


def _cover_by_walls(context: Context, open_rays: Array, surfaces: Surfaces) -> None:
    """Within the reach a plane is as good as flat, and then it is a cone too."""
    fan, point = context.job.tables["fans"][0], surfaces.point + surfaces.clearance
    planes = as_rows(context.world.geometry.tables[PLANES]).astype(np.float64)
    for number, (*normal, offset, curvature) in enumerate(planes, int(context.job["first_plane"])):
        gradient = column(normal) + point * curvature
        level = dot(column(normal) + point * curvature / 2, point) + offset
        area = 1 - 2 * np.abs(level) / (1 + length(gradient)) / context.job["effects"]["reach"]
        area *= (
            transparency["opacity"][number] if len(transparency := context.world.geometry.transparency) else 1
        )
        widths = np.sqrt(np.maximum(area, 0)) * (surfaces.primitive != number)
        open_rays *= _passing(fan, fan["direction"], unit(gradient) * np.where(level > 0, -1, 1), widths)


def _share_past_shapes(context: Context, open_rays: Array, surfaces: Surfaces, samples: Samples) -> Array:
    """Of the light that is still open, the share that passes the shapes that no ball stands for."""
    job, blocked = context.job, np.zeros(open_rays.shape[1])
    each = math.ceil(2 * share_of_rays(job, samples, int(job["effects"]["ambient_rays"]))[1] / SKY_RAYS)
    ray, rows = np.nonzero(open_rays)
    middle, normal = job.tables["fans"][0]["direction"][ray].T.astype(np.float64), pick(surfaces.normal, rows)
    for n in range(each if len(rows) else 0):
        numbers = ((samples.number[rows] * SKY_RAYS + ray) * each + n) % job.tables["sample_points"].shape[1]
        (u, v), (x, y) = across(middle), on_disc(shifted_points(job, samples[rows], AMBIENT, numbers))
        direction = unit(middle + (u * x + v * y) * _SKY_RAY_RADIUS)
        direction -= 2 * normal * np.minimum(dot(direction, normal), 0)
        rays = leaving(
            pick(surfaces.point + surfaces.clearance, rows), direction, float(job["effects"]["reach"])
        )
        passed = context.is_clear(rays, context.world.opaque.traced)
        passed = passed * context.unveiled(rays, context.world.transparency.traced)
        np.add.at(blocked, rows, open_rays[ray, rows] * (1 - passed))
    return np.asarray(1 - blocked / np.maximum(each * open_rays.sum(axis=0), 1e-30))


def _lifted(context: Context, surfaces: Surfaces) -> Array:
    """The grid blurs every surface, so it is read a little above one."""
    return np.asarray(surfaces.point + surfaces.normal * 0.4 * context.grid.cell)


def estimated_openness(
    context: Context, surfaces: Surfaces, samples: Samples, *, is_rough: bool = False
) -> Array:
    """A rough one leaves out the near balls."""
    cosines = np.einsum("ri,in->rn", context.job.tables["fans"][0]["direction"], surfaces.normal)
    clear = context.grid.sky(_lifted(context, surfaces)) if context.grid.exists else 1
    open_rays = np.maximum(cosines * clear - _NEGLIGIBLE, 0)
    share = (
        np.ones(1) if is_rough and context.grid.exists else _cover_by_balls(context, 0, open_rays, surfaces)
    )
    _cover_by_walls(context, open_rays, surfaces)
    if context.job["traced_bvhs"]:
        share = share * _share_past_shapes(context, open_rays, surfaces, samples)
    return np.asarray(share * open_rays.sum(axis=0) / np.maximum(cosines - _NEGLIGIBLE, 0).sum(axis=0))


def estimated_light(context: Context, number: int, surfaces: Surfaces) -> Array:
    """The share of a light that passes the balls. Like true rays, those below the horizon count as hidden."""
    fan, share = context.job.tables["fans"][number], np.ones(1)
    if context.grid.exists:
        share = context.grid.light(number - 1, _lifted(context, surfaces), column(fan["axis"]))
    cosines = np.einsum("ri,in->rn", fan["direction"][:LIGHT_RAYS], surfaces.normal)
    open_rays = np.clip(0.5 + 0.35 * cosines / fan["width"], 0, 1) * (share > 0)
    return np.asarray(share * _cover_by_balls(context, number, open_rays, surfaces) * open_rays.mean(axis=0))


class KnownOpenness:
    """That of the first spheres that each pixel's samples hit. Later samples on one use it again."""

    def __init__(self, pixels: int) -> None:
        self._spheres, self._open = np.full((_KNOWN_SPHERES, pixels), -1), np.zeros((_KNOWN_SPHERES, pixels))

    def at(
        self, context: Context, pixels: Array, samples: Samples, rays: Rays, t: Array, primitive: Array
    ) -> Array:
        """For one sample of each of these pixels; -1 where it is not on the outside of a sphere."""
        on_sphere = (primitive >= 0) & (primitive < context.job["first_cone"])
        found = np.where(on_sphere & (self._spheres[:, pixels] == primitive), self._open[:, pixels], -1).max(
            axis=0
        )
        rows = np.flatnonzero(on_sphere & (found < 0))
        surfaces = context.surfaces(rays[rows], t[rows], primitive[rows])
        if len(rows := rows[surfaces.entering]):
            found[rows] = estimated_openness(
                context, surfaces[np.flatnonzero(surfaces.entering)], samples[rows]
            )
        slots = (self._spheres[:, pixels[rows]] >= 0).sum(axis=0)
        rows, slots = rows[slots < _KNOWN_SPHERES], slots[slots < _KNOWN_SPHERES]
        self._spheres[slots, pixels[rows]], self._open[slots, pixels[rows]] = primitive[rows], found[rows]
        return np.asarray(found)
