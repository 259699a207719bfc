"""NumPy files: centres as (N, 3) or (T, N, 3), with radii, colours and further columns beside them."""

import sys
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, quoted
from gpuphong.limits import MAX_COLUMNS, MAX_PARTICLES, MAX_TIMESTEPS
from gpuphong.readers.parsing.base import FileTrajectory, Options, RowError, too_many
from gpuphong.readers.parsing.named_columns import (
    NUMERIC,
    chosen_names,
    meaning_of,
    require_positions,
    timestep_from,
    usual_names,
)
from gpuphong.readers.parsing.npy import StoredArray, stored_arrays
from gpuphong.readers.parsing.text import Source
from gpuphong.readers.parsing.unpacked import BinaryFile
from gpuphong.readers.parsing.values import checked_range, tidy_labels
from gpuphong.timesteps.timestep import Timestep

_CENTERS = ("centers", "centres", "positions", "position", "pos", "xyz", "coords", "coordinates", "points")
_COLUMN_KINDS = "fiubSU"  # numbers, truth values and strings


class Reader(FileTrajectory):
    """One array, the main one, holds the positions and sets the counts of particles and timesteps.

    It is a matrix with a row for each particle, a structured array, or x beside the arrays y and z.
    """

    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, options)
        self._file = BinaryFile(source)
        self._arrays = stored_arrays(self._file, self.name)
        self._main_key = self._find_main_key()
        main = self._arrays[self._main_key]
        if not self._main_key:  # a .npy file, whose header counts its timesteps
            self.allow_rewriting(range(main.offset))
        self._is_structured = main.dtype.names is not None
        if not self._is_structured:
            self._require_numbers(self._main_key, main)
        is_only_x = meaning_of(self._main_key) == "x" and "y" in map(meaning_of, self._arrays)
        self._is_matrix = not (self._is_structured or is_only_x)

        counts = main.shape[:-1] if self._is_matrix else main.shape  # (N,) or (T, N)
        wrong_shape = f"expected shape (N, 3) or (T, N, 3), found {main.shape}"
        if len(counts) not in (1, 2):
            raise self._error(self._main_key, wrong_shape)
        if self._is_matrix and main.shape[-1] != 3 and not options.columns:
            raise self._error(
                self._main_key, f"{wrong_shape}; to read other columns, name them with --columns"
            )
        self._has_time_axis = len(counts) == 2
        self._length = counts[0] if self._has_time_axis else 1
        self._count = counts[-1]
        if self._count > MAX_PARTICLES:
            raise self._error(self._main_key, too_many(self._count))
        if not 0 < len(self) <= MAX_TIMESTEPS:
            raise self._error(
                self._main_key, f"expected 1 to {MAX_TIMESTEPS:,} timesteps, found {len(self):,}"
            )

    def __len__(self) -> int:
        return self._length

    def release(self) -> None:
        self._file.release()
        for array in self._arrays.values():
            array.release()

    def _error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.name}: array {quoted(key)}: {cause}" if key else f"{self.name}: {cause}")

    def _shape_error(self, key: str, row_shape: tuple[int, ...]) -> InputError:
        expected = (self._count, *row_shape)
        return self._error(key, f"expected shape {expected}, found {self._arrays[key].shape}")

    def _require_numbers(self, key: str, array: StoredArray | Array) -> None:
        if array.dtype.hasobject:
            raise self._error(key, "expected numbers, found pickled Python objects, which are never loaded")
        if array.dtype.kind not in "fiu":
            raise self._error(key, f"expected numbers, found {array.dtype.name}")

    def _find_main_key(self) -> str:
        keys_by_lower_case = {key.lower(): key for key in self._arrays}
        for name in (*_CENTERS, "x"):
            if name in keys_by_lower_case:
                return keys_by_lower_case[name]
        if len(self._arrays) == 1:
            candidates = list(self._arrays)
        else:
            candidates = [key for key, array in self._arrays.items() if _may_hold_positions(key, array)]
        if len(candidates) != 1:
            listed = quoted(", ".join(self._arrays)) if self._arrays else "no arrays"
            raise InputError(f'{self.name}: expected an array "centers" of shape (N, 3), found {listed}')
        return candidates[0]

    def read(self, index: int) -> Timestep:
        main = self._arrays[self._main_key].read(index if self._has_time_axis else None)
        try:
            return self._timestep(main, index)
        except RowError as error:
            location = f"particle {error.row}"
            if self._has_time_axis:
                location = f"timestep {index}, {location}"
            raise InputError(f"{self.name}: {location}: {error.cause}") from None

    def _timestep(self, main: Array, index: int) -> Timestep:
        is_only_positions = self._is_matrix and not self.options.columns
        positions = _as_floats(main) if is_only_positions else None
        columns = {} if is_only_positions else self._main_columns(main)
        colors = None
        for key in self._arrays:
            if key == self._main_key:
                continue
            if self._holds_colors(key):
                colors = self._colors(key, index)
            else:
                columns |= self._side_columns(key, index)
        columns = dict(zip(usual_names(columns), map(_as_column, columns.values()), strict=True))
        for key in NUMERIC & columns.keys():
            self._require_numbers(key, columns[key])
            columns[key] = _as_floats(columns[key])
        if positions is None:
            require_positions(list(columns), 0)
        timestep = timestep_from(columns, self.options, self.name, positions=positions)
        return timestep if colors is None else _with_colors(timestep, colors)

    def _main_columns(self, main: Array) -> dict[str, Array]:
        if self._is_structured:
            return _columns_of_fields(main)
        if not self._is_matrix:
            return {self._main_key: main}
        names = self.options.columns or ()
        width = main.shape[1]
        if not len(names) <= width <= MAX_COLUMNS:
            raise self._error(self._main_key, f"--columns does not fit shape {main.shape}")
        return dict(zip(chosen_names(names, width, 0), main.T, strict=True))

    def _side_columns(self, key: str, index: int) -> dict[str, Array]:
        """Returns the one, three or four columns of a further array, or none if it does not fit."""
        scalars = self._per_particle(key, index, ())
        if scalars is not None:
            return {key: scalars}
        must_be_scalar = meaning_of(key) in NUMERIC
        if not must_be_scalar or key == "radii":  # three radii are the half axes of an ellipsoid
            vectors = self._per_particle(key, index, (3,))
            if vectors is not None:
                return {f"{key}_{axis}": values for axis, values in zip("xyz", vectors.T, strict=True)}
        if must_be_scalar:
            raise self._shape_error(key, ())
        quaternions = self._per_particle(key, index, (4,))
        if quaternions is not None:
            return {f"{key}_{part}": values for part, values in zip("wxyz", quaternions.T, strict=True)}
        return {}

    def _per_particle(self, key: str, index: int, row_shape: tuple[int, ...]) -> Array | None:
        """Returns an array's values in one timestep, if it has a row of this shape for each particle."""
        array = self._arrays[key]
        if array.dtype.kind not in _COLUMN_KINDS or not array.dtype.itemsize:
            if meaning_of(key):
                self._require_numbers(key, array)
            return None
        if self._has_time_axis and array.shape == (self._length, self._count, *row_shape):
            return array.read(index)
        if array.shape == (self._count, *row_shape):
            return array.read()
        if not row_shape and array.shape == (self._count, 1):
            return array.read()[:, 0]
        may_serve_all = meaning_of(key) == ("color" if row_shape else "radius")
        if may_serve_all and array.shape in (row_shape, (1, *row_shape)):
            return np.repeat(array.read().reshape(1, *row_shape), self._count, axis=0)
        return None

    def _holds_colors(self, key: str) -> bool:
        """Returns whether an array holds channels. Names of colours, or an (N,) `color`, are a column."""
        array = self._arrays[key]
        is_column = array.dtype.kind in "SU" or (key.lower() == "color" and array.shape == (self._count,))
        return meaning_of(key) == "color" and not is_column

    def _colors(self, key: str, index: int) -> Array:
        self._require_numbers(key, self._arrays[key])
        for channel_count in (3, 4):
            colors = self._per_particle(key, index, (channel_count,))
            if colors is not None:
                return colors[:, :3]
        raise self._shape_error(key, (3,))


