"""Backbones built from bond lengths and angles, for the tests of cartoons."""

import numpy as np

from gpuphong.timesteps.timestep import Timestep

HELIX, STRAND, COIL = (-57, -47), (-139, 135), (-75, 150)


def _placed(a, b, c, length, angle, torsion):
    """The atom after c, by the natural extension of the reference frame."""
    angle, torsion = np.radians([angle, torsion])
    along = (c - b) / np.linalg.norm(c - b)
    normal = np.cross(b - a, along)
    normal /= np.linalg.norm(normal)
    across = np.cos(torsion) * np.cross(normal, along) + np.sin(torsion) * normal
    return c + length * (np.sin(angle) * across - np.cos(angle) * along)


def backbone(torsions):
    """(R, 4, 3): N, CA, C and O, with Engh and Huber's geometry, for each residue's phi and psi."""
    n, ca, c = np.array([[0, 0, 0], [1.458, 0, 0], [2.009, 1.422, 0]])
    found = []
    for (_, psi), (phi, _) in zip(torsions, [*torsions[1:], COIL], strict=True):
        found.append([n, ca, c, _placed(n, ca, c, 1.231, 120.8, psi + 180)])
        n = _placed(n, ca, c, 1.329, 116.2, psi)
        alpha = _placed(ca, c, n, 1.458, 121.7, 180)
        ca, c = alpha, _placed(c, n, alpha, 1.525, 111.2, phi)
    return np.array(found)


def hairpin(length=6):
    """Two strands, joined by a turn of type I'."""
    return backbone([(-130, 135)] * length + [(55, 45), (80, 0)] + [(-120, 140)] * length)


def protein(*chains, **fields):
    counts = [len(each) for each in chains]
    columns = {
        "name": np.tile(["N", "CA", "C", "O"], sum(counts)),
        "residue": np.full(4 * sum(counts), "ALA"),
        "chain": np.repeat(list("ABCD")[: len(chains)], 4 * np.array(counts)),
        "residue_id": np.concatenate([np.arange(each) + 1 for each in counts]).repeat(4),
    }
    elements = np.tile(np.array([7, 6, 6, 8], np.uint8), sum(counts))
    return Timestep(np.concatenate(chains).reshape(-1, 3), elements, columns=columns, angstrom=1.0, **fields)
