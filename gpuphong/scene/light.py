"""Light sources."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpuphong.errors import FieldError
from gpuphong.options.color import Color
from gpuphong.options.fields import (
    ATTENUATION,
    BOOLEAN,
    COLOR,
    DIRECTION,
    NON_NEGATIVE,
    VECTOR,
    Checked,
    choice,
    list_of,
    number,
    option,
)

# For each type, the keys that it needs and the ones that it may have.
_KEYS = {
    "point": ({"position"}, set()),
    "directional": ({"direction"}, {"angle"}),
    "sphere": ({"position", "radius"}, set()),
    "rectangle": ({"position", "edges"}, set()),
}


@dataclass(frozen=True, kw_only=True)
class Light(Checked):
    """A light. An extended one shades as a point at its centre, and casts soft shadows."""

    type: str = option(choice("light type", *_KEYS), "point", "Its shape.")
    position: Sequence[float] | None = option(VECTOR, None, "Its centre.", example=[3, 4, 4])
    direction: Sequence[float] | None = option(DIRECTION, None, "The way that directional light travels.")
    color: Color = option(COLOR, 1.0, "Colour and brightness.")
    specular: Color | None = option(COLOR, None, "Colour of its highlights; left out, its colour.")
    attenuation: Sequence[float] = option(ATTENUATION, (1.0, 0.0, 0.0), "c0, c1 and c2.")
    radius: float | None = option(NON_NEGATIVE, None, "Radius of a sphere light.")
    edges: Sequence[Sequence[float]] | None = option(list_of(VECTOR, 2), None, "A rectangle's two sides.")
    angle: float | None = option(number(0, 60), None, "A directional light's width in the sky, in degrees.")
    space: str = option(
        choice("space", "world", "camera"),
        "world",
        'With "camera" it moves with the camera: x is right, y up, z backwards, from the eye.',
    )
    shadows: bool = option(BOOLEAN, True, "Whether it casts shadows.")

    def __post_init__(self) -> None:
        super().__post_init__()
        needed, allowed = _KEYS[self.type]
        for key in ("position", "direction", "radius", "edges", "angle"):
            if getattr(self, key) is not None and key not in needed | allowed:
                owner = next(name for name, keys in _KEYS.items() if key in keys[0] | keys[1])
                raise FieldError(f'a {self.type} light has none; did you mean type = "{owner}"?', (key,))
        for key in sorted(needed):
            if getattr(self, key) is None:
                raise FieldError(f'a {self.type} light needs "{key}"')
