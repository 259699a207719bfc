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
from gpuphong.errors import FieldError, InputError, display_name
from gpuphong.readers.detect import open_file
from gpuphong.readers.formats.meshes import is_stl, read_mesh
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.trajectories import matching_files
from gpuphong.timesteps.ids import rows_of
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Trajectory

_CHANGING = ("x", "y", "z", "vx", "vy", "vz", "ix", "iy", "iz")
_STRUCTURE = re.compile(r"(?i).*\.(tpr|psf|prmtop|parm7|gro|pdb|cif|data|lmp|mol2)(\.(gz|bz2|xz|zst))?")
_MOST_TRIED, _LARGEST_TRIED = 12, 30 << 20


class _Wrapped:
    def __init__(self, trajectory: Trajectory, files: Sequence[Path]) -> None:
        self._trajectory, self.name, self.assemblies = trajectory, trajectory.name, trajectory.assemblies
        self.files = (*trajectory.files, *files)

    def __len__(self) -> int:
        return len(self._trajectory)


class WithTopology(_Wrapped):
    """What a timestep says itself comes first. A dump's rows are matched by id."""

    def __init__(self, trajectory: Trajectory, path: Path, options: Options) -> None:
        topology = open_file(path, options)
        super().__init__(trajectory, topology.files)
        self._name, known = topology.name, topology[0]
        ids, count = known.columns.get("id"), len(known.positions)
        self._ids = ids if ids is not None and len(np.unique(ids)) == count else np.arange(count) + 1
        # LAMMPS lists a data file's atoms in any order, and writes DCD and XTC files in that of their ids.
        is_lammps = "type" in known.columns and "name" not in known.columns
        self._known = known.take(np.argsort(self._ids)) if is_lammps else known
        self._ids = np.sort(self._ids) if is_lammps else self._ids

    def __getitem__(self, index: int, /) -> Timestep:
        step, known = self._trajectory[index], self._known
        ids, count = step.columns.get("id"), len(step.positions)
        if count != len(self._ids):
            both = f"{count:,} particles, and its topology {self._name} has {len(self._ids):,}"
            raise InputError(f"{self.name}: timestep {index} has {both}")
        if ids is not None and "name" not in step.columns and not np.array_equal(ids, self._ids):
            if ((rows := rows_of(self._ids, ids)) < 0).any() and (
                (rows := rows_of(np.arange(count) + 1, ids)) < 0
            ).any():
                raise InputError(
                    f"{self.name}: timestep {index}: {self._name} has no particle {ids[rows < 0][0]}"
                )
            known = known.take(rows)
        columns = {name: values for name, values in known.columns.items() if name not in _CHANGING}
        scale = step.angstrom / known.angstrom if step.angstrom and known.angstrom else 1
        has_bonds = known.bonds is not None
        return replace(
            step,
            elements=step.elements if known.elements is None else known.elements,
            radii=known.radii * scale if step.radii is None and known.radii is not None else step.radii,
            columns=columns | dict(step.columns),
            bonds=known.bonds if has_bonds else step.bonds,
            bonds_are_complete=(known if has_bonds else step).bonds_are_complete,
            structure_ranges=step.structure_ranges or known.structure_ranges,
            drawn=known.drawn if step.drawn is None else step.drawn,
        )


def topologies_beside(path: Path, count: int) -> Iterator[Path]:
    """Structure files in its folder that have this many atoms; the richer formats first."""
    with suppress(OSError):
        found = [each for each in sorted(path.parent.iterdir()) if _STRUCTURE.fullmatch(each.name)]
        found.sort(
            key=lambda each: (each.stem[:4] != path.stem[:4], each.suffix not in (".tpr", ".psf", ".prmtop"))
        )
        for each in (each for each in found[:_MOST_TRIED] if each.stat().st_size < _LARGEST_TRIED):
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                is_fit = False
                is_fit = len(open_file(each, Options())[0].positions) == count
            if is_fit:
                yield each


class WithWalls(_Wrapped):
    """A wall is one mesh, or numbered ones: for the steps in their names, or else one for each timestep."""

    def __init__(self, trajectory: Trajectory, patterns: Sequence[str | os.PathLike[str]]) -> None:
        self._walls = [matching_files(each) for each in patterns]
        super().__init__(trajectory, [file for files in self._walls for file in files])
        self._fixed = {files[0]: _triangles(files[0]) for files in self._walls if len(files) == 1}
        self._by_step = [
            {int(n[-1]): file for file in files if (n := re.findall("[0-9]{1,18}", file.name))}
            for files in self._walls
        ]

    def __getitem__(self, index: int, /) -> Timestep:
        step, parts = self._trajectory[index], []
        for files, by_step in zip(self._walls, self._by_step, strict=True):
            if len(files) == 1:
                parts.append(self._fixed[files[0]])
            elif len(files) == len(self):
                parts.append(_triangles(files[index]))
            elif step.step is not None and by_step:
                earlier = max((each for each in by_step if each <= step.step), default=min(by_step))
                parts.append(_triangles(by_step[earlier]))
            else:
                counts = f"{len(files):,} files like {display_name(files[0])} for {len(self):,} timesteps"
                raise FieldError(counts, ("walls",), self.name)
        return replace(step, walls=np.concatenate(parts))


def _triangles(path: Path) -> Array:
    from gpuphong.readers.formats.stl import read_stl

    if is_stl(path):
        return read_stl(path)
    mesh = read_mesh(path)
    triangles: Array = np.asarray(mesh.vertices)[np.asarray(mesh.faces)]
    return triangles
