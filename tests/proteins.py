"""Backbones built from bond lengths and angles, for the tests of cartoons."""

import numpy as np

from gpuphong.timesteps.timestep import Timestep

HELIX = (-57, -47)
STRAND = (-139, 135)
COIL = (-75, 150)


def _next_atom(a, b, c, length, angle, torsion):
    """Returns the atom after c, by the natural extension of the reference frame."""
    angle, torsion = np.radians([angle, torsion])
    along = (c - b) / np.linalg.norm(c - b)
    normal = np.cross(b - a, along)
    normal /= np.linalg.norm(normal)
    across = np.cos(torsion) * np.cross(normal, along) + np.sin(torsion) * normal
    return c + length * (np.sin(angle) * across - np.cos(angle) * along)


def backbone(torsions):
    """Returns (R, 4, 3) positions of N, CA, C and O for each phi and psi, in Engh and Huber's geometry."""
    n, ca, c = np.array([[0, 0, 0], [1.458, 0, 0], [2.009, 1.422, 0]])
    residues = []
    for (_, psi), (phi, _) in zip(torsions, [*torsions[1:], COIL], strict=True):
        residues.append([n, ca, c, _next_atom(n, ca, c, 1.231, 120.8, psi + 180)])
        n = _next_atom(n, ca, c, 1.329, 116.2, psi)
        next_ca = _next_atom(ca, c, n, 1.458, 121.7, 180)
        c = _next_atom(c, n, next_ca, 1.525, 111.2, phi)
        ca = next_ca
    return np.array(residues)


def hairpin(length=6):
    """Returns two strands, joined by a turn of type I'."""
    return backbone([(-130, 135)] * length + [(55, 45), (80, 0)] + [(-120, 140)] * length)


def protein(*chains, **fields):
    counts = [len(chain) for chain in chains]
    columns = {
        "name": np.tile(["N", "CA", "C", "O"], sum(counts)),
        "residue": np.full(4 * sum(counts), "ALA"),
        "chain": np.repeat(list("ABCD")[: len(chains)], 4 * np.array(counts)),
        "residue_id": np.concatenate([np.arange(count) + 1 for count in counts]).repeat(4),
    }
    elements = np.tile(np.array([7, 6, 6, 8], np.uint8), sum(counts))
    return Timestep(np.concatenate(chains).reshape(-1, 3), elements, columns=columns, angstrom=1.0, **fields)
