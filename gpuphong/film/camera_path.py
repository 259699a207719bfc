"""A smooth camera path through keyframes."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.maths.vectors import unit
from gpuphong.prepare.setup import Setup
from gpuphong.scene.camera import Camera, Keyframe

_PLACING = ("position", "look_at", "up", "azimuth", "elevation", "pan")
_BY_RATIO = ("zoom", "height")  # equal steps of their logarithms look even
_SIDESTEP = 1e-6  # of the path's length


class _Spline:
    """Cubics through rows of values that never overshoot them (Fritsch and Butland's slopes)."""

    def __init__(self, times: Array, values: Any) -> None:
        self._times, self._values = times, np.array(values, np.float64).reshape(len(times), -1)
        spans = np.diff(times)[:, None]
        secants = np.diff(self._values, axis=0) / spans
        before, after = secants[:-1], secants[1:]
        share = (spans[:-1] + 2 * spans[1:]) / (3 * (spans[:-1] + spans[1:]))
        with np.errstate(all="ignore"):
            inner = np.where(
                np.sign(before) * np.sign(after) > 0, 1 / (share / before + (1 - share) / after), 0
            )
        self._slopes = np.concatenate([secants[:1], inner, secants[-1:]])

    def at(self, time: float) -> Array:
        left = int(np.clip(np.searchsorted(self._times, time, "right") - 1, 0, len(self._times) - 2))
        span = self._times[left + 1] - self._times[left]
        t = (time - self._times[left]) / span
        start, end = self._values[left : left + 2]
        leaving, arriving = self._slopes[left : left + 2] * span
        eased = start + (end - start) * t * t * (3 - 2 * t)
        value: Array = eased + t * (1 - t) * (leaving * (1 - t) - arriving * t)
        return value


def _placed(setup: Setup, keyframe: Keyframe, number: int) -> Camera:
    """The lens changes after the fit, or a fitted camera would move to undo it."""

    def given(*keys: str) -> dict[str, Any]:
        return {key: getattr(keyframe, key) for key in keys if getattr(keyframe, key) is not None}

    try:
        return replace(setup.place(replace(setup.scene.camera, **given(*_PLACING))), **given("fov", "zoom"))
    except FieldError as error:
        raise error.under("keyframes", number) from None


class CameraPath:
    """The eye circles `look_at`, unless the keyframes move it by `position` alone."""

    def __init__(self, setup: Setup) -> None:
        keyframes, scene_azimuth = setup.scene.animation.keyframes, setup.scene.camera.azimuth or 0.0
        cameras = [_placed(setup, each, number) for number, each in enumerate(keyframes)]
        times = np.array([each.time for each in keyframes])
        self._first, self._start, self._seconds = cameras[0], times[0], times[-1] - times[0]
        columns: dict[str, Any] = {
            key: [getattr(each, key) for each in cameras]
            for key in ("position", "look_at", "fov", "observer", *_BY_RATIO)
            if getattr(self._first, key) is not None
        }
        columns |= {key: np.log(columns[key]) for key in _BY_RATIO if key in columns}
        columns["up"] = [unit(each.up) for each in cameras]
        right, up = self._first.axes()[0], unit(self._first.up)
        self._axes = np.array([np.cross(right, up), right, up])
        has_angles = any(each.azimuth is not None or each.elevation is not None for each in keyframes)
        if has_angles or all(each.position is None for each in keyframes):
            turns = np.radians(
                [scene_azimuth if each.azimuth is None else each.azimuth for each in keyframes]
            )
            columns["orbit"] = self._orbit(np.subtract(columns.pop("position"), columns["look_at"]), turns)
        self._splines = {key: _Spline(times, values) for key, values in columns.items()}

    def _orbit(self, offsets: Array, turns: Array) -> Array:
        """Rows of azimuth, elevation and log distance. `turns` tell how many times the eye goes round."""
        back, right, up = self._axes @ offsets.T
        level = np.hypot(back, right)
        azimuths = turns + np.unwrap(np.arctan2(right, back) - turns)
        return np.stack([azimuths, np.arctan2(up, level), np.log(np.hypot(level, up))], axis=1)

    def _camera(self, share: float) -> Camera:
        time = self._start + share * self._seconds
        values: dict[str, Any] = {key: spline.at(time).squeeze() for key, spline in self._splines.items()}
        values |= {key: np.exp(values[key]) for key in _BY_RATIO if key in values}
        if "orbit" in values:
            azimuth, elevation, log_distance = values.pop("orbit")
            level = math.cos(elevation)
            direction = [
                level * math.cos(azimuth),
                level * math.sin(azimuth),
                math.sin(elevation),
            ] @ self._axes
            values["position"] = values["look_at"] + math.exp(log_distance) * direction
        return replace(self._first, **{key: value.tolist() for key, value in values.items()})

    def at(self, share: float) -> Camera:
        """The camera after this share of the path's time, from 0 to 1."""
        with suppress(FieldError):
            return self._camera(share)
        try:  # Just at look_at, or just above it, there is no picture; a moment earlier there is.
            return self._camera(share - _SIDESTEP)
        except FieldError as error:
            time = self._start + share * self._seconds
            raise FieldError(f"at {time:g} s, {error.cause}", ("keyframes",)) from None
