"""Eye rays, and what happens to a sample after it is shaded: the ground's shadow, fading and outlines."""

from collections.abc import Callable

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.ambient import surroundings
from gpuphong.backends.numpy.context import Context
from gpuphong.backends.numpy.light import incidence, visibility
from gpuphong.backends.numpy.sampling import LENS, Samples, on_circle, on_disc, shifted_points
from gpuphong.backends.numpy.vectors import Rays, column, dot, length, pick
from gpuphong.backends.numpy.world import Surfaces
from gpuphong.packing.jobs import Job

_OUTLINE_PROBES = 8
_BUNDLE_SIDE = 8  # in pixels


def eye_rays(job: Job, samples: Samples, offset: Array, *, has_lens: bool = True) -> Rays:
    """`offset` is from each pixel's centre. kernels/job.h explains the view's numbers."""
    view = job["view"]
    right, up, shift = column(view["right"]), column(view["up"]), float(view["shift"])
    x, y = samples.x + 0.5 + offset[0] - job["width"] / 2, job["height"] / 2 - (samples.y + 0.5 + offset[1])
    aside = right * x + up * y
    origin = column(view["origin"]) + aside * view["origin_step"]
    direction = column(view["forward"]) + aside * view["direction_step"]
    if has_lens and view["lens_radius"]:
        u, v = on_disc(shifted_points(job, samples, LENS, samples.number))
        on_lens = (right * u + up * v) * view["lens_radius"]
        origin += on_lens * (1 - shift / view["focus"])
        direction -= on_lens / view["focus"]
    stretch = length(direction)
    bundle = samples.y // _BUNDLE_SIDE * int(job["width"]) + samples.x // _BUNDLE_SIDE
    return Rays(origin, direction / stretch, -shift * stretch, np.full(len(x), np.inf), bundle)


def depth_of(job: Job, rays: Rays, t: Array) -> Array:
    return np.asarray(t * dot(rays.direction, column(job["view"]["forward"])))


def faded(job: Job, color: Array, depth: Array) -> Array:
    effects = job["effects"]
    share = effects["depth_cue_strength"] * np.clip(
        (depth - effects["depth_cue_start"]) * effects["depth_cue_rate"], 0, 1
    )
    return np.asarray(color + (column(effects["depth_cue_color"]) - color) * share)


def ground_shadow(context: Context, rays: Rays, samples: Samples, missed: Array) -> Array:
    """How dark the ground is where rays that missed everything else meet it: the share of its light lost."""
    effects = context.job["effects"]
    up = column(effects["ground_normal"])
    descent = -dot(rays.direction, up)
    t = (dot(rays.origin, up) - effects["ground_level"]) / descent
    darkness = np.zeros(len(rays))
    if not len(rows := np.flatnonzero(missed & (descent > 1e-6) & (t > rays.t_min))):
        return darkness
    point, samples = rays[rows].at(t[rows]), samples[rows]
    # No primitive has these numbers; they only bundle the shadow rays of neighbouring pixels.
    labels = int(context.job["primitive_count"]) + np.asarray(rays.bundle)[rows]
    ground = Surfaces(point, pick(up, rows), np.zeros_like(point), np.ones(len(rows), bool), labels)

    possible = np.full(len(rows), float(effects["ground_ambient"]))
    received = possible * (surroundings(context, ground, samples, 0)[0] if effects["ambient_rays"] else 1)
    for index, light in enumerate(context.job.tables["lights"]):
        arriving = incidence(light, point)
        cos_theta = np.maximum(dot(ground.normal, arriving.to_light), 0)
        falling = column(light["color"]) * cos_theta * arriving.attenuation
        possible += falling.mean(axis=0)
        received += (
            falling * visibility(context, index, ground, arriving, samples, np.flatnonzero(cos_theta))
        ).mean(axis=0)
    darkness[rows] = effects["ground_strength"] * (possible - received) / np.maximum(possible, 1e-30)
    return darkness


def _outlines(
    context: Context, rays: Rays, t: Array, primitive: Array
) -> Callable[[Rays, Array, Array], Array]:
    """Tells whether what probes show stands clear in front of these hits."""
    job, gap = context.job, context.job["effects"]["outline_gap"]
    hit, normal = np.flatnonzero(primitive >= 0), np.zeros_like(rays.origin)
    normal[:, hit] = context.surfaces(rays[hit], t[hit], primitive[hit]).normal

    def outlines(probes: Rays, probe_t: Array, seen: Array) -> Array:
        is_nearer = depth_of(job, probes, probe_t) < depth_of(job, rays, t) - gap
        # A flat surface seen at a slant is nearer too, but does not rise out of its own plane.
        rises = np.abs(dot(probes.at(probe_t) - rays.at(t), normal)) > 0.1 * gap
        return np.asarray((seen >= 0) & (seen != primitive) & ((primitive < 0) | (is_nearer & rises)))

    return outlines


def outlines_of(
    context: Context, samples: Samples, offset: Array, rays: Rays, t: Array, primitive: Array
) -> tuple[Array, Array]:
    """By a ring of probes: whether each sample lies in an opaque outline, and how dark that of a veil is."""
    job, effects, transparency = context.job, context.job["effects"], context.world.geometry.transparency
    of_opaque = _outlines(context, rays, t, primitive)
    of_veils = (
        _outlines(context, rays, *context.first_surface(rays, t, primitive)) if len(transparency) else None
    )
    outlined, veil_ink = np.zeros(len(rays), bool), np.zeros(len(rays))
    for probe in range(_OUTLINE_PROBES):
        turns = (job.tables["sample_points"][0, samples.number] + probe) / _OUTLINE_PROBES
        probes = eye_rays(job, samples, offset + effects["outline_width"] * on_circle(turns))
        probe_t, seen = context.nearest(probes)
        outlined |= of_opaque(probes, probe_t, seen)
        if of_veils:
            veil_t, veil = context.first_surface(probes, probe_t, seen)
            is_inked = (veil != seen) & of_veils(probes, veil_t, veil)
            veil_ink = np.maximum(veil_ink, transparency["opacity"][veil] * is_inked)
    return outlined, veil_ink
