"""Options by their plain names, as flags and keywords give them, put where a scene keeps them."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gpuphong.errors import FieldError, GpuphongWarning, InputError, unknown
from gpuphong.options.fields import Kind, check_keys, checked, list_of, options_of
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import Effects
from gpuphong.scene.labels import Labels
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.material import Material, Shading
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
_SCENE_KEYS = options_of(Scene).keys()
# An option that is given replaces the scene's own way of deciding the same thing.
_RIVALS = {"color": "color_by", "color_by": "color", "radius": "radius_by", "radius_by": "radius"}


def particle_options() -> dict[str, Any]:
    """Those that apply to all of a scene's particles; `material` is the scene's own."""
    return {name: field for name, field in options_of(Particles).items() if name not in ("file", "material")}


def option_definitions() -> dict[str, Any]:
    """Every option's field, by name."""
    tables = {name: field for cls in TABLES.values() for name, field in options_of(cls).items()}
    return particle_options() | tables | options_of(Scene)


def configured(scene: Scene, options: Mapping[str, Any]) -> Scene:
    """The scene with these options; one that is None is left as it is."""
    for name in options.keys() - {*option_definitions(), "add"}:
        raise InputError(unknown("option", name, [*option_definitions(), "add"]))
    given = {name: value for name, value in options.items() if value is not None}
    if not given:
        return scene

    def among(names: Any) -> dict[str, Any]:
        return {name: value for name, value in given.items() if name in names}

    scene = replace(scene, **among(_SCENE_KEYS))
    changes = {name: among(options_of(cls)) for name, cls in TABLES.items()}
    if "quality" in given:
        changes["render"] = {"samples": None, **changes["render"]}
    if given.get("projection") == "perspective":
        changes["camera"] = {"height": None, "observer": None, **changes["camera"]}
    parts: dict[str, Any] = {name: replace(getattr(scene, name), **changes[name]) for name in TABLES}
    if appearance := among(particle_options()):
        if not any(isinstance(each, Particles) for each in scene.objects):
            raise FieldError(f"it applies to particles, and {scene.name} has none", (next(iter(appearance)),))
        appearance = {_RIVALS[name]: None for name in appearance if name in _RIVALS} | appearance
        parts["objects"] = [
            replace(o, **appearance) if isinstance(o, Particles) else o for o in scene.objects
        ]
    scene = replace(scene, **parts)
    if "add" in given:
        scene = _with_layers(scene, checked(list_of(Kind(_check_layer, {})), given["add"], "add"))
    for key, cause in _idle(scene).items():
        if key in given and cause:
            warnings.warn(f"{scene.name}: {key} has no effect, since {cause}", GpuphongWarning, stacklevel=2)
    return scene


def layer_options() -> dict[str, Any]:
    """Those in which two layers of one file can differ."""
    return {
        key: each
        for key, each in options_of(Particles).items()
        if key not in ("file", "walls", "wall_opacity", *SOURCE_OPTIONS)
    }


def _check_layer(value: Any) -> Any:
    check_keys(value, layer_options())
    if not value.get("show"):
        raise FieldError('"show" is missing')
    Particles("", **value)
    return value


def _with_layers(scene: Scene, layers: Sequence[Mapping[str, Any]]) -> Scene:
    """More selections of the first particles' file. Unless those are a selection too, they make way.

    A cartoon's chains make way only for another cartoon, since atoms are drawn to go with them.
    """
    objects = list(scene.objects)
    first = next((each for each in objects if isinstance(each, Particles)), None)
    if first is None:
        raise FieldError(f"it applies to particles, and {scene.name} has none", ("add",))
    if first.show is None and layers:
        rest = " and ".join(
            f"(protein or nucleic or not ({each['show']}))"
            if first.style == "cartoon" != each.get("style")
            else f"not ({each['show']})"
            for each in layers
        )
        objects[objects.index(first)] = replace(first, show=rest)
    source = {key: getattr(first, key) for key in ("file", *SOURCE_OPTIONS)}
    return replace(scene, objects=[*objects, *(Particles(**source, **each) for each in layers)])


def _idle(scene: Scene) -> dict[str, str]:
    """Why an option changes nothing in this scene; no words, where it does."""
    look, has_particles = LOOKS[scene.look], any(isinstance(each, Particles) for each in scene.objects)
    materials = [each.material or scene.material or look.material for each in scene.objects]
    bounces = any(isinstance(m, Material) and (m.reflection or m.transmission) for m in materials)
    lights = look.lights if scene.lights is None else scene.lights
    has_text = replace(scene.labels, text_scale=Labels.text_scale) != Labels() or any(
        isinstance(each, Particles) and (each.legend or each.legend_title) for each in scene.objects
    )
    return {
        "material": "every object names its own material" * all(each.material for each in scene.objects),
        "max_bounces": "nothing reflects or refracts" * (not bounces),
        "shadows": "no light casts any" * (not any(each.shadows for each in lights)),
        "unit": "there is no scale bar" * (not scene.labels.scale_bar),
        "dt": "no caption shows {time}" * ("{time" not in (scene.labels.caption or "")),
        "text_scale": "there is no label or legend" * (not has_text),
        "shininess": "Lambert's model has no highlight" * (scene.shading.model == "lambert")
        or "nothing has a highlight; see ks"
        * (not scene.shading.ks and not any(isinstance(m, Material) and m.specular for m in materials)),
        "fov": "the camera is orthographic" * (scene.camera.projection == "orthographic"),
        "timesteps": "nothing in it comes from a trajectory" * (not has_particles),
    }
