"""The chains of proteins and nucleic acids in a timestep, residue by residue."""

from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis import dssp, residues
from gpuphong.particles.attributes import Categories, categories
from gpuphong.particles.selecting import residue_numbers
from gpuphong.timesteps.timestep import Timestep

STRUCTURES = ("loop", "helix", "strand", "nucleic")  # the first three as in matter/dssp.py
NUCLEIC = 3
_LONGEST_LINK = 4.6, 8.5  # angstroms between the anchors of two amino acids, and of two nucleotides
_USUAL_LINK = 3.8, 6.0


@dataclass(frozen=True, eq=False)
class Polymers:
    """A residue's anchor is the atom that its chain is drawn through."""

    anchors: Array  # (R,) rows
    is_nucleic: Array  # (R,)
    chains: Array  # (R,) numbers that rise along the file
    owners: Array  # (N,) each atom's place among the anchors; -1 if it is in no chain
    names: Categories
    residues: Array  # (N,) numbers
    is_usable: Array  # (N,): not a second alternate location
    angstrom: float
    has_backbone: bool  # False: only alpha carbons

    def atoms_named(self, positions: Array, *names: str) -> Array:
        """(R, 3): where each residue has such an atom; NaN if it has none."""
        rows = _atoms_beside(
            self.anchors, self.names.is_any_of(names) & self.is_usable, self.residues, positions
        )
        return np.where(rows[:, None] < 0, np.nan, positions[rows].astype(np.float64))

    def pieces(self, positions: Array) -> Array:
        """(R,) numbers of the unbroken pieces. A gap in a chain, or a face of the box, breaks it."""
        links = _links(positions[self.anchors], self.is_nucleic, self.chains, self.angstrom)
        return np.append(0, np.cumsum(~links))


def _atoms_beside(anchors: Array, is_wanted: Array, numbers: Array, positions: Array) -> Array:
    """By distance too, since residues in a row may share their name and number."""
    if not len(wanted := np.flatnonzero(is_wanted)):
        return np.full(len(anchors), -1)
    after = np.searchsorted(wanted, anchors)
    rows = wanted.take([after - 1, after], mode="clip")
    offsets = positions.take(rows, axis=0) - positions[anchors]
    gaps = np.where(numbers[rows] == numbers[anchors], np.einsum("kni,kni->kn", offsets, offsets), np.inf)
    return np.where(gaps.min(axis=0) < np.inf, np.where(gaps[0] <= gaps[1], *rows), -1)


def _links(points: Array, is_nucleic: Array, chains: Array, angstrom: float) -> Array:
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1) / angstrom
    is_alike = (chains[1:] == chains[:-1]) & (is_nucleic[1:] == is_nucleic[:-1])
    return np.asarray(is_alike & (lengths > 0.5) & (lengths < np.take(_LONGEST_LINK, is_nucleic[1:])))


