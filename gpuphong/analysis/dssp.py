"""Helices and strands from hydrogen bonds, by the rules of DSSP (Kabsch and Sander, 1983)."""

import itertools

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.neighbours import close_pairs

LOOP, HELIX, STRAND = range(3)
_COUPLING = 0.084 * 332  # gives energies in kcal/mol from distances in angstroms
_BOND_ENERGY = -0.5  # kcal/mol; a hydrogen bond has less
_FARTHEST_BONDED = 9.0  # angstroms between the alpha carbons of bonded residues
_BONDS_PER_DONOR = 2
_FEWEST_RESIDUES = 5
# The residues that one hydrogen bond spans in each kind of helix.
_ALPHA_HELIX = 4
_THREE_TEN_HELIX = 3
_PI_HELIX = 5
# The directions in which a ladder's second strand may run.
_PARALLEL = 1
_ANTIPARALLEL = -1
# The steps along both strands from one bridge to the next. A bulge has up to one extra residue on one strand
# and up to four on the other.
_BULGE_STEPS = [steps for steps in itertools.product(range(1, 6), range(6)) if min(steps) < 3]


class _ResiduePairs:
    """A set of ordered pairs of residues, in which many pairs can be looked up at once."""

    def __init__(self, first: Array, second: Array, residue_count: int) -> None:
        self._residue_count = residue_count
        self._keys = np.sort(first * residue_count + second)
        self._padded_keys = np.append(self._keys, -1)  # for a search that ends past the last key

    def has(self, first: Array, second: Array) -> Array:
        wanted = first * self._residue_count + second
        return np.asarray(self._padded_keys[np.searchsorted(self._keys, wanted)] == wanted)


def _hydrogen_bonds(atoms: Array, is_donor: Array, name: str) -> tuple[Array, Array]:
    """Returns the acceptor (C=O) and donor (N-H) residue of each bond. A donor keeps its two strongest."""
    nitrogen, alpha_carbon, carbon, oxygen = atoms
    # The hydrogen is one angstrom from its nitrogen, opposite to the previous residue's oxygen.
    to_hydrogen = np.roll(carbon - oxygen, 1, axis=0)
    hydrogen = nitrogen + to_hydrogen / np.linalg.norm(to_hydrogen, axis=1, keepdims=True)
    reach = np.full(len(alpha_carbon), _FARTHEST_BONDED / 2)
    pairs = close_pairs(alpha_carbon, reach, name).astype(np.int64)
    acceptors, donors = np.concatenate([pairs, pairs[:, ::-1]]).T
    is_possible = is_donor[donors] & (donors != acceptors + 1)
    acceptors = acceptors[is_possible]
    donors = donors[is_possible]

    def inverse_distance(acceptor_atoms: Array, donor_atoms: Array) -> Array:
        offsets = acceptor_atoms.take(acceptors, axis=0) - donor_atoms.take(donors, axis=0)
        return np.asarray(np.einsum("ni,ni->n", offsets, offsets) ** -0.5)

    attraction = inverse_distance(oxygen, hydrogen) + inverse_distance(carbon, nitrogen)
    repulsion = inverse_distance(oxygen, nitrogen) + inverse_distance(carbon, hydrogen)
    energy = _COUPLING * (repulsion - attraction)
    bonds = np.flatnonzero(energy < _BOND_ENERGY)
    bonds = bonds[np.lexsort((energy[bonds], donors[bonds]))]
    rank_for_donor = np.arange(len(bonds)) - np.searchsorted(donors[bonds], donors[bonds])
    bonds = bonds[rank_for_donor < _BONDS_PER_DONOR]
    return acceptors[bonds], donors[bonds]


