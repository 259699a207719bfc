"""The lighting model of docs/lighting.md."""

from dataclasses import dataclass, replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.ambient import surroundings
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.light import attenuation, incidence, visibility
from gpuphong.backends.numpy.sampling import Samples
from gpuphong.backends.numpy.vectors import Rays, column, dot, leaving, pick, unit
from gpuphong.backends.numpy.world import Surfaces
from gpuphong.packing.layout import MAX_TRANSPARENT_HITS, PrimitiveKind

_MOST_NORMAL_VARIANCE = 0.25


@dataclass(frozen=True, eq=False)
class Branch:
    """Rays at one node of the ray tree."""

    rays: Rays
    samples: Samples
    weight: Array
    bounce: int = 0
    is_refracted: bool = False

    def __getitem__(self, rows: Array) -> "Branch":
        return Branch(
            self.rays[rows], self.samples[rows], pick(self.weight, rows), self.bounce, self.is_refracted
        )


@dataclass(frozen=True, eq=False)
class _ShadingPoints:
    """Hits, with what their surfaces are made of."""

    surfaces: Surfaces
    color: Array
    to_viewer: Array
    materials: Array
    material_numbers: Array
    normal_variance: Array  # over the area that is shaded as one

    def material(self, name: str) -> Array:
        """Returns one field of each hit's material."""
        values = self.materials[name].T.astype(np.float64)
        return values if len(self.materials) == 1 else values.take(self.material_numbers, axis=-1)


def shade(context: Context, branch: Branch, t: Array, primitive: Array) -> Array:
    """Returns the light that comes back along rays that hit, times their weight."""
    job = context.job
    points = _shading_points(context, branch, t, primitive)
    ambient = points.material("ambient") * points.color
    if job.effects.ambient_rays:
        open_share, bounced = surroundings(context, points.surfaces, branch.samples, branch.bounce)
        ambient = ambient * open_share + bounced * points.material("diffuse") * points.color
    if context.is_explained:
        context.add_trace_entry(
            branch.rays.direction,
            branch.weight,
            points.surfaces.point,
            points.surfaces.normal,
            points.to_viewer,
            points.color,
            ambient,
            light=-1,
            primitive=primitive,
            bounce=branch.bounce,
            is_refracted=branch.is_refracted,
            distance=t - branch.rays.t_min,
        )
    color: Array = branch.weight * (ambient + _direct_light(context, points, branch))
    can_bounce = points.materials["reflection"].any() or points.materials["transmission"].any()
    if can_bounce and branch.bounce < job.max_bounces:
        color += _bounced_light(context, points, branch)
    return color


def _shading_points(context: Context, branch: Branch, t: Array, primitive: Array) -> _ShadingPoints:
    job = context.job
    is_first = branch.bounce == 0
    surfaces = context.surfaces(branch.rays, t, primitive)
    attributes = context.world.geometry.attributes[primitive]
    if is_first and job.view.has_observer:
        to_viewer = unit(column(job.view.observer) - surfaces.point)
    else:
        to_viewer = -branch.rays.direction
    return _ShadingPoints(
        surfaces=surfaces,
        color=np.array(attributes["color"].T, np.float64, order="C"),
        to_viewer=to_viewer,
        materials=job.first_materials if is_first else job.materials,
        material_numbers=attributes["material"],
        normal_variance=_normal_variance(context, branch, t, primitive),
    )


def _normal_variance(context: Context, branch: Branch, t: Array, primitive: Array) -> Array:
    """Returns how much a sphere's normal varies over the part of a pixel that is shaded as one."""
    variance = np.zeros(len(t))
    if branch.bounce == 0 and branch.samples.area is not None:
        view = context.job.view
        rows = np.flatnonzero(context.job.is_kind(PrimitiveKind.SPHERE, primitive))
        pixel_width = view.origin_step + t[rows] * view.direction_step
        angle = pixel_width / context.world.geometry.tables[PrimitiveKind.SPHERE]["radius"][primitive[rows]]
        variance[rows] = np.minimum(angle**2 * branch.samples.area[rows] / 12, _MOST_NORMAL_VARIANCE)
    return variance


