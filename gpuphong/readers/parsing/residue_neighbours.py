"""Whether an atom whose name starts like a symbol is that element, going by its residue and distances."""

import re
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import BOND_SLACK, COVALENT_RADII, atomic_number

_WINDOW = 200  # rows before and after an atom in which its residue is sought
_LIGHT_SLACK = 0.08  # angstroms; C-C is at most 1.60, and C-Cl at least 1.70
_NORMAL_SLACK = 0.2
_LEAST_LIGANDS = 3
_CARBON, _OXYGEN, _CHLORINE, _KRYPTON = 6, 8, 17, 36


class NamedAtoms(NamedTuple):
    """Unstripped fields of a structure file. Atoms of one residue have equal `residue_ids`."""

    names: Array
    residues: Array
    residue_ids: Array
    positions: Array
    angstrom: float = 1.0


class Surroundings:
    """The other atoms of one atom's residue."""

    def __init__(self, atoms: NamedAtoms, elements: Array, row: int) -> None:
        near = np.arange(max(row - _WINDOW, 0), min(row + _WINDOW, len(elements)))
        is_same = (atoms.residues[near] == atoms.residues[row]) & (
            atoms.residue_ids[near] == atoms.residue_ids[row]
        )
        near = near[is_same & (near != row) & (elements[near] > 0)]
        own, *stems = (re.sub(rb"[^A-Z]", b"", name.upper()) for name in atoms.names[[row, *near]].tolist())
        self.is_alone = all(stem == own for stem in stems)
        self._distances = (
            np.linalg.norm(atoms.positions[near] - atoms.positions[row], axis=1) / atoms.angstrom
        )
        is_apart = self._distances > 0.8  # nearer ones are its own alternate locations
        self._elements, self._distances = elements[near][is_apart], self._distances[is_apart]

    def _is_bonded_as(self, light: int, heavy: int) -> bool:
        """As closely as only the light element can be. A neighbour may itself be a misread carbon."""
        lengths = COVALENT_RADII[light] + np.minimum(COVALENT_RADII[self._elements], COVALENT_RADII[_CARBON])
        counts = (self._elements != _OXYGEN) | (heavy != _CHLORINE)  # perchlorate's bonds are as short
        return bool((counts & (self._distances < lengths + _LIGHT_SLACK)).any())

    def _partners(self, element: int, slack: float = BOND_SLACK) -> int:
        lengths = COVALENT_RADII[element] + COVALENT_RADII[self._elements]
        return int((self._distances < lengths + slack).sum())

    def element(self, stem: str, by_name: int) -> tuple[int, bool]:
        """For a name that starts with a two-letter symbol: the element, and whether that is doubtful."""
        heavy, light = atomic_number(stem[:2]), atomic_number(stem[0]) if stem[0] in "HCNO" else 0
        if light and self._is_bonded_as(light, heavy):
            return light, False
        if by_name != heavy:
            is_centre = light and len(stem) == 2 and self._partners(heavy) >= _LEAST_LIGANDS
            return heavy if is_centre and not self._partners(light, _NORMAL_SLACK) else by_name, False
        if self._partners(heavy) or heavy <= _KRYPTON:
            return heavy, bool(light and len(self._distances)) and not self._partners(heavy)
        return light, True