def _bridge_candidates(acceptors: Array, donors: Array, pieces: Array) -> tuple[Array, Array]:
    """Returns the residues i < j that may form a bridge: those at or beside the ends of a hydrogen bond."""
    i = np.concatenate([acceptors + 1, acceptors, acceptors + 1])
    j = np.concatenate([donors, donors, donors - 1])
    i, j = np.minimum(i, j), np.maximum(i, j)
    has_both_neighbours = np.r_[False, pieces[:-2] == pieces[2:], False]
    is_possible = (i >= 0) & (j < len(pieces)) & (j - i > 2)
    is_possible[is_possible] = has_both_neighbours[i[is_possible]] & has_both_neighbours[j[is_possible]]
    return i[is_possible], j[is_possible]


def _mark_ladders(is_strand: Array, i: Array, j: Array, direction: int, pieces: Array) -> None:
    """Marks the residues of the bridges (i, j), and of the bulges that join one bridge to the next."""

    def mark_stretches(starts: Array, length: int, sign: int) -> None:
        is_unbroken = pieces[starts] == pieces[starts + sign * length]
        is_strand[starts[is_unbroken, None] + sign * np.arange(length)] = True

    is_strand[i] = True
    is_strand[j] = True
    bridges = _ResiduePairs(i, j, len(pieces))
    for i_step, j_step in _BULGE_STEPS:
        is_joined = bridges.has(i + i_step, j + direction * j_step)
        mark_stretches(i[is_joined], i_step, 1)
        mark_stretches(j[is_joined], j_step, direction)


def _strands(acceptors: Array, donors: Array, pieces: Array) -> Array:
    """Returns whether each residue is in a strand."""
    bond = _ResiduePairs(acceptors, donors, len(pieces)).has
    i, j = _bridge_candidates(acceptors, donors, pieces)
    is_parallel = (bond(i - 1, j) & bond(j, i + 1)) | (bond(j - 1, i) & bond(i, j + 1))
    is_antiparallel = (bond(i, j) & bond(j, i)) | (bond(i - 1, j + 1) & bond(j - 1, i + 1))
    is_strand = np.zeros(len(pieces), bool)
    _mark_ladders(is_strand, i[is_parallel], j[is_parallel], _PARALLEL, pieces)
    _mark_ladders(is_strand, i[is_antiparallel], j[is_antiparallel], _ANTIPARALLEL, pieces)
    return is_strand


def _minimal_helices(acceptors: Array, donors: Array, pieces: Array, span: int) -> Array:
    """Returns (H, span) residues: a row wherever two consecutive residues each begin a bond of this span."""
    has_span = (donors == acceptors + span) & (pieces[donors] == pieces[acceptors])
    begins_bond = np.zeros(len(pieces), bool)
    begins_bond[acceptors[has_span]] = True
    starts = np.flatnonzero(begins_bond[:-1] & begins_bond[1:])
    return starts[:, None] + np.arange(1, span + 1)


def secondary_structure(atoms: Array, pieces: Array, is_proline: Array, name: str) -> Array:
    """Returns LOOP, HELIX or STRAND for each of R residues.

    `atoms` is (4, R, 3): N, CA, C and O in angstroms, NaN where one is missing. `pieces` (R,) numbers the
    unbroken pieces of chain. `name` is what a warning calls the input.
    """
    states = np.full(len(pieces), LOOP, np.uint8)
    if len(pieces) < _FEWEST_RESIDUES:
        return states
    has_previous = np.r_[False, pieces[1:] == pieces[:-1]]
    with np.errstate(all="ignore"):
        acceptors, donors = _hydrogen_bonds(atoms, has_previous & ~is_proline, name)
    states[_strands(acceptors, donors, pieces)] = STRAND
    # An alpha helix overrides a strand, and a strand overrides the rarer helices.
    states[_minimal_helices(acceptors, donors, pieces, _ALPHA_HELIX)] = HELIX
    for span in (_THREE_TEN_HELIX, _PI_HELIX):
        helices = _minimal_helices(acceptors, donors, pieces, span)
        is_free = (states[helices] != STRAND).all(axis=1)
        states[helices[is_free]] = HELIX
    return states