def _direct_light(context: Context, points: _ShadingPoints, branch: Branch) -> Array:
    """Returns the diffuse and specular terms, summed over the lights."""
    normal = points.surfaces.normal
    albedo = points.material("diffuse") * points.color
    total = np.zeros_like(normal)
    for index, light in enumerate(context.job.lights):
        arriving = incidence(light, points.surfaces.point)
        to_light = arriving.to_light
        cos_theta = dot(normal, to_light)
        facing = np.flatnonzero(cos_theta > 0)
        if light["casts_shadows"]:
            context.counts["shadow_rays"] += len(facing)
        visible = visibility(context, index, points.surfaces, arriving, branch.samples, facing)

        mirrored = 2 * cos_theta * normal - to_light
        cos_alpha = dot(mirrored, points.to_viewer)
        gloss = _gloss(points, to_light, cos_alpha)
        share = visible * arriving.attenuation
        diffuse = column(light["color"]) * albedo * (share * np.fmax(cos_theta, 0))
        specular = column(light["specular"]) * points.material("specular") * (share * gloss)
        total += diffuse
        total += specular
        if context.is_explained:
            context.add_trace_entry(
                to_light,
                mirrored,
                unit(to_light + points.to_viewer),
                visible,
                diffuse,
                specular,
                light=index,
                bounce=branch.bounce,
                cos_theta=cos_theta,
                cos_alpha=cos_alpha,
                distance=arriving.distance,
                attenuation=arriving.attenuation,
            )
    return total


def _gloss(points: _ShadingPoints, to_light: Array, cos_alpha: Array) -> Array:
    """Returns the strength of Phong's or Blinn's highlight."""
    is_blinn = points.material("is_blinn") > 0
    shininess = points.material("shininess")
    cosine = cos_alpha
    if is_blinn.any():
        cos_half = dot(points.surfaces.normal, unit(to_light + points.to_viewer))
        cosine = np.where(is_blinn, cos_half, cos_alpha)
    # A highlight is averaged over the shaded area, or small spheres would sparkle as they move.
    widening = 1 + shininess * points.normal_variance * np.where(is_blinn, 1, 4)
    glints = cosine > 1 + (points.material("gloss_floor") - 1) * widening
    gloss = np.zeros_like(cosine)
    np.power(np.maximum(cosine, 0), shininess / widening, out=gloss, where=glints)
    gloss /= widening
    return gloss


def _bounced_light(context: Context, points: _ShadingPoints, branch: Branch) -> Array:
    surfaces = points.surfaces
    incoming = branch.rays.direction
    total = np.zeros_like(incoming)

    def follow(origin: Array, direction: Array, share: Array, *, is_refracted: bool) -> None:
        weight = branch.weight * share
        strongest = weight.max(axis=0)
        rows = np.flatnonzero((strongest > 0) & (strongest >= context.job.min_weight))
        if len(rows):
            rays = leaving(origin, unit(direction))
            bounced = Branch(rays, branch.samples, weight, branch.bounce + 1, is_refracted)
            total[:, rows] += _trace(context, bounced[rows])

    cos_incident = -dot(incoming, surfaces.normal)
    ratio = np.where(surfaces.entering, 1 / points.material("ior"), points.material("ior"))
    cos2_refracted = 1 - ratio**2 * (1 - cos_incident**2)  # Snell's law
    passes = cos2_refracted >= 0
    transmission = points.material("transmission")
    reflection = points.material("reflection") + transmission * ~passes
    mirrored = incoming + 2 * cos_incident * surfaces.normal
    bent = ratio * incoming + (ratio * cos_incident - np.sqrt(cos2_refracted)) * surfaces.normal
    follow(surfaces.point + surfaces.clearance, mirrored, reflection, is_refracted=False)
    follow(surfaces.point - surfaces.clearance, bent, transmission * passes, is_refracted=True)
    return total


def _trace(context: Context, branch: Branch) -> Array:
    """Returns the light along bounced rays, times their weight."""
    job = context.job
    context.counts["refraction_rays" if branch.is_refracted else "reflection_rays"] += len(branch.rays)
    t, primitive = context.nearest(branch.rays)
    color = np.zeros((3, len(t)))
    weight = np.array(np.broadcast_to(branch.weight, color.shape))

    def add_hits(rows: Array, distance: Array, primitives: Array, opacity: Array | float) -> None:
        hit_weight = weight[:, rows] * opacity * attenuation(job.bounce_attenuation, distance)
        color[:, rows] += shade(context, replace(branch[rows], weight=hit_weight), distance, primitives)

    if context.world.transparent.all:
        all_hits = context.transparent_hits(branch.rays, t)
        for rank in range(min(all_hits.rank.max(initial=-1) + 1, MAX_TRANSPARENT_HITS)):
            hits = all_hits.at_rank(rank)
            live = hits.where(np.asarray(weight[:, hits.ray].any(axis=0)))
            if len(live.ray):
                add_hits(live.ray, live.t, live.primitive, live.opacity)
            weight[:, hits.ray] *= 1 - hits.opacity
            weight *= weight.max(axis=0) >= job.min_weight

    color += weight * column(job.background) * (primitive < 0)
    hit = np.flatnonzero((primitive >= 0) & weight.any(axis=0))
    if len(hit):
        add_hits(hit, t[hit], primitive[hit], 1)
    elif context.is_explained and weight.any():
        context.add_trace_entry(
            branch.rays.direction,
            weight,
            light=-1,
            primitive=-1,
            bounce=branch.bounce,
            is_refracted=branch.is_refracted,
        )
    return color
