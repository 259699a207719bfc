"""Noticing that the box parts a complex: a chain or a ligand that touches the rest only across a face."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis import residues
from gpuphong.analysis.groups import residue_numbers
from gpuphong.analysis.neighbours import any_within
from gpuphong.maths.periodic import nearest_image
from gpuphong.timesteps.categories import categories_of
from gpuphong.timesteps.timestep import Timestep

# These are in angstroms.
_LONGEST_STEP = 12  # between the first atoms of two residues of one chain
_CELL = 10
_CONTACT = 5
_APART = 8

_MOST_CHAINS = 64
_MOST_LIGANDS = 32  # more are a solvent or a membrane
_MOST_SAMPLED = 200  # atoms of a chain or a ligand
_CELL_KEY_STEPS = (1 << 40, 1 << 20, 1)


def split_part(timestep: Timestep) -> str | None:
    """Returns "chain" or "ligand" if one lies apart from all chains in the file, and touches one's image."""
    if timestep.box is None or "residue" not in timestep.columns or not timestep.count:
        return None
    numbers = residue_numbers(timestep)
    assert numbers is not None
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))  # each residue's first row
    names = categories_of(timestep.columns["residue"])
    names = names._replace(codes=names.codes[starts])
    is_chain = names.matching(residues.PROTEIN) | names.matching(residues.NUCLEIC)
    is_ligand = ~(is_chain | names.matching(residues.WATER) | names.matching(residues.ION))

    # Each residue's part: the chains are numbered first, and then the ligands. Others have -1.
    parts = np.full(len(starts), -1)
    parts[is_chain] = _chain_numbers(timestep, starts[is_chain])
    chain_count = parts.max() + 1
    if not 0 < chain_count <= _MOST_CHAINS:
        return None
    if is_ligand.sum() <= _MOST_LIGANDS:
        parts[is_ligand] = chain_count + np.arange(is_ligand.sum())
    if not parts.max():
        return None

    in_parts = np.flatnonzero(parts >= 0)
    points = timestep.positions[starts[in_parts]] / (timestep.angstrom or 1)
    of_atoms = np.repeat(parts, np.diff(starts, append=timestep.count))
    for part in _parts_that_share_no_cell(points, parts[in_parts], chain_count):
        chain_atoms = timestep.positions[(of_atoms >= 0) & (of_atoms < chain_count) & (of_atoms != part)]
        if len(chain_atoms) and _touches_only_images(
            timestep.positions[of_atoms == part], chain_atoms, timestep
        ):
            return "chain" if part < chain_count else "ligand"
    return None


def _chain_numbers(timestep: Timestep, starts: Array) -> Array:
    """Numbers the stretches of residues that have one chain's label and no gap."""
    steps = np.linalg.norm(np.diff(timestep.positions[starts], axis=0), axis=1)
    is_break = steps > _LONGEST_STEP * (timestep.angstrom or 1)
    if "chain" in timestep.columns:
        labels = timestep.columns["chain"][starts]
        is_break |= labels[1:] != labels[:-1]
    return np.append(0, np.cumsum(is_break))[: len(starts)]


def _parts_that_share_no_cell(points: Array, parts: Array, chain_count: int) -> list[int]:
    """Quickly rules out the many parts that share a cell of a coarse grid with another chain."""
    keys = (np.floor(points / _CELL).astype(np.int64) * _CELL_KEY_STEPS).sum(axis=1)
    order = np.lexsort((parts, keys))
    keys = keys[order]
    parts = parts[order]
    least_in_cell = parts[np.searchsorted(keys, keys)]
    is_beside_chain = (parts != least_in_cell) & (least_in_cell < chain_count)
    are_both_chains = is_beside_chain & (parts < chain_count)
    sharing = {*parts[is_beside_chain].tolist(), *least_in_cell[are_both_chains].tolist()}
    return [part for part in range(parts.max() + 1) if part not in sharing]


def _touches_only_images(part: Array, atoms: Array, timestep: Timestep) -> bool:
    assert timestep.box is not None
    angstrom = timestep.angstrom or 1
    part = part[:: len(part) // _MOST_SAMPLED + 1]
    if any_within(part, atoms, _APART * angstrom):
        return False
    middle = part.mean(axis=0)
    images = middle + nearest_image(atoms - middle, timestep.box.vectors, timestep.periodic)
    return any_within(part, images, _CONTACT * angstrom)
