"""Particles from a file or a simulation, and the choices of how they look."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from numpy.typing import ArrayLike

from gpuphong.errors import FieldError
from gpuphong.maths.prototypes import Prototype
from gpuphong.options.color import Color
from gpuphong.options.fields import (
    BOOLEAN,
    COLOR,
    FRACTION,
    NON_NEGATIVE,
    NUMBER,
    POSITIVE,
    TEXT,
    VECTOR,
    Checked,
    Kind,
    choice,
    expected,
    integer,
    list_of,
    mapping_of,
    option,
    options_of,
    table,
)
from gpuphong.scene.camera import AXIS
from gpuphong.scene.compute import USER_COLUMNS, UserColumns
from gpuphong.scene.labels import LABEL
from gpuphong.scene.material import MATERIAL, Material
from gpuphong.scene.selection import SELECTION
from gpuphong.scene.shapes import Mesh
from gpuphong.timesteps.from_arrays import PER_PARTICLE, is_from_a_library, is_in_memory, trajectory_from
from gpuphong.timesteps.trajectory import HeldTrajectory, Trajectory

COLORMAPS = ("viridis", "plasma", "inferno", "magma", "cividis", "coolwarm")
SHAPE_NAMES = ("sphere", "ellipsoid", "capsule", "box")


def is_mesh_name(value: Any) -> bool:
    return isinstance(value, os.PathLike) or (isinstance(value, str) and "." in value)


def _check_shape(value: Any) -> Any:
    """`load` makes a form of each mesh."""
    return value if is_mesh_name(value) or isinstance(value, Mesh | Prototype) else _SHAPE_NAME.check(value)


def _check_name(value: Any) -> Any:
    """Types and assemblies are often numbers."""
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else TEXT.check(value)


def _check_names(value: Any) -> Any:
    if isinstance(value, str | int):
        value = [name.strip() for name in str(value).split(",")]
    return _NAME_LIST.check(value)


def _check_end(value: Any) -> Any:
    if not isinstance(value, str):
        return NUMBER.check(value)
    if not re.fullmatch(r"(100|[0-9]{1,2}(\.[0-9]{1,9})?)%", value):
        raise expected('a number, or a percentile such as "98%"', value)
    return value


def _check_repeat(value: Any) -> Any:
    if isinstance(value, str):
        if not re.fullmatch(r"[0-9]{1,9}([xX,][0-9]{1,9}){2}", value):
            raise expected("AxBxC, such as 2x2x1", value)
        value = [int(each) for each in re.split("[xX,]", value)]
    return _COPIES.check(value)


_SHAPE_NAME = choice("shape", *SHAPE_NAMES)
_SHAPE = Kind(_check_shape, TEXT.schema)
_OPACITY = Kind(
    lambda value: value if isinstance(value, str) else FRACTION.check(value),
    {"anyOf": [FRACTION.schema, TEXT.schema]},
)
_COPIES = list_of(integer(1, 1000), 3)
_PATH = Kind(lambda v: v if isinstance(v, os.PathLike) else TEXT.check(v), TEXT.schema)
_PATH_LIST = list_of(_PATH)
_PATHS = Kind(
    lambda v: _PATH_LIST.check([v] if isinstance(v, str | os.PathLike) else v),
    {"anyOf": [TEXT.schema, _PATH_LIST.schema]},
)
_END = Kind(_check_end, {"anyOf": [NUMBER.schema, TEXT.schema]})
_NAME = Kind(_check_name, {"type": ["string", "integer"]})
_NAME_LIST = list_of(_NAME)
_NAMES = Kind(_check_names, {"anyOf": [_NAME.schema, _NAME_LIST.schema]})
_FILE = Kind(
    lambda v: (
        v if isinstance(v, os.PathLike) or hasattr(v, "files") or is_from_a_library(v) else TEXT.check(v)
    ),
    TEXT.schema,
)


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
    """The particles of a file, at whichever timestep is drawn.

    `file` may also be positions or ASE `Atoms`; options such as `radius` may then be arrays.
    In a scene that `load` returns, the file is open: `file` holds its timesteps in place of its name.
    """

    file: str | os.PathLike[str] | Trajectory | ArrayLike = option(
        _FILE, doc="A particle file, or a pattern with *."
    )
    columns: Sequence[str] | None = option(
        _NAMES,
        None,
        "What a table's columns are, where it does not say.",
        "NAME,..",
        ["x", "y", "z", "radius"],
        is_reading=True,
    )
    species: str = option(
        choice("species", "auto", "elements", "types"),
        "auto",
        "What an XYZ file's first column holds.",
        is_reading=True,
    )
    assembly: str | None = option(
        _NAME, None, "The mmCIF biological assembly to build, such as 1.", "ID", 1, is_reading=True
    )
    style: str = option(
        choice("style", "space-filling", "ball-and-stick", "sticks", "cartoon"),
        "space-filling",
        "What is drawn.",
    )
    color: Color | None = option(COLOR, None, "One colour for all.", "COLOR", "gold")
    color_by: str | None = option(
        TEXT,
        None,
        "element, type, chain, structure, sequence, speed, x, y, z, radius or any column.",
        "COLUMN",
        "z",
    )
    colors: Mapping[str, Color] | None = option(
        mapping_of(COLOR),
        None,
        "Colours by element, type or chain.",
        "KEY=COLOR,..",
        {"C": "gray", "1": "#e04030"},
    )
    colormap: str = option(choice("colormap", *COLORMAPS), "viridis", "Colours for numbers.")
    color_range: Sequence[float | str] | None = option(
        list_of(_END, 2),
        None,
        "The numbers at the colormap's ends, or percentiles such as 2%; left out, the least and greatest.",
        "A,B",
        [0, 1],
    )
    legend: bool = option(BOOLEAN, False, "Draw a key to the colours.")
    radius: float | None = option(NON_NEGATIVE, None, "One radius for all.", "R", 0.5)
    radius_by: str | None = option(TEXT, None, "element, or a column of radii.", "COLUMN", "element")
    radii: Mapping[str, float] | None = option(
        mapping_of(NON_NEGATIVE), None, "Radii by element or type.", "KEY=R,..", {"H": 0.8, "1": 0.5}
    )
    radius_scale: float = option(POSITIVE, 1.0, "Multiplies every radius.", "FACTOR")
    box: bool = option(BOOLEAN, False, "Draw the simulation box.")
    hide: Sequence[str] = option(
        _NAMES, (), "Types, elements, residues, chains or selections.", "NAME,..", ["water"]
    )
    slice: Slice | str | Sequence[float] | None = option(
        _SLICE, None, "Hide the half that an axis points to.", "AXIS", "z"
    )
    material: Material | str | None = option(
        MATERIAL, None, "A material's name, or its keys.", example="plastic"
    )
    show: str | None = option(SELECTION, None, "Draw only these.", "SELECTION", "protein")
    color_only: str | None = option(
        SELECTION,
        None,
        "Only these take the chosen colours; the others keep their element's.",
        "SELECTION",
        "element C",
    )
    color_scale: str = option(
        choice("scale", "linear", "log"), "linear", "How numbers lie along the colormap."
    )
    legend_title: str | None = option(
        LABEL, None, "Draw the key under this title, with its unit.", "TEXT", "Speed (m/s)"
    )
    fit: str | None = option(SELECTION, None, "Fit the camera to these.", "SELECTION", "ligand")
    follow: str | None = option(
        SELECTION, None, "Fit the camera to these, and move it with them.", "SELECTION", "id 1"
    )
    topology: str | os.PathLike[str] | None = option(
        _PATH, None, "A file with the names, elements and bonds of these particles.", "FILE", "run.pdb"
    )
    walls: Sequence[str | os.PathLike[str]] = option(
        _PATHS,
        (),
        "An STL or OBJ mesh to draw, or a pattern for one that moves.",
        "FILE",
        ["drum_*.stl"],
        is_repeated=True,
    )
    unwrap: bool = option(BOOLEAN, False, "Make each molecule whole across the periodic box.")
    center: str | None = option(
        SELECTION,
        None,
        "Unwrap, keep these in the box's middle, and wrap the rest around them.",
        "SELECTION",
        "protein",
    )
    align: str | None = option(
        SELECTION,
        None,
        "Centre these, and turn each timestep so that they fit the first.",
        "SELECTION",
        "backbone",
    )
    smooth: int = option(integer(1, 1000), 1, "Average this many timesteps.", "N")
    interpolate: int = option(integer(1, 1000), 1, "Frames for each timestep.", "N")
    repeat: Sequence[int] | str = option(
        Kind(_check_repeat, {"anyOf": [_COPIES.schema, TEXT.schema]}),
        (1, 1, 1),
        "Periodic copies along each edge.",
        "AxBxC",
    )
    opacity: float | str | None = option(_OPACITY, None, "From 0 to 1, or a column of such.", "X", 0.3)
    opacities: Mapping[str, float] | None = option(
        mapping_of(FRACTION), None, "Opacities by element or type.", "KEY=X,..", {"1": 0.2}
    )
    wall_opacity: float = option(FRACTION, 1.0, "That of the walls.", "X")
    shape: Any = option(
        _SHAPE,
        None,
        "sphere, ellipsoid, capsule, box, or an STL or OBJ mesh; left out, the file's.",
        "NAME",
        "capsule",
    )
    shapes: Mapping[str, Any] | None = option(
        mapping_of(_SHAPE), None, "Shapes by element or type.", "KEY=NAME,..", {"1": "box"}
    )
    orientation: Sequence[str] | None = option(
        _NAMES, None, "The columns of a quaternion's w, x, y and z.", "NAME,..", ["q0", "q1", "q2", "q3"]
    )
    arrows: Sequence[str] | None = option(
        _NAMES,
        None,
        "Draw a vector: velocity, force, a column's stem, or three columns.",
        "NAME,..",
        "velocity",
    )
    arrow_scale: float | None = option(
        POSITIVE, None, "An arrow's length for each unit of its vector; left out, fitted.", "FACTOR", 2.0
    )
    compute: UserColumns | None = option(
        USER_COLUMNS,
        None,
        "Columns of your own, by name: each is a function of a timestep, or an array.",
        is_python_only=True,
    )

    def __post_init__(self) -> None:
        if is_in_memory(self.file):
            arrays = {key: getattr(self, key) for key in PER_PARTICLE}
            object.__setattr__(self, "file", trajectory_from(self.file, arrays))
            for key in PER_PARTICLE:
                object.__setattr__(self, key, arrays.get(key))
        super().__post_init__()
        for key in ("color", "radius"):
            if getattr(self, key) is not None and getattr(self, f"{key}_by") is not None:
                raise FieldError(f'"{key}" gives one for all; leave out one of the two', (f"{key}_by",))
        if self.color_range is not None and self.color_range[0] == self.color_range[1]:
            raise FieldError("its two ends are equal", ("color_range",))
        if self.color_scale == "log" and any(
            not isinstance(each, str) and each <= 0 for each in self.color_range or ()
        ):
            raise FieldError("on a log scale, both ends must be above 0", ("color_range",))
        for key, counts in {"orientation": (4,), "arrows": (1, 3)}.items():
            if (names := getattr(self, key)) is not None and len(names) not in counts:
                raise expected(f"{' or '.join(map(str, counts))} names", list(names)).under(key)
        if self.fit and self.follow:
            raise FieldError('"follow" fits the camera too; leave out one of the two', ("fit",))


READING_OPTIONS = tuple(key for key, each in options_of(Particles).items() if "is_reading" in each.metadata)
TRANSFORMATION_OPTIONS = ("unwrap", "center", "align", "smooth", "interpolate", "repeat")
SOURCE_OPTIONS = (
    *READING_OPTIONS,
    "topology",
    "compute",
    *TRANSFORMATION_OPTIONS,
)  # they decide the timesteps, and not their look


def trajectory_of(particles: Particles) -> Trajectory:
    assert not isinstance(particles.file, str | os.PathLike), "the file has not been opened"
    return cast(Trajectory, particles.file)


def without_timesteps(particles: Particles) -> Particles:
    """The same options and name, small enough to send to another machine."""
    return replace(particles, file=HeldTrajectory((), trajectory_of(particles).name))
