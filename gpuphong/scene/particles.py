"""Particles from a file or a simulation, and the choices of how they look."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from numpy.typing import ArrayLike

from gpuphong.errors import FieldError
from gpuphong.maths.prototypes import Prototype
from gpuphong.options.color import Color
from gpuphong.options.fields import Checked, option, options_of, table
from gpuphong.options.kinds import (
    BOOLEAN,
    COLOR,
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    TEXT,
    VECTOR,
    Kind,
    any_of,
    choice,
    expected,
    integer,
    mapping_of,
)
from gpuphong.scene.camera import AXIS
from gpuphong.scene.compute import USER_COLUMNS, UserColumns
from gpuphong.scene.labels import LABEL
from gpuphong.scene.material import MATERIAL, Material
from gpuphong.scene.particle_kinds import (
    COLOR_RANGE,
    FRACTION_OR_COLUMN,
    NAME,
    NAMES,
    PATH,
    PATHS,
    REPEAT,
    SOURCE,
    TABLE_HEADER,
)
from gpuphong.scene.selection import SELECTION
from gpuphong.scene.shapes import Mesh
from gpuphong.timesteps.from_arrays import PER_PARTICLE, is_in_memory, trajectory_from
from gpuphong.timesteps.trajectory import HeldTrajectory, Trajectory

COLORMAPS = ("viridis", "plasma", "inferno", "magma", "cividis", "coolwarm")
SHAPE_NAMES = ("sphere", "ellipsoid", "capsule", "box")
_SHAPE_NAME = choice("shape", *SHAPE_NAMES)


def is_mesh_name(value: object) -> bool:
    """Returns whether a value of `shape` names a mesh's file, as against a built-in shape."""
    return isinstance(value, os.PathLike) or (isinstance(value, str) and "." in value)


def _check_shape(value: object) -> object:
    if is_mesh_name(value) or isinstance(value, Mesh | Prototype):
        return value  # `load` makes a prototype of each mesh
    return _SHAPE_NAME.check(value)


_SHAPE = Kind(_check_shape, TEXT.schema)


@dataclass(frozen=True, kw_only=True)
class Slice(Checked):
    """A plane that hides the particles whose centres lie on the side that `normal` points to."""

    normal: Sequence[float] | str = option(
        AXIS, doc='Hide the side that this direction, or an axis such as "z", points to.'
    )
    point: Sequence[float] | None = option(
        VECTOR, None, "Put the plane through this point. By default it passes through the particles' middle."
    )


_SLICE_TABLE = table(Slice)


def _check_slice(value: object) -> Slice:
    if isinstance(value, str | list | tuple):
        value = {"normal": value}
    return _SLICE_TABLE.check(value)


_SLICE = Kind(_check_slice, any_of(AXIS.schema, _SLICE_TABLE.schema))


