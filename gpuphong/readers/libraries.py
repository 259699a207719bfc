"""MDAnalysis's and mdtraj's objects as trajectories. Neither library is imported."""

import threading
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpuphong.aliases import Array
from gpuphong.options.arrays import POINTS
from gpuphong.options.kinds import checked
from gpuphong.readers.parsing.atom_names import elements_of_atoms
from gpuphong.readers.parsing.base import Options
from gpuphong.readers.parsing.binary import velocity_columns
from gpuphong.readers.parsing.cell import box_from_edges
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms
from gpuphong.readers.parsing.species import elements_of
from gpuphong.timesteps.ids import rows_of
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import Assemblies, Trajectory

if TYPE_CHECKING:
    import MDAnalysis
    import mdtraj  # type: ignore[import-untyped, import-not-found, unused-ignore]

# The attribute of an AtomGroup that holds each column.
_ATTRIBUTES = {
    "name": "names",
    "residue": "resnames",
    "residue_id": "resids",
    "type": "types",
    "mass": "masses",
    "charge": "charges",
    "b_factor": "tempfactors",
}
_CHAIN_ATTRIBUTES = ("segids", "chainIDs")  # the last one that labels every atom is taken


def trajectory_of_library(source: object) -> Trajectory:
    """Wraps an mdtraj Trajectory, or an MDAnalysis Universe or AtomGroup."""
    if hasattr(source, "unitcell_vectors"):
        return _MdtrajTrajectory(source)
    return _MdanalysisTrajectory(source)


def _as_array(values: Array) -> Array:
    """Returns an array with NumPy's strings in place of Python's."""
    array = np.asarray(values)
    return array.astype(str) if array.dtype.kind == "O" else array


class _LibraryTrajectory:
    """The members of a `Trajectory` that has no files."""

    name = "particles"
    assemblies = Assemblies()
    files: tuple[Path, ...] = ()


class _MdanalysisTrajectory(_LibraryTrajectory):
    """A Universe or an AtomGroup. It is read a frame at a time, and left at the frame where it stood."""

    def __init__(self, source: "MDAnalysis.Universe | MDAnalysis.AtomGroup") -> None:
        self._atoms = source.atoms[:]
        self._frames = source.universe.trajectory
        self._lock = threading.Lock()
        self._columns = self._read_columns()
        self._elements = self._read_elements()
        self._bonds = self._read_bonds()

    def _read_columns(self) -> dict[str, Array]:
        columns = {}
        for name, attribute in _ATTRIBUTES.items():
            if hasattr(self._atoms, attribute):
                columns[name] = _as_array(getattr(self._atoms, attribute))
        for attribute in _CHAIN_ATTRIBUTES:
            if hasattr(self._atoms, attribute):
                chains = _as_array(getattr(self._atoms, attribute))
                if (chains != "").all():
                    columns["chain"] = chains
        return columns

    def _read_elements(self) -> Array | None:
        if hasattr(self._atoms, "elements"):
            elements = elements_of(_as_array(self._atoms.elements))
            if elements is not None:
                return elements
        if not self._columns.keys() >= {"name", "residue", "residue_id"}:
            return None
        atoms = NamedAtoms(
            names=np.strings.encode(self._columns["name"]),
            residues=np.strings.encode(self._columns["residue"]),
            residue_ids=self._columns["residue_id"],
            positions=self._atoms.positions,
        )
        return elements_of_atoms(atoms, Options(), self.name)

    def _read_bonds(self) -> Array | None:
        """Returns the (M, 2) bonds that have both atoms in the group."""
        if not hasattr(self._atoms, "bonds") or not len(self._atoms.bonds):
            return None
        rows = rows_of(np.asarray(self._atoms.ix), np.asarray(self._atoms.bonds.indices))
        bonds: Array = rows[(rows >= 0).all(axis=1)]
        return bonds

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: int, /) -> Timestep:
        with self._lock:
            previous_index = self._frames.ts.frame
            frame = self._frames[index]
            edges = frame.triclinic_dimensions
            velocities = self._atoms.velocities if frame.has_velocities else None
            timestep = Timestep(
                checked(POINTS, self._atoms.positions, "positions"),
                self._elements,
                columns=self._columns | velocity_columns(velocities),
                bonds=self._bonds,
                bonds_are_complete=self._bonds is not None and 2 * len(self._bonds) >= len(self._atoms),
                box=None if edges is None else box_from_edges(np.array(edges, np.float64)),
                angstrom=1.0,
                time=float(frame.time) if frame.data.keys() & {"time", "dt"} else None,
            )
            self._frames[previous_index]  # indexing moves the Universe back
        return timestep


class _MdtrajTrajectory(_LibraryTrajectory):
    """An mdtraj Trajectory, whose lengths are nanometres."""

    def __init__(self, source: "mdtraj.Trajectory") -> None:
        self._source = source
        self._boxes = source.unitcell_vectors
        self._columns: dict[str, Array] = {}
        self._bonds = None
        atoms = list(source.topology.atoms) if source.topology else []
        self._elements = np.array([atom.element.number if atom.element else 0 for atom in atoms], np.uint8)
        if not atoms:
            return
        chains = [atom.residue.chain for atom in atoms]
        self._columns = {
            "name": np.array([atom.name for atom in atoms]),
            "residue": np.array([atom.residue.name for atom in atoms]),
            "residue_id": np.array([atom.residue.resSeq for atom in atoms]),
            "chain": np.array([getattr(chain, "chain_id", None) or str(chain.index) for chain in chains]),
        }
        if bonds := [(bond[0].index, bond[1].index) for bond in source.topology.bonds]:
            self._bonds = np.array(bonds, np.intp)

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
