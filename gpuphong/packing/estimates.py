"""Deciding what kernels/estimate.h estimates in place of tracing it, and laying out its fans of soft rays."""

import math

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import PrototypeKind
from gpuphong.maths.vectors import cross, unit
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import BakedVisibility, Job, OcclusionGrid
from gpuphong.packing.layout import (
    FAN,
    LIGHT_RAYS,
    MAX_LIGHT_FANS,
    SKY_RAYS,
    Feature,
    PrimitiveKind,
    aligned_zeros,
)
from gpuphong.packing.occluder_spheres import UNIT_SPHERE_VOLUME
from gpuphong.packing.occlusion_grid import grid_around, lines_through
from gpuphong.packing.units import LIMIT
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.subject import Subject
from gpuphong.scene.camera import Camera

# Lengths are in typical radii. The values give the least error in benchmarks/looks.py for their time.
_SKY_WIDTH = 0.11
_SMOOTH_SKY_WIDTH = 0.2  # on wide, smooth surfaces narrow rays would show as blotches
_SKY_NEAR = 2.5
_SKY_FADE = 0.5
_SKY_FADE_AT_REACH = 0.7
_SKY_GRID_START = 3.1
_SKY_LINES_PER_RAY = 4
_SKY_LINE_SPREAD = 0.27  # the slope of the cone that one ray's lines fill
_LIGHT_WIDTH = 0.2  # of the light's own radius
_LIGHT_NEAR = 1.4  # the grid takes over where a light's cone has this radius
_LIGHT_LINES = 4
_LIGHT_LINES_OVER_FLOORS = 32  # a floor would show each line's own shadow
_LEAST_GRID_START = 1.3  # in cells; any nearer, a surface would shade itself
_THIN_DEPTH = 0.3
_LARGEST_SITE = 3.0  # where there is no grid: points within it share one search for near occluders

# The shadows of distant lights between these radii are estimated.
_SMALLEST_LIGHT = math.tan(math.radians(3.9 / 2))
_LARGEST_LIGHT = math.tan(math.radians(30.1 / 2))
_FEW_OCCLUDERS = 128  # so few are all taken one by one, with no grid
_MOST_FILLING = 5  # times that the spheres fill their box; in a denser heap true rays end sooner
_FAINT_MIRROR = 0.15


def _spiral(count: int) -> tuple[Array, Array]:
    """Returns even shares from 0 to 1, and unit vectors (count, 2) that are a golden angle apart."""
    shares = (np.arange(count) + 0.5) / count
    angles = np.arange(count) * math.pi * (3 - math.sqrt(5))
    return shares, np.stack([np.cos(angles), np.sin(angles)], axis=1)


def _cone_directions(frame: Array, slope: float, count: int) -> Array:
    """Returns unit vectors spread evenly over a cone. The last row of `frame` is its axis."""
    shares, rim = _spiral(count)
    offsets = np.sqrt(shares)[:, None] * rim
    directions = (offsets - offsets.mean(axis=0)) * slope @ frame[:2] + frame[2]
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def _frame_around(axis: Array, up: Array) -> Array:
    """Returns three unit vectors at right angles, of which the last is `axis`."""
    right = cross(up, axis)
    if math.hypot(*right) < 1e-3:
        right = cross(np.eye(3)[np.abs(axis).argmin()], axis)
    right = unit(right)
    return np.array([right, cross(axis, right), axis])


def _sky_directions() -> tuple[Array, Array]:
    """Returns the directions of the sky's rays, and of a few lines through the grid within each ray."""
    shares, rim = _spiral(SKY_RAYS)
    heights = 1 - 2 * shares
    rays = np.column_stack([rim * np.sqrt(1 - heights**2)[:, None], heights])
    frames = [_frame_around(ray, np.array([0, 0, 1.0])) for ray in rays]
    lines = [_cone_directions(frame, _SKY_LINE_SPREAD, _SKY_LINES_PER_RAY) for frame in frames]
    return rays, np.concatenate(lines)


_SKY_RAY_DIRECTIONS, _SKY_LINE_DIRECTIONS = _sky_directions()


def _occluder_count(geometry: Geometry, subject: Subject) -> int:
    """Returns how many spheres the estimates would see, or 0 where estimates would not pay."""
    count = geometry.drawn_sphere_count + len(geometry.occluders.spheres)
    radius_over_sides = subject.grain / np.maximum(subject.sides, subject.grain)
    filling = geometry.drawn_sphere_count * UNIT_SPHERE_VOLUME * np.prod(radius_over_sides)
    return count if count <= _FEW_OCCLUDERS or filling < _MOST_FILLING else 0


def choose_estimates(job: Job, geometry: Geometry, look: ResolvedLook) -> None:
    """Marks the occlusion and the lights that are estimated, and whether a pixel is shaded once."""
    if not look.subject or not _occluder_count(geometry, look.subject):
        return
    job.effects.estimates_occlusion = look.estimates_occlusion
    if not look.estimates_shadows or geometry.materials["transmission"].any():
        return
    lights = job.lights
    is_soft = (lights["radius"] > _SMALLEST_LIGHT) & (lights["radius"] < _LARGEST_LIGHT)
    estimated = np.flatnonzero(lights["casts_shadows"] & lights["is_distant"] & is_soft)[:MAX_LIGHT_FANS]
    lights["fan"][estimated] = np.arange(len(estimated)) + 1
    has_traced_shadows = len(estimated) < lights["casts_shadows"].sum()
    if look.adaptive is not False and not has_traced_shadows and _is_shaded_smoothly(geometry):
        job.features |= Feature.FRAGMENTS