def polymers_in(timestep: Timestep) -> Polymers | None:
    """The timestep is as its file has it, with nothing hidden yet."""
    names, kinds, positions = (
        categories(timestep, "name"),
        categories(timestep, "residue"),
        timestep.positions,
    )
    if names is None or kinds is None or (numbers := residue_numbers(timestep)) is None:
        return None
    is_usable = np.ones(len(positions), bool) if timestep.drawn is None else timestep.drawn
    is_protein, is_nucleic, is_ion = (
        kinds.is_any_of(each for each in kinds.labels if kind.fullmatch(each.upper()))
        for kind in (residues.PROTEIN, residues.NUCLEIC, residues.ION)
    )

    def has(*labels: str) -> Array:
        return np.asarray(np.bincount(numbers, names.is_any_of(labels))[numbers] > 0)

    # A modified residue has a name of its own, but the usual atoms.
    is_alpha = names.is_any_of(["CA", "BB"]) & ~is_ion & (is_protein | (has("N") & has("C")))
    is_sugar = names.is_any_of(["C3'", "C3*"])
    if is_sugar.any():
        is_sugar &= is_nucleic | (has("P") & has("C1'") & ~has("PA", "PB"))
    else:
        is_sugar = names.is_any_of(["P"]) & is_nucleic
    if len(anchors := np.flatnonzero((is_alpha | is_sugar) & is_usable)) < 2:
        return None
    keys = [timestep.columns[key][anchors] for key in ("chain", "copy") if key in timestep.columns]
    changes = np.any([np.zeros(len(anchors) - 1, bool), *(each[1:] != each[:-1] for each in keys)], axis=0)
    chains, is_sugar = np.r_[0, np.cumsum(changes)], is_sugar[anchors]
    steps = np.linalg.norm(np.diff(positions[anchors], axis=0), axis=1) / np.take(_USUAL_LINK, is_sugar[1:])
    angstrom = timestep.angstrom or float(np.median(steps)) or 1.0
    links = _links(positions[anchors], is_sugar, chains, angstrom)
    # One that the box has cut off from both neighbours is still no ligand.
    is_near = np.diff(numbers[anchors]) == 1 if timestep.box and timestep.bonds is not None else False
    links |= is_near & ~changes
    if not (is_chained := np.r_[links, False] | np.r_[False, links]).any():
        return None
    anchors, is_sugar, chains = anchors[is_chained], is_sugar[is_chained], chains[is_chained]
    places = np.full(numbers.max() + 1, -1)
    places[numbers[anchors]] = np.arange(len(anchors))
    owners = places[numbers]
    owners[anchors] = np.arange(len(anchors))
    caps = np.flatnonzero(kinds.is_any_of(["ACE", "NME", "NH2"]))
    owners[caps] = np.minimum(np.searchsorted(anchors, caps), len(anchors) - 1)
    has_backbone = bool(names.is_any_of(["N", "C"])[owners >= 0].any())
    return Polymers(anchors, is_sugar, chains, owners, names, numbers, is_usable, angstrom, has_backbone)


def stated_structure(polymers: Polymers, timestep: Timestep) -> Array | None:
    """(R,) places in STRUCTURES, if the file states any helix or strand of these chains."""
    if not timestep.structure_ranges or not {"chain", "residue_id"} <= timestep.columns.keys():
        return None
    chains = timestep.columns["chain"][polymers.anchors].astype(str)
    numbers, states = timestep.columns["residue_id"][polymers.anchors], np.zeros(len(chains), np.uint8)
    rows = {
        chain: np.flatnonzero(chains == chain) for chain in {each.chain for each in timestep.structure_ranges}
    }
    for kind, chain, first, last in timestep.structure_ranges:
        own = numbers[rows[chain]]
        states[rows[chain][(own >= first) & (own <= last)]] = STRUCTURES.index(kind)
    return states if states.any() else None


def computed_structure(polymers: Polymers, timestep: Timestep, file: str) -> Array:
    positions, rows = timestep.positions, np.flatnonzero(~polymers.is_nucleic)
    names = ("N",), ("CA", "BB"), ("C",), ("O", "OT1", "OC1", "O1")
    atoms = np.array([polymers.atoms_named(positions, *each)[rows] for each in names]) / polymers.angstrom
    is_proline = np.strings.endswith(timestep.columns["residue"][polymers.anchors[rows]].astype(str), "PRO")
    states = np.zeros(len(polymers.anchors), np.uint8)
    states[rows] = dssp.secondary_structure(atoms, polymers.pieces(positions)[rows], is_proline, file)
    return states


def with_structure(timestep: Timestep, polymers: Polymers, states: Array) -> dict[str, Array]:
    """The columns `structure` and `sequence`, which runs from 0 to 1 along each chain."""
    starts = np.searchsorted(polymers.chains, polymers.chains)
    lengths = np.searchsorted(polymers.chains, polymers.chains, "right") - starts
    shares = (np.arange(len(states)) - starts) / np.maximum(lengths - 1, 1)
    labels = np.array([*STRUCTURES, ""], "S")[np.r_[states, -1]]
    own = {"structure": labels[polymers.owners], "sequence": np.r_[shares, np.nan][polymers.owners]}
    return {**own, **timestep.columns}
