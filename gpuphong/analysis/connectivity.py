"""Which particles move as one across a periodic box: molecules, and chains that form a complex.

A link is a pair of rows that must stay together. It is a bond, or it stands in for one.
"""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import IS_METAL
from gpuphong.analysis.groups import nucleic_mask, protein_mask, residue_numbers
from gpuphong.analysis.length_scale import LengthScale
from gpuphong.analysis.molecules import Molecules
from gpuphong.analysis.neighbours import periodic_pairs
from gpuphong.maths.periodic import box_fractions, fraction_matrix
from gpuphong.timesteps.timestep import Box, Timestep

_ATOM_CONTACT = 4.0  # angstroms
_BEAD_CONTACT = 6.5
_LARGEST_RESIDUE = 300  # particles; a larger one is a whole liquid or crystal under one name
_MOST_PAIRS_SAMPLED = 20_000
_LONGEST_WHOLE_PAIR = 12  # angstroms
_TORN_FRACTION = 0.7  # of an edge of the box


def molecules_of(timestep: Timestep, box: Box, file: str) -> Molecules:
    """Finds the molecules. Chains that touch count as one, so that a complex stays together."""
    links = _links(timestep, box, file)
    molecules = Molecules(timestep.count, links)
    fractions = fraction_matrix(box.vectors) @ timestep.positions.T
    shifts = molecules.shifts(fractions)
    unwrapped = fractions + shifts
    # A network that meets its own image cannot be made whole, so it loses its links.
    stays_torn = (np.abs(unwrapped[:, links[:, 0]] - unwrapped[:, links[:, 1]]) > 0.5).any(axis=0)
    networks = molecules.labels[links[stays_torn, 0]]
    kept_links = links[~np.isin(molecules.labels[links[:, 0]], networks)]
    is_whole_in_file = molecules.middles(np.abs(shifts)).sum(axis=0) == 0
    contacts = _contacts(timestep, box, molecules.labels, file)
    joints = _joints(contacts, molecules.labels, unwrapped, is_whole_in_file)
    if not len(joints) and not len(networks):
        return molecules
    return Molecules(timestep.count, np.concatenate([kept_links, joints]))


def _links(timestep: Timestep, box: Box, file: str) -> Array:
    """Returns the file's bonds, and where it lists none or few, those that distances and residues show."""
    links = [np.empty((0, 2), np.intp)]
    if timestep.bonds is not None:
        links.append(timestep.bonds)
    lists_all_bonds = timestep.bonds is not None and timestep.bonds_are_complete
    if not lists_all_bonds and timestep.has_elements:
        links.append(_covalent_bonds(timestep, box, file))
    bonds = np.concatenate(links)
    residues = residue_numbers(timestep)
    if residues is None or (lists_all_bonds and "mol" in timestep.columns):
        return bonds
    in_residues = _links_within_residues(timestep, residues)
    if lists_all_bonds or timestep.has_elements:
        # Only what has no bond, such as a metal or a virtual site, hangs on its residue.
        has_no_bond = np.bincount(bonds.ravel(), minlength=timestep.count) == 0
        is_in_small_residue = np.bincount(residues)[residues[in_residues[:, 0]]] < _LARGEST_RESIDUE
        in_residues = in_residues[has_no_bond[in_residues].any(axis=1) & is_in_small_residue]
    return np.concatenate([bonds, in_residues])


def _covalent_bonds(timestep: Timestep, box: Box, file: str) -> Array:
    """Finds the bonds between atoms that are not metals, across the box too."""
    elements = timestep.elements
    assert elements is not None
    scale = LengthScale.of(timestep)
    reach = scale.bond_reach(timestep) * (elements > 0) * ~IS_METAL[elements]
    pairs = periodic_pairs(timestep.positions, reach, box, file)
    residues = residue_numbers(timestep)
    if "residue" not in timestep.columns or residues is None:
        return pairs
    # In a crystal's tight cell, a chain's atoms may lie as near to an image as if they were bonded to it.
    lengths = np.linalg.norm(np.subtract(*timestep.positions[pairs.T]), axis=1)
    crosses_box = lengths > _ATOM_CONTACT * (scale.angstrom or 1)
    joins_remote_residues = np.abs(np.subtract(*residues[pairs.T])) > 1
    is_clash = crosses_box & joins_remote_residues & _chain_mask(timestep)[pairs].any(axis=1)
    return np.asarray(pairs[~is_clash])


