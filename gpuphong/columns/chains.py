"""The columns that describe the chains of proteins and nucleic acids."""

from typing import TYPE_CHECKING

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.groups import RESIDUE_NUMBER_INPUTS
from gpuphong.columns.definition import Definition
from gpuphong.timesteps.inputs import ANGSTROM, BONDS, BOX, DRAWN, POSITIONS, STRUCTURE_RANGES, inputs

if TYPE_CHECKING:
    from gpuphong.analysis.secondary_structure import SecondaryStructure
    from gpuphong.columns.columns import Columns

CHAIN_INPUTS = RESIDUE_NUMBER_INPUTS | inputs(
    "name", POSITIONS, DRAWN, BOX, BONDS, ANGSTROM, STRUCTURE_RANGES
)


def secondary_structure(columns: "Columns") -> "SecondaryStructure | None":
    """Returns the film's if the timestep has its atoms, and else the timestep's own; None without chains.

    While the film is being surveyed, the timestep adds its vote.
    """

    def work_out() -> "SecondaryStructure | None":
        from gpuphong.analysis.secondary_structure import SecondaryStructure

        context = columns.context
        known = context.secondary_structure
        if known is None or not known.fits(columns.timestep):
            return SecondaryStructure.of(columns.timestep, context.file)
        return known if context.is_final else known.with_vote(columns.timestep, context.file)

    return columns.results.get(secondary_structure, lambda: CHAIN_INPUTS, work_out)


def _has_chains(columns: "Columns") -> bool:
    return "residue" in columns.timestep.columns and secondary_structure(columns) is not None


def _structure(columns: "Columns") -> Array:
    from gpuphong.analysis.secondary_structure import STATES

    structure = secondary_structure(columns)
    assert structure is not None
    # An atom in no chain has the owner -1, and so the last label.
    labels = np.array([*STATES, ""], "S")[np.r_[structure.states, -1]]
    return np.asarray(labels[structure.polymers.owners])


def _sequence(columns: "Columns") -> Array:
    structure = secondary_structure(columns)
    assert structure is not None
    shares = np.r_[structure.polymers.shares_along_chains(), np.nan]
    return np.asarray(shares[structure.polymers.owners])


STRUCTURE = Definition("structure", CHAIN_INPUTS, _structure, _has_chains, is_costly=True)
SEQUENCE = Definition("sequence", CHAIN_INPUTS, _sequence, _has_chains, has_gaps=True, is_costly=True)
