"""Rendering stills of one scene, again and again."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gpuphong.backends import choose_backend
from gpuphong.errors import GpuphongWarning, InputError
from gpuphong.limits import MAX_MAGNITUDE
from gpuphong.options.fields import checked, integer, table
from gpuphong.picture.explanation import explain
from gpuphong.picture.frame import Frame
from gpuphong.picture.layers import GEOMETRY_LAYERS, check_layer
from gpuphong.picture.packer import Packer
from gpuphong.picture.tracer import Shot, Tracer
from gpuphong.prepare.setup import Setup, trajectories_of
from gpuphong.readers.loading import load
from gpuphong.scene.camera import Camera
from gpuphong.scene.scene import Scene, SceneObject
from gpuphong.timesteps.from_arrays import moved
from gpuphong.timesteps.timestep import Timestep


class Renderer:
    """Builds and uploads a scene once, at its first selected timestep.

    `backend` is "auto", "cuda" (or "gpu"), "native", "numpy" or "cpu"; left out, GPUPHONG_BACKEND or "auto".
    `device` is the GPU's number.
    """

    def __init__(self, scene: Scene, backend: str | None = None, *, device: int = 0) -> None:
        self._tracer = Tracer(choose_backend(backend, device).backend)
        self._packer = Packer(for_gpu=self.backend == "cuda")
        self._setup = Setup(load(scene))
        self._timesteps = self._setup.read(self._setup.shown)
        self._moved: dict[int, Timestep] = {}
        self._build()

    def _build(self) -> None:
        self._geometry = self._packer.geometry(self._setup, self._timesteps, self._setup.shown)
        self._tracer.engine(self._geometry)

    @property
    def backend(self) -> str:
        """The one in use: "cuda", "native" or "numpy"."""
        return self._tracer.backend.name

    @property
    def camera(self) -> Camera:
        """The scene's camera, with its position and look_at filled in if it was fitted."""
        return self._setup.place()

    def _shot(self, camera: Camera | None, layer: str = "color") -> Shot:
        if not isinstance(camera, Camera | None):
            camera = checked(table(Camera), camera, "camera")
        check_layer(layer)
        return Shot.of(self._setup, layer, camera=camera)

    def render(self, camera: Camera | None = None, *, layer: str = "color", on_device: bool = False) -> Frame:
        """One picture.

        `layer` is "color", one of its parts ("ambient", "diffuse", "specular", "bounced"), "depth", "normal"
        or "id". With `on_device`, on cuda, the pixels stay on the GPU as `Frame.device_pixels`, with no
        legend or labels.
        """
        tracer, geometry, shot = self._tracer, self._geometry, self._shot(camera, layer)
        if not on_device:
            return Frame(tracer, geometry, shot, tracer.start(geometry, shot)())
        render_on_device = getattr(tracer.engine(geometry), "render_on_device", None)
        if render_on_device is None or layer in GEOMETRY_LAYERS:
            raise InputError(
                f'on_device needs the cuda backend and a layer of colours, not {self.backend} and "{layer}"'
            )
        return Frame(tracer, geometry, shot, render_on_device(shot.job(geometry)))

    def _kept_on_device(self, positions: Any, before: Timestep) -> Any:
        """None where they must come to the host, which also says what is wrong with them."""
        keep = getattr(self._tracer.backend, "kept_on_device", None)
        kept = keep(positions) if keep else None
        is_fit = kept and len(kept) == len(before.positions) and (np.abs(kept.box) <= MAX_MAGNITUDE).all()
        return kept if is_fit else None

    def move(self, positions: Any, *, which: int = 0, **arrays: Any) -> None:
        """Gives a set of particles, or in a scene without any a set of spheres, new positions.

        They are (N, 3) or ASE `Atoms`. `which` counts the sets from 0. Particles may also get a new `radius`,
        `color` or `color_by`. The camera and the colour range stay as they were. On cuda, a CuPy array stays
        on its GPU, unless the particles' look depends on where they are.
        """
        self._setup.subject  # noqa: B018 (measured now, before anything moves)
        if self._timesteps:
            which = checked(integer(0, len(self._timesteps) - 1), which, "which")
            feed = self._setup.feeds[which]
            before = self._moved.get(which) or feed.as_in_file(self._setup.shown)
            kept = (
                None if arrays or feed.motion.changes_positions else self._kept_on_device(positions, before)
            )
            self._moved[which] = (
                replace(before, positions=kept) if kept else moved(before, {"positions": positions, **arrays})
            )
            self._timesteps[which] = feed.motion.alone(self._moved[which])
        else:
            self._setup = self._setup.with_spheres_at(positions, which, arrays)
        self._build()

    def explain(self, x: int, y: int, camera: Camera | None = None) -> dict[str, Any]:
        """The lighting model's every step for the ray through one pixel's centre; see docs/lighting.md."""
        return explain(self._tracer, self._geometry, self._shot(camera), x, y)


def render(source: Any = None, *, backend: str | None = None, layer: str = "color", **options: Any) -> Frame:
    """One picture of anything that `load` takes, with its options."""
    scene = load(source, **options)
    if (
        isinstance(source, list | tuple)
        and not any(isinstance(each, SceneObject | str | os.PathLike) for each in source)
        and "timesteps" not in options
    ):
        for count in (len(each) for each in trajectories_of(scene) if len(each) == len(source) > 1):
            drawn = f"a list of {count} sets of positions is a trajectory, and only its first is drawn"
            warnings.warn(
                f"{drawn}; to draw them together, make each a Particles", GpuphongWarning, stacklevel=2
            )
    return Renderer(scene, backend).render(layer=layer)
