"""The camera, and the effects that depend on the subject's size, as a job's fields."""

import math

import numpy as np

from gpuphong.maths.vectors import unit
from gpuphong.options.color import linear_rgb
from gpuphong.packing.job import Effects, Job, View, vector
from gpuphong.packing.layout import ROUND_SAMPLES
from gpuphong.packing.units import LIMIT, Units
from gpuphong.prepare.look import ResolvedLook
from gpuphong.prepare.subject import Subject
from gpuphong.scene.camera import Camera
from gpuphong.scene.effects import DepthCue, DepthOfField, Ground, Outline

# Below this angle a pixel, in radians, float32 directions from the eye itself would show their steps.
_NARROW_PIXEL = 2e-5
_WIDEST_PIXEL = 1e9  # its square, over a whole picture, is still a float32
_LARGEST_SHIFT = 1e24

# These are in radii of the subject. The first and the last are measured from its middle towards the camera.
_DEPTH_CUE_START = 0.6
_DEPTH_CUE_LENGTH = 1.4
_USUAL_FOCUS = 0.55


def view_of(camera: Camera, height: int, units: Units) -> View:
    right, up, forward = camera.axes()
    view = View(right=vector(right), up=vector(up), forward=vector(forward))
    eye = (np.asarray(camera.position) - units.origin) / units.size
    shift = max(0.0, -float(eye @ forward))
    if camera.height is not None:
        view.origin_step = np.float32(units.length(camera.height / camera.zoom / height))
    else:
        step = 2 * math.tan(math.radians(camera.fov / 2)) / camera.zoom / height
        step = min(step, _WIDEST_PIXEL)
        if step >= _NARROW_PIXEL:
            shift = 0.0
        view.direction_step = np.float32(step)
        view.origin_step = np.float32(min(step * shift, LIMIT))
    view.origin = vector(np.clip(eye + forward * shift, -LIMIT, LIMIT))
    view.shift = np.float32(min(shift, _LARGEST_SHIFT))
    if camera.observer is not None:
        view.has_observer = True
        view.observer = vector(units.point(camera.observer))
    return view


def shadings_per_pixel(job: Job) -> int:
    """Returns how often a pixel of one primitive is shaded. These share its shadow and occlusion rays."""
    if job.shades_once:
        return math.ceil(job.samples / ROUND_SAMPLES)
    return job.first_samples


def fill_effects(job: Job, look: ResolvedLook, subject: Subject, camera: Camera, units: Units) -> None:
    if look.occlusion or look.secondary_light:
        _fill_ambient(job.effects, look, subject, units, shadings_per_pixel(job))
    if look.outline:
        _fill_outline(job.effects, look.outline, look, subject, units)
    if look.depth_cue:
        _fill_depth_cue(job, look.depth_cue, look, subject, camera, units)
    if look.depth_of_field:
        _fill_lens(job.view, look.depth_of_field, subject, camera, units)
    if look.ground:
        _fill_ground(job.effects, look.ground, look, subject, camera, units)


def _fill_ambient(
    effects: Effects, look: ResolvedLook, subject: Subject, units: Units, shadings: int
) -> None:
    """Sets occlusion and secondary light. Neither depends on the camera, so that a film's frames agree."""
    occlusion = look.occlusion
    effects.occlusion = np.float32(occlusion.strength if occlusion else 0)
    effects.contrast = np.float32(occlusion.contrast if occlusion else 1)
    effects.secondary_light = np.float32(look.secondary_light.strength if look.secondary_light else 0)
    usual_reach = max(subject.radius / 4, 8 * subject.grain)
    reach = occlusion.reach if occlusion and occlusion.reach else usual_reach
    effects.reach = np.float32(units.length(reach))

    only_for_secondary_light = effects.estimates_occlusion and look.secondary_light
    is_dust = look.grain_pixels < 2  # each pixel then averages over several spheres anyway
    rays = look.occlusion_rays / 4 if is_dust or only_for_secondary_light else look.occlusion_rays
    effects.ambient_rays = math.ceil(rays / shadings)


def _fill_outline(
    effects: Effects, outline: Outline, look: ResolvedLook, subject: Subject, units: Units
) -> None:
    usual_gap = max(min(1.5 * subject.grain, subject.radius / 8), subject.radius / 40)
    gap = usual_gap if outline.gap is None else outline.gap
    effects.outline_width = np.float32(outline.width)
    effects.outline_gap = np.float32(units.length(gap))
    effects.outline_color = vector(linear_rgb(outline.color, look.encoding))


def _fill_depth_cue(
    job: Job, cue: DepthCue, look: ResolvedLook, subject: Subject, camera: Camera, units: Units
) -> None:
    _, _, forward = camera.axes()
    middle = float((subject.center - camera.position) @ forward)
    start = (middle - _DEPTH_CUE_START * subject.radius) / units.size - float(job.view.shift)
    length = max(units.length(_DEPTH_CUE_LENGTH * subject.radius), 1 / LIMIT)
    color = look.background if cue.color is None else cue.color
    job.effects.depth_cue_strength = np.float32(cue.strength)
    job.effects.depth_cue_start = np.float32(np.clip(start, -LIMIT, LIMIT))
    job.effects.depth_cue_rate = np.float32(1 / length)
    job.effects.depth_cue_color = vector(linear_rgb(color, look.encoding))


def _fill_lens(view: View, lens: DepthOfField, subject: Subject, camera: Camera, units: Units) -> None:
    distance = math.dist(np.asarray(camera.position), np.asarray(camera.look_at))
    focus = lens.focus or max(distance - _USUAL_FOCUS * subject.radius, distance / 2)
    view.focus = np.float32(max(units.length(focus), 1 / LIMIT))
    view.lens_radius = np.float32(view.focus * lens.blur)


def _fill_ground(
    effects: Effects, ground: Ground, look: ResolvedLook, subject: Subject, camera: Camera, units: Units
) -> None:
    up = unit(camera.up)
    level = subject.lowest(up) if ground.level is None else ground.level
    ambient_light = linear_rgb(look.ambient, look.encoding)
    ambient_share = linear_rgb(look.material.ambient, look.encoding)
    effects.ground_strength = np.float32(ground.strength)
    effects.ground_normal = vector(up)
    effects.ground_level = np.float32(np.clip((level - units.origin @ up) / units.size, -LIMIT, LIMIT))
    effects.ground_ambient = np.float32((ambient_light * ambient_share).mean())
