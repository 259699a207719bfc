"""The helices and strands of a film. Its timesteps vote on them, so that they cannot flicker."""

from dataclasses import dataclass, replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis import dssp
from gpuphong.analysis.polymers import Polymers, polymers_in
from gpuphong.maths.vectors import cross
from gpuphong.timesteps.timestep import Timestep

STATES = ("loop", "helix", "strand", "nucleic")  # the first three are numbered as in dssp.py
_NUCLEIC = STATES.index("nucleic")
_BACKBONE_NAMES = (("N",), ("CA", "BB"), ("C",), ("O", "OT1", "OC1", "O1"))
# Every timestep votes at first. Later, one in so many votes for them all.
_ALL_VOTING = 64
_LATER_STRIDE = 8


def binormals(points: Array, pieces: Array) -> Array:
    """Returns (3, R) vectors of any length across the plane in which the chain bends.

    The end of a piece has its neighbour's.
    """
    firsts = np.searchsorted(pieces, pieces)
    lasts = np.searchsorted(pieces, pieces, "right") - 1
    middles = np.clip(np.clip(np.arange(len(pieces)), firsts + 1, lasts - 1), firsts, lasts)
    before = points.take(np.maximum(middles - 1, firsts), axis=1)
    middle = points.take(middles, axis=1)
    after = points.take(np.minimum(middles + 1, lasts), axis=1)
    return cross(middle - before, after - middle)


@dataclass(frozen=True, eq=False)
class SecondaryStructure:
    """The chains of a timestep, and the votes of that and later timesteps on each residue's state."""

    polymers: Polymers
    atom_names: Array  # of the timestep that `polymers` was found in
    binormal_signs: Array  # (R,) 1 or -1, chosen so that a ribbon never flips
    votes: Array  # (R, 3) how often each residue has been a loop, a helix and a strand
    is_stated: bool  # the file gives it, so nothing is computed
    timesteps_seen: int = 1

    @classmethod
    def of(cls, timestep: Timestep, file: str) -> "SecondaryStructure | None":
        """Returns that of one timestep, or None if it has no chain."""
        polymers = polymers_in(timestep)
        if polymers is None:
            return None
        stated = _stated_states(polymers, timestep)
        states = _computed_states(polymers, timestep, file) if stated is None else stated
        signs = _binormal_signs(polymers, timestep.positions)
        return cls(polymers, timestep.columns["name"], signs, _as_votes(states), stated is not None)

    def fits(self, timestep: Timestep) -> bool:
        """Tells whether the timestep has the same atoms."""
        names = timestep.columns.get("name")
        return names is self.atom_names or (names is not None and np.array_equal(names, self.atom_names))

    def with_vote(self, timestep: Timestep, file: str) -> "SecondaryStructure":
        votes = self.votes
        weight = self._weight_of_next_vote()
        if weight and not self.is_stated:
            votes = votes + weight * _as_votes(_computed_states(self.polymers, timestep, file))
        return replace(self, votes=votes, timesteps_seen=self.timesteps_seen + 1)

    def _weight_of_next_vote(self) -> int:
        if self.timesteps_seen < _ALL_VOTING:
            return 1
        return 0 if self.timesteps_seen % _LATER_STRIDE else _LATER_STRIDE

    @property
    def states(self) -> Array:
        """Each residue's commonest state, as (R,) indices of STATES. One residue alone is a loop."""
        states = self.votes.argmax(axis=1)
        chains = self.polymers.chains
        is_like_next = (states[1:] == states[:-1]) & (chains[1:] == chains[:-1])
        has_like_neighbour = np.r_[is_like_next, False] | np.r_[False, is_like_next]
        states[~has_like_neighbour] = dssp.LOOP
        return np.where(self.polymers.is_nucleic, _NUCLEIC, states)


def _as_votes(states: Array) -> Array:
    votes: Array = np.eye(3, dtype=int)[states]
    return votes


def _binormal_signs(polymers: Polymers, positions: Array) -> Array:
    vectors = binormals(positions[polymers.anchors].T, polymers.pieces(positions))
    flips = (vectors[:, 1:] * vectors[:, :-1]).sum(axis=0) < 0
    return np.cumprod(np.r_[1, np.where(flips, -1, 1)])


def _stated_states(polymers: Polymers, timestep: Timestep) -> Array | None:
    """Returns (R,) states if the file states any helix or strand of these chains, or has no backbone."""
    states = np.full(len(polymers.anchors), dssp.LOOP, np.uint8)
    if not polymers.has_backbone:
        return states
    if not timestep.structure_ranges or not {"chain", "residue_id"} <= timestep.columns.keys():
        return None
    chains = timestep.columns["chain"][polymers.anchors].astype(str)
    residue_ids = timestep.columns["residue_id"][polymers.anchors]
    named_chains = {stated.chain for stated in timestep.structure_ranges}
    rows_by_chain = {chain: np.flatnonzero(chains == chain) for chain in named_chains}
    for kind, chain, first, last in timestep.structure_ranges:
        rows = rows_by_chain[chain]
        ids = residue_ids[rows]
        states[rows[(ids >= first) & (ids <= last)]] = STATES.index(kind)
    return states if states.any() else None


def _computed_states(polymers: Polymers, timestep: Timestep, file: str) -> Array:
    positions = timestep.positions
    amino_acids = np.flatnonzero(~polymers.is_nucleic)
    backbone = np.array([polymers.atoms_named(positions, *names)[amino_acids] for names in _BACKBONE_NAMES])
    residue_names = timestep.columns["residue"][polymers.anchors[amino_acids]].astype(str)
    is_proline = np.strings.endswith(residue_names, "PRO")
    pieces = polymers.pieces(positions)[amino_acids]
    states = np.zeros(len(polymers.anchors), np.uint8)
    states[amino_acids] = dssp.secondary_structure(backbone / polymers.angstrom, pieces, is_proline, file)
    return states
