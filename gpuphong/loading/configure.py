"""Putting options, by the plain names that flags and keywords give them, where a scene keeps them."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gpuphong.errors import FieldError, InputError, unknown, warn
from gpuphong.options.fields import check_keys, options_of
from gpuphong.options.kinds import Kind, checked, list_of
from gpuphong.scene.labels import Labels
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.material import Material
from gpuphong.scene.options import TABLES, layer_options, option_definitions, particle_options
from gpuphong.scene.particles import SOURCE_OPTIONS, Particles
from gpuphong.scene.scene import Scene
from gpuphong.scene.timeline import particles_in
from gpuphong.styles import style_named

Options = Mapping[str, Any]

# An option that is given replaces the scene's own way of deciding the same thing.
_RIVALS = {"color": "color_by", "color_by": "color", "radius": "radius_by", "radius_by": "radius"}


def configured(scene: Scene, options: Options) -> Scene:
    """Returns the scene with these options. One that is None is left as it is."""
    known = [*option_definitions(), "add"]
    for name in options.keys() - known:
        raise InputError(unknown("option", name, known))
    given = {name: value for name, value in options.items() if value is not None}
    if not given:
        return scene

    scene = replace(scene, **_among(given, options_of(Scene)))
    scene = _with_tables(scene, given)
    scene = _with_particle_options(scene, _among(given, particle_options()))
    if "add" in given:
        scene = _with_layers(scene, checked(_LAYERS, given["add"], "add"))
    for name, cause in _idle_options(scene).items():
        if name in given:
            warn(f"{scene.name}: {name} has no effect, since {cause}")
    return scene


def _among(options: Options, names: Container[str]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in names}


def _with_tables(scene: Scene, given: Options) -> Scene:
    changes = {name: _among(given, options_of(table)) for name, table in TABLES.items()}
    if "quality" in given:
        changes["render"].setdefault("samples", None)
    projection = scene.camera.projection
    view_size = "fov" if projection == "perspective" else "height"
    if view_size in given or given.get("projection", projection) != projection:  # the user's framing stands
        changes["camera"].setdefault("min_aspect", None)
    if given.get("projection") == "perspective":
        changes["camera"].setdefault("height", None)
        changes["camera"].setdefault("observer", None)
    return replace(scene, **{name: replace(getattr(scene, name), **changes[name]) for name in TABLES})


def _no_particles(scene: Scene, option: str) -> FieldError:
    return FieldError(f"it applies to particles, and {scene.name} has none", (option,))


def _with_particle_options(scene: Scene, given: Options) -> Scene:
    if not given:
        return scene
    if not particles_in(scene):
        raise _no_particles(scene, next(iter(given)))
    changes: dict[str, Any] = {_RIVALS[name]: None for name in given if name in _RIVALS}
    changes.update(given)
    objects = [
        replace(member, **changes) if isinstance(member, Particles) else member for member in scene.objects
    ]
    return replace(scene, objects=objects)


def _check_layer(layer: Any) -> Any:
    check_keys(layer, layer_options())
    if not layer.get("show"):
        raise FieldError('"show" is missing')
    Particles("", **layer)
    return layer


_LAYERS = list_of(Kind(_check_layer, {}))


def _with_layers(scene: Scene, layers: Sequence[Options]) -> Scene:
    """Adds more selections of the first particles' file. Unless those are a selection too, they make way."""
    if not particles_in(scene):
        raise _no_particles(scene, "add")
    first = particles_in(scene)[0]
    objects = list(scene.objects)
    if first.show is None and layers:
        rest = " and ".join(_left_by(layer, first) for layer in layers)
        objects[objects.index(first)] = replace(first, show=rest)
    source = {name: getattr(first, name) for name in ("file", *SOURCE_OPTIONS)}
    return replace(scene, objects=[*objects, *(Particles(**source, **layer) for layer in layers)])


def _left_by(layer: Options, first: Particles) -> str:
    """Returns the selection that an added layer leaves to the first."""
    others = f"not ({layer['show']})"
    kept = style_named(first.style).kept_under_other_styles
    return f"({kept} or {others})" if kept and layer.get("style") != first.style else others


def _idle_options(scene: Scene) -> dict[str, str]:
    """Returns the options that would change nothing in this scene, each with the reason."""
    look = LOOKS[scene.look]
    labels = scene.labels
    particles = particles_in(scene)
    used = (member.material or scene.material or look.material for member in scene.objects)
    materials = [material for material in used if isinstance(material, Material)]
    lights = look.lights if scene.lights is None else scene.lights
    has_labels = replace(labels, text_scale=Labels.text_scale) != Labels()

    idle = {}
    if all(member.material for member in scene.objects):
        idle["material"] = "every object names its own material"
    if not any(material.reflection or material.transmission for material in materials):
        idle["max_bounces"] = "nothing reflects or refracts"
    if not any(light.shadows for light in lights):
        idle["shadows"] = "no light casts any"
    if not labels.scale_bar:
        idle["unit"] = "there is no scale bar"
    if "{time" not in (labels.caption or ""):
        idle["dt"] = "no caption shows {time}"
    if not has_labels and not any(layer.legend or layer.legend_title for layer in particles):
        idle["text_scale"] = "there is no label or legend"
    if scene.shading.model == "lambert":
        idle["shininess"] = "Lambert's model has no highlight"
    elif not scene.shading.ks and not any(material.specular for material in materials):
        idle["shininess"] = "nothing has a highlight; see ks"
    if scene.camera.projection == "orthographic":
        idle["fov"] = "the camera is orthographic"
    if not particles:
        idle["timesteps"] = "nothing in it comes from a trajectory"
    return idle
