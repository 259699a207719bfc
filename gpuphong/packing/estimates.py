"""Deciding what kernels/estimate.h estimates in place of tracing it, and laying out its fans of soft rays."""

import math
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import PrototypeKind
from gpuphong.maths.vectors import cross, unit
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import FAN, LIGHT_RAYS, MAX_LIGHT_FANS, SKY_RAYS, Feature, aligned_zeros
from gpuphong.packing.occlusion_grid import lines_through, place_grid
from gpuphong.packing.primitives import CONES, PLANES, TRIANGLES
from gpuphong.packing.units import LIMIT
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.subject import Subject

# Lengths are in typical radii. The values give the least error in benchmarks/looks.py for their time.
_SKY_WIDTH, _SMOOTH_SKY_WIDTH = 0.11, 0.2  # on wide, smooth surfaces narrow rays would show as blotches
_SKY_NEAR, _SKY_FADE, _SKY_FOG_START = 2.5, 0.5, 3.1
_LIGHT_WIDTH = 0.2  # of the light's own radius
_LIGHT_NEAR = 1.4  # the grid takes over where a light's cone has this radius
_LEAST_FOG_START = 1.3  # in cells; any nearer, a surface would lie in its own grid
_THIN = 0.3
_LARGEST_SITE = 3.0  # where there is no grid: points within it share one search for near balls
_LIGHT_RADII = math.tan(math.radians(3.9 / 2)), math.tan(math.radians(30.1 / 2))
_FEW_BALLS = 128  # so few are all met one by one, with no grid
_MOST_FILLING = 5  # times that the balls fill their box; in a denser heap true rays end sooner
_FAINT_MIRROR = 0.15


def _spiral(count: int) -> tuple[Array, Array]:
    """Even shares from 0 to 1, and unit vectors (count, 2) a golden angle apart."""
    angles = np.arange(count) * math.pi * (3 - math.sqrt(5))
    return (np.arange(count) + 0.5) / count, np.stack([np.cos(angles), np.sin(angles)], axis=1)


def _around(frame: Array, slope: float, count: int) -> Array:
    """Unit vectors spread evenly over a cone. The last row of `frame` is its axis."""
    shares, rim = _spiral(count)
    offsets = np.sqrt(shares)[:, None] * rim
    directions = (offsets - offsets.mean(axis=0)) * slope @ frame[:2] + frame[2]
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def _frame(axis: Array, up: Array) -> Array:
    right = cross(up, axis)
    if math.hypot(*right) < 1e-3:
        right = cross(np.eye(3)[np.abs(axis).argmin()], axis)
    return np.array([unit(right), cross(axis, unit(right)), axis])


def _sky() -> tuple[Array, Array]:
    """The directions of its rays, and four lines through the grid within each."""
    shares, rim = _spiral(SKY_RAYS)
    heights = 1 - 2 * shares
    rays = np.column_stack([rim * np.sqrt(1 - heights**2)[:, None], heights])
    return rays, np.concatenate([_around(_frame(ray, np.array([0, 0, 1.0])), 0.27, 4) for ray in rays])


_SKY_RAYS, _SKY_LINES = _sky()


def _ball_count(geometry: Geometry, subject: Subject) -> int:
    """0 where estimates would not pay."""
    count = geometry.drawn_spheres + len(geometry.beading.beads)
    filling = (
        geometry.drawn_spheres * 4.19 * np.prod(subject.grain / np.maximum(subject.sides, subject.grain))
    )
    return count if count <= _FEW_BALLS or filling < _MOST_FILLING else 0


def choose_estimates(numbers: Any, lights: Array, geometry: Geometry, look: ResolvedLook) -> None:
    """Marks the occlusion and the lights that are estimated, and whether a pixel is shaded once."""
    if not look.subject or not _ball_count(geometry, look.subject):
        return
    numbers["effects"]["estimates_occlusion"] = look.estimates_occlusion
    if not look.estimates_shadows or geometry.materials["transmission"].any():
        return
    is_soft = (lights["radius"] > _LIGHT_RADII[0]) & (lights["radius"] < _LIGHT_RADII[1])
    chosen = np.flatnonzero(lights["casts_shadows"] & lights["is_distant"] & is_soft)[:MAX_LIGHT_FANS]
    lights["fan"][chosen] = np.arange(len(chosen)) + 1
    # Sharp shadows, clear mirrors, the rims of thick cones and creases make edges within one primitive.
    numbers["features"] |= Feature.FRAGMENTS * (
        len(chosen) == lights["casts_shadows"].sum()
        and geometry.materials["reflection"].max() <= _FAINT_MIRROR
        and all(each.primitive is not CONES for each in geometry.beading.traced)
        and not (geometry.parts["kind"] == PrototypeKind.UNION).any()
        and not len(geometry.transparency)
        and look.adaptive is not False
    )


