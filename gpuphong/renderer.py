"""Rendering stills of one scene, again and again."""

from typing import Any

from gpuphong.backends import choose_backend
from gpuphong.backends.layout import Output
from gpuphong.errors import InputError
from gpuphong.explanation import explain
from gpuphong.frame import Frame
from gpuphong.layers import GEOMETRY_LAYERS
from gpuphong.readers.loading import load
from gpuphong.readers.memory import moved
from gpuphong.scene.camera import Camera
from gpuphong.scene.fields import checked, table
from gpuphong.scene.scene import Scene
from gpuphong.shot import Model, Shot
from gpuphong.staging import Staging


class Renderer:
    """Builds and uploads a scene once, at its first selected timestep.

    `backend` is "auto", "cuda" (or "gpu"), "native", "numpy" or "cpu"; left out, GPUPHONG_BACKEND or "auto".
    `device` is the GPU's number.
    """

    def __init__(self, scene: Scene, backend: str | None = None, *, device: int = 0) -> None:
        self._backend = choose_backend(backend, device).backend
        self._staging = Staging(load(scene))
        self._timesteps = self._staging.read(self._staging.timesteps[0])
        self._stage = Model.of(self._staging, self._timesteps).on(self._backend)

    @property
    def backend(self) -> str:
        """The one in use: "cuda", "native" or "numpy"."""
        return self._backend.name

    @property
    def camera(self) -> Camera:
        """The scene's camera, with its position and look_at filled in if it was fitted."""
        return self._staging.place()

    def _shot(self, camera: Camera | None, layer: str = "color") -> Shot:
        if not isinstance(camera, Camera | None):
            camera = checked(table(Camera), camera, "camera")
        return Shot(self._stage, self._staging.place(camera), layer)

    def render(self, camera: Camera | None = None, *, layer: str = "color", on_device: bool = False) -> Frame:
        """One picture.

        `layer` is "color", one of its parts ("ambient", "diffuse", "specular", "bounced"), "depth", "normal"
        or "id". With `on_device`, on cuda, the pixels stay on the GPU as `Frame.device_pixels`, with no
        legend.
        """
        shot = self._shot(camera, layer)
        if not on_device:
            return Frame(shot, shot.start(Output.BYTES)())
        render_on_device = getattr(self._stage.engine, "render_on_device", None)
        if render_on_device is None or layer in GEOMETRY_LAYERS:
            raise InputError(
                f'on_device needs the cuda backend and a layer of colours, not {self.backend} and "{layer}"'
            )
        return Frame(shot, render_on_device(shot.job(Output.BYTES, (0, 0, *shot.size))))

    def move(self, positions: Any) -> None:
        """Gives the scene's first particles, or else its first spheres, new positions: (N, 3) or ASE `Atoms`.

        Camera, colours and sizes stay as they were.
        """
        self._staging.subject  # noqa: B018 (measured now, before anything moves)
        if self._timesteps:
            self._timesteps[0] = moved(self._timesteps[0], positions)
        else:
            self._staging = self._staging.with_spheres_at(positions)
        self._stage.retire()
        self._stage = Model.of(self._staging, self._timesteps).on(self._backend)

    def explain(self, x: int, y: int, camera: Camera | None = None) -> dict[str, Any]:
        """The lighting model's every step for the ray through one pixel's centre; see docs/lighting.md."""
        return explain(self._shot(camera), x, y)


def render(source: Any = None, *, backend: str | None = None, layer: str = "color", **options: Any) -> Frame:
    """One picture of anything that `load` takes, with its options."""
    return Renderer(load(source, **options), backend).render(layer=layer)
