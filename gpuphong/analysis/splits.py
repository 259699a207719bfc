"""Noticing that the box parts a complex: a chain or a ligand that touches the rest only across a face."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.groups import ion_mask, named_water_mask, nucleic_mask, protein_mask, residue_numbers
from gpuphong.maths.periodic import cells_to_nearest_image
from gpuphong.timesteps.timestep import Timestep

# These are in angstroms.
_LONGEST_STEP = 12  # between the first atoms of two residues of one chain
_CONTACT = 5
_APART = 8

_MOST_CHAINS = 64
_MOST_LIGANDS = 16  # more are a solvent or a membrane
_MOST_SAMPLED = 200  # atoms of a chain or a ligand


def split_part(timestep: Timestep) -> str | None:
    """Returns "chain" or "ligand" if one lies apart from all chains in the file, and touches one's image."""
    numbers = residue_numbers(timestep) if "residue" in timestep.columns and timestep.count else None
    if timestep.box is None or numbers is None:
        return None
    is_chain = protein_mask(timestep) | nucleic_mask(timestep)
    chains = _chains(timestep, np.flatnonzero(is_chain), numbers)
    if not 0 < len(chains) <= _MOST_CHAINS:
        return None
    ligand_rows = np.flatnonzero(~(is_chain | named_water_mask(timestep) | ion_mask(timestep)))
    ligand_starts = np.flatnonzero(np.diff(numbers[ligand_rows])) + 1
    ligands = (
        np.split(ligand_rows, ligand_starts)
        if len(ligand_rows) > 0 and len(ligand_starts) < _MOST_LIGANDS
        else []
    )

    parts = [timestep.positions[rows] for rows in (*chains, *ligands)]
    for index in range(len(parts)):
        others = [chain for number, chain in enumerate(parts[: len(chains)]) if number != index]
        if others and _touches_only_images(parts[index], others, timestep):
            return "chain" if index < len(chains) else "ligand"
    return None


def _chains(timestep: Timestep, rows: Array, numbers: Array) -> list[Array]:
    """Returns the rows of each stretch of residues that has one chain's label and no gap."""
    if not len(rows):
        return []
    starts = np.flatnonzero(np.diff(numbers[rows], prepend=-1))
    steps = np.linalg.norm(np.diff(timestep.positions[rows[starts]], axis=0), axis=1)
    is_break = steps > _LONGEST_STEP * (timestep.angstrom or 1)
    if "chain" in timestep.columns:
        labels = timestep.columns["chain"][rows[starts]]
        is_break |= labels[1:] != labels[:-1]
    return np.split(rows, starts[1:][is_break])


def _touches_only_images(part: Array, chains: list[Array], timestep: Timestep) -> bool:
    assert timestep.box is not None
    angstrom = timestep.angstrom or 1
    edges = timestep.box.vectors
    part = part[:: len(part) // _MOST_SAMPLED + 1]
    middle = part.mean(axis=0)
    chains = sorted(chains, key=lambda chain: float(np.linalg.norm(chain[len(chain) // 2] - middle)))
    if any(_are_within(part, chain, _APART * angstrom) for chain in chains):
        return False
    atoms = np.concatenate(chains)
    images = atoms - cells_to_nearest_image(atoms - middle, edges, timestep.periodic) @ edges
    return _are_within(part, images, _CONTACT * angstrom)


def _are_within(part: Array, atoms: Array, distance: float) -> bool:
    is_near = ((atoms > part.min(axis=0) - distance) & (atoms < part.max(axis=0) + distance)).all(axis=1)
    near = atoms[is_near]
    for start in range(0, len(near), _MOST_SAMPLED):
        offsets = near[start : start + _MOST_SAMPLED, None] - part
        if (np.einsum("abi,abi->ab", offsets, offsets) < distance**2).any():
            return True
    return False
