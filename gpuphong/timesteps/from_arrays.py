"""Timesteps from particles that are already in memory: arrays of positions, and ASE's `Atoms`.

An option such as `radius` may then be an array with a row for each particle. Such an array is taken out of
the options and stored in the timestep, as if a file had given it. `_ARRAY_OPTIONS` says where each one goes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, NamedTuple, Protocol, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, unknown
from gpuphong.options.arrays import (
    COLORS,
    HALF_AXES,
    LENGTHS,
    OPACITIES,
    POINTS,
    QUATERNIONS,
    check_count,
    host_array,
    is_per_object,
)
from gpuphong.options.color import display_rgb
from gpuphong.options.kinds import Kind, checked, is_list
from gpuphong.timesteps.inputs import POSITIONS
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.timesteps.trajectory import HeldTrajectory

VALUES = "value"  # the column that an array given as `color_by` becomes
# The options that may be arrays, in the order in which messages list them.
PER_PARTICLE = ("radius", "radii", "color", "colors", "color_by", "opacity", "orientation", "arrows")

_HALF_AXIS_COLUMNS = ("radii_x", "radii_y", "radii_z")
_ORIENTATION_COLUMNS = ("orientation_w", "orientation_x", "orientation_y", "orientation_z")
_ARROW_COLUMNS = ("arrow_x", "arrow_y", "arrow_z")


class _ArrayOption(NamedTuple):
    """One way in which an option's array becomes part of a timestep."""

    key: str
    rank: int  # the array's axes, for one timestep; with one more, it has a row for each timestep
    kind: Kind[Array] | None  # checks the array; None takes numbers, text or dates
    becomes: Literal["radii", "colors", "columns"]  # the field of the timestep
    columns: tuple[str, ...] = ()
    replacement: str | tuple[str, ...] | None = None  # the option's value from then on; None removes it

    def takes(self, value: object) -> bool:
        if len(self.columns) > 1:  # a flat list then means something else, such as the names of columns
            return _rank(value) == self.rank
        return _is_array(value)


_ARRAY_OPTIONS = (
    _ArrayOption("radii", 2, HALF_AXES, "columns", _HALF_AXIS_COLUMNS),
    _ArrayOption("orientation", 2, QUATERNIONS, "columns", _ORIENTATION_COLUMNS, _ORIENTATION_COLUMNS),
    _ArrayOption("arrows", 2, POINTS, "columns", _ARROW_COLUMNS, _ARROW_COLUMNS),
    _ArrayOption("opacity", 1, OPACITIES, "columns", ("opacity",), "opacity"),
    _ArrayOption("radius", 1, LENGTHS, "radii"),
    _ArrayOption("radii", 1, LENGTHS, "radii"),
    _ArrayOption("color", 2, COLORS, "colors"),
    _ArrayOption("colors", 2, COLORS, "colors"),
    _ArrayOption("color_by", 1, None, "columns", (VALUES,), VALUES),
)


class _Atoms(Protocol):
    """The part of ASE's `Atoms` that is read here."""

    arrays: Mapping[str, Array]

    def get_positions(self) -> Array: ...

    def get_atomic_numbers(self) -> Array: ...

    def get_velocities(self) -> Array: ...

    def get_cell(self) -> ArrayLike: ...


def is_from_a_library(source: object) -> bool:
    """Returns whether the source is an MDAnalysis Universe or AtomGroup, or an mdtraj Trajectory."""
    return hasattr(type(source), "select_atoms") or hasattr(type(source), "unitcell_vectors")


def is_in_memory(source: object) -> bool:
    """Returns whether the source is `Atoms`, a list or an array."""
    return _is_atoms(source) or _is_array(source)


def _is_atoms(source: object) -> TypeGuard[_Atoms]:
    return hasattr(source, "get_atomic_numbers") and hasattr(source, "get_positions")


def _is_array(value: object) -> TypeGuard[Sequence[object]]:
    """Returns whether the value is a list, or an array of any library that has at least one axis."""
    return is_list(value) or (hasattr(value, "__dlpack__") and np.ndim(cast(ArrayLike, value)) > 0)


