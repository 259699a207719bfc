"""Putting a job together, and choosing the features and fast paths that it uses."""

import itertools
import math

import numpy as np

from gpuphong.options.color import linear_rgb
from gpuphong.packing.estimates import choose_estimates, lay_out_estimates
from gpuphong.packing.geometry import Geometry
from gpuphong.packing.job import Job, Region, vector
from gpuphong.packing.layout import NO_FEATURES, Feature, LightType, Output, PrimitiveKind, Shafts
from gpuphong.packing.lighting import light_table, only_term
from gpuphong.packing.sample_points import sample_points
from gpuphong.packing.view import fill_effects, shadings_per_pixel, view_of
from gpuphong.prepare.look import ResolvedLook
from gpuphong.scene.camera import Camera

_TILE_RADIUS = 12  # in pixels, of the largest tile
_WIDEST_BEAM = 0.5  # in radians, from its axis
_RAYS_WORTH_A_SHAFT = 8  # listing one costs about as much as this many rays through the BVH
_MOST_REUSED_SHAFTS = 16_000  # what a thread's cache holds
_SPHERES_WORTH_A_BEAM = 0.6  # pixels in a typical radius; below it a tile's beam holds more spheres than rays
_UNSHADED_CHANNELS = {Output.DEPTH: 1, Output.PRIMITIVE: 1, Output.NORMAL: 3}


def make_job(
    geometry: Geometry,
    look: ResolvedLook,
    camera: Camera,
    size: tuple[int, int],
    output: Output,
    region: Region,
    *,
    term: str | None = None,
    counts_rays: bool = False,
    trace_capacity: int = 0,
) -> Job:
    """Returns the job for a region of a picture. The camera must have its position.

    `term` keeps one term of the lighting model. With a `trace_capacity`, the job follows only the ray through
    each pixel's centre, and writes down its steps.
    """
    job = _job_with_settings(geometry, look)
    job.width, job.height = size
    job.left, job.top, job.right, job.bottom = region
    job.output = output
    job.channels = _UNSHADED_CHANNELS.get(output, 4 if look.is_transparent else 3)
    job.counts_rays = counts_rays
    job.view = view_of(camera, job.height, geometry.units)
    job.lights = light_table(look, camera, geometry.units)

    is_shaded = output not in _UNSHADED_CHANNELS
    if is_shaded:
        choose_estimates(job, geometry, look)
    if job.shades_once:
        job.first_samples = look.samples
    job.light_rays = math.ceil(look.shadow_samples / shadings_per_pixel(job))
    if is_shaded and look.subject:
        fill_effects(job, look, look.subject, camera, geometry.units)
    if trace_capacity:
        _follow_one_ray(job, look, trace_capacity)
    if term:
        _keep_one_term(job, term)
    lay_out_estimates(job, geometry, look, camera)

    job.features = _features_used(job, geometry)
    job.use_beams = _are_beams_worthwhile(job)
    job.shafts = _worthwhile_shafts(job)
    return job


def _job_with_settings(geometry: Geometry, look: ResolvedLook) -> Job:
    """Returns a job with all that does not depend on the camera or on the output."""
    background = vector(linear_rgb(look.background, look.encoding))
    return Job(
        is_srgb=look.encoding == "srgb",
        kind_ends=tuple(itertools.accumulate(map(len, geometry.tables.values()))),
        has_traced_bvhs=bool(geometry.occluders.traced_sets),
        occluder_depth=np.float32(geometry.occluders.depth),
        samples=look.samples,
        first_samples=look.first_samples,
        strata=1 << (look.samples - 1).bit_length(),
        seed=look.seed,
        sample_points=sample_points(look.seed),
        materials=geometry.materials,
        first_materials=geometry.materials,
        light_count=len(look.lights),
        max_bounces=look.max_bounces,
        min_weight=np.float32(look.min_weight),
        bounce_attenuation=vector(geometry.units.attenuation(look.bounce_attenuation)),
        background=background,
        first_background=background,
    )


def _follow_one_ray(job: Job, look: ResolvedLook, trace_capacity: int) -> None:
    """Leaves a pixel one sample, which gets all of the pixel's shadow and ambient rays."""
    job.trace_capacity = trace_capacity
    job.light_rays = look.shadow_samples
    job.effects.ambient_rays *= shadings_per_pixel(job)
    job.samples = 1
    job.first_samples = 1
    job.features = NO_FEATURES


def _keep_one_term(job: Job, term: str) -> None:
    job.first_materials = only_term(job.materials, term)
    if term != "ambient":  # what does not come from a surface is counted once, as ambient
        black = vector()
        job.first_background = black
        job.effects.depth_cue_color = black
        job.effects.outline_color = black


def _has_extended_lights(job: Job) -> bool:
    return bool((job.lights["type"] != LightType.POINT).any())


def _features_used(job: Job, geometry: Geometry) -> Feature:
    effects = job.effects
    has_glass = job.materials["transmission"].any()
    has_mirrors = job.materials["reflection"].any()
    has_extras = (
        effects.outline_width or effects.ground_strength or effects.secondary_light or job.trace_capacity
    )
    has_effects = (
        has_extras
        or effects.ambient_rays
        or effects.depth_cue_strength
        or job.view.lens_radius
        or job.view.has_observer
        or job.shades_once
        or job.first_samples < job.samples
        or job.output in _UNSHADED_CHANNELS
        or _has_extended_lights(job)
    )
    uses = {
        Feature.NON_SPHERES: len(geometry.attributes) > job.count_of(PrimitiveKind.SPHERE),
        Feature.BOUNCES: (has_glass or has_mirrors) and job.max_bounces > 0,
        Feature.GLASS: has_glass,
        Feature.EFFECTS: has_effects,
        Feature.EXTRAS: has_extras,
        Feature.FRAGMENTS: job.shades_once,
        Feature.INSTANCES: job.count_of(PrimitiveKind.INSTANCE) > 0,
        Feature.TRANSPARENCY: geometry.has_transparency,
    }
    return Feature(sum(feature for feature, is_used in uses.items() if is_used))


# The fast paths are chosen by their cost alone: the picture is the same either way.


def fits_beams(job: Job) -> bool:
    """Tells whether a tile's eye rays leave one point, or run parallel, within a narrow cone."""
    angle = job.view.direction_step * (_TILE_RADIUS + job.effects.outline_width)
    return bool(angle < _WIDEST_BEAM and (job.shades_once or not job.view.lens_radius))


def _pixel_width(job: Job) -> float:
    """Returns the width of a pixel at the middle of the scene, in typical radii."""
    view = job.view
    depth = max(float(-view.origin @ view.forward), 0.0)
    return float(view.origin_step) + depth * float(view.direction_step)


def _are_beams_worthwhile(job: Job) -> bool:
    return fits_beams(job) and (job.shades_once or _pixel_width(job) * _SPHERES_WORTH_A_BEAM < 1)


def _worthwhile_shafts(job: Job) -> Shafts:
    if job.shades_once or Feature.GLASS in job.features:
        return Shafts.NONE
    rays_per_pixel = job.first_samples * (job.light_rays if _has_extended_lights(job) else 1)
    # A typical sphere covers pi / width^2 pixels.
    if math.pi * rays_per_pixel < _RAYS_WORTH_A_SHAFT * _pixel_width(job) ** 2:
        return Shafts.NONE
    all_fit = job.count_of(PrimitiveKind.SPHERE) * job.light_count <= _MOST_REUSED_SHAFTS
    return Shafts.ALL_HITS if all_fit else Shafts.FIRST_HITS
