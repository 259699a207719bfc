"""Glass and mirrors over a chequered floor: refraction, reflection and tinted shadows."""

import itertools
from dataclasses import replace

import numpy as np

from gpuphong import Camera, Light, Material, Mesh, Scene, Spheres, load

FLOOR = Material(ambient=0.07, diffuse=0.9, reflection=0.06)
GLASS = Material(ambient=0, diffuse=0, specular=0.9, shininess=400, reflection=0.08, transmission=0.9)
HALF_SIDE = 16  # of the floor, in squares


def _floor_squares(parity: int, color: str) -> Mesh:
    """Returns every second square of the floor: the even ones for `parity` 0, and the odd ones for 1."""
    cells = itertools.product(range(-HALF_SIDE, HALF_SIDE), repeat=2)
    corners = np.array([(x, 0, z) for x, z in cells if (x + z) % 2 == parity])
    vertices = corners[:, None] + [(0, 0, 0), (0, 0, 1), (1, 0, 1), (1, 0, 0)]
    faces = 4 * np.arange(len(corners))[:, None, None] + [(0, 1, 2), (0, 2, 3)]
    return Mesh(vertices.reshape(-1, 3), faces.reshape(-1, 3), color=color, material=FLOOR)


def scene() -> Scene:
    objects: list[Spheres | Mesh] = [
        Spheres((0.1, 1, 1.2), 1, material=GLASS),
        Spheres((-2.1, 1.3, -1), 1.3, material="mirror"),
        Spheres((2.5, 0.9, -0.6), 0.9, material="gold"),
        Spheres((-1.9, 0.55, 2.2), 0.55, material=replace(GLASS, transmission=(0.55, 0.85, 0.97))),
        Spheres((2, 0.5, 2.3), 0.5, material=replace(GLASS, transmission=(0.97, 0.6, 0.5))),
        Spheres((0.7, 0.7, -2.6), 0.7, "#d6402f", "plastic"),
        _floor_squares(0, "#ece6d8"),
        _floor_squares(1, "#46546e"),
    ]
    lights = [
        Light(
            type="sphere", position=(-6, 9, 3), radius=0.6, color=(2.2, 2.05, 1.8), attenuation=(1, 0, 0.007)
        ),
        Light(position=(7, 6, 8), color=(0.25, 0.3, 0.4), attenuation=(1, 0, 0.007), shadows=False),
    ]
    camera = Camera(position=(1.4, 5.2, 9.5), look_at=(0, 0.7, 0.5), fov=28, min_aspect=1.4)
    return load(Scene(objects, camera=camera, lights=lights, background="#2c3a55"), max_bounces=6)