def lay_out_estimates(
    numbers: Any, lights: Array, geometry: Geometry, look: ResolvedLook, up: Array
) -> dict[str, Array]:
    """Fills in the grid's numbers, and returns the tables. A light's rays rotation with the camera's `up`."""
    soft, has_sky, grid = (
        lights[lights["fan"] > 0],
        bool(numbers["effects"]["estimates_occlusion"]),
        numbers["grid"],
    )
    if not look.subject or not (has_sky or len(soft)):
        return {}
    grain, reach = geometry.beading.grain, float(numbers["effects"]["reach"])
    count = _ball_count(geometry, look.subject)
    has_fog = count > _FEW_BALLS
    has_floors = look.ground or len(geometry.tables[PLANES]) or len(geometry.tables[TRIANGLES])
    fans = aligned_zeros(1 + len(soft), FAN)
    tables, sky = {"fans": fans}, fans[0]
    sky["direction"], sky["width"] = (
        _SKY_RAYS,
        _SKY_WIDTH if has_fog and not has_floors else _SMOOTH_SKY_WIDTH,
    )
    sky["near"], sky["inverse_fade"] = reach, 1 / min(0.7 * grain, reach or grain)
    frames = [_frame(each.astype(np.float64), up) for each in soft["position"]]
    for fan, frame, radius in zip(fans[1:], frames, soft["radius"].tolist(), strict=True):
        fan["direction"][:LIGHT_RAYS], fan["axis"] = _around(frame, radius, LIGHT_RAYS), frame[2]
        fan["width"], widest = radius * _LIGHT_WIDTH, radius * (1 + 2 * _LIGHT_WIDTH)
        fan["slope"], fan["near"] = (
            widest / (1 - widest),
            _LIGHT_NEAR * grain / radius if has_fog else LIMIT / 1e3,
        )
        fan["inverse_fade"] = 4 / fan["near"]
    grid["cell"] = _LARGEST_SITE * grain
    if not has_fog:
        return tables

    radius = geometry.units.length(look.subject.radius)
    margin = max(min(reach, radius), fans["near"][1:].max(initial=0), radius / 3) if has_floors else 0.0
    place_grid(grid, geometry, look.subject, grain, count, margin)
    least_start = _LEAST_FOG_START * float(grid["cell"])
    grid["thin"] = _THIN * (look.grain_pixels < 1)
    if not has_sky or reach > _SKY_NEAR * grain:
        sky["near"], sky["inverse_fade"] = _SKY_NEAR * grain, 1 / (_SKY_FADE * grain)
    if has_sky:
        grid["sky"]["channels"], grid["sky"]["lines"] = SKY_RAYS, len(_SKY_LINES) // SKY_RAYS
        start = max(_SKY_FOG_START * grain, least_start)
        tables["grid.sky.taps"], tables["grid.sky.first_taps"] = lines_through(
            grid, _SKY_LINES, start, reach, is_smooth=False
        )
    if len(soft):
        lines = 32 if has_floors else 4  # a floor would show each line's own shadow
        grid["lights"]["channels"], grid["lights"]["lines"] = len(soft), lines
        parts = [
            lines_through(
                grid, _around(frame, slope, lines), max(near, least_start), math.inf, is_smooth=True
            )
            for frame, slope, near in zip(
                frames, soft["radius"].tolist(), fans["near"][1:].tolist(), strict=True
            )
        ]
        tables["grid.lights.taps"] = np.concatenate([taps for taps, _ in parts])
        tables["grid.lights.first_taps"] = np.cumsum(
            [0, *(n for _, firsts in parts for n in np.diff(firsts))], dtype=np.int32
        )
    return tables