def _rank(value: object) -> int:
    """Returns the number of axes, judged by the first row alone, so that nothing is copied."""
    if not _is_array(value):
        return 0
    if not len(value):
        return 1
    return 1 + _rank(value[0])


def timestep_from(source: object) -> Timestep:
    """Returns the timestep of (N, 3) positions, or of `Atoms`."""
    if _is_atoms(source):
        return _timestep_from_atoms(source)
    return Timestep(checked(POINTS, source, "positions"))


def _timestep_from_atoms(atoms: _Atoms) -> Timestep:
    columns = {name: np.array(values) for name, values in atoms.arrays.items() if np.ndim(values) == 1}
    if "momenta" in atoms.arrays:
        columns.update(zip(("vx", "vy", "vz"), atoms.get_velocities().T, strict=True))
    cell = np.array(atoms.get_cell(), np.float64)
    return Timestep(
        checked(POINTS, atoms.get_positions(), "positions"),
        elements=np.asarray(atoms.get_atomic_numbers(), np.uint8),
        columns=columns,
        box=Box(np.zeros(3), cell) if cell.any() else None,
        periodic=tuple(map(bool, getattr(atoms, "pbc", [True] * 3))),
        angstrom=1.0,
    )


@dataclass
class _ParticleArrays:
    """The checked arrays of some options, under the names that they have in a timestep."""

    radii: Array | None = None
    colors: Array | None = None
    colors_are_linear: bool = False
    columns: dict[str, Array] = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        return self.radii is None and self.colors is None and not self.columns

    def add(self, option: _ArrayOption, rows: Array | tuple[str, ...]) -> None:
        if isinstance(rows, tuple):  # colours by name
            self.colors = np.asarray([display_rgb(str(name)) for name in rows], np.float32)
            self.colors_are_linear = False
        elif option.becomes == "colors":
            self.colors = np.asarray(rows, np.float32)
            self.colors_are_linear = True
        elif option.becomes == "radii":
            self.radii = rows
        elif len(option.columns) == 1:
            self.columns[option.columns[0]] = rows
        else:
            self.columns.update(zip(option.columns, rows.T, strict=True))

    def applied_to(self, timestep: Timestep) -> Timestep:
        timestep = replace(timestep, columns={**timestep.columns, **self.columns})
        if self.radii is not None:
            timestep = replace(timestep, radii=self.radii)
        if self.colors is not None:
            timestep = replace(timestep, colors=self.colors, colors_are_linear=self.colors_are_linear)
        return timestep


def _take_arrays(options: dict[str, object], count: int) -> _ParticleArrays:
    """Takes the arrays for `count` particles out of `options`, and leaves their replacements there."""
    arrays = _ParticleArrays()
    for option in _ARRAY_OPTIONS:
        if not option.takes(options.get(option.key)):
            continue
        value = options.pop(option.key)
        if option.kind is None:
            rows = _checked_column(cast(Sequence[object], value), option.key)
        else:
            rows = checked(option.kind, value, option.key)
        if option.becomes == "colors" and not is_per_object(rows):
            options["color"] = rows  # three numbers are one colour for all
            continue
        check_count(option.key, rows, count)
        arrays.add(option, rows)
        if option.replacement is not None:
            options[option.key] = option.replacement
    return arrays


def _checked_column(values: Sequence[object], key: str) -> Array:
    """Returns a copy of (N,) numbers, strings or dates."""
    first = values[0] if len(values) else None
    if isinstance(first, date | np.datetime64):
        column = np.array(values, "datetime64[s]")
    elif isinstance(first, str) and is_list(values):
        column = np.array(values, str)
    else:
        column = np.array(host_array(values))
    if column.ndim != 1:
        raise FieldError(f"expected shape (N,), found {column.shape}", (key,))
    return column


def split_step(step: object) -> tuple[object, dict[str, object]]:
    """Returns the positions in a simulation's step, and the options that come with them.

    A step is positions, or a dict of them and of the arrays that have changed.
    """
    if not isinstance(step, Mapping):
        return step, {}
    known_keys = ["positions", *PER_PARTICLE]
    for key in step:
        if key not in known_keys:
            raise FieldError(unknown("key", key, known_keys))
    if "positions" not in step:
        raise FieldError('"positions" is missing')
    options = dict(step)
    positions = options.pop("positions")
    return positions, options