def _links_within_residues(timestep: Timestep, residues: Array) -> Array:
    """Links each particle to the next of its residue, or of its LAMMPS molecule in the order of ids."""
    rows = np.arange(timestep.count)
    if "mol" not in timestep.columns:
        return _consecutive_pairs(residues, rows)
    ids = timestep.columns.get("id", rows)
    pairs = _consecutive_pairs(residues, np.lexsort((ids, residues)))
    is_in_molecule = timestep.columns["mol"][pairs[:, 0]] != 0
    return np.asarray(pairs[is_in_molecule])


def _consecutive_pairs(groups: Array, order: Array) -> Array:
    is_same_group = groups[order[1:]] == groups[order[:-1]]
    return np.column_stack([order[:-1][is_same_group], order[1:][is_same_group]])


def _chain_mask(timestep: Timestep) -> Array:
    is_in_chain: Array = protein_mask(timestep) | nucleic_mask(timestep)
    return is_in_chain


def _contacts(timestep: Timestep, box: Box, molecule_labels: Array, file: str) -> Array:
    """Returns the pairs of particles in which different chains touch."""
    rows = np.flatnonzero(_chain_mask(timestep))
    if len(np.unique(molecule_labels[rows])) < 2:
        return np.empty((0, 2), np.intp)
    contact = _BEAD_CONTACT
    if timestep.elements is not None and timestep.has_elements:
        rows = rows[timestep.elements[rows] > 1]
        contact = _ATOM_CONTACT
    reach = np.full(len(rows), contact * (timestep.angstrom or 1) / 2)
    pairs = rows[periodic_pairs(timestep.positions[rows], reach, box, file)]
    return np.asarray(pairs[molecule_labels[pairs[:, 0]] != molecule_labels[pairs[:, 1]]])


def _joints(contacts: Array, molecule_labels: Array, unwrapped: Array, is_whole_in_file: Array) -> Array:
    """Chooses one contact for each joint of a complex. A chain may touch several images of another.

    Chains that lie whole and touching in the file stay so; others are joined where they touch most.
    """
    contacts = np.take_along_axis(contacts, molecule_labels[contacts].argsort(axis=1), axis=1)
    cells = np.rint(unwrapped[:, contacts[:, 0]] - unwrapped[:, contacts[:, 1]]).T.astype(np.intp)
    # An interface is two molecules, and the image of the one that the other touches.
    interfaces, first_contacts, contact_counts = np.unique(
        np.hstack([molecule_labels[contacts], cells]), axis=0, return_index=True, return_counts=True
    )
    is_as_in_file = is_whole_in_file[interfaces[:, :2]].all(axis=1) & ~interfaces[:, 2:].any(axis=1)
    parents: dict[int, int] = {}

    def root_of(label: int) -> int:
        while label in parents:
            label = parents[label]
        return label

    chosen = []
    for interface in np.lexsort((-contact_counts, ~is_as_in_file)):
        one, other = map(root_of, interfaces[interface, :2].tolist())
        if one != other:
            parents[max(one, other)] = min(one, other)
            chosen.append(first_contacts[interface])
    return np.asarray(contacts[chosen]).reshape(-1, 2)


def is_torn(timestep: Timestep) -> bool:
    """Tells from a sample whether bonds, or neighbours in a residue, lie on opposite sides of the box."""
    if timestep.box is None or not timestep.count:
        return False
    pairs = timestep.bonds if timestep.bonds_are_complete else None
    if pairs is None:
        residues = residue_numbers(timestep)
        if residues is None or "residue" not in timestep.columns:
            return False
        is_in_small_residue = np.bincount(residues)[residues] < _LARGEST_RESIDUE
        pairs = _consecutive_pairs(residues, np.flatnonzero(is_in_small_residue))
    pairs = pairs[:: len(pairs) // _MOST_PAIRS_SAMPLED + 1]
    offsets = timestep.positions[pairs[:, 0]] - timestep.positions[pairs[:, 1]]
    is_long = np.linalg.norm(offsets, axis=1) > _LONGEST_WHOLE_PAIR * (timestep.angstrom or 0)
    return bool((np.abs(box_fractions(offsets[is_long], timestep.box.vectors)) > _TORN_FRACTION).any())
