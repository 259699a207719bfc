"""The sphereflake, after Eric Haines: 7,381 mirror spheres, each with nine a third of its size."""

import numpy as np

from gpuphong import Camera, Light, Material, Plane, Scene, Spheres

# There is a colour for each generation, which makes 1 + 9 + 81 + 729 + 6,561 spheres.
COLORS = ("#3b6fb5", "#e0622f", "#f2a33c", "#f7d774", "#fff6dd")
METAL = Material(ambient=0.06, diffuse=0.7, specular=0.8, shininess=80, reflection=0.35)


def _child_rotations() -> np.ndarray:
    """Returns (9, 3, 3): each child's axes as rows, in its parent's axes. The last axis points outward.

    Six children lie around the parent's equator, and three above it.
    """
    longitude = np.radians([0, 60, 120, 180, 240, 300, 30, 150, 270])
    latitude = np.array([0] * 6 + [np.arctan(np.sqrt(2))] * 3)
    outward = np.column_stack(
        [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
    )
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(9)])
    north = np.cross(outward, east)
    return np.stack([east, north, outward], axis=1)


def scene() -> Scene:
    centers = np.zeros((1, 3))
    axes = np.eye(3)[None]
    radius = 1.0
    generations = []
    for color in COLORS:
        generations.append(Spheres(centers, radius, color, METAL))
        axes = (_child_rotations() @ axes[:, None]).reshape(-1, 3, 3)
        centers = centers.repeat(9, axis=0) + axes[:, 2] * radius * 4 / 3
        radius /= 3
    floor = Plane((0, 0, -1), (0, 0, 1), "#4a5872", Material(ambient=0.05, diffuse=0.9))
    lights = [
        Light(position=(6, -2, 6), color=(3, 2.8, 2.5), attenuation=(1, 0, 0.02)),
        Light(position=(3, 8, 4), color=(0.7, 0.85, 1.2), attenuation=(1, 0, 0.02)),
    ]
    camera = Camera(position=(7, 1.9, 3.2), look_at=(0, 0, 0.2), up="z", fov=28, min_aspect=1)
    return Scene([*generations, floor], camera=camera, lights=lights, background="#1d2637")
