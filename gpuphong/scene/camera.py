"""Where the picture is taken from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, unknown
from gpuphong.limits import MAX_MAGNITUDE, MAX_TIMESTEPS
from gpuphong.maths.vectors import cross, rotated, unit
from gpuphong.options.fields import Checked, option
from gpuphong.options.kinds import DIRECTION, NUMBER, POSITIVE, VECTOR, Kind, any_of, choice, integer, number

_AXES = {
    "x": (1.0, 0.0, 0.0),
    "y": (0.0, 1.0, 0.0),
    "z": (0.0, 0.0, 1.0),
    "-x": (-1.0, 0.0, 0.0),
    "-y": (0.0, -1.0, 0.0),
    "-z": (0.0, 0.0, -1.0),
}
_MIN_SINE_TO_UP = 1e-9  # of the angle between the view and `up`; below it, the picture has no right side


def _check_axis(value: object) -> tuple[float, ...]:
    if not isinstance(value, str):
        return DIRECTION.check(value)
    if value.lower() not in _AXES:
        raise FieldError(unknown("axis", value, _AXES))
    return _AXES[value.lower()]


AXIS = Kind(_check_axis, any_of(DIRECTION.schema, {"enum": list(_AXES)}))
_FIELD_OF_VIEW = number(0, 180, open_ends=True)
_ELEVATION = number(-90, 90)
_ZOOM = number(1e-6, 1e9)
_ASPECT = number(0.001, 1000)
_WIDEST_FOV = 179.999

_UP_HELP = 'Make this direction, or an axis such as "z", point up in the picture.'
_FOV_HELP = "Set the field of view, in degrees from the picture's top edge to its bottom edge."
_AZIMUTH_HELP = "Rotate the camera by this many degrees about the up direction, around what it looks at."
_ELEVATION_HELP = "Raise the camera to this many degrees above the horizon."
_ZOOM_HELP = "Magnify the picture by this factor."
_PAN_HELP = "Shift the camera, and the point that it looks at, by this vector after any fit."


@dataclass(frozen=True, kw_only=True)
class Camera(Checked):
    """A camera. With no `position` it is fitted to the scene, so that a whole turn stays in view."""

    position: Sequence[float] | None = option(
        VECTOR, None, "Put the camera at this point. By default it is fitted to the scene.", example=[0, 2, 8]
    )
    look_at: Sequence[float] | None = option(
        VECTOR,
        None,
        "Aim the camera at this point. By default it looks at the scene's middle.",
        example=[0, 0, 0],
    )
    up: Sequence[float] | str = option(AXIS, (0.0, 1.0, 0.0), _UP_HELP, metavar="AXIS")
    projection: str = option(
        choice("projection", "perspective", "orthographic"),
        "perspective",
        "Draw the scene with perspective, or with parallel rays.",
    )
    fov: float = option(_FIELD_OF_VIEW, 35.0, _FOV_HELP, metavar="DEGREES")
    height: float | None = option(
        POSITIVE, None, "Make an orthographic picture cover this height, in the scene's units."
    )
    min_aspect: float | None = option(
        _ASPECT,
        None,
        "Widen `fov` or `height` in a picture whose width over height is less than this, so that it loses "
        "nothing at its sides.",
        metavar="RATIO",
        example=1.5,
    )
    observer: Sequence[float] | None = option(
        VECTOR, None, "Shade the first hits of an orthographic picture as if they were seen from this point."
    )
    azimuth: float | None = option(NUMBER, None, _AZIMUTH_HELP, metavar="DEGREES", example=30)
    elevation: float | None = option(_ELEVATION, None, _ELEVATION_HELP, metavar="DEGREES", example=20)
    zoom: float = option(_ZOOM, 1.0, _ZOOM_HELP, metavar="FACTOR")
    pan: Sequence[float] | None = option(VECTOR, None, _PAN_HELP, metavar="X,Y,Z", example=[0, 1, 0])

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("height", "observer"):
            if self.projection == "perspective" and getattr(self, key) is not None:
                raise FieldError('it needs projection = "orthographic"', (key,))
        if self.position is None or self.look_at is None:
            return
        if self.position == self.look_at:
            raise FieldError("the camera looks at itself: it equals position", ("look_at",))
        forward = unit(np.subtract(self.look_at, self.position))
        if math.hypot(*cross(forward, unit(self.up))) < _MIN_SINE_TO_UP:
            raise FieldError("the camera looks along up; choose another up", ("up",))

    def axes(self) -> Array:
        """Returns unit right, up and forward as rows, (3, 3). It needs `position` and `look_at`."""
        forward = unit(np.asarray(self.look_at) - np.asarray(self.position))
        right = unit(cross(forward, unit(self.up)))
        return np.array([right, cross(right, forward), forward])

    def widened_for(self, size: tuple[int, int]) -> "Camera":
        """Returns the camera with its `min_aspect` applied to a picture of this size, and then left out."""
        if self.min_aspect is None:
            return self
        width, height = size
        factor = self.min_aspect * height / width
        camera = replace(self, min_aspect=None)
        if factor <= 1:
            return camera
        if self.projection == "orthographic":
            return replace(camera, height=self.height and min(self.height * factor, MAX_MAGNITUDE))
        half_angle = math.atan(factor * math.tan(math.radians(self.fov / 2)))
        return replace(camera, fov=min(2 * math.degrees(half_angle), _WIDEST_FOV))

    def moved(self, shift: ArrayLike) -> "Camera":
        """Returns the camera with its position, `look_at` and observer shifted by this vector."""

        def shifted(point: Sequence[float] | None) -> Sequence[float] | None:
            return None if point is None else tuple(np.add(point, shift))

        return replace(
            self,
            position=shifted(self.position),
            look_at=shifted(self.look_at),
            observer=shifted(self.observer),
        )

    def turned(self, degrees: float) -> "Camera":
        """Returns the camera after a rotation about `up` through `look_at`, by the right-hand rule."""
        if self.position is None or self.look_at is None:
            return replace(self, azimuth=(self.azimuth or 0.0) + degrees)
        if degrees == 0:
            return self
        pivot = np.asarray(self.look_at)
        axis = unit(self.up)

        def about_the_pivot(point: Sequence[float]) -> Sequence[float]:
            return tuple(pivot + rotated(np.asarray(point) - pivot, axis, degrees))

        observer = None if self.observer is None else about_the_pivot(self.observer)
        return replace(self, position=about_the_pivot(self.position), observer=observer)


@dataclass(frozen=True, kw_only=True)
class Keyframe(Checked):
    """A view that the camera passes through in a film. What it leaves out is the scene camera's."""

    time: float = option(
        NUMBER, doc="Give the keyframe's time in seconds. The film runs from the first keyframe to the last."
    )
    position: Sequence[float] | None = option(VECTOR, None, "Put the camera at this point.")
    look_at: Sequence[float] | None = option(VECTOR, None, "Aim the camera at this point.")
    up: Sequence[float] | str | None = option(AXIS, None, _UP_HELP)
    fov: float | None = option(_FIELD_OF_VIEW, None, _FOV_HELP)
    azimuth: float | None = option(NUMBER, None, _AZIMUTH_HELP)
    elevation: float | None = option(_ELEVATION, None, _ELEVATION_HELP)
    zoom: float | None = option(_ZOOM, None, _ZOOM_HELP)
    timestep: int | None = option(
        integer(-MAX_TIMESTEPS, MAX_TIMESTEPS),
        None,
        "Show this timestep at the keyframe. The first is 0, and the last is -1.",
    )
    pan: Sequence[float] | None = option(VECTOR, None, _PAN_HELP)