def _is_one_for_all(key: str, value: object) -> bool:
    """Returns whether an option's value is a single one, such as a number or an RGB colour."""
    if not _is_array(value):
        return True
    is_color = key in ("color", "colors")
    return is_color and _rank(value) == 1 and len(value) == 3 and not isinstance(value[0], str)


def moved(timestep: Timestep, step: object) -> Timestep:
    """Returns the particles after a simulation's step.

    Their number may change only if all that is known of each particle is given anew.
    """
    source, options = split_step(step)
    new = timestep_from(source)
    count = len(new.positions)
    for key, value in options.items():
        if _is_one_for_all(key, value):
            options[key] = [value] * count
    timestep = _take_arrays(options, count).applied_to(timestep)
    is_as_many = count == len(timestep.positions)
    if _is_atoms(source):
        if not is_as_many:
            return new
        # Radii, colours and values that came as arrays are not in the Atoms.
        return replace(
            new,
            columns={**timestep.columns, **new.columns},
            radii=timestep.radii,
            colors=timestep.colors,
            colors_are_linear=timestep.colors_are_linear,
        )
    if not is_as_many and not _describes_exactly(timestep, count):
        check_count("positions", new.positions, len(timestep.positions))
    return replace(timestep, positions=new.positions)


def _describes_exactly(timestep: Timestep, count: int) -> bool:
    """Returns whether all that the timestep holds beside its positions suits `count` particles."""
    if timestep.bonds is not None:
        return False
    return all(len(values) == count for key, values in timestep.table.items() if key != POSITIONS)


def trajectory_from(source: object, options: dict[str, object]) -> HeldTrajectory:
    """Returns the trajectory of (N, 3) or (T, N, 3) positions, of `Atoms`, or of a list of either.

    It takes the options that are arrays out of `options`, and stores them in the timesteps.
    """
    timesteps = [timestep_from(step) for step in _steps_of(source)]
    series = _take_series(options, len(timesteps))
    if series:
        for index, timestep in enumerate(timesteps):
            step = {key: rows[index] for key, rows in series.items()}
            timesteps[index] = moved(timestep, {"positions": timestep.positions, **step})
    constants = _take_arrays(options, len(timesteps[0].positions))
    for option in _ARRAY_OPTIONS:
        if option.key in series and option.replacement is not None:
            options[option.key] = option.replacement
    particle_counts = {len(timestep.positions) for timestep in timesteps}
    if not constants.is_empty and len(particle_counts) > 1:
        raise FieldError("arrays of radii, colours or values need the same particles in every timestep")
    return HeldTrajectory(tuple(constants.applied_to(timestep) for timestep in timesteps))


def _steps_of(source: object) -> Sequence[object]:
    """Returns the positions or the `Atoms` of each timestep."""
    if isinstance(source, list | tuple) and source and (_is_atoms(source[0]) or np.ndim(source[0]) == 2):
        return source
    if _is_atoms(source):
        return [source]
    positions = checked(replace(POINTS, check=host_array), source, "positions")
    if positions.ndim == 3 and len(positions):
        return list(positions)
    return [positions]


def _take_series(options: dict[str, object], timestep_count: int) -> dict[str, Sequence[object]]:
    """Takes the arrays that have a row for each timestep out of `options`."""
    series: dict[str, Sequence[object]] = {}
    if timestep_count == 1:
        return series
    for key in PER_PARTICLE:
        rows = options.get(key)
        if not (_is_array(rows) and _is_series(key, rows, timestep_count)):
            continue
        if len(rows) != timestep_count:
            cause = f"expected {timestep_count} rows, one for each timestep, found {len(rows)}"
            raise FieldError(cause, (key,))
        series[key] = rows
        del options[key]
    return series


def _is_series(key: str, rows: Sequence[object], timestep_count: int) -> bool:
    rank = _rank(rows)
    if key == "radii" and rank == 2:  # either (T, N) radii or (N, 3) half axes
        return len(rows) == timestep_count
    return any(option.key == key and rank == option.rank + 1 for option in _ARRAY_OPTIONS)
