"""A trefoil knot, braided from thousands of beads."""

import numpy as np

from gpuphong import Camera, Material, Scene, Spheres
from gpuphong.aliases import Array
from gpuphong.options.color import linear_rgb

RAINBOW = ("#ff4d6d", "#ff8c42", "#ffd23f", "#3ddc97", "#12b5cb", "#3f7cff", "#9b5de5", "#f15bb5")
ROPES, STRANDS, BEAD_RADIUS, PEARL_RADIUS = 3, 5, 0.088, 0.06


def knot(turn: Array) -> Array:
    """A trefoil lying on its side, as (N, 3)."""
    reach = 2 + np.cos(3 * turn)
    return np.stack([reach * np.cos(2 * turn), np.sin(3 * turn), reach * np.sin(2 * turn)], axis=1)


def wound(curve: Array, radius: float, angle: Array) -> Array:
    """A helix around a closed curve that is nowhere vertical."""
    along = np.roll(curve, -1, axis=0) - np.roll(curve, 1, axis=0)
    side = np.cross(along, [0, 1, 0])
    top = np.cross(side, along)
    side, top = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (side, top))
    return np.asarray(curve + radius * (side * np.cos(angle)[:, None] + top * np.sin(angle)[:, None]))


def threaded(curve: Array, radius: float) -> tuple[Array, Array]:
    """Centres of touching beads along a closed curve, and how far round each is, from 0 to 1."""
    distance = np.cumsum(np.linalg.norm(np.diff(curve, axis=0, prepend=curve[-1:]), axis=1))
    places = np.searchsorted(distance, np.linspace(0, distance[-1], int(distance[-1] / (2 * radius)), False))
    return curve[places], places / len(curve)


def rainbow(share: Array) -> Array:
    stops = np.array([linear_rgb(color, "srgb") for color in RAINBOW])
    places = np.arange(len(stops)) / len(stops)
    return np.stack([np.interp(share, places, channel, period=1) for channel in stops.T], axis=1)


def scene() -> Scene:
    turn = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    lacquer = Material(ambient=0.7, diffuse=0.65, specular=0.55, shininess=160, model="blinn")
    pearl = Material(color="#fff1d6", ambient=0.7, diffuse=0.6, specular=0.7, shininess=90)
    objects = []
    for rope in range(ROPES):
        twist = 7 * turn + 2 * np.pi * rope / ROPES
        core = wound(knot(turn), 0.33, twist)
        for strand in range(STRANDS):
            centers, share = threaded(wound(core, 0.16, 2 * np.pi * strand / STRANDS - 9 * turn), BEAD_RADIUS)
            objects.append(Spheres(centers, BEAD_RADIUS, rainbow(share + 0.05 * rope), lacquer))
        centers, _ = threaded(wound(knot(turn), 0.42, twist + np.pi / ROPES), PEARL_RADIUS)
        objects.append(Spheres(centers, PEARL_RADIUS, material=pearl))
    return Scene(objects, look="studio", camera=Camera(elevation=40, azimuth=0))
