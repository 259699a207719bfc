"""Every option by its plain name, as flags and keywords give it."""

from gpuphong.options.fields import Option, options_of
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import Effects
from gpuphong.scene.labels import Labels
from gpuphong.scene.material import Shading
from gpuphong.scene.particles import SOURCE_OPTIONS, Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.settings import Animation, Settings

TABLES = {
    "camera": Camera,
    "render": Settings,
    "effects": Effects,
    "animation": Animation,
    "labels": Labels,
    "shading": Shading,
}


def _particle_options_without(*names: str) -> dict[str, Option]:
    return {name: option for name, option in options_of(Particles).items() if name not in names}


def particle_options() -> dict[str, Option]:
    """Returns the options that apply to all of a scene's particles. `material` is the scene's own."""
    return _particle_options_without("file", "material")


def layer_options() -> dict[str, Option]:
    """Returns the options in which two layers of one file can differ."""
    return _particle_options_without("file", "walls", "wall_opacity", *SOURCE_OPTIONS)


def option_definitions() -> dict[str, Option]:
    """Returns every option's declaration."""
    of_tables = {name: option for table in TABLES.values() for name, option in options_of(table).items()}
    return particle_options() | of_tables | options_of(Scene)
