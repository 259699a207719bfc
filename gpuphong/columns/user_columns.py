"""The columns of `compute`. A function joins the registry; an array joins the timestep as it is read."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns import public
from gpuphong.columns.columns import Columns
from gpuphong.columns.definition import Definition
from gpuphong.columns.registry import DEFINITIONS
from gpuphong.errors import FieldError, GpuphongError, first_line, quoted
from gpuphong.scene.compute import ColumnFunction, UserColumns, column_values
from gpuphong.timesteps.ids import partners
from gpuphong.timesteps.inputs import ANYTHING, inputs
from gpuphong.timesteps.timestep import Timestep

_MISSING = {"f": np.nan, "M": np.datetime64("NaT"), "S": b"", "U": "", "b": False}  # by NumPy's kind


def user_definitions(compute: UserColumns) -> dict[str, Definition]:
    definitions = {}
    for name, value in compute.items():
        if callable(value):
            definitions[name] = Definition(name, inputs(ANYTHING), _Function(name, value), is_costly=True)
        else:
            definitions[name] = Definition(name, inputs(), partial(_stored, name))
    return definitions


def _stored(name: str, columns: Columns) -> Array:
    return columns.timestep.columns[name]


def function_values(columns: Columns) -> dict[str, Array]:
    """Returns what the user's functions have given for this timestep so far, in the order of their names."""
    return {
        name: np.asarray(columns.values(name))
        for name, definition in sorted(columns.context.user_definitions.items())
        if isinstance(definition.work_out, _Function) and name in columns.results
    }


def without_functions(columns: Columns) -> Columns:
    """Returns columns that can be pickled: every function is called, and replaced by its values."""
    definitions = dict(columns.context.user_definitions)
    for name, definition in definitions.items():
        if isinstance(definition.work_out, _Function):
            values = columns.values(name) if columns.count else np.empty(0)
            definitions[name] = definition._replace(work_out=partial(_constant, np.asarray(values)))
    return Columns(columns.timestep, columns.context._replace(user_definitions=definitions))


def _constant(values: Array, _: Columns) -> Array:
    return values


class _Function:
    """Calls a user's function and checks what it returns."""

    def __init__(self, name: str, function: ColumnFunction) -> None:
        self._name = name
        self._function = function

    def __call__(self, columns: Columns) -> Array:
        running = columns.running_functions
        if self._name in running:
            circle = [*running[running.index(self._name) :], self._name]
            raise self._error(columns, f"it depends on itself: {' reads '.join(map(quoted, circle))}")
        running.append(self._name)
        try:
            values = column_values(self._function(public.Timestep(self._columns_to_read(columns))))
        except Exception as error:
            if isinstance(error, FieldError) and error.path[:1] == ("compute",):
                raise  # another function's, which has been named already
            raise self._error(columns, _cause_of(error)) from error
        finally:
            running.pop()
        if values.shape != (columns.count,):
            cause = f"expected one value for each of {columns.count:,} particles, found shape {values.shape}"
            raise self._error(columns, cause)
        return values.copy()  # the function may use its array again

    def _columns_to_read(self, columns: Columns) -> Columns:
        """Lets a function that replaces a column read the original, with results that are kept apart."""
        if self._name not in columns.timestep.columns and self._name not in DEFINITIONS:
            return columns
        others = dict(columns.context.user_definitions)
        del others[self._name]
        original = Columns(columns.timestep, columns.context._replace(user_definitions=others))
        original.running_functions = columns.running_functions
        return original

    def _error(self, columns: Columns, cause: str) -> FieldError:
        return FieldError(cause, ("compute", self._name), columns.file)


def _cause_of(error: Exception) -> str:
    if isinstance(error, FieldError):
        return error.cause
    if isinstance(error, GpuphongError):
        return str(error)
    return f"its function raised {type(error).__name__}: {first_line(error)}"


class UserArrays:
    """Adds the arrays of `compute` to a trajectory's timesteps.

    An array of shape (N,) is in the order of the first selected timestep, and follows its particles' ids.
    One of shape (T, N) has a row for each of the file's timesteps, or else for each selected one.
    """

    def __init__(self, compute: UserColumns, file: str, timestep_count: int, selected: range) -> None:
        self._arrays: Mapping[str, Array] = {
            name: np.asarray(value) for name, value in compute.items() if not callable(value)
        }
        self._file = file
        self._timestep_count = timestep_count
        self._selected = selected
        for name, array in self._arrays.items():
            if array.ndim == 2 and len(array) not in (timestep_count, len(selected)):
                cause = f"expected {timestep_count:,} rows, one for each timestep, found {len(array):,}"
                if array.shape[1] == 3:
                    cause += f"; give a vector as three columns, such as {name}x, {name}y and {name}z"
                raise FieldError(cause, ("compute", name), file)

    @property
    def follow_ids(self) -> bool:
        return any(array.ndim == 1 for array in self._arrays.values())

    def added_to(self, timestep: Timestep, index: int, first: Timestep | None) -> Timestep:
        """Returns timestep `index` with the arrays as columns. `first` is needed if they follow ids."""
        columns = dict(timestep.columns)
        for name, array in self._arrays.items():
            if array.ndim == 2:
                self._check_count(name, array, timestep, f"timestep {index}")
                columns[name] = array[self._row_for(array, index)]
            else:
                assert first is not None
                self._check_count(name, array, first, f"timestep {self._selected[0]}")
                columns[name] = _in_rows(array, partners(timestep, first))
        return replace(timestep, columns=columns)

    def _check_count(self, name: str, array: Array, timestep: Timestep, which: str) -> None:
        if array.shape[-1] != timestep.count:
            cause = f"expected one value for each of the {timestep.count:,} particles of {which}"
            raise FieldError(f"{cause}, found {array.shape[-1]:,}", ("compute", name), self._file)

    def _row_for(self, array: Array, index: int) -> int:
        if len(array) == self._timestep_count:
            return index
        # Smoothing also reads beyond the selected timesteps, though it uses none of their columns.
        row = (index - self._selected[0]) // self._selected.step
        return min(max(row, 0), len(array) - 1)


def _in_rows(array: Array, rows: Array | None) -> Array:
    """Returns these rows of the array. A row of -1, for a particle that came later, gets no value."""
    if rows is None:
        return array
    is_missing = rows < 0
    if not is_missing.any():
        return np.asarray(array[rows])
    if array.dtype.kind in "iu":
        array = array.astype(np.float64)
    values = np.full(len(rows), _MISSING[array.dtype.kind], array.dtype)
    values[~is_missing] = array[rows[~is_missing]]
    return values
