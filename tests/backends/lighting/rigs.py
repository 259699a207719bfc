"""Small scenes whose answers can be worked out on paper.

The usual one looks at the origin of a surface with N = (0, 1, 0), from EYE, under a light at LAMP:
V = (-0.6, 0.8, 0), L = (0.8, 0.6, 0), d = 5, N.L = 0.6, R = (-0.8, 0.6, 0), R.V = 0.96 and (N.H)^2 = 0.98.
The mirror ray leaves along (0.6, 0.8, 0).
"""

import itertools
from collections import Counter

import numpy as np
import pytest

from gpuphong import Camera, Cylinders, Light, Material, Mesh, Plane, Polygon, Renderer, Scene, Spheres
from gpuphong.backends import open_backend
from gpuphong.picture.packer import Packer
from gpuphong.picture.shot import Shot
from gpuphong.picture.tracer import Tracer
from gpuphong.prepare.setup import set_up

EYE = (-3, 4, 0)
LAMP = Light(position=(4, 3, 0))
AT_ORIGIN = Camera(position=EYE, look_at=(0, 0, 0))


def only(**coefficients):
    """Returns a material that has no term but those named."""
    return Material(**{"ambient": 0, "diffuse": 0} | coefficients)


WHITE = only(diffuse=1)
GLOWING = only(ambient=1)


def near(expected, tolerance=1e-4):
    return pytest.approx(np.asarray(expected, float).tolist(), abs=tolerance)


def floor(material=WHITE, level=0, **keys):
    return Plane((0, level, 0), (0, 1, 0), material=material, **keys)


def sheet(left, right, level, material=WHITE):
    """Returns a level rectangle that faces up."""
    return Polygon(
        [(left, level, 9), (right, level, 9), (right, level, -9), (left, level, -9)], None, None, material
    )


def cube(material, half=1.0, center=(0, 0, 0)):
    corners = np.array(list(itertools.product((-half, half), repeat=3))) + center
    sides = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
    return Mesh(corners, np.concatenate([sides[:, :3], sides[:, [0, 2, 3]]]), material=material)


# Each has N = (0, 1, 0) at the origin, and its inside below.
SURFACES = {
    "plane": floor,
    "sphere": lambda material: Spheres((0, -20, 0), 20, material=material),
    "polygon": lambda material: sheet(-7, 8, 0, material),
    "mesh": lambda material: cube(material, 20, (1, -20, 2)),
    "cylinder": lambda material: Cylinders((0, -20, -9), (0, -20, 8), 20, material=material),
    "cap": lambda material: Cylinders((1, -30, 0), (1, 0, 0), 20, material=material),
}


def along(origin, direction, **keys):
    """Returns a camera whose middle ray is this one."""
    up = np.eye(3)[np.abs(direction).argmin()]
    return Camera(**{"position": origin, "look_at": np.add(origin, direction), "up": up} | keys)


def flat(position, look_at, height, **keys):
    return Camera(position=position, look_at=look_at, projection="orthographic", height=height, **keys)


def stage(objects, lights=(), camera=AT_ORIGIN, *, background=0.0, ambient=None, **render):
    render = {"size": (1, 1), "samples": 1} | render
    return Scene(objects, camera=camera, lights=lights, background=background, ambient=ambient, render=render)


def values(backend, scene, layer="color"):
    return Renderer(scene, backend).render(layer=layer).values


def pixels(backend, scene):
    return Renderer(scene, backend).render().pixels


def seen(backend, *parts, layer="color", **keys):
    """Returns what the one ray of `stage(...)` sees."""
    return values(backend, stage(*parts, **keys), layer)[0, 0].tolist()


def explained(backend, *parts, **keys):
    return Renderer(stage(*parts, **keys), backend).explain(0, 0)["hit"]


def ray_counts(backend, scene):
    counts = Counter()
    setup = set_up(scene)
    Tracer(open_backend(backend)).start(Packer().geometry(setup, []), Shot.of(setup), counts)()
    return counts
