"""Occlusion and soft shadows without tracing, as in kernels/estimate.h.

Near occluders cover the soft rays of a fan, and the occlusion grid stands for the far ones.
"""

import math

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.occlusion_grid import depth_transmittance
from gpuphong.backends.numpy.sampling import AMBIENT, Samples, on_disc, share_of_rays, shifted_points
from gpuphong.backends.numpy.search import Shaft
from gpuphong.backends.numpy.vectors import Rays, column, dot, leaving, length, pick, tangent_frame, unit
from gpuphong.backends.numpy.world import Surfaces
from gpuphong.packing.layout import LIGHT_RAYS, SAMPLE_POINT_COUNT, SKY_RAYS, PrimitiveKind, as_rows

_SKY_FAN = 0
_NEGLIGIBLE = 0.02  # taken off the weight of each of the sky's rays
_SKY_RAY_RADIUS = 0.37  # the tangent of a cone with one ray's share of the sky
_KNOWN_SPHERES = 4
_FAINT_OPACITY = 0.25  # below it, a transparent primitive shows no near occluders
_SPECKS_IN_A_CELL = 6  # radii of a grain of dust, at least
_LIFT = 0.4  # in cells
# An occluder counts until its centre is this many radii below the horizon.
_SKY_DEPTH = 0.75
_LIGHT_DEPTH = 0.98


def can_be_estimated(context: Context, surfaces: Surfaces) -> Array:
    """Tells where the estimates hold, which is anywhere but inside a sphere, a cone or an instance."""
    return np.asarray(surfaces.entering | context.job.is_sheet(surfaces.primitive))


def estimated_openness(
    context: Context, surfaces: Surfaces, samples: Samples, *, is_rough: bool = False
) -> Array:
    """Returns the share of the ambient light that arrives. A rough estimate leaves out the near occluders."""
    grid = context.grid
    cosines = np.einsum("ri,in->rn", context.job.fans[_SKY_FAN]["direction"], surfaces.normal)
    visible = grid.sky_visibility(_lifted(context, surfaces)) if grid.exists else 1
    open_rays = np.maximum(cosines * visible - _NEGLIGIBLE, 0)
    share = np.ones(1)
    if not (is_rough and grid.exists):
        share = _cover_by_occluders(context, _SKY_FAN, open_rays, surfaces)
    _cover_by_planes(context, open_rays, surfaces)
    if context.job.has_traced_bvhs:
        share = share * _traced_transmittance(context, open_rays, surfaces, samples)
    whole = np.maximum(cosines - _NEGLIGIBLE, 0).sum(axis=0)
    return np.asarray(share * open_rays.sum(axis=0) / whole)


def estimated_light(context: Context, fan_number: int, surfaces: Surfaces) -> Array:
    """Returns the share of a light that passes the occluders. Soft rays below the horizon count as hidden."""
    fan = context.job.fans[fan_number]
    share = np.ones(1)
    if context.grid.exists:
        share = context.grid.light_visibility(fan_number - 1, _lifted(context, surfaces), column(fan["axis"]))
    cosines = np.einsum("ri,in->rn", fan["direction"][:LIGHT_RAYS], surfaces.normal)
    open_rays = np.clip(0.5 + 0.35 * cosines / fan["width"], 0, 1) * (share > 0)
    share = share * _cover_by_occluders(context, fan_number, open_rays, surfaces)
    return np.asarray(share * open_rays.mean(axis=0))


def _lifted(context: Context, surfaces: Surfaces) -> Array:
    """Returns points a little above the surfaces, since the grid blurs every surface."""
    return np.asarray(surfaces.point + surfaces.normal * _LIFT * context.grid.cell)


def _uncovered(fan: np.void, directions: Array, axes: Array, widths: Array) -> Array:
    """Returns what each cone leaves of each ray, as (rays, N).

    A cone's width is the root of 1 - cos(half its angle).
    """
    area = widths**2
    touching = (widths + fan["width"]) ** 2
    rate = np.where(touching > 2 * area, 2 * area / touching**2, 0.5 / (touching - area))
    cosines = np.einsum("ri,in->rn", directions.astype(np.float32), axes.astype(np.float32))
    covered = (cosines - (1 - touching).astype(np.float32)) * rate.astype(np.float32)
    return np.asarray(1 - np.clip(covered, 0, 1, out=covered))


