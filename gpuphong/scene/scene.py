"""The whole description of a picture or film."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpuphong.errors import FieldError
from gpuphong.limits import MAX_LIGHTS
from gpuphong.options.color import Color
from gpuphong.options.fields import COLOR, Checked, Kind, choice, expected, is_list, list_of, option, table
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import Effects
from gpuphong.scene.labels import Labels
from gpuphong.scene.light import Light
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.material import MATERIAL, Material, Shading
from gpuphong.scene.particles import Particles
from gpuphong.scene.settings import Animation, Settings
from gpuphong.scene.shapes import Shape

SceneObject = Shape | Particles
TRANSPARENT = "transparent"
_LIGHTS = list_of(table(Light))


def _check_lights(value: Any) -> Any:
    if is_list(value) and len(value) > MAX_LIGHTS:
        raise FieldError(f"{len(value):,} lights; the limit is {MAX_LIGHTS:,}")
    return _LIGHTS.check(value)


def _check_background(value: Any) -> Any:
    return value if isinstance(value, str) and value == TRANSPARENT else COLOR.check(value)


_BACKGROUND = Kind(_check_background, COLOR.schema)


@dataclass(frozen=True, eq=False)
class Scene(Checked):
    """Objects, lights and a camera. What is left as None comes from the `look`.

    Objects are numbered in the order given. `name` is the stem of default output names, and `files`
    are the files that the scene was read from, which no output may overwrite.
    """

    objects: Sequence[SceneObject] = ()
    camera: Camera = option(table(Camera), Camera(), "Left out, fitted to the scene.")
    lights: Sequence[Light] | None = option(Kind(_check_lights, _LIGHTS.schema), None, "Left out, a rig.")
    background: Color | None = option(
        _BACKGROUND, None, 'A name, #rrggbb, a linear grey or r,g,b, or "transparent".', "COLOR", "white"
    )
    ambient: Color | None = option(COLOR, None, "The ambient light; 1 unless a look sets it.", "COLOR", 1.0)
    material: Material | str | None = option(MATERIAL, None, "For objects that name none.", "NAME", "plastic")
    look: str = option(choice("look", *LOOKS), "classic", "Defaults for lights, material and effects.")
    render: Settings = option(table(Settings), Settings(), "Size, sampling and encoding.")
    effects: Effects = option(table(Effects), Effects(), "Additions to the classic lighting model.")
    animation: Animation = option(table(Animation), Animation(), "How a film runs.")
    name: str = "scene"
    files: tuple[Path, ...] = ()
    labels: Labels = option(table(Labels), Labels(), "A caption, axes, a scale bar and pinned text.")
    shading: Shading = option(table(Shading), Shading(), "Coefficients for every material.")

    def __post_init__(self) -> None:
        super().__post_init__()
        given: Any = self.objects
        objects = tuple(given) if is_list(given) else (given,)
        for index, each in enumerate(objects):
            if not isinstance(each, SceneObject):
                raise expected("spheres, particles or another shape", each).under("objects", index)
        object.__setattr__(self, "objects", objects)
