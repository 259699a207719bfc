"""The camera, and the effects that depend on the subject's size, as a job's numbers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpuphong.backends.geometry import Geometry
from gpuphong.backends.units import Units
from gpuphong.scene.camera import Camera, unit
from gpuphong.scene.color import linear_rgb
from gpuphong.scene.style import Style
from gpuphong.scene.subject import Subject

# Below this angle a pixel, in radians, float32 directions from the eye itself would show their steps.
_NARROW_PIXEL = 2e-5
_MOST_CACHE_VALUES = 1 << 26


def fill_view(view: Any, camera: Camera, height: int, units: Units) -> None:
    view["right"], view["up"], view["forward"] = axes = camera.axes()
    eye = (np.asarray(camera.position) - units.origin) / units.size
    shift = max(0.0, -float(eye @ axes[2]))
    if camera.height is not None:
        view["origin_step"] = units.length(camera.height / camera.zoom / height)
    else:
        view["direction_step"] = step = 2 * math.tan(math.radians(camera.fov / 2)) / camera.zoom / height
        shift *= step < _NARROW_PIXEL
        view["origin_step"] = min(step * shift, 1e18)
    view["origin"], view["shift"] = np.clip(eye + axes[2] * shift, -1e18, 1e18), min(shift, 1e24)
    if camera.observer is not None:
        view["has_observer"], view["observer"] = True, units.point(camera.observer)


def _fill_ambient(effects: Any, style: Style, geometry: Geometry, subject: Subject) -> None:
    """Nothing here depends on the camera, so that a film's frames agree and share one cache."""
    occlusion, units = style.occlusion, geometry.units
    effects["occlusion"] = occlusion.strength if occlusion else 0
    effects["contrast"] = occlusion.contrast if occlusion else 1
    effects["secondary_light"] = style.secondary_light.strength if style.secondary_light else 0
    reach = (occlusion and occlusion.reach) or max(subject.radius / 4, 8 * subject.grain)
    effects["reach"] = units.length(reach)
    rays = style.occlusion_rays
    # The radius, in pixels, of a typical sphere when the subject fills the picture.
    pixels = min(style.settings.size) / 2 * subject.grain / subject.radius
    is_dust = pixels < 2  # each pixel then averages over several spheres anyway
    effects["ambient_rays"] = math.ceil(rays / (4 if is_dust else 1) / style.first_samples)
    room = math.isqrt(
        _MOST_CACHE_VALUES // (4 if style.secondary_light else 1) // max(len(geometry.spheres), 1)
    )
    if is_dust or room < 4 or (occlusion and not occlusion.cache):
        return
    side = min(round(3 + 0.55 * pixels), 48, room)
    texel = 3.5 * pixels / side  # in pixels; the larger it is, the more its noise would show
    effects["cache_side"], effects["cache_max_radius"] = side, units.length(4 * subject.grain)
    effects["cache_rays"] = min(rays * (1 if texel < 4.6 else 2 if texel < 5.8 else 4), 4096)


def fill_effects(
    numbers: Any, style: Style, camera: Camera, geometry: Geometry, subject: Callable[[], Subject]
) -> None:
    effects, view, units, encoding = (
        numbers["effects"],
        numbers["view"],
        geometry.units,
        style.settings.encoding,
    )

    def subject_depth() -> float:
        return float((subject().center - camera.position) @ camera.axes()[2])

    if style.occlusion or style.secondary_light:
        _fill_ambient(effects, style, geometry, subject())
    if outline := style.outline:
        effects["outline_width"], effects["outline_color"] = (
            outline.width,
            linear_rgb(outline.color, encoding),
        )
        usual_gap = max(min(1.5 * subject().grain, subject().radius / 8), subject().radius / 40)
        effects["outline_gap"] = units.length(usual_gap if outline.gap is None else outline.gap)
    if cue := style.depth_cue:
        effects["cue_strength"] = cue.strength
        effects["cue_color"] = linear_rgb(style.background if cue.color is None else cue.color, encoding)
        effects["cue_start"] = (subject_depth() - 0.6 * subject().radius) / units.size - float(view["shift"])
        effects["cue_rate"] = 1 / units.length(1.4 * subject().radius)
    if (lens := style.depth_of_field) and lens.blur:
        distance = math.dist(np.asarray(camera.position), np.asarray(camera.look_at))
        focus = lens.focus or max(distance - 0.55 * subject().radius, distance / 2)
        view["focus"], view["lens_radius"] = units.length(focus), units.length(focus * lens.blur)
    if ground := style.ground:
        effects["ground_normal"] = up = unit(camera.up)
        level = subject().lowest(up) if ground.level is None else ground.level
        effects["ground_strength"], effects["ground_level"] = (
            ground.strength,
            (level - units.origin @ up) / units.size,
        )
        ambient = linear_rgb(style.ambient, encoding) * linear_rgb(style.material.ambient, encoding)
        effects["ground_ambient"] = ambient.mean()
