"""The columns that are a timestep's own fields under a name, and the speed."""

from typing import TYPE_CHECKING, cast

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.definition import Definition
from gpuphong.timesteps.inputs import ELEMENTS, POSITIONS, RADII, inputs

if TYPE_CHECKING:
    from gpuphong.columns.columns import Columns

_VELOCITY = ("vx", "vy", "vz")


def _coordinate(name: str, axis: int) -> Definition:
    return Definition(
        name, inputs(POSITIONS), lambda columns: columns.timestep.positions[:, axis], overrides_file=True
    )


def _velocity_components(columns: "Columns") -> list[Array]:
    components = (columns.numbers(name) for name in _VELOCITY)
    return [component for component in components if component is not None]


def _speed(columns: "Columns") -> Array:
    first, *others = _velocity_components(columns)
    speed: Array = np.abs(first)
    for component in others:
        speed = np.hypot(speed, component)
    return speed


COORDINATES = (_coordinate("x", 0), _coordinate("y", 1), _coordinate("z", 2))
ELEMENT = Definition(
    "element",
    inputs(ELEMENTS, "type"),  # as categories, the particles that are no element go by their type
    work_out=lambda columns: cast(Array, columns.timestep.elements),
    is_available=lambda columns: columns.timestep.has_elements,
    overrides_file=True,
)
RADIUS = Definition(
    "radius",
    inputs(RADII),
    work_out=lambda columns: cast(Array, columns.timestep.radii),
    is_available=lambda columns: columns.timestep.radii is not None,
    overrides_file=True,
)
SPEED = Definition(
    "speed",
    inputs(*_VELOCITY),
    work_out=_speed,
    is_available=lambda columns: columns.has(_VELOCITY[0]) and bool(_velocity_components(columns)),
)
