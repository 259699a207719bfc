"""Tells from its residue and distances whether an atom such as `CA` or `HG` is that heavy element."""

import re
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import BOND_SLACK, COVALENT_RADII, atomic_number

_WINDOW = 200  # rows before and after an atom in which its residue is sought
_LIGHT_SLACK = 0.08  # angstroms; C-C is at most 1.60, and C-Cl at least 1.70
_NORMAL_SLACK = 0.2
_ALTERNATE_DISTANCE = 0.8  # angstroms; a nearer atom is the same one in an alternate location
_LEAST_LIGANDS = 3
_CARBON = 6
_OXYGEN = 8
_CHLORINE = 17
_KRYPTON = 36


class NamedAtoms(NamedTuple):
    """Unstripped fields of a structure file. Atoms of one residue have equal `residue_ids`."""

    names: Array
    residues: Array
    residue_ids: Array
    positions: Array
    angstrom: float = 1.0


class ElementGuess(NamedTuple):
    """An atomic number, and whether the distances fail to confirm it."""

    element: int
    is_uncertain: bool = False


def _stem(name: bytes) -> bytes:
    return re.sub(rb"[^A-Z]", b"", name.upper())


class ResidueNeighbours:
    """The other atoms of one atom's residue."""

    def __init__(self, atoms: NamedAtoms, elements: Array, row: int) -> None:
        rows = np.arange(max(row - _WINDOW, 0), min(row + _WINDOW, len(elements)))
        is_same_residue = atoms.residues[rows] == atoms.residues[row]
        is_same_residue &= atoms.residue_ids[rows] == atoms.residue_ids[row]
        rows = rows[is_same_residue & (rows != row) & (elements[rows] > 0)]
        stem, *other_stems = map(_stem, atoms.names[[row, *rows]].tolist())
        self.is_alone = all(other == stem for other in other_stems)
        distances = np.linalg.norm(atoms.positions[rows] - atoms.positions[row], axis=1) / atoms.angstrom
        is_apart = distances > _ALTERNATE_DISTANCE
        self._elements = elements[rows][is_apart]
        self._distances = distances[is_apart]

    def _has_short_bond(self, light: int, heavy: int) -> bool:
        """Returns whether a neighbour is as close as only the light element allows."""
        # A neighbour may itself be a misread carbon.
        neighbour_radii = np.minimum(COVALENT_RADII[self._elements], COVALENT_RADII[_CARBON])
        lengths = COVALENT_RADII[light] + neighbour_radii
        is_telling = (self._elements != _OXYGEN) | (heavy != _CHLORINE)  # perchlorate's bonds are as short
        return bool((is_telling & (self._distances < lengths + _LIGHT_SLACK)).any())

    def _count_bonds(self, element: int, slack: float = BOND_SLACK) -> int:
        lengths = COVALENT_RADII[element] + COVALENT_RADII[self._elements]
        return int((self._distances < lengths + slack).sum())

    def guess_element(self, stem: str, by_name: int) -> ElementGuess:
        """Chooses between the two-letter symbol that `stem` starts with and its first letter alone."""
        heavy = atomic_number(stem[:2])
        light = atomic_number(stem[0]) if stem[0] in "HCNO" else 0
        if light and self._has_short_bond(light, heavy):
            return ElementGuess(light)
        if by_name != heavy:
            has_ligands = light and len(stem) == 2 and self._count_bonds(heavy) >= _LEAST_LIGANDS
            if has_ligands and not self._count_bonds(light, _NORMAL_SLACK):
                return ElementGuess(heavy)
            return ElementGuess(by_name)
        if self._count_bonds(heavy):
            return ElementGuess(heavy)
        if heavy <= _KRYPTON:
            return ElementGuess(heavy, is_uncertain=bool(light and len(self._distances)))
        return ElementGuess(light, is_uncertain=True)
