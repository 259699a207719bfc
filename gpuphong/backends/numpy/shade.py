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
from gpuphong.packing.layout import MAX_TRANSPARENT_HITS
from gpuphong.packing.primitives import SPHERES


@dataclass(frozen=True, eq=False)
class Branch:
    """Rays at one position in the tree of bounces."""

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
class _Spots:
    """Hits, with what their surfaces are made of."""

    surfaces: Surfaces
    color: Array
    to_viewer: Array
    table: Array
    rows: Array
    normal_variance: Array  # over the area that is shaded as one

    def material(self, name: str) -> Array:
        values = self.table[name].T.astype(np.float64)
        return values if len(self.table) == 1 else values.take(self.rows, axis=-1)


def _direct_light(context: Context, spots: _Spots, branch: Branch) -> Array:
    """The diffuse and specular terms, summed over the lights."""
    normal, to_viewer = spots.surfaces.normal, spots.to_viewer
    albedo, is_blinn = spots.material("diffuse") * spots.color, spots.material("is_blinn") > 0
    total = np.zeros_like(normal)
    for index, light in enumerate(context.job.tables["lights"]):
        arriving = incidence(light, spots.surfaces.point)
        to_light = arriving.to_light
        cos_theta = dot(normal, to_light)
        facing = np.flatnonzero(cos_theta > 0)
        context.counts["shadow_rays"] += len(facing) * int(light["casts_shadows"])
        visible = visibility(context, index, spots.surfaces, arriving, branch.samples, facing)

        mirrored = 2 * cos_theta * normal - to_light
        cos_gloss = cos_alpha = dot(mirrored, to_viewer)
        if is_blinn.any():
            cos_gloss = np.where(is_blinn, dot(normal, unit(to_light + to_viewer)), cos_alpha)
        # A highlight is averaged over the shaded area, or small spheres would sparkle as they move.
        widening = 1 + spots.material("shininess") * spots.normal_variance * np.where(is_blinn, 1, 4)
        gloss, glints = (
            np.zeros_like(cos_gloss),
            cos_gloss > 1 + (spots.material("gloss_floor") - 1) * widening,
        )
        np.power(np.maximum(cos_gloss, 0), spots.material("shininess") / widening, out=gloss, where=glints)
        gloss /= widening

        share = visible * arriving.attenuation
        diffuse = column(light["color"]) * albedo * (share * np.fmax(cos_theta, 0))
        specular = column(light["specular"]) * spots.material("specular") * (share * gloss)
        total += diffuse
        total += specular
        if context.is_explained:
            vectors = to_light, mirrored, unit(to_light + to_viewer), visible, diffuse, specular
            numbers = {"distance": arriving.distance, "attenuation": arriving.attenuation}
            context.record(
                *vectors,
                light=index,
                bounce=branch.bounce,
                cos_theta=cos_theta,
                cos_alpha=cos_alpha,
                **numbers,
            )
    return total


def _bounced_light(context: Context, spots: _Spots, branch: Branch) -> Array:
    surfaces, incoming = spots.surfaces, branch.rays.direction
    reflection, transmission = spots.material("reflection"), spots.material("transmission")
    cos_incident = -dot(incoming, surfaces.normal)
    ratio = np.where(surfaces.entering, 1 / spots.material("ior"), spots.material("ior"))
    cos2_refracted = 1 - ratio**2 * (1 - cos_incident**2)  # Snell's law
    passes = cos2_refracted >= 0
    mirrored = incoming + 2 * cos_incident * surfaces.normal
    bent = ratio * incoming + (ratio * cos_incident - np.sqrt(cos2_refracted)) * surfaces.normal

    total = np.zeros_like(incoming)
    for is_refracted, direction, share in (
        (False, mirrored, reflection + transmission * ~passes),
        (True, bent, transmission * passes),
    ):
        origin = surfaces.point + (-surfaces.clearance if is_refracted else surfaces.clearance)
        weight = branch.weight * share
        strongest = weight.max(axis=0)
        if len(rows := np.flatnonzero((strongest > 0) & (strongest >= context.job["min_weight"]))):
            bounced = Branch(
                leaving(origin, unit(direction)), branch.samples, weight, branch.bounce + 1, is_refracted
            )
            total[:, rows] += _trace(context, bounced[rows])
    return total