def _is_shaded_smoothly(geometry: Geometry) -> bool:
    """Tells whether no edge shows within a primitive, as in a clear mirror, at a cone's rim or a crease."""
    return bool(
        geometry.materials["reflection"].max() <= _FAINT_MIRROR
        and all(traced.kind is not PrimitiveKind.CONE for traced in geometry.occluders.traced_sets)
        and not (geometry.parts["kind"] == PrototypeKind.UNION).any()
        and not geometry.has_transparency
    )


def lay_out_estimates(job: Job, geometry: Geometry, look: ResolvedLook, camera: Camera) -> None:
    """Fills in the fans and the occlusion grid for what `choose_estimates` has marked."""
    soft_lights = job.lights[job.lights["fan"] > 0]
    has_sky = job.effects.estimates_occlusion
    if not look.subject or not (has_sky or len(soft_lights)):
        return
    typical_radius = geometry.occluders.typical_radius
    reach = float(job.effects.reach)
    occluder_count = _occluder_count(geometry, look.subject)
    has_grid = occluder_count > _FEW_OCCLUDERS
    has_floors = bool(
        look.ground or job.count_of(PrimitiveKind.PLANE) or job.count_of(PrimitiveKind.TRIANGLE)
    )

    job.fans = aligned_zeros(1 + len(soft_lights), FAN)
    sky_fan = job.fans[0]
    light_fans = job.fans[1:]
    sky_fan["direction"] = _SKY_RAY_DIRECTIONS
    sky_fan["width"] = _SKY_WIDTH if has_grid and not has_floors else _SMOOTH_SKY_WIDTH
    if has_grid and (not has_sky or reach > _SKY_NEAR * typical_radius):
        sky_fan["near"] = _SKY_NEAR * typical_radius
        sky_fan["inverse_fade"] = 1 / (_SKY_FADE * typical_radius)
    else:
        sky_fan["near"] = reach
        sky_fan["inverse_fade"] = 1 / min(_SKY_FADE_AT_REACH * typical_radius, reach or typical_radius)

    _, up, _ = camera.axes()  # a light's rays rotate with the camera
    light_frames = [_frame_around(axis.astype(np.float64), up) for axis in soft_lights["position"]]
    light_radii = soft_lights["radius"].tolist()
    for fan, frame, radius in zip(light_fans, light_frames, light_radii, strict=True):
        near = _LIGHT_NEAR * typical_radius / radius if has_grid else LIMIT / 1e3
        _fill_light_fan(fan, frame, radius, near)

    if not has_grid:
        job.grid.cell = np.float32(_LARGEST_SITE * typical_radius)
        return
    margin = 0.0
    if has_floors:
        subject_radius = geometry.units.length(look.subject.radius)
        margin = max(min(reach, subject_radius), light_fans["near"].max(initial=0), subject_radius / 3)
    job.grid = grid_around(geometry, look.subject, occluder_count, margin)
    if look.grain_pixels < 1:
        job.grid.thin = np.float32(_THIN_DEPTH)
    if has_sky:
        job.grid.sky = _lines_to_sky(job.grid, _SKY_GRID_START * typical_radius, reach)
    if len(soft_lights):
        lines = _LIGHT_LINES_OVER_FLOORS if has_floors else _LIGHT_LINES
        job.grid.lights = _lines_to_lights(job.grid, light_fans, light_frames, light_radii, lines)


def _fill_light_fan(fan: np.void, frame: Array, light_radius: float, near: float) -> None:
    widest = light_radius * (1 + 2 * _LIGHT_WIDTH)
    fan["direction"][:LIGHT_RAYS] = _cone_directions(frame, light_radius, LIGHT_RAYS)
    fan["axis"] = frame[2]
    fan["width"] = light_radius * _LIGHT_WIDTH
    fan["slope"] = widest / (1 - widest)
    fan["near"] = near
    fan["inverse_fade"] = 4 / fan["near"]


def _lines_to_sky(grid: OcclusionGrid, start: float, reach: float) -> BakedVisibility:
    start = max(start, _LEAST_GRID_START * float(grid.cell))
    taps, tap_counts = lines_through(grid, _SKY_LINE_DIRECTIONS, start, reach, is_smooth=False)
    return BakedVisibility(SKY_RAYS, _SKY_LINES_PER_RAY, taps, _first_taps([tap_counts]))


def _lines_to_lights(
    grid: OcclusionGrid, fans: Array, frames: list[Array], radii: list[float], lines: int
) -> BakedVisibility:
    all_taps = []
    all_tap_counts = []
    for near, frame, radius in zip(fans["near"].tolist(), frames, radii, strict=True):
        start = max(near, _LEAST_GRID_START * float(grid.cell))
        directions = _cone_directions(frame, radius, lines)
        taps, tap_counts = lines_through(grid, directions, start, math.inf, is_smooth=True)
        all_taps.append(taps)
        all_tap_counts.append(tap_counts)
    return BakedVisibility(len(fans), lines, np.concatenate(all_taps), _first_taps(all_tap_counts))


def _first_taps(tap_counts: list[Array]) -> Array:
    """Returns the index of each line's first tap, and then the count of all taps."""
    return np.cumsum(np.concatenate([[0], *tap_counts]), dtype=np.int32)
