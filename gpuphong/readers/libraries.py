"""MDAnalysis's and mdtraj's objects as trajectories. Neither library is imported."""

import threading
from pathlib import Path
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.options.arrays import POINTS
from gpuphong.options.fields import checked
from gpuphong.readers.parsing.atom_names import elements_of_atoms
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.parsing.binary import velocity_columns
from gpuphong.readers.parsing.cell import box_from_edges
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms
from gpuphong.readers.parsing.species import elements_of
from gpuphong.timesteps.ids import rows_of
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Assemblies, Trajectory

_ATTRIBUTES = {
    "name": "names",
    "residue": "resnames",
    "residue_id": "resids",
    "type": "types",
    "mass": "masses",
}
_ATTRIBUTES |= {"charge": "charges", "b_factor": "tempfactors"}


def trajectory_of_library(source: Any) -> Trajectory:
    return _Mdtraj(source) if hasattr(source, "unitcell_vectors") else _Universe(source)


def _plain(values: Any) -> Array:
    array = np.asarray(values)
    return array.astype(str) if array.dtype.kind == "O" else array


class _Borrowed:
    name, assemblies = "particles", Assemblies()
    files: tuple[Path, ...] = ()


class _Universe(_Borrowed):
    """Or an AtomGroup. It is read a frame at a time, and left at the frame where it stood."""

    def __init__(self, source: Any) -> None:
        self._atoms, self._frames, self._lock = source.atoms[:], source.universe.trajectory, threading.Lock()
        atoms = self._atoms
        self._columns = {
            key: _plain(getattr(atoms, name)) for key, name in _ATTRIBUTES.items() if hasattr(atoms, name)
        }
        for chains in (
            _plain(getattr(atoms, name)) for name in ("segids", "chainIDs") if hasattr(atoms, name)
        ):
            self._columns |= {"chain": chains} if (chains != "").all() else {}
        self._elements = elements_of(_plain(atoms.elements)) if hasattr(atoms, "elements") else None
        if self._elements is None and self._columns.keys() >= {"name", "residue", "residue_id"}:
            names, residues = (np.strings.encode(self._columns[key]) for key in ("name", "residue"))
            named = NamedAtoms(names, residues, self._columns["residue_id"], atoms.positions)
            self._elements = elements_of_atoms(named, Options(), self.name)
        self._bonds = None
        if hasattr(atoms, "bonds") and len(atoms.bonds):
            rows = rows_of(np.asarray(atoms.ix), np.asarray(atoms.bonds.indices))
            self._bonds = rows[(rows >= 0).all(axis=1)]

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: int, /) -> Timestep:
        with self._lock:
            before, frame = self._frames.ts.frame, self._frames[index]
            edges, count = frame.triclinic_dimensions, len(self._atoms)
            step = Timestep(
                checked(POINTS, self._atoms.positions, "positions"),
                self._elements,
                columns=self._columns
                | velocity_columns(self._atoms.velocities if frame.has_velocities else None),
                bonds=self._bonds,
                bonds_are_complete=self._bonds is not None and 2 * len(self._bonds) >= count,
                box=None if edges is None else box_from_edges(np.array(edges, np.float64)),
                angstrom=1.0,
                time=float(frame.time) if frame.data.keys() & {"time", "dt"} else None,
            )
            self._frames[before]
        return step


class _Mdtraj(_Borrowed):
    def __init__(self, source: Any) -> None:
        self._source, self._boxes = source, source.unitcell_vectors
        atoms = list(source.topology.atoms) if source.topology else []
        chains = [each.residue.chain for each in atoms]
        columns = {
            "name": [each.name for each in atoms],
            "residue": [each.residue.name for each in atoms],
            "residue_id": [each.residue.resSeq for each in atoms],
            "chain": [getattr(each, "chain_id", None) or str(each.index) for each in chains],
        }
        self._columns = {name: np.array(values) for name, values in columns.items() if atoms}
        self._elements = np.array([each.element.number if each.element else 0 for each in atoms], np.uint8)
        bonds = [(each[0].index, each[1].index) for each in source.topology.bonds] if atoms else []
        self._bonds = np.array(bonds, np.intp) if bonds else None

    def __len__(self) -> int:
        return len(self._source)

    def __getitem__(self, index: int, /) -> Timestep:
        return Timestep(
            checked(POINTS, self._source.xyz[index], "positions"),
            self._elements if self._elements.any() else None,
            columns=self._columns,
            bonds=self._bonds,
            bonds_are_complete=False,  # it knows those of standard residues only
            box=None if self._boxes is None else box_from_edges(np.array(self._boxes[index], np.float64)),
            angstrom=0.1,
            time=float(self._source.time[index]),
        )
