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
from gpuphong.readers.parsing.values import checked, tidy_labels
from gpuphong.timesteps.timestep import Timestep

_CENTERS = ("centers", "centres", "positions", "position", "pos", "xyz", "coords", "coordinates", "points")


class Reader(FileTrajectory):
    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, options)
        self._file = BinaryFile(source)
        self._arrays = stored_arrays(self._file, self.name)
        self._main = self._main_array()
        main = self._arrays[self._main]
        self._has_records = main.dtype.names is not None
        if not self._has_records:
            self._require_numbers(self._main, main)
        is_only_x = meaning_of(self._main) == "x" and "y" in map(meaning_of, self._arrays)
        self._has_rows = not (self._has_records or is_only_x)
        leading = main.shape[:-1] if self._has_rows else main.shape
        wrong_shape = f"expected shape (N, 3) or (T, N, 3), found {main.shape}"
        if len(leading) not in (1, 2):
            raise self._error(self._main, wrong_shape)
        if self._has_rows and main.shape[-1] != 3 and not options.columns:
            raise self._error(self._main, f"{wrong_shape}; to read other columns, name them with --columns")
        self._steps, self._count = leading[:-1], leading[-1]
        if self._count > MAX_PARTICLES:
            raise self._error(self._main, too_many(self._count))
        if not 0 < len(self) <= MAX_TIMESTEPS:
            raise self._error(self._main, f"expected 1 to {MAX_TIMESTEPS:,} timesteps, found {len(self):,}")

    def __len__(self) -> int:
        return self._steps[0] if self._steps else 1

    def release(self) -> None:
        self._file.release()
        for array in self._arrays.values():
            array.release()

    def _error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.name}: array {quoted(key)}: {cause}" if key else f"{self.name}: {cause}")

    def _require_numbers(self, key: str, array: StoredArray | Array) -> None:
        if array.dtype.kind not in "fiu":
            what = (
                "pickled Python objects, which are never loaded"
                if array.dtype.hasobject
                else array.dtype.name
            )
            raise self._error(key, f"expected numbers, found {what}")

    def _main_array(self) -> str:
        by_lower = {key.lower(): key for key in self._arrays}
        for name in (*_CENTERS, "x"):
            if name in by_lower:
                return by_lower[name]
        vectors = [
            key
            for key, array in self._arrays.items()
            if array.shape[1:][-1:] == (3,) and not meaning_of(key) and not meaning_of(f"{key}x")
        ]
        candidates = list(self._arrays) if len(self._arrays) == 1 else vectors
        if len(candidates) != 1:
            listed = quoted(", ".join(self._arrays)) if self._arrays else "no arrays"
            raise InputError(f'{self.name}: expected an array "centers" of shape (N, 3), found {listed}')
        return candidates[0]

    def read(self, index: int) -> Timestep:
        main = self._arrays[self._main].read(index if self._steps else None)
        try:
            return self._timestep(main, index)
        except RowError as error:
            place = f"timestep {index}, " * bool(self._steps) + f"particle {error.row}"
            raise InputError(f"{self.name}: {place}: {error.cause}") from None

    def _timestep(self, main: Array, index: int) -> Timestep:
        positions, colors, columns = None, None, {}
        if not self._has_rows:
            columns = _fields(main) if self._has_records else {self._main: main}
        elif self.options.columns:
            if not len(self.options.columns) <= main.shape[1] <= MAX_COLUMNS:
                raise self._error(self._main, f"--columns does not fit shape {main.shape}")
            columns = dict(zip(chosen_names(self.options.columns, main.shape[1], 0), main.T, strict=True))
        else:
            positions = _real(main)
        for key in self._arrays:
            if key == self._main:
                continue
            if self._holds_colors(key):
                colors = self._colors(key, index)
            elif (values := self._beside(key, index, ())) is not None:
                columns[key] = values
            elif meaning_of(key) in NUMERIC and (key != "radii" or self._beside(key, index, (3,)) is None):
                raise self._wrong_shape(key, ())
            elif (values := self._beside(key, index, (3,))) is not None:
                columns |= {f"{key}_{axis}": values[:, i] for i, axis in enumerate("xyz")}
            elif (values := self._beside(key, index, (4,))) is not None:
                columns |= {f"{key}_{part}": values[:, i] for i, part in enumerate("wxyz")}
        columns = dict(zip(usual_names(columns), map(_column, columns.values()), strict=True))
        for key in NUMERIC & columns.keys():
            self._require_numbers(key, columns[key])
            columns[key] = _real(columns[key])
        if positions is None:
            require_positions(list(columns), 0)
        step = timestep_from(columns, self.options, self.name, positions=positions)
        if colors is None:
            return step
        if colors.dtype.kind != "f" and colors.max(initial=0) > 1:  # bytes, as in an image
            return replace(
                step, colors=(checked(colors, "a colour", low=0, high=255) / 255).astype(np.float32)
            )
        checked(colors, "a colour", low=0, high=float(np.finfo(np.float32).max))
        return replace(step, colors=colors.astype(np.float32, copy=False), colors_are_linear=True)

    def _beside(self, key: str, index: int, row: tuple[int, ...]) -> Array | None:
        """An array with a `row` for each particle, if it has one: for this timestep or for all."""
        array = self._arrays[key]
        if array.dtype.kind not in "fiubSU" or not array.dtype.itemsize:
            if meaning_of(key):
                self._require_numbers(key, array)
            return None
        if self._steps and array.shape == (*self._steps, self._count, *row):
            return array.read(index)
        if array.shape == (self._count, *row):
            return array.read()
        if not row and array.shape == (self._count, 1):
            return array.read()[:, 0]
        if array.shape in (row, (1, *row)) and meaning_of(key) == ("color" if row else "radius"):
            return np.repeat(array.read().reshape(1, *row), self._count, axis=0)
        return None

    def _holds_colors(self, key: str) -> bool:
        """Not colours' names, nor an (N,) array `color` to colour by: those are columns."""
        array = self._arrays[key]
        is_column = array.dtype.kind in "SU" or (key.lower() == "color" and array.shape == (self._count,))
        return meaning_of(key) == "color" and not is_column

    def _colors(self, key: str, index: int) -> Array:
        self._require_numbers(key, self._arrays[key])
        for channels in (3, 4):
            if (colors := self._beside(key, index, (channels,))) is not None:
                return colors[:, :3]
        raise self._wrong_shape(key, (3,))

    def _wrong_shape(self, key: str, row: tuple[int, ...]) -> InputError:
        return self._error(key, f"expected shape {(self._count, *row)}, found {self._arrays[key].shape}")


def _real(values: Array) -> Array:
    with np.errstate(all="ignore"):  # what is out of range is refused by name later
        return values if values.dtype == np.float32 else values.astype(np.float64, copy=False)


def _column(values: Array) -> Array:
    if values.dtype.kind == "S":
        return tidy_labels(values)
    if values.dtype.kind == "U":  # a file may hold code points that are no characters
        points = values.copy().view(np.uint32)
        return np.where(points > sys.maxunicode, ord("?"), points).astype(np.uint32).view(values.dtype)
    if values.dtype.kind == "f":
        return _real(values)
    return values.astype(np.uint8) if values.dtype.kind == "b" else values


def _fields(records: Array) -> dict[str, Array]:
    columns = {}
    for key in records.dtype.names or ():
        values = records[key]
        if values.dtype.kind in "fiubSU" and values.itemsize:
            if values.ndim == 1:
                columns[key] = values
            elif values.shape[1:] == (3,):
                columns |= {f"{key}{i}": values[:, i] for i in range(3)}
    return columns
