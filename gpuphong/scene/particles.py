"""Particles from a file or a simulation, and the choices of how they look."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gpuphong.errors import FieldError
from gpuphong.scene.camera import AXIS
from gpuphong.scene.color import Color
from gpuphong.scene.fields import (
    BOOLEAN,
    COLOR,
    NON_NEGATIVE,
    NUMBER,
    POSITIVE,
    TEXT,
    VECTOR,
    Checked,
    Kind,
    choice,
    list_of,
    mapping_of,
    option,
    table,
)
from gpuphong.scene.material import MATERIAL, Material
from gpuphong.scene.timestep import Trajectory

COLORMAPS = ("viridis", "plasma", "inferno", "magma", "cividis", "coolwarm")


def _check_name(value: Any) -> Any:
    """Types and assemblies are often numbers."""
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else TEXT.check(value)


def _check_names(value: Any) -> Any:
    if isinstance(value, str | int):
        value = [name.strip() for name in str(value).split(",")]
    return _NAME_LIST.check(value)


_NAME = Kind(_check_name, {"type": ["string", "integer"]})
_NAME_LIST = list_of(_NAME)
_NAMES = Kind(_check_names, {"anyOf": [_NAME.schema, _NAME_LIST.schema]})
_FILE = Kind(lambda v: v if isinstance(v, os.PathLike) or hasattr(v, "files") else TEXT.check(v), TEXT.schema)


@dataclass(frozen=True, kw_only=True)
class Slice(Checked):
    """A plane. Particles whose centres lie on the side that `normal` points to are hidden."""

    normal: Sequence[float] | str = option(AXIS, doc='A direction, or an axis such as "z".')
    point: Sequence[float] | None = option(VECTOR, None, "A point of it; left out, the particles' middle.")


_SLICE_KEYS = table(Slice)
_SLICE = Kind(
    lambda value: _SLICE_KEYS.check({"normal": value} if isinstance(value, str | list | tuple) else value),
    {"anyOf": [AXIS.schema, _SLICE_KEYS.schema]},
)


@dataclass(frozen=True, eq=False)
class Particles(Checked):
    """The particles of a file, at whichever timestep is drawn."""

    file: str | os.PathLike[str] | Trajectory = option(_FILE, doc="A particle file, or a pattern with *.")
    columns: Sequence[str] | None = option(_NAMES, None, "What a table's columns are, where it does not say.")
    species: str = option(
        choice("species", "auto", "elements", "types"), "auto", "What an XYZ file's first column holds."
    )
    assembly: str | None = option(_NAME, None, "The mmCIF biological assembly to build, such as 1.")
    style: str = option(choice("style", "space-filling", "ball-and-stick"), "space-filling", "What is drawn.")
    color: Color | None = option(COLOR, None, "One colour for all.")
    color_by: str | None = option(TEXT, None, "element, type, chain, speed, x, y, z, radius or any column.")
    colors: Mapping[str, Color] | None = option(mapping_of(COLOR), None, "Colours by element, type or chain.")
    colormap: str = option(choice("colormap", *COLORMAPS), "viridis", "Colours for numbers.")
    color_range: Sequence[float] | None = option(
        list_of(NUMBER, 2), None, "The numbers at the colormap's ends; left out, the least and greatest."
    )
    legend: bool = option(BOOLEAN, False, "Draw a key to the colours.")
    radius: float | None = option(NON_NEGATIVE, None, "One radius for all.")
    radius_by: str | None = option(TEXT, None, "element, or a column of radii.")
    radii: Mapping[str, float] | None = option(mapping_of(NON_NEGATIVE), None, "Radii by element or type.")
    radius_scale: float = option(POSITIVE, 1.0, "Multiplies every radius.")
    box: bool = option(BOOLEAN, False, "Draw the simulation box.")
    hide: Sequence[str] = option(_NAMES, (), 'Types, elements or "water".')
    slice: Slice | str | Sequence[float] | None = option(_SLICE, None, "Cut the particles open.")
    material: Material | str | None = option(MATERIAL, None, "A material's name, or its keys.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("color", "radius"):
            if getattr(self, key) is not None and getattr(self, f"{key}_by") is not None:
                raise FieldError(f'"{key}" gives one for all; leave out one of the two', (f"{key}_by",))
        if self.color_range is not None and self.color_range[0] == self.color_range[1]:
            raise FieldError("its two ends are equal", ("color_range",))