def _cover_by_occluders(context: Context, fan_number: int, open_rays: Array, surfaces: Surfaces) -> Array:
    """Dims `open_rays`, and returns a further factor: in thin dust, the grid stands in for near occluders."""
    job = context.job
    fan = job.fans[fan_number]
    is_sky = fan_number == _SKY_FAN
    near = float(fan["near"])
    factor = np.ones(len(surfaces.primitive))
    sees_near = open_rays.any(axis=0)
    if job.grid.thin:
        density = context.grid.density(surfaces.point)
        is_thin = _is_in_thin_dust(context, surfaces, density)
        factor = np.where(is_thin, depth_transmittance(density * near), 1)
        sees_near &= ~is_thin
    if context.world.geometry.has_transparency and context.grid.exists:
        sees_near &= ~_is_faint(context, surfaces)

    depth = _SKY_DEPTH if is_sky else _LIGHT_DEPTH
    on_instance = job.is_kind(PrimitiveKind.INSTANCE, surfaces.primitive)
    instance_depth = job.occluder_depth if job.occluder_depth < depth else depth
    depths = np.where(on_instance, instance_depth, depth)
    shaft = None if is_sky else Shaft(column(fan["axis"]), float(fan["slope"]))
    searching = np.flatnonzero(sees_near)
    for members, occluders in context.occluders_near(surfaces[searching], near, shaft):
        rows = searching[members]
        offset = occluders[:3] - surfaces.point[:, rows]
        radius = occluders[3]
        distance = length(offset)
        # An occluder shrinks away as it sinks below the horizon, and as it nears where the grid takes over.
        risen = np.clip(6 * (dot(offset, surfaces.normal[:, rows]) / radius + depths[rows]), 0, 1)
        fade = np.clip((radius + near - distance) * fan["inverse_fade"], 0, 1)
        widths = _cone_width(np.minimum(radius / distance, 1), is_rough=is_sky) * risen * fade * (2 - fade)
        kept = np.flatnonzero(widths > 0)
        kept = kept[np.argsort(rows[kept], kind="stable")]
        if len(kept):
            directions = fan["direction"][: len(open_rays)]
            uncovered = _uncovered(fan, directions, unit(offset[:, kept]), widths[kept])
            points, starts = np.unique(rows[kept], return_index=True)
            open_rays[:, points] *= np.multiply.reduceat(uncovered, starts, axis=1)
    return factor


def _cone_width(sine: Array, *, is_rough: bool) -> Array:
    """Returns a cone's width from the sine of half its angle. A rough one is the kernels' polynomial."""
    if is_rough:
        return np.asarray(sine * (0.7071 + 0.1 * sine**2 + 0.02 * sine**6 + 0.143 * sine**10))
    return np.asarray(sine * (1 / np.sqrt(1 + np.sqrt(1 - sine**2))))


def _is_in_thin_dust(context: Context, surfaces: Surfaces, density: Array) -> Array:
    job = context.job
    on_sphere = job.is_kind(PrimitiveKind.SPHERE, surfaces.primitive)
    is_thin: Array = on_sphere & (density * job.fans[_SKY_FAN]["near"] < float(job.grid.thin))
    # Around anything larger than a speck, the grid's density is mostly that of the sphere itself.
    radii = context.world.geometry.tables[PrimitiveKind.SPHERE]["radius"][surfaces.primitive[is_thin]]
    is_thin[is_thin] = radii < context.grid.cell / _SPECKS_IN_A_CELL
    return is_thin


def _is_faint(context: Context, surfaces: Surfaces) -> Array:
    opacity = context.world.geometry.transparency["opacity"].take(surfaces.primitive, mode="clip")
    on_ground = surfaces.primitive >= context.job.first_of(PrimitiveKind.GROUND)
    return np.asarray((opacity < _FAINT_OPACITY) & ~on_ground)


