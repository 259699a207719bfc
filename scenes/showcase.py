"""A trefoil knot, braided from thousands of beads."""

import numpy as np

from gpuphong import Camera, Material, Scene, Spheres
from gpuphong.aliases import Array
from gpuphong.options.color import linear_rgb

RAINBOW = ("#ff4d6d", "#ff8c42", "#ffd23f", "#3ddc97", "#12b5cb", "#3f7cff", "#9b5de5", "#f15bb5")
ROPES = 3
STRANDS = 5  # in each rope
BEAD_RADIUS = 0.088
PEARL_RADIUS = 0.06


def knot(angles: Array) -> Array:
    """Returns (N, 3) points of a trefoil that lies on its side, for angles from 0 to 2 pi."""
    from_axis = 2 + np.cos(3 * angles)
    x = from_axis * np.cos(2 * angles)
    y = np.sin(3 * angles)
    z = from_axis * np.sin(2 * angles)
    return np.stack([x, y, z], axis=1)


def normalized(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def helix_around(curve: Array, radius: float, phases: Array) -> Array:
    """Returns a helix around a closed (N, 3) curve that is nowhere vertical."""
    tangent = np.roll(curve, -1, axis=0) - np.roll(curve, 1, axis=0)
    side = np.cross(tangent, [0, 1, 0])
    top = np.cross(side, tangent)
    outward = normalized(side) * np.cos(phases)[:, None] + normalized(top) * np.sin(phases)[:, None]
    return np.asarray(curve + radius * outward)


def beads_along(curve: Array, radius: float) -> tuple[Array, Array]:
    """Returns the centres of touching beads on a closed curve, and how far along each is, from 0 to 1."""
    steps = np.diff(curve, axis=0, prepend=curve[-1:])
    arc_lengths = np.cumsum(np.linalg.norm(steps, axis=1))
    length = arc_lengths[-1]
    count = int(length / (2 * radius))
    rows = np.searchsorted(arc_lengths, np.linspace(0, length, count, endpoint=False))
    return curve[rows], rows / len(curve)


def rainbow(shares: Array) -> Array:
    """Returns (N, 3) linear colours from a rainbow that repeats each time a share grows by 1."""
    colors = np.array([linear_rgb(color, "srgb") for color in RAINBOW])
    stops = np.arange(len(colors)) / len(colors)
    return np.stack([np.interp(shares, stops, channel, period=1) for channel in colors.T], axis=1)


def scene() -> Scene:
    angles = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    trefoil = knot(angles)
    lacquer = Material(ambient=0.7, diffuse=0.65, specular=0.55, shininess=160, model="blinn")
    pearl = Material(color="#fff1d6", ambient=0.7, diffuse=0.6, specular=0.7, shininess=90)
    objects = []
    for rope in range(ROPES):
        rope_phases = 7 * angles + 2 * np.pi * rope / ROPES
        core = helix_around(trefoil, 0.33, rope_phases)
        for strand in range(STRANDS):
            strand_phases = 2 * np.pi * strand / STRANDS - 9 * angles
            centers, shares = beads_along(helix_around(core, 0.16, strand_phases), BEAD_RADIUS)
            objects.append(Spheres(centers, BEAD_RADIUS, rainbow(shares + 0.05 * rope), lacquer))
        # A string of pearls lies in the groove between this rope and the next.
        groove = helix_around(trefoil, 0.42, rope_phases + np.pi / ROPES)
        centers, _ = beads_along(groove, PEARL_RADIUS)
        objects.append(Spheres(centers, PEARL_RADIUS, material=pearl))
    return Scene(objects, look="studio", camera=Camera(elevation=40, azimuth=0))