@dataclass(frozen=True, eq=False)
class Particles(Checked):
    """The particles of a file, at whichever timestep is drawn.

    `file` may also be positions or ASE `Atoms`; options such as `radius` may then be arrays.
    In a scene that `load` returns, the file is open: `file` holds its timesteps in place of its name.
    """

    file: str | os.PathLike[str] | Trajectory | ArrayLike = option(
        SOURCE,
        doc="Read the particles from this file, or from the numbered files that a pattern with * matches.",
    )
    columns: Sequence[str] | None = option(
        TABLE_HEADER,
        None,
        "Name the columns of a table, in order, where the file does not.",
        metavar="NAME,..",
        example=["x", "y", "z", "radius"],
        is_reading=True,
    )
    species: str = option(
        choice("species", "auto", "elements", "types"),
        "auto",
        "Say whether the species in an XYZ file or a dump are chemical elements or plain types.",
        is_reading=True,
    )
    assembly: str | None = option(
        NAME,
        None,
        "Build this biological assembly of an mmCIF file, such as 1.",
        metavar="ID",
        example=1,
        is_reading=True,
    )
    style: str = option(
        choice("style", "space-filling", "ball-and-stick", "sticks", "cartoon"),
        "space-filling",
        "Draw the particles in this style.",
    )
    color: Color | None = option(
        COLOR, None, "Give all particles this colour.", metavar="COLOR", example="gold"
    )
    color_by: str | None = option(
        TEXT,
        None,
        "Colour the particles by any column: one of the file's, such as element, type, chain or z, "
        "or one that is worked out, such as speed, structure or sequence.",
        metavar="COLUMN",
        example="z",
    )
    colors: Mapping[str, Color] | None = option(
        mapping_of(COLOR),
        None,
        "Choose the colours of single elements, types, chains, residues or other categories.",
        metavar="KEY=COLOR,..",
        example={"C": "gray", "1": "#e04030"},
    )
    colormap: str = option(
        choice("colormap", *COLORMAPS),
        "viridis",
        "Turn a column's numbers into colours with this colour map.",
    )
    color_range: Sequence[float | str] | None = option(
        COLOR_RANGE,
        None,
        "Put these two numbers, or percentiles such as 2% and 98%, at the ends of the colour map. "
        "By default it spans the least to the greatest value.",
        metavar="A,B",
        example=[0, 1],
    )
    legend: bool = option(BOOLEAN, False, "Draw a legend that explains the colours.")
    radius: float | None = option(
        NON_NEGATIVE,
        None,
        "Give all particles this radius, in the file's unit of length.",
        metavar="R",
        example=0.5,
    )
    radius_by: str | None = option(
        TEXT,
        None,
        'Take the radii from this column, or with "element" use van der Waals radii.',
        metavar="COLUMN",
        example="element",
    )
    radii: Mapping[str, float] | None = option(
        mapping_of(NON_NEGATIVE),
        None,
        "Choose the radii of single elements or types.",
        metavar="KEY=R,..",
        example={"H": 0.8, "1": 0.5},
    )
    radius_scale: float = option(
        POSITIVE, 1.0, "Multiply every particle's radius by this factor.", metavar="FACTOR"
    )
    box: bool = option(BOOLEAN, False, "Draw the edges of the simulation box.")
    hide: Sequence[str] = option(
        NAMES,
        (),
        "Hide the particles of these types, elements, residues, chains or selections.",
        metavar="NAME,..",
        example=["water"],
    )
    slice: Slice | str | Sequence[float] | None = option(
        _SLICE,
        None,
        "Hide the half of the particles that an axis, such as z or -x, or a direction points to.",
        metavar="AXIS",
        example="z",
    )
    material: Material | str | None = option(
        MATERIAL,
        None,
        "Give the particles this material, as a name or a table of keys. By default they have the scene's.",
        example="plastic",
    )
    show: str | None = option(
        SELECTION, None, "Draw only the particles in this selection.", metavar="SELECTION", example="protein"
    )
    color_only: str | None = option(
        SELECTION,
        None,
        "Give the chosen colours only to this selection, and colour the other particles by element.",
        metavar="SELECTION",
        example="element C",
    )
    color_scale: str = option(
        choice("scale", "linear", "log"),
        "linear",
        "Spread a column's numbers along the colour map on this scale.",
    )
    legend_title: str | None = option(
        LABEL, None, "Draw a legend of the colours under this title.", metavar="TEXT", example="Speed (m/s)"
    )
    fit: str | None = option(
        SELECTION,
        None,
        "Fit the camera to this selection, and still draw the other particles.",
        metavar="SELECTION",
        example="ligand",
    )
    follow: str | None = option(
        SELECTION,
        None,
        "Fit the camera to this selection, and move the camera with it through a film.",
        metavar="SELECTION",
        example="id 1",
    )
    topology: str | os.PathLike[str] | None = option(
        PATH,
        None,
        "Take the particles' names, elements and bonds from this file.",
        metavar="FILE",
        example="run.pdb",
    )
    walls: Sequence[str | os.PathLike[str]] = option(
        PATHS,
        (),
        "Draw these STL or OBJ meshes as walls. A pattern with * names the files of a wall that moves.",
        metavar="FILE",
        example=["drum_*.stl"],
    )
    unwrap: bool = option(BOOLEAN, False, "Make each molecule whole across the periodic box.")
    center: str | None = option(
        SELECTION,
        None,
        "Unwrap the molecules, keep this selection in the middle of the box, and wrap the rest around it.",
        metavar="SELECTION",
        example="protein",
    )
    align: str | None = option(
        SELECTION,
        None,
        "Hold this selection still: centre it, and rotate each timestep so that it fits the first.",
        metavar="SELECTION",
        example="backbone",
    )
    smooth: int = option(
        integer(1, 1000), 1, "Average each particle's position over this many timesteps.", metavar="N"
    )
    interpolate: int = option(
        integer(1, 1000),
        1,
        "Make this many frames of each timestep, by moving the particles along straight lines.",
        metavar="N",
    )
    repeat: Sequence[int] | str = option(
        REPEAT,
        (1, 1, 1),
        "Draw this many periodic copies along each edge of the box, such as 2x2x1.",
        metavar="AxBxC",
    )
    opacity: float | str | None = option(
        FRACTION_OR_COLUMN,
        None,
        "Set the particles' opacity to a number from 0 to 1, or to a column of such numbers.",
        metavar="X",
        example=0.3,
    )
    opacities: Mapping[str, float] | None = option(
        mapping_of(FRACTION),
        None,
        "Choose the opacities of single elements or types, from 0 to 1.",
        metavar="KEY=X,..",
        example={"1": 0.2},
    )
    wall_opacity: float = option(FRACTION, 1.0, "Set the opacity of the walls, from 0 to 1.", metavar="X")
    # A shape is a name, a path or a Mesh as it is given, and a name or a Prototype once it is loaded.
    shape: Any = option(
        _SHAPE,
        None,
        "Draw each particle as a sphere, ellipsoid, capsule or box, or as the mesh in an STL or OBJ file. "
        "By default it has the shape that its file gives.",
        metavar="NAME",
        example="capsule",
    )
    shapes: Mapping[str, Any] | None = option(
        mapping_of(_SHAPE),
        None,
        "Choose the shapes of single elements or types.",
        metavar="KEY=NAME,..",
        example={"1": "box"},
    )
    orientation: Sequence[str] | None = option(
        NAMES,
        None,
        "Rotate each particle by the quaternion whose w, x, y and z are in these four columns.",
        metavar="NAME,..",
        example=["q0", "q1", "q2", "q3"],
    )
    arrows: Sequence[str] | None = option(
        NAMES,
        None,
        "Draw a vector at each particle: velocity, force, three columns, or the stem that their names share.",
        metavar="NAME,..",
        example="velocity",
    )
    arrow_scale: float | None = option(
        POSITIVE,
        None,
        "Make an arrow this long for each unit of its vector. By default the scale suits the radii.",
        metavar="FACTOR",
        example=2.0,
    )
    compute: UserColumns | None = option(
        cast(Kind[UserColumns], USER_COLUMNS),
        None,
        "Add columns of your own, by name. Each is a function of a timestep, or an array.",
        is_python_only=True,
    )
    align_axis: Sequence[float] | str | None = option(
        AXIS,
        None,
        "Let align rotate only about this axis, such as z, which keeps a membrane level.",
        metavar="AXIS",
        example="z",
    )

    def __post_init__(self) -> None:
        if is_in_memory(self.file):
            self._move_arrays_into_a_trajectory()
        super().__post_init__()
        self._check_one_source("color", "color_by")
        self._check_one_source("radius", "radius_by")
        self._check_color_range()
        if self.orientation is not None and len(self.orientation) != 4:
            raise expected("4 names", list(self.orientation)).under("orientation")
        if self.arrows is not None and len(self.arrows) not in (1, 3):
            raise expected("1 or 3 names", list(self.arrows)).under("arrows")
        if self.align_axis is not None and not self.align:
            raise FieldError('it needs a selection to fit; give "align" too', ("align_axis",))
        if self.fit and self.follow:
            raise FieldError('"follow" fits the camera too; leave out one of the two', ("fit",))

    def _move_arrays_into_a_trajectory(self) -> None:
        """Replaces positions in memory, and the options that are arrays, by a trajectory that has them."""
        options = {key: getattr(self, key) for key in PER_PARTICLE}
        object.__setattr__(self, "file", trajectory_from(self.file, options))
        for key in PER_PARTICLE:
            object.__setattr__(self, key, options.get(key))

    def _check_one_source(self, constant_key: str, column_key: str) -> None:
        if getattr(self, constant_key) is not None and getattr(self, column_key) is not None:
            raise FieldError(f'"{constant_key}" gives one for all; leave out one of the two', (column_key,))

    def _check_color_range(self) -> None:
        if self.color_range is None:
            return
        start, end = self.color_range
        if start == end:
            raise FieldError("its two ends are equal", ("color_range",))
        numbers = [limit for limit in self.color_range if not isinstance(limit, str)]
        if self.color_scale == "log" and any(limit <= 0 for limit in numbers):
            raise FieldError("on a log scale, both ends must be above 0", ("color_range",))


READING_OPTIONS = tuple(key for key, declaration in options_of(Particles).items() if declaration.is_reading)
TRANSFORMATION_OPTIONS = ("unwrap", "center", "align", "align_axis", "smooth", "interpolate", "repeat")
# These options decide what the timesteps hold, and not how they look.
SOURCE_OPTIONS = (*READING_OPTIONS, "topology", "compute", *TRANSFORMATION_OPTIONS)


def trajectory_of(particles: Particles) -> Trajectory:
    """Returns the timesteps of particles whose file is open."""
    assert not isinstance(particles.file, str | os.PathLike), "the file has not been opened"
    return cast(Trajectory, particles.file)


def without_timesteps(particles: Particles) -> Particles:
    """Returns particles with the same options and name, small enough to send to another machine."""
    return replace(particles, file=HeldTrajectory((), trajectory_of(particles).name), compute=None)


def makes_copies(particles: Particles) -> bool:
    """Tells whether `repeat` or `assembly` multiplies the file's particles."""
    return particles.assembly is not None or set(particles.repeat) != {1}
