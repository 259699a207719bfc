"""Named sets of defaults: what a scene gets for whatever it leaves out."""

from typing import NamedTuple

from gpuphong.options.color import Color
from gpuphong.scene.effects import DepthCue, Effects, Occlusion, Outline
from gpuphong.scene.light import Light
from gpuphong.scene.material import Material


class Look(NamedTuple):
    """The lights, material, colours, effects and quality of a scene that names none of its own."""

    lights: tuple[Light, ...]
    material: Material
    ambient: Color = 1.0
    background: Color = "#14171f"
    effects: Effects = Effects()
    particle_color: str = "#5b9bd5"  # for particles that nothing else colours
    quality: str | None = "normal"


def _rig(key: float, fill: float, rim: float, *, key_angle: float | None) -> tuple[Light, ...]:
    """Returns key, fill and rim lights of these brightnesses, which rotate with the camera.

    Only the key light casts shadows. `key_angle` is its width in degrees, which makes them soft.
    """

    def light(
        direction: tuple[float, ...], color: Color, *, shadows: bool, angle: float | None = None
    ) -> Light:
        return Light(
            type="directional", space="camera", direction=direction, color=color, angle=angle, shadows=shadows
        )

    return (
        light((0.55, -0.68, -0.52), (key, 0.96 * key, 0.9 * key), shadows=True, angle=key_angle),
        light((-0.7, 0.1, -0.7), (0.85 * fill, 0.92 * fill, fill), shadows=False),
        light((-0.6, -0.45, 0.65), (0.85 * rim, 0.92 * rim, rim), shadows=False),
    )


LOOKS = {
    "studio": Look(
        lights=_rig(1.0, 0.06, 0.12, key_angle=16),
        material=Material(ambient=0.72, diffuse=0.8, specular=0.2, shininess=70, model="blinn"),
        effects=Effects(occlusion=Occlusion(contrast=1.35), depth_cue=DepthCue(strength=0.5)),
    ),
    "illustration": Look(
        lights=(),
        material=Material(ambient=1.0, diffuse=0.0, model="lambert"),
        background="white",
        effects=Effects(occlusion=Occlusion(strength=0.6), outline=Outline()),
    ),
    "glossy": Look(
        lights=_rig(1.0, 0.18, 0.45, key_angle=10),
        material=Material(ambient=0.35, diffuse=0.7, specular=1.1, shininess=70, reflection=0.08),
        effects=Effects(occlusion=Occlusion()),
    ),
    "classic": Look(lights=_rig(0.85, 0.3, 0.25, key_angle=None), material=Material(), quality=None),
}
