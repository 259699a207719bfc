"""A shot: all that decides one picture, beside the geometry."""

from pathlib import Path
from typing import NamedTuple

from gpuphong.aliases import Array
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import Job, Region
from gpuphong.packing.layout import Output
from gpuphong.packing.planning import make_job
from gpuphong.picture.overlays import Overlays
from gpuphong.picture.passes import COLOR_PASS, RenderPass, render_pass_named
from gpuphong.picture.sprites import draw
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.setup import Setup
from gpuphong.scene.camera import Camera


def output_for(path: Path, bit_depth: int) -> Output:
    """Returns what a file of this name holds: floats for .npy, 16 bits for PNG if asked, or else bytes."""
    if path.suffix.lower() == ".npy":
        return Output.FLOATS
    return Output.WORDS if path.suffix.lower() == ".png" and bit_depth == 16 else Output.BYTES


class Shot(NamedTuple):
    camera: Camera  # it has been placed
    size: tuple[int, int]
    look: ResolvedLook
    overlays: Overlays = Overlays()
    render_pass: RenderPass = COLOR_PASS
    output: Output = Output.BYTES
    frame: int = 0

    @classmethod
    def of(
        cls,
        setup: Setup,
        pass_name: str = "color",
        output: Output = Output.BYTES,
        camera: Camera | None = None,
    ) -> "Shot":
        """Returns the shot at the scene's own size, from its own camera or from this one."""
        render_pass = render_pass_named(pass_name)
        size = setup.scene.render.size
        overlays = Overlays(
            setup.legends, setup.scene.labels, setup.scene.name, setup.scene.camera.min_aspect
        )
        return cls(setup.place(camera, size), size, setup.look, overlays, render_pass, output)

    def camera_on(self, geometry: Geometry) -> Camera:
        """Returns the camera, moved along with the particles that it follows."""
        shift = geometry.overlay_data.shift
        return self.camera if shift is None else self.camera.moved(shift)

    def job(self, geometry: Geometry, region: Region | None = None, *, counts_rays: bool = False) -> Job:
        traced_as = self.render_pass.traced_as
        return make_job(
            geometry,
            self.look,
            self.camera_on(geometry),
            self.size,
            self.output if traced_as is None else traced_as,
            region or (0, 0, *self.size),
            term=self.render_pass.term,
            counts_rays=counts_rays,
        )

    def finished(self, geometry: Geometry, values: Array, top: int) -> Array:
        """Returns the traced rows from `top` on as the output holds them, with the overlays drawn."""
        values = self.render_pass.as_output(values, self.output)
        if self.render_pass.has_overlays and self.output != Output.FLOATS:
            camera = self.camera_on(geometry)
            sprites = self.overlays.sprites(self.look, camera, self.size, geometry.overlay_data, self.frame)
            draw(values, sprites, top)
        return values