def _may_hold_positions(key: str, array: StoredArray) -> bool:
    """Returns whether an array holds vectors, under a name that means nothing else."""
    holds_vectors = len(array.shape) > 1 and array.shape[-1] == 3
    return holds_vectors and not meaning_of(key) and not meaning_of(f"{key}x")


def _with_colors(timestep: Timestep, colors: Array) -> Timestep:
    are_bytes = colors.dtype.kind != "f" and colors.max(initial=0) > 1  # as in an image
    if are_bytes:
        checked_range(colors, "a colour", low=0, high=255)
        return replace(timestep, colors=(colors / 255).astype(np.float32))
    checked_range(colors, "a colour", low=0, high=float(np.finfo(np.float32).max))
    return replace(timestep, colors=colors.astype(np.float32, copy=False), colors_are_linear=True)


def _as_floats(values: Array) -> Array:
    with np.errstate(all="ignore"):  # what is out of range is refused by name later
        return values if values.dtype == np.float32 else values.astype(np.float64, copy=False)


def _as_column(values: Array) -> Array:
    """Returns values in one of the types that a timestep's columns have."""
    if values.dtype.kind == "S":
        return tidy_labels(values)
    if values.dtype.kind == "U":  # a file may hold code points that are no characters
        code_points = values.copy().view(np.uint32)
        valid = np.where(code_points > sys.maxunicode, ord("?"), code_points)
        return valid.astype(np.uint32).view(values.dtype)
    if values.dtype.kind == "f":
        return _as_floats(values)
    return values.astype(np.uint8) if values.dtype.kind == "b" else values


def _columns_of_fields(structured: Array) -> dict[str, Array]:
    columns = {}
    for key in structured.dtype.names or ():
        values = structured[key]
        if values.dtype.kind not in _COLUMN_KINDS or not values.itemsize:
            continue
        if values.ndim == 1:
            columns[key] = values
        elif values.shape[1:] == (3,):
            columns |= {f"{key}{axis}": values[:, axis] for axis in range(3)}
    return columns