def _trace(context: Context, branch: Branch) -> Array:
    """The light along bounced rays, times their weight."""
    context.counts["refraction_rays" if branch.is_refracted else "reflection_rays"] += len(branch.rays)
    t, primitive = context.nearest(branch.rays)
    color, weight = np.zeros((3, len(t))), np.array(np.broadcast_to(branch.weight, (3, len(t))))

    def add(rows: Array, distance: Array, hit: Array, share: Array | float) -> None:
        own = weight[:, rows] * share * attenuation(context.job["bounce_attenuation"], distance)
        color[:, rows] += shade(context, replace(branch[rows], weight=own), distance, hit)

    transparency = context.veils_along(branch.rays, t) if context.world.transparency.all else None
    for position in range(MAX_TRANSPARENT_HITS):
        if transparency is None or not len((layer := transparency.layer(position)).ray):
            break
        if (is_live := weight[:, layer.ray].any(axis=0)).any():
            add(layer.ray[is_live], layer.t[is_live], layer.primitive[is_live], layer.opacity[is_live])
        weight[:, layer.ray] *= 1 - layer.opacity
        weight *= weight.max(axis=0) >= context.job["min_weight"]
    color += weight * column(context.job["background"]) * (primitive < 0)
    if len(hit := np.flatnonzero((primitive >= 0) & weight.any(axis=0))):
        add(hit, t[hit], primitive[hit], 1)
    elif context.is_explained and weight.any():
        where = {"bounce": branch.bounce, "is_refracted": branch.is_refracted}
        context.record(branch.rays.direction, weight, light=-1, primitive=-1, **where)
    return color


def shade(context: Context, branch: Branch, t: Array, primitive: Array) -> Array:
    """The light that comes back along rays that hit, times their weight."""
    job, view, is_first = context.job, context.job["view"], branch.bounce == 0
    surfaces, paint = (
        context.surfaces(branch.rays, t, primitive),
        context.world.geometry.attributes[primitive],
    )
    observed = is_first and view["has_observer"]
    to_viewer = unit(column(view["observer"]) - surfaces.point) if observed else -branch.rays.direction
    table = job.tables["first_materials" if is_first else "materials"]
    variance = np.zeros(len(t))
    if is_first and branch.samples.area is not None:
        round_ones = np.flatnonzero(primitive < job["first_cone"])
        pixel = view["origin_step"] + t[round_ones] * view["direction_step"]
        rotation = pixel / context.world.geometry.tables[SPHERES]["radius"][primitive[round_ones]]
        variance[round_ones] = np.minimum(rotation**2 * branch.samples.area[round_ones] / 12, 0.25)
    colors = np.array(paint["color"].T, np.float64, order="C")
    spots = _Spots(surfaces, colors, to_viewer, table, paint["material"], variance)

    ambient = spots.material("ambient") * spots.color
    if job["effects"]["ambient_rays"]:
        open_share, bounced = surroundings(context, surfaces, branch.samples, branch.bounce)
        ambient = ambient * open_share + bounced * spots.material("diffuse") * spots.color
    if context.is_explained:
        vectors = (
            branch.rays.direction,
            branch.weight,
            surfaces.point,
            surfaces.normal,
            to_viewer,
            spots.color,
        )
        position = {
            "bounce": branch.bounce,
            "is_refracted": branch.is_refracted,
            "distance": t - branch.rays.t_min,
        }
        context.record(*vectors, ambient, light=-1, primitive=primitive, **position)
    color: Array = branch.weight * (ambient + _direct_light(context, spots, branch))
    if branch.bounce < job["max_bounces"] and (table["reflection"].any() or table["transmission"].any()):
        color += _bounced_light(context, spots, branch)
    return color
