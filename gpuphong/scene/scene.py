"""The whole description of a picture or film."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gpuphong.errors import FieldError
from gpuphong.limits import MAX_LIGHTS
from gpuphong.options.color import Color
from gpuphong.options.fields import Checked, option, table
from gpuphong.options.kinds import COLOR, Kind, choice, expected, is_list, list_of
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
_LIGHT_LIST = list_of(table(Light))


def _check_lights(value: object) -> tuple[Light, ...]:
    if is_list(value) and len(value) > MAX_LIGHTS:
        raise FieldError(f"{len(value):,} lights; the limit is {MAX_LIGHTS:,}")
    return _LIGHT_LIST.check(value)


def _check_background(value: object) -> Color:
    if isinstance(value, str) and value == TRANSPARENT:
        return value
    return COLOR.check(value)


def _check_objects(value: object) -> tuple[SceneObject, ...]:
    objects = tuple(value) if is_list(value) else (value,)
    for index, scene_object in enumerate(objects):
        if not isinstance(scene_object, SceneObject):
            raise expected("spheres, particles or another shape", scene_object).under("objects", index)
    return objects


_LIGHTS = Kind(_check_lights, _LIGHT_LIST.schema)
_BACKGROUND = Kind(_check_background, COLOR.schema)


@dataclass(frozen=True, eq=False)
class Scene(Checked):
    """Objects, lights and a camera. What is left as None comes from the `look`.

    Objects are numbered in the order given. `name` is the stem of default output names, and `files`
    are the files that the scene was read from, which no output may overwrite.
    """

    objects: Sequence[SceneObject] = ()
    camera: Camera = option(
        table(Camera), Camera(), "Place and aim the camera. By default it is fitted to the scene."
    )
    lights: Sequence[Light] | None = option(
        _LIGHTS, None, "List the lights. By default the look supplies them."
    )
    background: Color | None = option(
        _BACKGROUND,
        None,
        'Set the background to a colour\'s name, #rrggbb, a linear grey or r,g,b, or "transparent".',
        metavar="COLOR",
        example="white",
    )
    ambient: Color | None = option(
        COLOR,
        None,
        "Set the colour of the ambient light. It is 1 unless the look sets it.",
        metavar="COLOR",
        example=1.0,
    )
    material: Material | str | None = option(
        MATERIAL,
        None,
        "Give this material to the objects that name none of their own.",
        metavar="NAME",
        example="plastic",
    )
    look: str = option(
        choice("look", *LOOKS),
        "classic",
        "Take the default lights, material, background and effects from this look.",
    )
    render: Settings = option(table(Settings), Settings(), "Set the picture's size, sampling and encoding.")
    effects: Effects = option(
        table(Effects), Effects(), "Add effects, such as ambient occlusion, to the classic lighting model."
    )
    animation: Animation = option(
        table(Animation), Animation(), "Choose a film's frames, timesteps and camera path."
    )
    name: str = "scene"
    files: tuple[Path, ...] = ()
    labels: Labels = option(
        table(Labels), Labels(), "Draw a caption, axes, a scale bar or pinned text over the picture."
    )
    shading: Shading = option(
        table(Shading), Shading(), "Replace coefficients of the lighting model in every material."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "objects", _check_objects(self.objects))
