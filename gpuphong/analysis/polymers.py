"""The chains of proteins and nucleic acids in a timestep, residue by residue."""

from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis import residues
from gpuphong.analysis.groups import residue_numbers
from gpuphong.timesteps.categories import Categories, categories_of
from gpuphong.timesteps.timestep import Timestep

# Angstroms between the anchors of two amino acids, and of two nucleotides.
_LONGEST_LINKS = (4.6, 8.5)
_USUAL_LINKS = (3.8, 6.0)
_SHORTEST_LINK = 0.5
_CAPS = ("ACE", "NME", "NH2")


@dataclass(frozen=True, eq=False)
class Polymers:
    """The R residues that are links of a chain. A residue's anchor is the atom that the chain runs by."""

    anchors: Array  # (R,) rows
    is_nucleic: Array  # (R,)
    chains: Array  # (R,) numbers that rise along the file
    owners: Array  # (N,) each atom's index among the anchors; -1 if it is in no chain
    atom_names: Categories
    residue_numbers: Array  # (N,)
    is_usable: Array  # (N,) False for a second alternate location
    angstrom: float
    has_backbone: bool  # False if there are only alpha carbons

    def atoms_named(self, positions: Array, *names: str) -> Array:
        """Returns (R, 3) positions of each residue's atom of one of these names; NaN where it has none."""
        is_wanted = self.atom_names.is_any_of(names) & self.is_usable
        rows = self._nearest_in_residue(np.flatnonzero(is_wanted), positions)
        return np.where(rows[:, None] < 0, np.nan, positions[rows].astype(np.float64))

    def _nearest_in_residue(self, wanted: Array, positions: Array) -> Array:
        """Goes by distance too, since residues in a row may share their name and number."""
        if not len(wanted):
            return np.full(len(self.anchors), -1)
        following = np.searchsorted(wanted, self.anchors)
        either_side = wanted.take([following - 1, following], mode="clip")
        offsets = positions.take(either_side, axis=0) - positions[self.anchors]
        is_in_residue = self.residue_numbers[either_side] == self.residue_numbers[self.anchors]
        gaps = np.where(is_in_residue, np.einsum("kni,kni->kn", offsets, offsets), np.inf)
        nearest = np.where(gaps[0] <= gaps[1], *either_side)
        return np.where(gaps.min(axis=0) < np.inf, nearest, -1)

    def pieces(self, positions: Array) -> Array:
        """Returns (R,) numbers of the unbroken pieces. A gap in a chain, or a face of the box, breaks it."""
        is_linked = _are_linked(positions[self.anchors], self.is_nucleic, self.chains, self.angstrom)
        return np.append(0, np.cumsum(~is_linked))

    def shares_along_chains(self) -> Array:
        """Returns (R,) numbers that run from 0 to 1 along each chain."""
        starts = np.searchsorted(self.chains, self.chains)
        lengths = np.searchsorted(self.chains, self.chains, "right") - starts
        shares: Array = (np.arange(len(self.chains)) - starts) / np.maximum(lengths - 1, 1)
        return shares


def _are_linked(anchor_positions: Array, is_nucleic: Array, chains: Array, angstrom: float) -> Array:
    """Returns (R - 1,) booleans: whether each residue is joined to the next."""
    lengths = np.linalg.norm(np.diff(anchor_positions, axis=0), axis=1) / angstrom
    is_alike = (chains[1:] == chains[:-1]) & (is_nucleic[1:] == is_nucleic[:-1])
    is_near = (lengths > _SHORTEST_LINK) & (lengths < np.take(_LONGEST_LINKS, is_nucleic[1:]))
    return np.asarray(is_alike & is_near)


def _anchor_masks(atom_names: Categories, residue_names: Categories, numbers: Array) -> tuple[Array, Array]:
    """Marks the anchors of amino acids and of nucleotides. A modified residue is known by its atoms."""

    def residue_has(*names: str) -> Array:
        return np.asarray(np.bincount(numbers, atom_names.is_any_of(names))[numbers] > 0)

    is_amino_acid = residue_names.matching(residues.PROTEIN) | (residue_has("N") & residue_has("C"))
    is_alpha = atom_names.is_any_of(["CA", "BB"]) & is_amino_acid & ~residue_names.matching(residues.ION)
    is_nucleotide = residue_names.matching(residues.NUCLEIC)
    is_sugar = atom_names.is_any_of(["C3'", "C3*"])
    if not is_sugar.any():
        return is_alpha, atom_names.is_any_of(["P"]) & is_nucleotide
    is_nucleotide |= residue_has("P") & residue_has("C1'") & ~residue_has("PA", "PB")
    return is_alpha, is_sugar & is_nucleotide


def _starts_chain(timestep: Timestep, anchors: Array) -> Array:
    """Returns (R - 1,) booleans: whether each residue but the first starts a chain."""
    starts = np.zeros(len(anchors) - 1, bool)
    for name in ("chain", "copy"):
        if name in timestep.columns:
            labels = timestep.columns[name][anchors]
            starts |= labels[1:] != labels[:-1]
    return starts


def _owners(anchors: Array, numbers: Array, residue_names: Categories) -> Array:
    anchor_of_residue = np.full(numbers.max() + 1, -1)
    anchor_of_residue[numbers[anchors]] = np.arange(len(anchors))
    owners: Array = anchor_of_residue[numbers]
    owners[anchors] = np.arange(len(anchors))
    caps = np.flatnonzero(residue_names.is_any_of(_CAPS))
    owners[caps] = np.minimum(np.searchsorted(anchors, caps), len(anchors) - 1)
    return owners


def polymers_in(timestep: Timestep) -> Polymers | None:
    """Finds the chains, or returns None if there is none."""
    if not timestep.count or "name" not in timestep.columns or "residue" not in timestep.columns:
        return None
    numbers = residue_numbers(timestep)
    assert numbers is not None
    atom_names = categories_of(timestep.columns["name"])
    residue_names = categories_of(timestep.columns["residue"])
    is_usable = np.ones(timestep.count, bool) if timestep.drawn is None else timestep.drawn
    is_alpha, is_sugar = _anchor_masks(atom_names, residue_names, numbers)
    anchors = np.flatnonzero((is_alpha | is_sugar) & is_usable)
    if len(anchors) < 2:
        return None

    is_nucleic = is_sugar[anchors]
    starts_chain = _starts_chain(timestep, anchors)
    chains = np.r_[0, np.cumsum(starts_chain)]
    points = timestep.positions[anchors]
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    angstrom = timestep.angstrom or float(np.median(gaps / np.take(_USUAL_LINKS, is_nucleic[1:]))) or 1.0
    is_linked = _are_linked(points, is_nucleic, chains, angstrom)
    if timestep.box and timestep.bonds is not None:
        # A residue that the box has cut off from both neighbours is still no ligand.
        is_linked |= (np.diff(numbers[anchors]) == 1) & ~starts_chain
    is_in_chain = np.r_[is_linked, False] | np.r_[False, is_linked]
    if not is_in_chain.any():
        return None

    anchors = anchors[is_in_chain]
    owners = _owners(anchors, numbers, residue_names)
    return Polymers(
        anchors=anchors,
        is_nucleic=is_nucleic[is_in_chain],
        chains=chains[is_in_chain],
        owners=owners,
        atom_names=atom_names,
        residue_numbers=numbers,
        is_usable=is_usable,
        angstrom=angstrom,
        has_backbone=bool(atom_names.is_any_of(["N", "C"])[owners >= 0].any()),
    )
