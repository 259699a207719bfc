"""The secondary structure of a film, which is settled once so that it cannot flicker."""

from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.vectors import cross
from gpuphong.particles.polymers import NUCLEIC, Polymers, computed_structure, polymers_in, stated_structure
from gpuphong.timesteps.timestep import Timestep

_ALL_COUNTED, _LATER_STRIDE = 64, 8  # after so many timesteps, one stands for several


def binormals(points: Array, pieces: Array) -> Array:
    """(3, R), of any length, across the plane in which the chain turns. An end has its neighbour's."""
    rows = np.arange(len(pieces))
    starts, ends = np.searchsorted(pieces, pieces), np.searchsorted(pieces, pieces, "right") - 1
    middle = np.clip(np.clip(rows, starts + 1, ends - 1), starts, ends)
    before, at, after = (points.take(np.clip(middle + n, starts, ends), axis=1) for n in (-1, 0, 1))
    return cross(at - before, after - at)


@dataclass(frozen=True, eq=False)
class Folding:
    polymers: Polymers
    names: Array  # of the atoms that `polymers` was found in
    sides: Array  # (R,) 1 or -1: which way each binormal is taken, so that a ribbon never flips
    votes: Array  # (R, 3): how often each residue has been in each state
    is_stated: bool
    seen: int = 1  # timesteps

    @classmethod
    def of(cls, timestep: Timestep, file: str) -> "Folding | None":
        if (polymers := polymers_in(timestep)) is None:
            return None
        ways = binormals(timestep.positions[polymers.anchors].T, polymers.pieces(timestep.positions))
        sides = np.cumprod(np.r_[1, np.where((ways[:, 1:] * ways[:, :-1]).sum(axis=0) < 0, -1, 1)])
        states = stated_structure(polymers, timestep) if polymers.has_backbone else np.zeros(len(sides), int)
        found = computed_structure(polymers, timestep, file) if states is None else states
        return cls(polymers, timestep.columns["name"], sides, np.eye(3, dtype=int)[found], states is not None)

    def fits(self, timestep: Timestep) -> bool:
        names = timestep.columns.get("name")
        return names is self.names or (names is not None and np.array_equal(names, self.names))

    def with_vote(self, timestep: Timestep, file: str) -> "Folding":
        weight = 1 if self.seen < _ALL_COUNTED else _LATER_STRIDE * (self.seen % _LATER_STRIDE == 0)
        votes = self.votes
        if weight and not self.is_stated:
            votes = votes + weight * np.eye(3, dtype=int)[computed_structure(self.polymers, timestep, file)]
        return Folding(self.polymers, self.names, self.sides, votes, self.is_stated, self.seen + 1)

    @property
    def states(self) -> Array:
        """(R,) places in STRUCTURES: each residue's commonest. One residue alone is no helix or strand."""
        states, chains = self.votes.argmax(axis=1), self.polymers.chains
        is_like_next = (states[1:] == states[:-1]) & (chains[1:] == chains[:-1])
        states *= np.r_[is_like_next, False] | np.r_[False, is_like_next]
        return np.where(self.polymers.is_nucleic, NUCLEIC, states)
