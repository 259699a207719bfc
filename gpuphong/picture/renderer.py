"""Rendering stills of one scene, again and again."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends import choose_backend
from gpuphong.columns.columns import Columns
from gpuphong.errors import GpuphongWarning, InputError, warn
from gpuphong.limits import MAX_MAGNITUDE
from gpuphong.loading.load import load
from gpuphong.options.fields import check_keys, options_of, table
from gpuphong.options.kinds import checked, integer
from gpuphong.picture.explanation import explain
from gpuphong.picture.frame import Frame
from gpuphong.picture.guard import blank_warning, is_one_color
from gpuphong.picture.packer import Packer
from gpuphong.picture.shot import Shot
from gpuphong.picture.tracer import Tracer
from gpuphong.prepare.framing import needs_fit
from gpuphong.prepare.setup import set_up
from gpuphong.scene.camera import Camera
from gpuphong.scene.scene import Scene, SceneObject
from gpuphong.scene.shapes import Spheres
from gpuphong.scene.timeline import trajectories_of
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
        self._setup = set_up(load(scene))
        self._columns = self._setup.sources.at(self._setup.still_timestep)
        self._moved: dict[int, Timestep] = {}  # by layer, before its transformations
        self._has_warned_of_blank = False
        self._build()

    def _build(self) -> None:
        self._geometry = self._packer.geometry(self._setup, self._columns, self._setup.still_timestep)
        self._tracer.engine(self._geometry)

    @property
    def backend(self) -> str:
        """The backend in use: "cuda", "native" or "numpy"."""
        return self._tracer.backend.name

    @property
    def camera(self) -> Camera:
        """The scene's camera, with its position and look_at filled in if it was fitted."""
        return self._setup.place()

    def _shot(self, camera: Camera | None, pass_name: str = "color") -> Shot:
        if not isinstance(camera, Camera | None):
            camera = checked(table(Camera), camera, "camera")
        if self._setup.fitted_subject is None and needs_fit(camera or self._setup.scene.camera):
            self._setup = self._setup.with_subject()
        return Shot.of(self._setup, pass_name, camera=camera)

    def render(self, camera: Camera | None = None, *, layer: str = "color", on_device: bool = False) -> Frame:
        """Renders one picture.

        `layer` is "color", one of its parts ("ambient", "diffuse", "specular", "bounced"), "depth", "normal"
        or "id". With `on_device`, on cuda, the pixels stay on the GPU as `Frame.device_pixels`, with no
        legend or labels.
        """
        tracer = self._tracer
        geometry = self._geometry
        shot = self._shot(camera, layer)
        if not on_device:
            pixels = tracer.start(geometry, shot)()
            self._warn_if_blank(shot, pixels)
            return Frame(tracer, geometry, shot, pixels)
        render_on_device = getattr(tracer.engine(geometry), "render_on_device", None)
        if render_on_device is None or not shot.render_pass.is_of_colors:
            raise InputError(
                f'on_device needs the cuda backend and a layer of colours, not {self.backend} and "{layer}"'
            )
        return Frame(tracer, geometry, shot, render_on_device(shot.job(geometry)))

    def _warn_if_blank(self, shot: Shot, pixels: Array) -> None:
        if self._has_warned_of_blank or self._geometry.particles is None:
            return
        engine = self._tracer.engine(self._geometry)
        if message := blank_warning(engine, self._geometry, shot, is_one_color=is_one_color(pixels)):
            self._has_warned_of_blank = True
            warnings.warn(message, GpuphongWarning, stacklevel=3)

    def move(self, positions: Any, *, which: int = 0, **arrays: Any) -> None:
        """Gives a set of particles, or in a scene without any a set of spheres, new positions.

        They are (N, 3) or ASE `Atoms`. `which` counts the sets from 0. Particles may also get a new `radius`,
        `color` or `color_by`. The camera and the colour range stay as they were. On cuda, a CuPy array stays
        on its GPU, unless the particles' look depends on where they are.
        """
        self._setup = self._setup.with_subject()  # it is measured before anything moves
        if self._setup.layers:
            self._move_particles(positions, which, arrays)
        else:
            scene = _with_spheres_at(self._setup.scene, positions, which, arrays)
            self._setup = self._setup._replace(scene=scene)
        self._build()

    def _move_particles(self, positions: object, which: int, arrays: Mapping[str, object]) -> None:
        which = checked(integer(0, len(self._setup.layers) - 1), which, "which")
        source = self._setup.sources[which]
        before = self._moved.get(which) or source.original(self._setup.still_timestep)
        needs_host = arrays or any(step.moves_lone_timestep for step in source.pipeline.steps)
        on_device = None if needs_host else self._kept_on_device(positions, before)
        if on_device is None:
            self._moved[which] = moved(before, {"positions": positions, **arrays})
            timestep = source.pipeline.alone(self._moved[which])
        else:
            self._moved[which] = timestep = replace(before, positions=on_device)
        self._columns[which] = Columns(timestep, source.context)

    def _kept_on_device(self, positions: object, before: Timestep) -> Array | None:
        """Returns None if they must come to the host, which also says what is wrong with them."""
        keep = getattr(self._tracer.backend, "kept_on_device", None)
        kept = keep(positions) if keep else None
        if not kept or len(kept) != before.count or not (np.abs(kept.box) <= MAX_MAGNITUDE).all():
            return None
        return cast(Array, kept)

    def explain(self, x: int, y: int, camera: Camera | None = None) -> dict[str, Any]:
        """Returns the lighting model's steps for the ray through a pixel's centre; see docs/lighting.md."""
        return explain(self._tracer, self._geometry, self._shot(camera), x, y)


def _with_spheres_at(scene: Scene, centers: Any, which: int, changes: Mapping[str, Any]) -> Scene:
    objects = list(scene.objects)
    sets = [(index, member) for index, member in enumerate(objects) if isinstance(member, Spheres)]
    if not sets:
        raise InputError(f"{scene.name} has no particles or spheres to move")
    index, spheres = sets[checked(integer(0, len(sets) - 1), which, "which")]
    check_keys(changes, {name: options_of(Spheres)[name] for name in ("radius", "color")})
    objects[index] = replace(spheres, center=centers, **changes)
    return replace(scene, objects=objects)


def render(source: Any = None, *, backend: str | None = None, layer: str = "color", **options: Any) -> Frame:
    """Renders one picture of anything that `load` takes, with its options."""
    scene = load(source, **options)
    if "timesteps" not in options and _is_list_of_timesteps(source, scene):
        drawn = f"a list of {len(source)} sets of positions is a trajectory, and only its first is drawn"
        warn(f"{drawn}; to draw them together, make each a Particles")
    return Renderer(scene, backend).render(layer=layer)


def _is_list_of_timesteps(source: object, scene: Scene) -> bool:
    if not isinstance(source, list | tuple) or len(source) < 2:
        return False
    if any(isinstance(member, SceneObject | str | os.PathLike) for member in source):
        return False
    return any(len(trajectory) == len(source) for trajectory in trajectories_of(scene))
