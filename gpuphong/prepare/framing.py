"""Fitting a camera to a subject, and applying its angles and pan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.legend import MOST_WIDTH, Legend, em_in
from gpuphong.maths.statistics import lower_median
from gpuphong.maths.vectors import cross, rotated, unit
from gpuphong.prepare.subject import Subject
from gpuphong.scene.camera import Camera

_MARGIN = 1.05  # it also covers the 2.5% by which a subject can bulge between two of its measured directions
_FLAT = 0.2  # thickness over the middle side
_END_ON = 1.4  # depth over width
_STEEPEST_SLIDE = 50  # degrees of elevation


class Angles(NamedTuple):
    azimuth: float
    elevation: float


def needs_fit(camera: Camera) -> bool:
    """Tells whether the camera leaves anything to be taken from the subject."""
    lacks_height = camera.projection == "orthographic" and camera.height is None
    return camera.position is None or camera.look_at is None or lacks_height


def aspect_beside_legends(size: tuple[int, int], legends: Sequence[Legend], text_scale: float) -> float:
    """Returns the width over the height of the picture's middle, clear of the legends on either side."""
    width, height = size
    if not legends:
        return width / height
    widest = max(legend.width for legend in legends)
    room = min((widest + 2) * em_in(size, text_scale), (MOST_WIDTH + 0.03) * width)
    return (width - 2 * room) / height


def fitted(camera: Camera, subject: Subject, aspect: float) -> Camera:
    """Supplies what the camera leaves out, so that nothing is cropped at any azimuth."""
    up = unit(camera.up)
    pivot = subject.center if camera.look_at is None else np.asarray(camera.look_at)
    if camera.position is not None:
        height = _orthographic_height(camera, 2 * subject.radius * _MARGIN / min(aspect, 1))
        return replace(camera, look_at=tuple(pivot), height=height)

    best = best_angles(subject, up)
    azimuth = best.azimuth if camera.azimuth is None else camera.azimuth
    elevation = best.elevation if camera.elevation is None else camera.elevation
    backward = _lifted(rotated(_front(up), up, azimuth), up, elevation)
    right = unit(cross(up, backward))
    top = cross(backward, right)
    edges = (top, -top, right / aspect)

    def reach(direction: Array) -> float:
        """Returns how far the subject reaches from the pivot along a vector, times the vector's length."""
        weights = [math.hypot(*cross(direction, up)), direction @ up, math.hypot(*direction)]
        return float((subject.rings_about(pivot, up) @ weights).max())

    if camera.projection == "orthographic":
        distance = 2 * reach(backward) + subject.radius
    else:
        slope = max(math.tan(math.radians(camera.fov / 2)), 1e-30) / _MARGIN
        above, below, beside = (backward + edge / slope for edge in edges)
        if camera.look_at is None and abs(elevation) < _STEEPEST_SLIDE:
            # The near side hangs low, so the pivot slides along the axis if the camera can then come closer.
            rate = float((above - below) @ up)
            balancing_slide = (reach(above) - reach(below)) / rate
            spare = max(reach(beside) - reach(above) + balancing_slide * float(above @ up), 0) / (rate / 2)
            pivot = pivot + up * math.copysign(max(abs(balancing_slide) - spare, 0), balancing_slide)
        distance = max(map(reach, (above, below, beside)))
    return replace(
        camera,
        position=tuple(pivot + backward * distance),
        look_at=tuple(pivot),
        height=_orthographic_height(camera, 2 * _MARGIN * max(map(reach, edges))),
        azimuth=None,
        elevation=None,
    )


def best_angles(subject: Subject, up: Array) -> Angles:
    """Shows depth by looking from the side and above. Flat subjects are seen face on, long ones side on."""
    sides = subject.sides
    front = _front(up)
    thinnest = int(sides.argmin())
    if sides[thinnest] < _FLAT * lower_median(sides):
        if abs(up[thinnest]) > 0.9:
            return Angles(0.0, 55.0)
        return Angles(0.0 if abs(front[thinnest]) > 0.9 else 90.0, 0.0)
    depth, width = np.abs([front, cross(up, front)]) @ sides
    return Angles(65.0 if depth > _END_ON * width else 25.0, 18.0)


def with_angles_applied(camera: Camera) -> Camera:
    """Moves a camera that has its position by its elevation, azimuth and pan, which it then no longer has."""
    if camera.elevation is not None:
        pivot = np.asarray(camera.look_at)
        up = unit(camera.up)
        offset = np.asarray(camera.position) - pivot
        backward = _lifted(unit(offset - up * (offset @ up)), up, camera.elevation)
        camera = replace(camera, position=tuple(pivot + backward * math.hypot(*offset)), elevation=None)
    if camera.azimuth:
        camera = replace(camera, azimuth=None).turned(camera.azimuth)
    if camera.pan is not None:
        camera = replace(camera, pan=None).moved(camera.pan)
    return camera


def elevation_of(camera: Camera) -> float:
    """Returns by how many degrees a placed camera looks down."""
    _, _, forward = camera.axes()
    return math.degrees(math.asin(np.clip(-forward @ unit(camera.up), -1, 1)))


def covered_height(camera: Camera, depth: float | None = None) -> float:
    """Returns the height that a placed camera sees before its zoom, at this depth or at that of `look_at`."""
    if depth is None:
        depth = math.dist(np.asarray(camera.position), np.asarray(camera.look_at))
    return camera.height or 2 * depth * math.tan(math.radians(camera.fov / 2))


def _front(up: Array) -> Array:
    front = np.array([0.0, 0, 1] if abs(up[2]) < 0.9 else [0.0, -1, 0])
    return unit(front - up * (front @ up))


def _orthographic_height(camera: Camera, fitted_height: float) -> float | None:
    return (camera.height or fitted_height) if camera.projection == "orthographic" else None


def _lifted(level: Array, up: Array, degrees: float) -> Array:
    """Raises a level unit vector towards `up`, and stops just short of it so that right is still defined."""
    angle = math.radians(min(max(degrees, -89.999), 89.999))
    return level * math.cos(angle) + up * math.sin(angle)
