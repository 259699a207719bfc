"""Which backends run on this machine, and whether they draw the same pictures."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends import BACKENDS, open_backend
from gpuphong.backends.protocol import Backend
from gpuphong.errors import BackendError
from gpuphong.options.fields import options_of
from gpuphong.picture.packer import Packer
from gpuphong.picture.shot import Shot
from gpuphong.picture.tracer import Tracer
from gpuphong.prepare.setup import Setup, set_up
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import Effects
from gpuphong.scene.light import Light
from gpuphong.scene.material import Material
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Settings
from gpuphong.scene.shapes import Cylinders, Mesh, Plane, Polygon, Spheres

TOLERANCE = 2  # of 255
_REFERENCE = "numpy"


@dataclass(frozen=True)
class Probe:
    name: str
    backend: Backend | None
    reason: str = ""  # why it cannot run, and the cure


@dataclass(frozen=True)
class Comparison:
    """One scene on one backend. `differing` and `allowed` are shares of its pixels."""

    scene: str
    backend: str
    allowed: float
    differing: float = 1.0
    set_up_seconds: float = 0.0  # compiling the kernels and building the BVH
    render_seconds: float = 0.0
    failure: str = ""

    @property
    def is_reference(self) -> bool:
        return self.backend == _REFERENCE

    @property
    def agrees(self) -> bool:
        return self.differing <= self.allowed


def probe_backends(device: int = 0) -> list[Probe]:
    """Tries to open each backend, best first."""
    probes = []
    for name in BACKENDS:
        try:
            probes.append(Probe(name, open_backend(name, device)))
        except BackendError as error:
            probes.append(Probe(name, None, str(error)))
    return probes


def _spheres() -> Scene:
    random = np.random.default_rng(0)
    cloud = Spheres(random.normal(size=(1000, 3)), random.uniform(0.1, 0.3, 1000), random.random((1000, 3)))
    return Scene(
        [cloud],
        camera=Camera(position=(0, 2, 9), look_at=(0, 0, 0)),
        lights=[Light(position=(6, 8, 8), color=0.7), Light(position=(-8, 2, 5), color=0.4)],
        material=Material(specular=0.5),
        render=Settings(size=(160, 120), samples=4),
    )


def _everything() -> Scene:
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * 0.45
    faces = [[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]]
    concave = [[-1, 0, -1.6], [1, 0, -1.6], [1, 2, -1.6], [0, 1.4, -1.6], [-1, 2, -1.6]]
    return Scene(
        [
            Spheres((-0.7, 0.6, 0.6), 0.6, material="glass"),
            Spheres((0.7, 0.6, -0.4), 0.6, material="mirror"),
            Spheres([(0.3, 0.25, 1.3), (0.9, 0.25, 1.1)], 0.25, ["#e04030", "#30a050"], "plastic"),
            Cylinders((-1.9, 0, -0.3), (-1.9, 1.3, -0.3), 0.4, apex_radius=0.1, material="brass"),
            Cylinders((-1.8, 0.2, 1.0), (-1.3, 0.2, 1.7), 0.2, capped=False, color="#e0b030"),
            Mesh(np.add(corners, (1.9, 0.5, 0.5)), faces, normals=corners, color="#4070e0"),
            Polygon(concave, color="#c060c0", material="matte"),
            Plane((0, 0, -3), (0, 0, 1), color=0.5),
        ],
        camera=Camera(position=(0.5, 2.5, 6), look_at=(0, 0.6, 0)),
        lights=[
            Light(type="sphere", position=(3, 5, 4), radius=0.5, color=0.5, attenuation=(1, 0.02, 0)),
            Light(type="rectangle", position=(-3, 5, 3), edges=[(1, 0, 0), (0, 0, 1)], color=0.3),
            Light(type="directional", direction=(0, -0.3, -1), color=0.2, space="camera"),
        ],
        effects=Effects(**dict.fromkeys(options_of(Effects), True)),
        render=Settings(size=(96, 64), samples=4, quality="draft"),
    )


class _Drawn(NamedTuple):
    pixels: Array
    set_up_seconds: float  # until the first pixel
    render_seconds: float


def _draw(setup: Setup, backend: Backend) -> _Drawn:
    started = time.perf_counter()
    tracer = Tracer(backend)
    geometry = Packer().geometry(setup, [])
    shot = Shot.of(setup)
    tracer.engine(geometry).start(shot.job(geometry, (0, 0, 1, 1)))()
    ready = time.perf_counter()
    pixels = tracer.start(geometry, shot)()
    return _Drawn(pixels, ready - started, time.perf_counter() - ready)


def compare_backends(backends: Sequence[Backend]) -> list[Comparison]:
    """Draws two small scenes on each backend, against NumPy's independent statement of the model."""
    comparisons = []
    # Mirrors and glass magnify rounding, so more of their pixels may differ.
    for name, scene, allowed in (("spheres", _spheres(), 0.002), ("everything", _everything(), 0.005)):
        setup = set_up(scene)
        reference = _draw(setup, open_backend(_REFERENCE))
        for backend in backends:
            try:
                drawn = reference if backend.name == _REFERENCE else _draw(setup, backend)
            except BackendError as error:
                comparisons.append(Comparison(name, backend.name, allowed, failure=str(error)))
                continue
            errors = np.abs(drawn.pixels.astype(int) - reference.pixels).max(axis=2)
            differing = float((errors > TOLERANCE).mean())
            comparisons.append(
                Comparison(name, backend.name, allowed, differing, drawn.set_up_seconds, drawn.render_seconds)
            )
    return comparisons
