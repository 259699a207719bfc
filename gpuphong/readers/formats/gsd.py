"""HOOMD-blue's GSD files. A chunk that a frame lacks is the first frame's, or else the schema's default."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import gsd.fl
import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import GpuphongError, InputError, is_machine_fault, quoted, reading_error
from gpuphong.limits import MAX_LABEL_BYTES, MAX_PARTICLES, MAX_TIMESTEPS
from gpuphong.readers.formats.gsd_shapes import TypeShape, type_shape
from gpuphong.readers.parsing.base import FileTrajectory, Options, RowError, too_many
from gpuphong.readers.parsing.species import elements_of
from gpuphong.readers.parsing.text import Source
from gpuphong.readers.parsing.unpacked import BinaryFile
from gpuphong.readers.parsing.values import checked_positions, checked_range, tidy_labels
from gpuphong.timesteps.timestep import Box, Timestep

_SCALARS = ("mass", "charge", "body")
_MOST_WITHOUT_POSITIONS = 100_000
_MOST_VALUES_A_PARTICLE = 4
_HEADER_BYTES = 256
# After the magic number come the offset and the count of entries of the index, and of the list of names.
_HEADER_FIELDS = struct.Struct("<8x4Q")
_INDEX_ENTRY_BYTES = 32
_NAME_ENTRY_BYTES = 64


class Reader(FileTrajectory):
    """The file is opened anew for each timestep, so a reader holds nothing to close."""

    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, options)
        self._file = BinaryFile(source)
        with self._opened() as file:
            if file.schema != "hoomd":
                raise InputError(f'{self.name}: expected the schema "hoomd", found {quoted(file.schema)}')
            self._length = int(file.nframes)
        self.allow_rewriting(*_bookkeeping_spans(source.head.ljust(_HEADER_BYTES, b"\0")))
        if not 0 < self._length <= MAX_TIMESTEPS:
            raise InputError(
                f"{self.name}: expected 1 to {MAX_TIMESTEPS:,} timesteps, found {self._length:,}"
            )

    def __len__(self) -> int:
        return self._length

    def release(self) -> None:
        self._file.release()

    @contextmanager
    def _opened(self) -> Iterator[gsd.fl.GSDFile]:
        try:
            with gsd.fl.open(str(self._file.path()), "r") as file:
                yield file
        except GpuphongError:
            raise
        except (RuntimeError, OSError, ValueError, MemoryError) as error:
            if is_machine_fault(error) and not _asks_too_much(error):
                raise reading_error(self.name, error) from None
            cause, _, _ = str(error).partition(":")  # the rest is the file's path
            raise InputError(f"{self.name}: damaged GSD file: {quoted(cause)}") from None

    def read(self, index: int) -> Timestep:
        location = f"{self.name}: timestep {index}"
        with self._opened() as file:
            frame = _Frame(file, index, location)
            try:
                timestep = frame.timestep()
            except RowError as error:
                raise InputError(f"{location}, particle {error.row}: {error.cause}") from None
            for warning in frame.warnings:
                self.options.warn_once(self.name, warning)
        if self.options.species == "elements":  # only on request: HOOMD's types A, B and C are no elements
            return replace(timestep, elements=elements_of(timestep.columns["type"]))
        return timestep


def _bookkeeping_spans(header: bytes) -> list[range]:
    """Returns where the header, the index and the names lie, which change with each new frame."""
    index_start, index_count, names_start, name_count = _HEADER_FIELDS.unpack_from(header)
    return [
        range(_HEADER_BYTES),
        range(index_start, index_start + _INDEX_ENTRY_BYTES * index_count),
        range(names_start, names_start + _NAME_ENTRY_BYTES * name_count),
    ]


def _asks_too_much(error: Exception) -> bool:
    """Returns whether NumPy was refused an array that no sound file could need."""
    return math.prod(getattr(error, "shape", ())) > _MOST_VALUES_A_PARTICLE * MAX_PARTICLES


class _Frame:
    """The chunks of one frame, each checked as it is read. `location` starts any error."""

    def __init__(self, file: gsd.fl.GSDFile, index: int, location: str) -> None:
        self._file = file
        self._index = index
        self._location = location
        self.warnings: list[str] = []

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._location}: {cause}")

    def _chunk(self, name: str, count: int | None = None) -> Array | None:
        """Returns this frame's chunk, or else the first frame's if that has `count` rows."""
        for index in (self._index, 0):
            if self._file.chunk_exists(index, name):
                values = np.asarray(self._file.read_chunk(index, name))
                if values.dtype.kind not in "fiu":
                    raise self._error(f"expected numbers in {name}")
                return values if index == self._index or count in (None, len(values)) else None
        return None

    def _array(self, name: str, *shape: int) -> Array | None:
        """Returns a chunk that must have this shape, if it is there."""
        values = self._chunk(name, shape[0]) if shape[0] else None
        if values is not None and values.shape != shape:
            raise self._error(f"expected shape {shape} for {name}, found {values.shape}")
        return values

    def _count(self, name: str) -> int:
        values = self._array(name, 1)
        if values is None:
            return 0
        if values.dtype.kind == "f" or values[0] < 0:
            raise self._error(f"expected a count for {name}, found {values[0]}")
        return int(values[0])

    def _strings(self, name: str) -> list[bytes]:
        values = self._chunk(name)
        return [] if values is None else [row.tobytes().partition(b"\0")[0] for row in values]

    def _indices(self, name: str, limit: int, *shape: int) -> Array:
        values = self._array(name, *shape)
        if values is None:
            return np.zeros(shape, np.uint8)
        if values.dtype.kind == "f" or values.min() < 0 or values.max() >= limit:
            raise self._error(f"expected whole numbers below {limit:,} in {name}")
        return values

    def timestep(self) -> Timestep:
        count = self._count("particles/N")
        bond_count = self._count("bonds/N")
        if count > MAX_PARTICLES:
            raise self._error(too_many(count))
        positions = self._positions(count)
        stored_names = self._strings("particles/types") or [b"A"]
        type_ids = self._indices("particles/typeid", len(stored_names), count)
        type_labels = tidy_labels(np.array([name[:MAX_LABEL_BYTES] for name in stored_names]))
        type_names = type_labels.astype(str).tolist()
        shapes = self._type_shapes(type_names)
        prototypes = {
            name: (shape.prototype, shape.stretch)
            for name, shape in zip(type_names, shapes, strict=True)
            if shape.prototype
        }
        orientations = self._array("particles/orientation", count, 4)
        columns = {"type": type_labels[type_ids], **self._numeric_columns(count)}
        diameters = self._array("particles/diameter", count)
        if diameters is None:
            diameters = np.array([shape.diameter for shape in shapes])[type_ids]
        return Timestep(
            checked_positions(positions),
            radii=checked_range(diameters, "diameter", low=0) / 2,
            columns=columns,
            bonds=self._bonds(bond_count, count),
            box=self._box(),
            prototypes=prototypes or None,
            orientations=None if orientations is None else checked_range(orientations, "orientation"),
            step=self._count("configuration/step"),
            images=self._images(count),
        )

    def _positions(self, count: int) -> Array:
        positions = self._array("particles/position", count, 3)
        if positions is not None:
            return positions if positions.dtype.kind == "f" else positions.astype(np.float64)
        if count > _MOST_WITHOUT_POSITIONS:  # the default puts all at the origin, which suits a few at most
            raise self._error(f"{count:,} particles have no positions")
        return np.zeros((count, 3), np.float32)

    def _type_shapes(self, type_names: list[str]) -> list[TypeShape]:
        """Returns the shape of each type, and notes a warning for any that cannot be drawn as it is."""
        descriptions = self._strings("particles/type_shapes")
        shapes = []
        for number, name in enumerate(type_names):
            shape = type_shape(descriptions[number] if number < len(descriptions) else b"")
            if shape.warning:
                self.warnings.append(f"type {quoted(name)}: {shape.warning}")
            shapes.append(shape)
        return shapes

    def _numeric_columns(self, count: int) -> dict[str, Array]:
        columns = {}
        for name in _SCALARS:
            values = self._array(f"particles/{name}", count)
            if values is not None:
                columns[name] = values
        velocities = self._array("particles/velocity", count, 3)
        if velocities is not None:
            columns |= dict(zip(("vx", "vy", "vz"), velocities.T, strict=True))
        elif self._file.find_matching_chunk_names("particles/velocity"):
            columns |= dict.fromkeys(("vx", "vy", "vz"), np.zeros(count, np.float32))  # at rest so far
        return columns

    def _bonds(self, bond_count: int, particle_count: int) -> Array | None:
        if not bond_count or self._chunk("bonds/group", bond_count) is None:
            return None
        return self._indices("bonds/group", particle_count, bond_count, 2).astype(np.intp)

    def _images(self, count: int) -> Array | None:
        images = self._array("particles/image", count, 3)
        return None if images is None else checked_range(images, "image")

    def _box(self) -> Box | None:
        numbers = self._array("configuration/box", 6)
        if numbers is None:
            return None
        if not (np.abs(numbers) <= np.finfo(np.float32).max).all():
            raise self._error("expected finite numbers for the box")
        x, y, z, xy, xz, yz = (float(str(number)) for number in numbers)  # without float32's noise
        if self._count("configuration/dimensions") == 2:
            z = 0.0
        vectors = np.array([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z]])
        return Box(-vectors.sum(axis=0) / 2, vectors)
