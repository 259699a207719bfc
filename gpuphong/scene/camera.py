"""Where the picture is taken from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, unknown
from gpuphong.limits import MAX_TIMESTEPS
from gpuphong.maths.vectors import cross, rotated, unit
from gpuphong.options.fields import (
    DIRECTION,
    NUMBER,
    POSITIVE,
    VECTOR,
    Checked,
    Kind,
    choice,
    integer,
    number,
    option,
)

_AXES = {
    sign + name: tuple(float(f"{sign}1") * (name == other) + 0.0 for other in "xyz")
    for sign in ("", "-")
    for name in "xyz"
}


def _check_axis(value: Any) -> Any:
    if not isinstance(value, str):
        return DIRECTION.check(value)
    if value.lower() not in _AXES:
        raise FieldError(unknown("axis", value, _AXES))
    return _AXES[value.lower()]


AXIS = Kind(_check_axis, {"anyOf": [DIRECTION.schema, {"enum": list(_AXES)}]})


@dataclass(frozen=True, kw_only=True)
class Camera(Checked):
    """A camera. With no `position` it is fitted to the scene, so that a whole turn stays in view."""

    position: Sequence[float] | None = option(
        VECTOR, None, "The eye; left out, fitted to the scene.", example=[0, 2, 8]
    )
    look_at: Sequence[float] | None = option(
        VECTOR, None, "Left out, the middle of the scene.", example=[0, 0, 0]
    )
    up: Sequence[float] | str = option(AXIS, (0.0, 1.0, 0.0), 'A direction, or an axis such as "z".', "AXIS")
    projection: str = option(
        choice("projection", "perspective", "orthographic"), "perspective", "How rays leave it."
    )
    fov: float = option(
        number(0, 180, open_ends=True), 35.0, "Degrees from the top edge to the bottom.", "DEGREES"
    )
    height: float | None = option(POSITIVE, None, "Units that an orthographic picture covers.")
    observer: Sequence[float] | None = option(VECTOR, None, "Where V points at orthographic first hits.")
    azimuth: float | None = option(NUMBER, None, "Degrees that it turns about `up`.", "DEGREES", 30)
    elevation: float | None = option(number(-90, 90), None, "Degrees above the horizon.", "DEGREES", 20)
    zoom: float = option(number(1e-6, 1e9), 1.0, "Magnification.", "FACTOR")
    pan: Sequence[float] | None = option(
        VECTOR, None, "Moves the eye and look_at together, after any fit.", "X,Y,Z", [0, 1, 0]
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("height", "observer"):
            if self.projection == "perspective" and getattr(self, key) is not None:
                raise FieldError('it needs projection = "orthographic"', (key,))
        if self.position is None or self.look_at is None:
            return
        if self.position == self.look_at:
            raise FieldError("the camera looks at itself: it equals position", ("look_at",))
        if math.hypot(*cross(unit(np.subtract(self.look_at, self.position)), unit(self.up))) < 1e-9:
            raise FieldError("the camera looks along up; choose another up", ("up",))

    def axes(self) -> Array:
        """Unit right, up and forward as rows, for a camera that has its place."""
        forward = unit(np.asarray(self.look_at) - np.asarray(self.position))
        right = unit(cross(forward, unit(self.up)))
        return np.array([right, cross(right, forward), forward])

    def moved(self, shift: ArrayLike) -> "Camera":
        points = {key: getattr(self, key) for key in ("position", "look_at", "observer")}
        return replace(self, **{key: np.add(each, shift) for key, each in points.items() if each is not None})

    def turned(self, degrees: float) -> "Camera":
        """The camera after a turn about `up` through `look_at`, by the right-hand rule."""
        if self.position is None or self.look_at is None:
            return replace(self, azimuth=(self.azimuth or 0.0) + degrees)
        if degrees == 0:
            return self
        pivot, axis = np.asarray(self.look_at), unit(self.up)

        def turn(point: Sequence[float]) -> Any:
            return pivot + rotated(np.asarray(point) - pivot, axis, degrees)

        observer = None if self.observer is None else turn(self.observer)
        return replace(self, position=turn(self.position), observer=observer)


@dataclass(frozen=True, kw_only=True)
class Keyframe(Checked):
    """A place that the camera passes through in a film. What it leaves out is the scene camera's."""

    time: float = option(NUMBER, doc="Seconds; the film runs from the first keyframe's to the last's.")
    position: Sequence[float] | None = option(VECTOR, None, "The eye.")
    look_at: Sequence[float] | None = option(VECTOR, None, "The point in the middle of the picture.")
    up: Sequence[float] | str | None = option(AXIS, None, 'A direction, or an axis such as "z".')
    fov: float | None = option(number(0, 180, open_ends=True), None, "Degrees from top to bottom.")
    azimuth: float | None = option(NUMBER, None, "Degrees that it turns about `up`.")
    elevation: float | None = option(number(-90, 90), None, "Degrees above the horizon.")
    zoom: float | None = option(number(1e-6, 1e9), None, "Magnification.")
    timestep: int | None = option(
        integer(-MAX_TIMESTEPS, MAX_TIMESTEPS),
        None,
        "The timestep shown then, counted from 0; -1 is the last.",
    )
    pan: Sequence[float] | None = option(VECTOR, None, "Moves the eye and look_at together.")
