"""A smooth camera path through keyframes."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.maths.vectors import unit
from gpuphong.prepare.setup import Setup
from gpuphong.scene.camera import Camera, Keyframe

_POSE_KEYS = ("position", "look_at", "up", "azimuth", "elevation", "pan")
_LENS_KEYS = ("fov", "zoom")
_LINEAR_KEYS = ("position", "look_at", "fov", "observer")
_LOGARITHMIC_KEYS = ("zoom", "height")  # equal steps of their logarithms look even
_SIDESTEP = 1e-6  # of the path's duration


class _Spline:
    """A monotone cubic spline through rows of values, which it never overshoots."""

    def __init__(self, times: Array, values: ArrayLike) -> None:
        self._times = times
        self._values = np.array(values, np.float64).reshape(len(times), -1)
        spans = np.diff(times)[:, None]
        secants = np.diff(self._values, axis=0) / spans
        before = secants[:-1]
        after = secants[1:]
        # Fritsch and Butland's slope is a weighted harmonic mean of the two secants, and 0 at an extreme.
        weight = (spans[:-1] + 2 * spans[1:]) / (3 * (spans[:-1] + spans[1:]))
        with np.errstate(all="ignore"):
            harmonic_mean = 1 / (weight / before + (1 - weight) / after)
            is_monotone = np.sign(before) * np.sign(after) > 0
        inner_slopes = np.where(is_monotone, harmonic_mean, 0)
        self._slopes = np.concatenate([secants[:1], inner_slopes, secants[-1:]])

    def at(self, time: float) -> Array:
        last_interval = len(self._times) - 2
        interval = int(np.clip(np.searchsorted(self._times, time, "right") - 1, 0, last_interval))
        span = self._times[interval + 1] - self._times[interval]
        t = (time - self._times[interval]) / span
        start, end = self._values[interval : interval + 2]
        start_slope, end_slope = self._slopes[interval : interval + 2] * span
        eased = start + (end - start) * t * t * (3 - 2 * t)
        value: Array = eased + t * (1 - t) * (start_slope * (1 - t) - end_slope * t)
        return value


def _with_options(camera: Camera, options: Mapping[str, Any]) -> Camera:
    """Returns the camera with some options replaced. The camera itself checks their types."""
    return replace(camera, **options)


def _options_set(keyframe: Keyframe, keys: Sequence[str]) -> dict[str, object]:
    return {key: getattr(keyframe, key) for key in keys if getattr(keyframe, key) is not None}


def _keyframe_camera(setup: Setup, keyframe: Keyframe, index: int) -> Camera:
    """Returns the scene's camera as the keyframe sets it, fitted to the scene if it has no position."""
    try:
        fitted = setup.place(_with_options(setup.scene.camera, _options_set(keyframe, _POSE_KEYS)))
        # The lens changes after the fit, or a fitted camera would move to undo the change.
        return _with_options(fitted, _options_set(keyframe, _LENS_KEYS))
    except FieldError as error:
        raise error.under("keyframes", index) from None


def _is_orbit(keyframes: Sequence[Keyframe]) -> bool:
    has_angles = any(keyframe.azimuth is not None or keyframe.elevation is not None for keyframe in keyframes)
    has_positions = any(keyframe.position is not None for keyframe in keyframes)
    return has_angles or not has_positions


def _tracks_of(cameras: Sequence[Camera]) -> dict[str, Array]:
    """Returns the values to interpolate for each option that the cameras have, with a row for each camera."""
    tracks = {}
    for key in (*_LINEAR_KEYS, *_LOGARITHMIC_KEYS):
        if getattr(cameras[0], key) is None:
            continue
        values = np.array([getattr(camera, key) for camera in cameras])
        tracks[key] = np.log(values) if key in _LOGARITHMIC_KEYS else values
    tracks["up"] = np.array([unit(camera.up) for camera in cameras])
    return tracks


class CameraPath:
    """The camera at any time between the first keyframe and the last.

    The eye orbits `look_at`, unless the keyframes move it by `position` alone.
    """

    def __init__(self, setup: Setup) -> None:
        keyframes = setup.scene.animation.keyframes
        cameras = [_keyframe_camera(setup, keyframe, index) for index, keyframe in enumerate(keyframes)]
        times = np.array([keyframe.time for keyframe in keyframes])
        self._first_camera = cameras[0]
        self._start_time = times[0]
        self._duration = times[-1] - times[0]
        right, _, _ = self._first_camera.axes()
        up = unit(self._first_camera.up)
        back = np.cross(right, up)
        self._orbit_axes = np.array([back, right, up])
        tracks = _tracks_of(cameras)
        if _is_orbit(keyframes):
            scene_azimuth = setup.scene.camera.azimuth or 0.0
            degrees = [
                scene_azimuth if keyframe.azimuth is None else keyframe.azimuth for keyframe in keyframes
            ]
            offsets = tracks.pop("position") - tracks["look_at"]
            tracks["orbit"] = self._to_orbit(offsets, np.radians(degrees))
        self._splines = {key: _Spline(times, values) for key, values in tracks.items()}

    def _to_orbit(self, offsets: Array, stated_azimuths: Array) -> Array:
        """Returns the azimuth, elevation and log distance of the eye's (K, 3) offsets from `look_at`.

        The azimuths that the keyframes state, in radians, tell how many times the eye goes round.
        """
        back, right, up = self._orbit_axes @ offsets.T
        horizontal = np.hypot(back, right)
        azimuths = stated_azimuths + np.unwrap(np.arctan2(right, back) - stated_azimuths)
        return np.stack([azimuths, np.arctan2(up, horizontal), np.log(np.hypot(horizontal, up))], axis=1)

    def _from_orbit(self, orbit: Array) -> Array:
        """Returns the eye's offset from `look_at`, for one row of `_to_orbit`."""
        azimuth, elevation, log_distance = orbit
        horizontal = math.cos(elevation)
        direction = [horizontal * math.cos(azimuth), horizontal * math.sin(azimuth), math.sin(elevation)]
        return np.asarray(math.exp(log_distance) * (direction @ self._orbit_axes))

    def _time(self, share: float) -> float:
        return float(self._start_time + share * self._duration)

    def _camera(self, share: float) -> Camera:
        time = self._time(share)
        values = {key: spline.at(time).squeeze() for key, spline in self._splines.items()}
        for key in _LOGARITHMIC_KEYS:
            if key in values:
                values[key] = np.exp(values[key])
        if "orbit" in values:
            values["position"] = values["look_at"] + self._from_orbit(values.pop("orbit"))
        return _with_options(self._first_camera, {key: value.tolist() for key, value in values.items()})

    def at(self, share: float) -> Camera:
        """Returns the camera after this share of the path's duration, from 0 to 1."""
        with suppress(FieldError):
            return self._camera(share)
        # An eye exactly at look_at, or straight above it, has no picture. A moment earlier it has one.
        try:
            return self._camera(share - _SIDESTEP)
        except FieldError as error:
            raise FieldError(f"at {self._time(share):g} s, {error.cause}", ("keyframes",)) from None