def _cover_by_planes(context: Context, open_rays: Array, surfaces: Surfaces) -> None:
    """Dims `open_rays` by the planes. Within the reach each is as good as flat, and covers a cone."""
    job = context.job
    geometry = context.world.geometry
    fan = job.fans[_SKY_FAN]
    point = surfaces.point + surfaces.clearance
    planes = as_rows(geometry.tables[PrimitiveKind.PLANE]).astype(np.float64)
    for primitive, (*normal, offset, curvature) in enumerate(planes, job.first_of(PrimitiveKind.PLANE)):
        gradient = column(normal) + point * curvature
        level = dot(column(normal) + point * curvature / 2, point) + offset
        distance = 2 * np.abs(level) / (1 + length(gradient))
        area = 1 - distance / job.effects.reach
        if geometry.has_transparency:
            area *= geometry.transparency["opacity"][primitive]
        widths = np.sqrt(np.maximum(area, 0)) * (surfaces.primitive != primitive)
        towards_plane = unit(gradient) * np.where(level > 0, -1, 1)
        open_rays *= _uncovered(fan, fan["direction"], towards_plane, widths)


def _traced_transmittance(context: Context, open_rays: Array, surfaces: Surfaces, samples: Samples) -> Array:
    """Returns the share of the open light that passes the primitives that no occluder stands in for."""
    job = context.job
    world = context.world
    soft_ray, rows = np.nonzero(open_rays)
    if not len(rows):
        return np.ones(open_rays.shape[1])
    _, ambient_rays = share_of_rays(job, samples, job.effects.ambient_rays)
    per_soft_ray = math.ceil(2 * ambient_rays / SKY_RAYS)
    middle = job.fans[_SKY_FAN]["direction"][soft_ray].T.astype(np.float64)
    u, v = tangent_frame(middle)
    origin = pick(surfaces.point + surfaces.clearance, rows)
    normal = pick(surfaces.normal, rows)
    first_numbers = (samples.number[rows] * SKY_RAYS + soft_ray) * per_soft_ray
    occluded = np.zeros(open_rays.shape[1])
    for index in range(per_soft_ray):
        numbers = (first_numbers + index) % SAMPLE_POINT_COUNT
        x, y = on_disc(shifted_points(job, samples[rows], AMBIENT, numbers))
        direction = unit(middle + (u * x + v * y) * _SKY_RAY_RADIUS)
        direction -= 2 * normal * np.minimum(dot(direction, normal), 0)  # mirrored to above the horizon
        rays = leaving(origin, direction, float(job.effects.reach))
        is_unoccluded = context.is_unoccluded(rays, world.opaque.traced)
        passed = is_unoccluded * context.transmittance(rays, world.transparent.traced)
        np.add.at(occluded, rows, open_rays[soft_ray, rows] * (1 - passed))
    return np.asarray(1 - occluded / np.maximum(per_soft_ray * open_rays.sum(axis=0), 1e-30))


class KnownOpenness:
    """The estimated openness of the first spheres that each pixel's samples hit, for later samples."""

    def __init__(self, pixel_count: int) -> None:
        self._spheres = np.full((_KNOWN_SPHERES, pixel_count), -1)
        self._openness = np.zeros((_KNOWN_SPHERES, pixel_count))

    def at(
        self, context: Context, pixels: Array, samples: Samples, rays: Rays, t: Array, primitive: Array
    ) -> Array:
        """Returns the openness for one sample of each pixel, or -1 if not on the outside of a sphere."""
        on_sphere = context.job.is_kind(PrimitiveKind.SPHERE, primitive)
        is_known = on_sphere & (self._spheres[:, pixels] == primitive)
        openness: Array = np.where(is_known, self._openness[:, pixels], -1).max(axis=0)
        unknown = np.flatnonzero(on_sphere & (openness < 0))
        surfaces = context.surfaces(rays[unknown], t[unknown], primitive[unknown])
        outside = np.flatnonzero(surfaces.entering)
        rows = unknown[outside]
        if len(rows):
            openness[rows] = estimated_openness(context, surfaces[outside], samples[rows])
            self._remember(pixels[rows], primitive[rows], openness[rows])
        return openness

    def _remember(self, pixels: Array, spheres: Array, openness: Array) -> None:
        slots = (self._spheres[:, pixels] >= 0).sum(axis=0)
        has_room = slots < _KNOWN_SPHERES
        where = slots[has_room], pixels[has_room]
        self._spheres[where] = spheres[has_room]
        self._openness[where] = openness[has_room]
