"""A force field's list of atoms, which has names and bonds but no positions."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.readers.parsing.atom_names import elements_of_atoms
from gpuphong.readers.parsing.residue_neighbours import NamedAtoms
from gpuphong.readers.parsing.sections import WholeFileText, elements_by_mass
from gpuphong.readers.parsing.values import as_bytes, whole_if_possible
from gpuphong.timesteps.timestep import Timestep

_MASS_TOLERANCE = 0.011  # a united CH2 is 0.02 from nitrogen


class ForceFieldText(WholeFileText):
    """The base of text formats that hold a topology only."""

    has_positions = False

    def timestep(self, columns: dict[str, Array], bonds: Array, declared: Array | None = None) -> Timestep:
        """Returns the atoms, all at the origin. `declared` holds the file's atomic numbers, if it has any."""
        positions = np.zeros((len(columns["name"]), 3), np.float32)
        for key in ("name", "residue"):
            if columns[key].dtype.kind == "f":  # all its labels look like numbers
                columns[key] = columns[key].astype("S")
        if declared is None:
            declared = elements_by_mass(columns["mass"], _MASS_TOLERANCE)
        atoms = NamedAtoms(
            as_bytes(columns["name"]), as_bytes(columns["residue"]), columns["residue_id"], positions
        )
        elements = elements_of_atoms(atoms, self.options, self.name, declared)
        for key in columns.keys() & {"id", "residue_id", "type"}:
            columns[key] = whole_if_possible(columns[key])
        return Timestep(positions, elements, columns=columns, bonds=bonds)
