"""Helices and strands from hydrogen bonds, by the rules of DSSP (Kabsch and Sander, 1983)."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.neighbours import close_pairs

LOOP, HELIX, STRAND = range(3)
_COUPLING, _BONDED = 0.084 * 332, -0.5  # kcal/mol, with distances in angstroms
_FARTHEST = 9.0  # between the alpha carbons of bonded residues


def _hydrogen_bonds(atoms: Array, is_donor: Array, name: str) -> tuple[Array, Array]:
    """The residues of each C=O and of its N-H. An N-H keeps its two strongest."""
    nitrogen, alpha, carbon, oxygen = atoms
    away = np.roll(carbon - oxygen, 1, axis=0)
    hydrogen = nitrogen + away / np.linalg.norm(away, axis=1, keepdims=True)
    pairs = close_pairs(alpha, np.full(len(alpha), _FARTHEST / 2), name).astype(np.int64)
    acceptors, donors = np.concatenate([pairs, pairs[:, ::-1]]).T
    is_possible = is_donor[donors] & (donors != acceptors + 1)
    acceptors, donors = acceptors[is_possible], donors[is_possible]

    def nearness(own: Array, other: Array) -> Array:
        gaps = own.take(acceptors, axis=0) - other.take(donors, axis=0)
        return np.asarray(np.einsum("ni,ni->n", gaps, gaps) ** -0.5)

    attraction = nearness(oxygen, hydrogen) + nearness(carbon, nitrogen)
    energy = _COUPLING * (nearness(oxygen, nitrogen) + nearness(carbon, hydrogen) - attraction)
    bonded = np.flatnonzero(energy < _BONDED)
    bonded = bonded[np.lexsort((energy[bonded], donors[bonded]))]
    bonded = bonded[np.arange(len(bonded)) - np.searchsorted(donors[bonded], donors[bonded]) < 2]
    return acceptors[bonded], donors[bonded]


def _strands(acceptors: Array, donors: Array, pieces: Array) -> Array:
    count = len(pieces)
    bonds = np.sort(acceptors * count + donors)

    def has(keys: Array, one: Array, other: Array) -> Array:
        wanted = one * count + other
        return np.asarray(np.append(keys, -1)[np.searchsorted(keys, wanted)] == wanted)

    is_inner = np.r_[False, pieces[:-2] == pieces[2:], False]
    # Every bridge has one of these beside a bond.
    i, j = np.r_[acceptors + 1, acceptors, acceptors + 1], np.r_[donors, donors, donors - 1]
    i, j = np.minimum(i, j), np.maximum(i, j)
    is_possible = (i >= 0) & (j < count) & (j - i > 2)
    is_possible[is_possible] = is_inner[i[is_possible]] & is_inner[j[is_possible]]
    i, j = i[is_possible], j[is_possible]
    parallel = has(bonds, i - 1, j) & has(bonds, j, i + 1) | has(bonds, j - 1, i) & has(bonds, i, j + 1)
    opposed = has(bonds, i, j) & has(bonds, j, i) | has(bonds, i - 1, j + 1) & has(bonds, j - 1, i + 1)
    is_strand = np.zeros(count, bool)
    for is_bridge, way in ((parallel, 1), (opposed, -1)):
        one, other = i[is_bridge], j[is_bridge]
        bridges = np.sort(one * count + other)
        is_strand[one] = is_strand[other] = True
        # A bulge joins two ladders, with up to one extra residue on one side and four on the other.
        for step, other_step in ((a, b) for a in range(1, 6) for b in range(6) if min(a, b) < 3):
            is_joined = has(bridges, one + step, other + way * other_step)
            for starts, length, sign in ((one[is_joined], step, 1), (other[is_joined], other_step, way)):
                starts = starts[pieces[starts] == pieces[starts + sign * length]]
                is_strand[starts[:, None] + sign * np.arange(length)] = True
    return is_strand


def secondary_structure(atoms: Array, pieces: Array, is_proline: Array, name: str) -> Array:
    """LOOP, HELIX or STRAND for each residue.

    `atoms` is (4, R, 3): N, CA, C and O in angstroms, NaN where one is missing. `pieces` numbers the
    unbroken pieces of chain.
    """
    count = len(pieces)
    states = np.zeros(count, np.uint8)
    if count < 5:
        return states
    with np.errstate(all="ignore"):
        acceptors, donors = _hydrogen_bonds(
            atoms, np.r_[False, pieces[1:] == pieces[:-1]] & ~is_proline, name
        )
    states[_strands(acceptors, donors, pieces)] = STRAND
    for length in (4, 3, 5):
        has_turn = np.zeros(count, bool)
        has_turn[acceptors[(donors == acceptors + length) & (pieces[donors] == pieces[acceptors])]] = True
        rows = np.flatnonzero(has_turn[:-1] & has_turn[1:])[:, None] + np.arange(1, length + 1)
        states[rows if length == 4 else rows[(states[rows] != STRAND).all(axis=1)]] = HELIX
    return states
