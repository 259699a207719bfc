"""Which particles move as one across a periodic box: molecules, and chains that form a complex."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import IS_METAL
from gpuphong.analysis.molecules import Molecules
from gpuphong.analysis.neighbours import periodic_pairs
from gpuphong.particles.attributes import has_elements
from gpuphong.particles.selecting import residue_numbers, selected
from gpuphong.particles.sizes import Scale
from gpuphong.timesteps.timestep import Box, Timestep

_CONTACT, _BEAD_CONTACT = 4.0, 6.5  # angstroms
_MOST_LOOKED_AT = 20_000
_LARGEST_RESIDUE = 300  # a larger one is a whole liquid or crystal under one name


def _neighbours_in(groups: Array, order: Array) -> Array:
    """Each particle with the next of its group."""
    is_same = groups[order[1:]] == groups[order[:-1]]
    return np.column_stack([order[:-1][is_same], order[1:][is_same]])


def _in_chains(timestep: Timestep, name: str) -> Array:
    return selected(timestep, "protein or nucleic", "unwrap", name)


def _without_clashes(pairs: Array, timestep: Timestep, name: str) -> Array:
    """In a crystal's tight cell, a chain's atoms may lie as near to an image as if they were bonded to it."""
    if "residue" not in timestep.columns or (residues := residue_numbers(timestep)) is None:
        return pairs
    lengths = np.linalg.norm(np.subtract(*timestep.positions[pairs.T]), axis=1)
    is_across = lengths > _CONTACT * (Scale.of(timestep).angstrom or 1)
    is_remote = np.abs(np.subtract(*residues[pairs.T])) > 1
    return np.asarray(pairs[~(is_across & is_remote & _in_chains(timestep, name)[pairs].any(axis=1))])


def links_of(timestep: Timestep, box: Box, name: str) -> Array:
    """The file's bonds; else those that residues and distances show."""
    count, links = len(timestep.positions), [np.empty((0, 2), np.intp)]
    if timestep.bonds is not None:
        links.append(timestep.bonds)
    elements = timestep.elements if has_elements(timestep) else None
    is_guessed = timestep.bonds is None or not timestep.bonds_are_complete
    if is_guessed and elements is not None:
        reach = Scale.of(timestep).bond_reach(timestep) * (elements > 0) * ~IS_METAL[elements]
        links.append(_without_clashes(periodic_pairs(timestep.positions, reach, box, name), timestep, name))
    if (residues := residue_numbers(timestep)) is None:
        return np.concatenate(links)
    order = (
        np.lexsort((timestep.columns.get("id", np.arange(count)), residues))
        if "mol" in timestep.columns
        else np.arange(count)
    )
    following = _neighbours_in(residues, order)
    if "mol" in timestep.columns:
        following = following[timestep.columns["mol"][following[:, 0]] != 0]  # 0 is no molecule
    if not is_guessed or elements is not None:
        # Only what has no bond, such as a metal or a virtual site, hangs on its residue.
        is_lone = np.bincount(np.concatenate(links).ravel(), minlength=count) == 0
        following = following[is_lone[following].any(axis=1) & ("mol" not in timestep.columns or is_guessed)]
        following = following[np.bincount(residues)[residues[following[:, 0]]] < _LARGEST_RESIDUE]
    return np.concatenate([*links, following])


def molecules_of(timestep: Timestep, box: Box, name: str) -> Molecules:
    count, links = len(timestep.positions), links_of(timestep, box, name)
    molecules = Molecules(count, links)
    fractions = np.linalg.pinv(box.vectors).T @ timestep.positions.T
    whole = fractions + (shifts := molecules.shifts(fractions))
    is_torn = (np.abs(whole[:, links[:, 0]] - whole[:, links[:, 1]]) > 0.5).any(axis=0)
    # A network that meets its own image cannot be made whole.
    kept = links[~np.isin(molecules.labels[links[:, 0]], molecules.labels[links[is_torn, 0]])]
    is_whole = molecules.middles(np.abs(shifts)).sum(axis=0) == 0
    contacts = _joints(_contacts(timestep, box, molecules.labels, name), molecules.labels, whole, is_whole)
    return Molecules(count, np.concatenate([kept, contacts])) if len(contacts) or is_torn.any() else molecules


def _contacts(timestep: Timestep, box: Box, labels: Array, name: str) -> Array:
    """The pairs of particles in which different chains touch."""
    rows = np.flatnonzero(_in_chains(timestep, name))
    if len(np.unique(labels[rows])) < 2:
        return np.empty((0, 2), np.intp)
    is_atoms = has_elements(timestep)
    if timestep.elements is not None and is_atoms:
        rows = rows[timestep.elements[rows] > 1]
    reach = (_CONTACT if is_atoms else _BEAD_CONTACT) * (timestep.angstrom or 1) / 2
    pairs = rows[periodic_pairs(timestep.positions[rows], np.full(len(rows), reach), box, name)]
    return np.asarray(pairs[labels[pairs[:, 0]] != labels[pairs[:, 1]]])


def _joints(pairs: Array, labels: Array, whole: Array, is_whole: Array) -> Array:
    """One of the pairs for each joint of a complex. A chain may touch several images of another.

    Chains that lie whole and touching in the file stay so; others are joined where they touch most.
    """
    pairs = np.take_along_axis(pairs, labels[pairs].argsort(axis=1), axis=1)
    cells = np.rint(whole[:, pairs[:, 0]] - whole[:, pairs[:, 1]]).T.astype(np.intp)
    joints, firsts, counts = np.unique(
        np.hstack([labels[pairs], cells]), axis=0, return_index=True, return_counts=True
    )
    is_as_filed = is_whole[joints[:, :2]].all(axis=1) & ~joints[:, 2:].any(axis=1)
    leaders: dict[int, int] = {}

    def leader(label: int) -> int:
        while label in leaders:
            label = leaders[label]
        return label

    chosen = []
    for joint in np.lexsort((-counts, ~is_as_filed)):
        one, other = map(leader, joints[joint, :2].tolist())
        if one != other:
            leaders[max(one, other)] = min(one, other)
            chosen.append(firsts[joint])
    return np.asarray(pairs[chosen]).reshape(-1, 2)


def is_torn(timestep: Timestep) -> bool:
    """A quick look: do bonds, or neighbours within a residue, lie on opposite sides of the box?"""
    if timestep.box is None or not len(timestep.positions):
        return False
    pairs = timestep.bonds if timestep.bonds_are_complete else None
    if pairs is None:
        if (residues := residue_numbers(timestep)) is None or "residue" not in timestep.columns:
            return False
        pairs = _neighbours_in(residues, np.flatnonzero(np.bincount(residues)[residues] < _LARGEST_RESIDUE))
    pairs = pairs[:: len(pairs) // _MOST_LOOKED_AT + 1]
    along = timestep.positions[pairs[:, 0]] - timestep.positions[pairs[:, 1]]
    is_long = np.linalg.norm(along, axis=1) > 12 * (timestep.angstrom or 0)
    return bool((np.abs(along[is_long] @ np.linalg.pinv(timestep.box.vectors)) > 0.7).any())
