"""HOOMD-blue's GSD files. A chunk that a frame lacks is the first frame's, or else the schema's default."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import gsd.fl
import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import GpuphongError, InputError, quoted
from gpuphong.limits import MAX_LABEL_BYTES, MAX_PARTICLES, MAX_TIMESTEPS
from gpuphong.readers.formats.gsd_shapes import TypeShape, type_shape
from gpuphong.readers.parsing.base import FileTrajectory, Options, RowError, too_many
from gpuphong.readers.parsing.species import elements_of
from gpuphong.readers.parsing.text import Source
from gpuphong.readers.parsing.unpacked import BinaryFile
from gpuphong.readers.parsing.values import checked, tidy_labels
from gpuphong.timesteps.timestep import Box, Timestep

_SCALARS = ("mass", "charge", "body")
_MOST_WITHOUT_POSITIONS = 100_000


class Reader(FileTrajectory):
    def __init__(self, source: Source, options: Options) -> None:
        super().__init__(source, options)
        self._file = BinaryFile(source)
        with self._opened() as file:
            if file.schema != "hoomd":
                raise InputError(f'{self.name}: expected the schema "hoomd", found {quoted(file.schema)}')
            self._length = int(file.nframes)
        if not 0 < self._length <= MAX_TIMESTEPS:
            raise InputError(
                f"{self.name}: expected 1 to {MAX_TIMESTEPS:,} timesteps, found {self._length:,}"
            )

    def __len__(self) -> int:
        return self._length

    def release(self) -> None:
        self._file.release()

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with gsd.fl.open(str(self._file.path()), "r") as file:
                yield file
        except GpuphongError:
            raise
        except (RuntimeError, OSError, ValueError, MemoryError) as error:
            cause = str(error).partition(":")[0]
            raise InputError(f"{self.name}: damaged GSD file: {quoted(cause)}") from None

    def read(self, index: int) -> Timestep:
        with self._opened() as file:
            frame = _Frame(file, index, f"{self.name}: timestep {index}")
            try:
                step = frame.timestep()
            except RowError as error:
                raise InputError(f"{frame.place}, particle {error.row}: {error.cause}") from None
            for doubt in frame.doubts:
                self.options.warn_once(self.name, doubt)
        if self.options.species == "elements":  # HOOMD's types A, B and C are no elements
            return replace(step, elements=elements_of(step.columns["type"]))
        return step


class _Frame:
    def __init__(self, file: Any, index: int, place: str) -> None:
        self._file, self._index, self.place = file, index, place
        self.doubts: list[str] = []

    def _chunk(self, name: str, count: int | None = None) -> Array | None:
        """The first frame's serves only if it has `count` rows."""
        for index in (self._index, 0):
            if self._file.chunk_exists(index, name):
                values = np.asarray(self._file.read_chunk(index, name))
                if values.dtype.kind not in "fiu":
                    raise InputError(f"{self.place}: expected numbers in {name}")
                return values if index == self._index or count in (None, len(values)) else None
        return None

    def _shaped(self, name: str, *shape: int) -> Array | None:
        values = self._chunk(name, shape[0]) if shape[0] else None
        if values is not None and values.shape != shape:
            raise InputError(f"{self.place}: expected shape {shape} for {name}, found {values.shape}")
        return values

    def _count(self, name: str) -> int:
        values = self._shaped(name, 1)
        if values is not None and (values.dtype.kind == "f" or values[0] < 0):
            raise InputError(f"{self.place}: expected a count for {name}, found {values[0]}")
        return 0 if values is None else int(values[0])

    def _strings(self, name: str) -> list[bytes]:
        values = self._chunk(name)
        return [] if values is None else [row.tobytes().partition(b"\0")[0] for row in values]

    def _indices(self, name: str, limit: int, *shape: int) -> Array:
        values = self._shaped(name, *shape)
        if values is None:
            return np.zeros(shape, np.uint8)
        if values.dtype.kind == "f" or values.min() < 0 or values.max() >= limit:
            raise InputError(f"{self.place}: expected whole numbers below {limit:,} in {name}")
        return values

    def timestep(self) -> Timestep:
        count, bond_count = self._count("particles/N"), self._count("bonds/N")
        if count > MAX_PARTICLES:
            raise InputError(f"{self.place}: {too_many(count)}")
        positions = self._shaped("particles/position", count, 3)
        if positions is None:  # the default puts all at the origin, which suits a few at most
            if count > _MOST_WITHOUT_POSITIONS:
                raise InputError(f"{self.place}: {count:,} particles have no positions")
            positions = np.zeros((count, 3), np.float32)
        types = self._strings("particles/types") or [b"A"]
        type_ids = self._indices("particles/typeid", len(types), count)
        labels = tidy_labels(np.array([name[:MAX_LABEL_BYTES] for name in types]))
        columns, names = {"type": labels[type_ids]}, labels.astype(str).tolist()
        shapes = self._shapes(names)
        prototypes = {
            name: (each.form, each.stretch) for name, each in zip(names, shapes, strict=True) if each.form
        }
        turns = self._shaped("particles/orientation", count, 4)
        columns |= {
            name: v for name in _SCALARS if (v := self._shaped(f"particles/{name}", count)) is not None
        }
        if (velocities := self._shaped("particles/velocity", count, 3)) is not None:
            columns |= dict(zip(("vx", "vy", "vz"), velocities.T, strict=True))
        elif self._file.find_matching_chunk_names("particles/velocity"):
            columns |= dict.fromkeys(("vx", "vy", "vz"), np.zeros(count, np.float32))  # at rest so far
        if (diameters := self._shaped("particles/diameter", count)) is None:
            diameters = np.array([each.diameter for each in shapes])[type_ids]
        has_bonds = bond_count and self._chunk("bonds/group", bond_count) is not None
        return Timestep(
            checked(positions if positions.dtype.kind == "f" else positions.astype(np.float64), ""),
            radii=checked(diameters, "diameter", low=0) / 2,
            columns=columns,
            bonds=self._indices("bonds/group", count, bond_count, 2).astype(np.intp) if has_bonds else None,
            box=self._box(),
            prototypes=prototypes or None,
            orientations=None if turns is None else checked(turns, "orientation"),
            step=self._count("configuration/step"),
            images=None
            if (images := self._shaped("particles/image", count, 3)) is None
            else checked(images, "image"),
        )

    def _shapes(self, types: list[str]) -> list[TypeShape]:
        shapes = list(
            map(type_shape, (self._strings("particles/type_shapes") + [b""] * len(types))[: len(types)])
        )
        self.doubts = [
            f"type {quoted(name)}: {each.doubt}"
            for name, each in zip(types, shapes, strict=True)
            if each.doubt
        ]
        return shapes

    def _box(self) -> Box | None:
        if (numbers := self._shaped("configuration/box", 6)) is None:
            return None
        if not (np.abs(numbers) <= np.finfo(np.float32).max).all():
            raise InputError(f"{self.place}: expected finite numbers for the box")
        x, y, z, xy, xz, yz = (float(str(number)) for number in numbers)  # without float32's noise
        if self._count("configuration/dimensions") == 2:
            z = 0.0
        vectors = np.array([[x, 0, 0], [xy * y, y, 0], [xz * z, yz * z, z]])
        return Box(-vectors.sum(axis=0) / 2, vectors)
