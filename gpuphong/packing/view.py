"""The camera, and the effects that depend on the subject's size, as a job's numbers."""

import math
from typing import Any

import numpy as np

from gpuphong.maths.vectors import unit
from gpuphong.options.color import linear_rgb
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.layout import ROUND_SAMPLES, shades_once
from gpuphong.packing.units import LIMIT, Units
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.subject import Subject
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import DepthCue, DepthOfField, Ground, Outline

# Below this angle a pixel, in radians, float32 directions from the eye itself would show their steps.
_NARROW_PIXEL = 2e-5
_WIDEST_PIXEL = 1e9  # its square, over a whole picture, is still a float32


def fill_view(view: Any, camera: Camera, height: int, units: Units) -> None:
    view["right"], view["up"], view["forward"] = axes = camera.axes()
    eye = (np.asarray(camera.position) - units.origin) / units.size
    shift = max(0.0, -float(eye @ axes[2]))
    if camera.height is not None:
        view["origin_step"] = units.length(camera.height / camera.zoom / height)
    else:
        step = 2 * math.tan(math.radians(camera.fov / 2)) / camera.zoom / height
        view["direction_step"] = step = min(step, _WIDEST_PIXEL)
        shift *= step < _NARROW_PIXEL
        view["origin_step"] = min(step * shift, LIMIT)
    view["origin"], view["shift"] = np.clip(eye + axes[2] * shift, -LIMIT, LIMIT), min(shift, 1e24)
    if camera.observer is not None:
        view["has_observer"], view["observer"] = True, units.point(camera.observer)


def _fill_ambient(effects: Any, look: ResolvedLook, subject: Subject, units: Units, shadings: int) -> None:
    """Nothing here depends on the frame's camera, so that a film's frames agree."""
    occlusion = look.occlusion
    effects["occlusion"] = occlusion.strength if occlusion else 0
    effects["contrast"] = occlusion.contrast if occlusion else 1
    effects["secondary_light"] = look.secondary_light.strength if look.secondary_light else 0
    reach = (occlusion and occlusion.reach) or max(subject.radius / 4, 8 * subject.grain)
    effects["reach"] = units.length(reach)
    is_faint = effects["estimates_occlusion"] and look.secondary_light  # the rays then bring only that light
    is_dust = look.grain_pixels < 2  # each pixel then averages over several spheres anyway
    effects["ambient_rays"] = math.ceil(look.occlusion_rays / (4 if is_dust or is_faint else 1) / shadings)


def _fill_outline(effects: Any, outline: Outline, look: ResolvedLook, subject: Subject, units: Units) -> None:
    grain, radius = subject.grain, subject.radius
    usual_gap = max(min(1.5 * grain, radius / 8), radius / 40)
    effects["outline_width"] = outline.width
    effects["outline_color"] = linear_rgb(outline.color, look.encoding)
    effects["outline_gap"] = units.length(usual_gap if outline.gap is None else outline.gap)


def _fill_cue(
    numbers: Any, cue: DepthCue, look: ResolvedLook, subject: Subject, camera: Camera, units: Units
) -> None:
    effects = numbers["effects"]
    middle = float((subject.center - camera.position) @ camera.axes()[2])
    start = (middle - 0.6 * subject.radius) / units.size - float(numbers["view"]["shift"])
    effects["depth_cue_strength"], effects["depth_cue_start"] = cue.strength, np.clip(start, -LIMIT, LIMIT)
    effects["depth_cue_rate"] = 1 / max(units.length(1.4 * subject.radius), 1 / LIMIT)
    effects["depth_cue_color"] = linear_rgb(
        look.background if cue.color is None else cue.color, look.encoding
    )


def _fill_lens(view: Any, lens: DepthOfField, subject: Subject, camera: Camera, units: Units) -> None:
    distance = math.dist(np.asarray(camera.position), np.asarray(camera.look_at))
    focus = lens.focus or max(distance - 0.55 * subject.radius, distance / 2)
    view["focus"] = max(units.length(focus), 1 / LIMIT)
    view["lens_radius"] = view["focus"] * lens.blur


def _fill_ground(
    effects: Any, ground: Ground, look: ResolvedLook, subject: Subject, camera: Camera, units: Units
) -> None:
    up = unit(camera.up)
    level = subject.lowest(up) if ground.level is None else ground.level
    effects["ground_strength"], effects["ground_normal"] = ground.strength, up
    effects["ground_level"] = np.clip((level - units.origin @ up) / units.size, -LIMIT, LIMIT)
    light, share = (linear_rgb(each, look.encoding) for each in (look.ambient, look.material.ambient))
    effects["ground_ambient"] = (light * share).mean()


def shadings_of(numbers: Any) -> int:
    """How often a pixel of one primitive is shaded; they share its shadow and occlusion rays."""
    return (
        math.ceil(numbers["samples"] / ROUND_SAMPLES)
        if shades_once(numbers)
        else int(numbers["first_samples"])
    )


def fill_effects(
    numbers: Any, look: ResolvedLook, subject: Subject, camera: Camera, geometry: Geometry
) -> None:
    effects, units = numbers["effects"], geometry.units
    if look.occlusion or look.secondary_light:
        _fill_ambient(effects, look, subject, units, shadings_of(numbers))
    if look.outline:
        _fill_outline(effects, look.outline, look, subject, units)
    if look.depth_cue:
        _fill_cue(numbers, look.depth_cue, look, subject, camera, units)
    if look.depth_of_field:
        _fill_lens(numbers["view"], look.depth_of_field, subject, camera, units)
    if look.ground:
        _fill_ground(effects, look.ground, look, subject, camera, units)
