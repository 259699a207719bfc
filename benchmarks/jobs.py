"""The four scenes that are timed: 1920x1080, one sample, two lights that cast shadows."""

import gzip
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from gpuphong import Camera
from gpuphong.aliases import Array

WIDTH, HEIGHT = 1920, 1080
FOV = 35.0
FRAMES = 6
AMBIENT = 0.2
SPECULAR = 0.4
SHININESS = 40
BOUNCES = 4
LIGHTS = (((3, 4, 4), 0.7), ((-4, 2, 3), 0.35))  # a position in bounding radii, and an intensity
BACKGROUND = (0.08, 0.09, 0.12)
PALETTE = np.array([(0.8, 0.25, 0.2), (0.25, 0.45, 0.8), (0.7, 0.7, 0.7), (0.8, 0.7, 0.2), (0.3, 0.7, 0.4)])


@dataclass
class Job:
    """Spheres around the origin, and a camera that orbits them in FRAMES frames."""

    centers: Array
    radii: Array
    kinds: Array  # each sphere's row in PALETTE
    reflect: float = 0.0
    distance: float = 2.6  # of the camera, in bounding radii

    @cached_property
    def extent(self) -> float:
        """The radius of the bounding sphere."""
        return float((np.linalg.norm(self.centers, axis=1) + self.radii).max())

    @property
    def lights(self) -> list[tuple[list[float], float]]:
        """Each light's position and intensity."""
        return [(np.multiply(position, self.extent).tolist(), intensity) for position, intensity in LIGHTS]

    def eye(self, frame: int) -> list[float]:
        azimuth = 0.4 + 2 * np.pi * frame / FRAMES
        direction = np.array([np.sin(azimuth), 0.35, np.cos(azimuth)])
        position = direction / np.linalg.norm(direction) * self.distance * self.extent
        return [float(coordinate) for coordinate in position]

    def camera(self, frame: int) -> Camera:
        return Camera(position=self.eye(frame), look_at=(0, 0, 0), fov=FOV)

    def basis(self, frame: int) -> tuple[Array, Array, Array]:
        """Returns the camera's right, up and forward directions."""
        forward = -np.array(self.eye(frame)) / (self.distance * self.extent)
        right = np.cross(forward, (0, 1, 0))
        right /= np.linalg.norm(right)
        return right, np.cross(right, forward), forward


def cloud(count: int = 5000, reflect: float = 0.0) -> Job:
    rng = np.random.default_rng(1)
    directions = rng.normal(size=(count, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    centers = directions * rng.random((count, 1)) ** (1 / 3)
    radii = rng.uniform(0.2, 0.6, count) * count ** (-1 / 3)
    return Job(centers, radii, rng.integers(0, 5, count), reflect, distance=2.0)


def lattice(side: int = 100) -> Job:
    rng = np.random.default_rng(2)
    centers = np.indices((side,) * 3).reshape(3, -1).T - (side - 1) / 2 + rng.normal(0, 0.05, (side**3, 3))
    return Job(centers, np.full(side**3, 0.48), rng.integers(0, 5, side**3), distance=2.2)


def protein_file() -> Path:
    """Returns the path of PDB entry 1AON, GroEL with GroES."""
    if "GPUPHONG_SAMPLES" not in os.environ:
        raise SystemExit(
            "set GPUPHONG_SAMPLES to a folder that holds 1aon.pdb.gz, from the Protein Data Bank"
        )
    return Path(os.environ["GPUPHONG_SAMPLES"], "1aon.pdb.gz")


def protein() -> Job:
    with gzip.open(protein_file(), "rt") as lines:
        atoms = [line for line in lines if line.startswith(("ATOM", "HETATM"))]
    centers = np.array([(atom[30:38], atom[38:46], atom[46:54]) for atom in atoms], float)
    elements = [atom[77] for atom in atoms]
    kinds = np.array([max("ONCSP".find(element), 0) for element in elements])
    radii = np.array([1.52, 1.55, 1.7, 1.8, 1.8])[kinds]
    return Job(centers - centers.mean(axis=0), radii, kinds, distance=2.0)


JOBS: dict[str, Callable[[], Job]] = {
    "cloud": cloud,
    "mirrors": lambda: cloud(reflect=0.4),
    "protein": protein,
    "lattice": lattice,
}


def write_scene(job: Job, folder: Path) -> Path:
    """Writes the job as gpuphong's scene file, and returns its path."""
    centers = job.centers.astype("f4")
    radii = job.radii.astype("f4")
    colors = PALETTE[job.kinds].astype("f4")
    np.savez(folder / "spheres.npz", centers=centers, radii=radii, colors=colors)
    scene = {
        "background": BACKGROUND,
        "ambient": 1.0,
        "render": {"size": [WIDTH, HEIGHT], "samples": 1, "max_bounces": BOUNCES, "encoding": "linear"},
        "camera": {"position": job.eye(0), "look_at": [0, 0, 0], "up": [0, 1, 0], "fov": FOV},
        "materials": {
            "m": {
                "ambient": AMBIENT,
                "diffuse": 1.0,
                "specular": SPECULAR,
                "shininess": SHININESS,
                "reflection": job.reflect,
            }
        },
        "lights": [
            {"type": "point", "position": position, "color": intensity} for position, intensity in job.lights
        ],
        "particles": [{"file": "spheres.npz", "material": "m"}],
    }
    (folder / "scene.json").write_text(json.dumps(scene))
    return folder / "scene.json"
