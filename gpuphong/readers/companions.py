"""Files that go with a trajectory: a topology that names its particles, and walls."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, GpuphongError, InputError, display_name
from gpuphong.maths.statistics import sorted_distinct
from gpuphong.readers.detect import open_file
from gpuphong.readers.formats.meshes import is_stl, read_mesh
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.parsing.fingerprint import Fingerprint
from gpuphong.readers.trajectories import matching_files
from gpuphong.timesteps.ids import rows_of
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Trajectory

_CHANGING_COLUMNS = ("x", "y", "z", "vx", "vy", "vz", "ix", "iy", "iz")
_STRUCTURE_FILE = re.compile(r"(?i).*\.(tpr|psf|prmtop|parm7|gro|pdb|cif|data|lmp|mol2)(\.(gz|bz2|xz|zst))?")
_RICHEST_SUFFIXES = (".tpr", ".psf", ".prmtop")
_MOST_FILES_TRIED = 12
_MOST_BYTES_TRIED = 30 << 20
_SAMPLES_OF_A_WALL = 3  # few, since a still opens all of the numbered files for them


class _Wrapped:
    def __init__(self, trajectory: Trajectory, files: Sequence[Path]) -> None:
        self._trajectory = trajectory
        self.name = trajectory.name
        self.assemblies = trajectory.assemblies
        self.files = (*trajectory.files, *files)

    def __len__(self) -> int:
        return len(self._trajectory)


class WithTopology(_Wrapped):
    """Adds what a topology knows. What a timestep says comes first. A dump's rows are matched by id."""

    def __init__(self, trajectory: Trajectory, path: Path, options: Options) -> None:
        file = open_file(path, options)
        super().__init__(trajectory, file.files)
        self._topology_name = file.name
        topology = file[0]
        ids = topology.columns.get("id")
        if ids is None or len(sorted_distinct(ids)) != topology.count:
            ids = np.arange(topology.count) + 1
        # LAMMPS lists a data file's atoms in any order, and writes DCD and XTC files in that of their ids.
        if "type" in topology.columns and "name" not in topology.columns:
            topology = topology.take(np.argsort(ids))
            ids = np.sort(ids)
        self._topology = topology
        self._ids = ids

    def __getitem__(self, index: int, /) -> Timestep:
        timestep = self._trajectory[index]
        topology = self._in_rows_of(timestep, index)
        fixed_columns = {
            name: values for name, values in topology.columns.items() if name not in _CHANGING_COLUMNS
        }
        radii = timestep.radii
        if radii is None and topology.radii is not None:
            unit_ratio = (
                timestep.angstrom / topology.angstrom if timestep.angstrom and topology.angstrom else 1
            )
            radii = topology.radii * unit_ratio
        bonded = timestep if topology.bonds is None else topology
        return replace(
            timestep,
            elements=timestep.elements if topology.elements is None else topology.elements,
            radii=radii,
            columns={**fixed_columns, **timestep.columns},
            bonds=bonded.bonds,
            bonds_are_complete=bonded.bonds_are_complete,
            structure_ranges=timestep.structure_ranges or topology.structure_ranges,
            drawn=topology.drawn if timestep.drawn is None else timestep.drawn,
        )

    def _in_rows_of(self, timestep: Timestep, index: int) -> Timestep:
        """Returns the topology with its particles in the timestep's order."""
        if timestep.count != len(self._ids):
            counts = (
                f"{timestep.count:,} particles, and its topology {self._topology_name} has {len(self._ids):,}"
            )
            raise InputError(f"{self.name}: timestep {index} has {counts}")
        ids = timestep.columns.get("id")
        if ids is None or "name" in timestep.columns or np.array_equal(ids, self._ids):
            return self._topology
        rows = rows_of(self._ids, ids)
        if (rows < 0).any():  # the ids may count the topology's rows instead
            rows = rows_of(np.arange(timestep.count) + 1, ids)
        if (rows < 0).any():
            missing = ids[rows < 0][0]
            raise InputError(
                f"{self.name}: timestep {index}: {self._topology_name} has no particle {missing}"
            )
        return self._topology.take(rows)


def topologies_beside(path: Path, count: int) -> Iterator[Path]:
    """Yields the structure files in a file's folder that have this many atoms, the likeliest first."""

    def unlikeliness(candidate: Path) -> tuple[bool, bool]:
        return candidate.stem[:4] != path.stem[:4], candidate.suffix not in _RICHEST_SUFFIXES

    with suppress(OSError):
        candidates = [file for file in sorted(path.parent.iterdir()) if _STRUCTURE_FILE.fullmatch(file.name)]
        for candidate in sorted(candidates, key=unlikeliness)[:_MOST_FILES_TRIED]:
            if candidate.stat().st_size < _MOST_BYTES_TRIED and _atom_count(candidate) == count:
                yield candidate


def _atom_count(path: Path) -> int | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return open_file(path, Options())[0].count
    except GpuphongError:
        return None


class WithWalls(_Wrapped):
    """Adds walls. Each is one mesh, or numbered ones for the timesteps or for the steps in their names."""

    def __init__(self, trajectory: Trajectory, patterns: Sequence[str | os.PathLike[str]]) -> None:
        self._walls = [_Wall(matching_files(pattern)) for pattern in patterns]
        super().__init__(trajectory, [file for wall in self._walls for file in wall.files])

    def __getitem__(self, index: int, /) -> Timestep:
        timestep = self._trajectory[index]
        triangles = [self._triangles_of(wall, index, timestep.step) for wall in self._walls]
        return replace(timestep, walls=np.concatenate(triangles))

    def _triangles_of(self, wall: "_Wall", index: int, step: int | None) -> Array:
        if wall.fixed_triangles is not None:
            return wall.fixed_triangles
        if len(wall.files) == len(self):
            return wall.triangles_in(wall.files[index])
        if step is not None and wall.files_by_step:
            earlier_steps = (wall_step for wall_step in wall.files_by_step if wall_step <= step)
            return wall.triangles_in(wall.files_by_step[max(earlier_steps, default=min(wall.files_by_step))])
        cause = f"{len(wall.files):,} files like {display_name(wall.files[0])} for {len(self):,} timesteps"
        raise FieldError(cause, ("walls",), self.name)


class _Wall:
    def __init__(self, files: Sequence[Path]) -> None:
        self.files = files
        self.fixed_triangles = _triangles(files[0]) if len(files) == 1 else None
        self._fingerprints = {file: Fingerprint(file, _SAMPLES_OF_A_WALL) for file in files}
        self.files_by_step: dict[int, Path] = {}
        for file in files:
            if numbers := re.findall("[0-9]{1,18}", file.name):
                self.files_by_step[int(numbers[-1])] = file

    def triangles_in(self, file: Path) -> Array:
        with self._fingerprints[file].checked():
            return _triangles(file)


def _triangles(path: Path) -> Array:
    from gpuphong.readers.formats.stl import read_stl

    if is_stl(path):
        return read_stl(path)
    mesh = read_mesh(path)
    triangles: Array = np.asarray(mesh.vertices)[np.asarray(mesh.faces)]
    return triangles
