"""Light sources."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpuphong.errors import FieldError
from gpuphong.options.color import Color
from gpuphong.options.fields import Checked, option
from gpuphong.options.kinds import (
    ATTENUATION,
    BOOLEAN,
    COLOR,
    DIRECTION,
    NON_NEGATIVE,
    VECTOR,
    choice,
    list_of,
    number,
)


class _GeometryKeys(NamedTuple):
    """The keys that place and size one type of light."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def allow(self, key: str) -> bool:
        return key in self.required or key in self.optional


_KEYS_BY_TYPE = {
    "point": _GeometryKeys(("position",)),
    "directional": _GeometryKeys(("direction",), optional=("angle",)),
    "sphere": _GeometryKeys(("position", "radius")),
    "rectangle": _GeometryKeys(("edges", "position")),
}


@dataclass(frozen=True, kw_only=True)
class Light(Checked):
    """A light. An extended one shades as a point at its centre, and casts soft shadows."""

    type: str = option(choice("light type", *_KEYS_BY_TYPE), "point", "Choose the type of the light.")
    position: Sequence[float] | None = option(
        VECTOR, None, "Put the light's centre at this point.", example=[3, 4, 4]
    )
    direction: Sequence[float] | None = option(
        DIRECTION, None, "Send a directional light's rays in this direction."
    )
    color: Color = option(COLOR, 1.0, "Set the light's colour and brightness.")
    specular: Color | None = option(
        COLOR, None, "Give the light's highlights this colour. By default they have the light's own."
    )
    attenuation: Sequence[float] = option(
        ATTENUATION,
        (1.0, 0.0, 0.0),
        "Dim the light at distance d by 1 / (c0 + c1 d + c2 d^2), with these c0, c1 and c2.",
    )
    radius: float | None = option(NON_NEGATIVE, None, "Set the radius of a sphere light.")
    edges: Sequence[Sequence[float]] | None = option(
        list_of(VECTOR, 2), None, "Give the two sides of a rectangle light, as vectors."
    )
    angle: float | None = option(
        number(0, 60), None, "Make a directional light this many degrees wide in the sky, for soft shadows."
    )
    space: str = option(
        choice("space", "world", "camera"),
        "world",
        "Fix the light to the world, or to the camera, from which x is right, y is up and z is backwards.",
    )
    shadows: bool = option(BOOLEAN, True, "Let this light cast shadows.")

    def __post_init__(self) -> None:
        super().__post_init__()
        geometry_keys = _KEYS_BY_TYPE[self.type]
        for key in ("position", "direction", "radius", "edges", "angle"):
            if getattr(self, key) is not None and not geometry_keys.allow(key):
                other_type = next(name for name, keys in _KEYS_BY_TYPE.items() if keys.allow(key))
                raise FieldError(f'a {self.type} light has none; did you mean type = "{other_type}"?', (key,))
        for key in geometry_keys.required:
            if getattr(self, key) is None:
                raise FieldError(f'a {self.type} light needs "{key}"')
