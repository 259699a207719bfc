"""How large the particles of a file are, in the file's own unit, where the file does not say."""

from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import BOND_SLACK, COVALENT_RADII
from gpuphong.analysis.spacing import spacing
from gpuphong.timesteps.inputs import ANGSTROM, BOX, ELEMENTS, POSITIONS, inputs
from gpuphong.timesteps.timestep import Timestep

LENGTH_SCALE_INPUTS = inputs(POSITIONS, ELEMENTS, ANGSTROM, BOX)

_TIGHTEST_BOND = 0.7  # of the sum of covalent radii; N2 has 0.77
_WIDEST_ATOM_SPACING = 10.0  # angstroms
_BEAD_BOND = 1.25  # spacings; a lattice's second neighbours are at 1.41
_LONE_SHARE = 0.05


class LengthScale(NamedTuple):
    """The lengths on which default radii and bonds rest."""

    angstrom: float | None  # for atoms: known, or else estimated from their spacing
    angstrom_is_known: bool
    spacing: float | None  # None for atoms in a known unit, which need none
    particle_count: int  # of the timestep that it was measured on; 0 if that had too few

    @classmethod
    def of(cls, timestep: Timestep) -> "LengthScale":
        count = timestep.count
        elements = timestep.elements
        angstrom = timestep.angstrom
        is_mostly_atoms = elements is not None and 2 * np.count_nonzero(elements) > count
        if is_mostly_atoms and angstrom is not None:
            return cls(angstrom, True, None, count)
        typical_gap = spacing(timestep.positions)
        if typical_gap is None:
            return cls(angstrom or 1.0, True, _lone_spacing(timestep), 0)
        if elements is None or not elements.any():
            return cls(angstrom, angstrom is not None, typical_gap, count)
        covalent_radii = COVALENT_RADII[elements[elements > 0]]
        tightest_bond = 2 * _TIGHTEST_BOND * covalent_radii.min()
        if angstrom is None and not tightest_bond <= typical_gap <= _WIDEST_ATOM_SPACING:
            return cls(typical_gap / (2 * float(covalent_radii.mean())), False, typical_gap, count)
        return cls(angstrom or 1.0, True, None if is_mostly_atoms else typical_gap, count)

    def bond_reach(self, timestep: Timestep) -> Array:
        """Returns (N,) lengths. Two particles are bonded within the sum of theirs."""
        dtype = timestep.positions.dtype
        bead_reach = _BEAD_BOND * (self.spacing or 0.0) / 2
        if self.angstrom is None or timestep.elements is None or not timestep.has_elements:
            return np.full(timestep.count, bead_reach, dtype)
        by_element = (COVALENT_RADII + BOND_SLACK / 2) * self.angstrom
        by_element[0] = bead_reach
        reach: Array = by_element.astype(dtype)[timestep.elements]
        return reach


def _lone_spacing(timestep: Timestep) -> float:
    """Guesses a spacing for one particle, which has only its box or its coordinates to hint at the unit."""
    lengths = timestep.positions if timestep.box is None else timestep.box.vectors
    radius = _LONE_SHARE * float(np.abs(lengths).max(initial=0))
    return 2 * (radius or 1.0)
