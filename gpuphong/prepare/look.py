"""A scene's settings with nothing left open: its own choices over its look's and its quality's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from gpuphong.options.color import Color, linear_rgb
from gpuphong.options.fields import options_of
from gpuphong.prepare.subject import Subject
from gpuphong.scene.effects import DepthCue, DepthOfField, Effects, Ground, Occlusion, Outline, SecondaryLight
from gpuphong.scene.light import Light
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.material import Material, Shading
from gpuphong.scene.scene import TRANSPARENT, Scene

_SAMPLES = {None: 4, "draft": 4, "normal": 16, "final": 64}
_MOST_DEFAULT_RAYS = 1024


@dataclass(frozen=True)
class ResolvedLook:
    encoding: str
    bit_depth: int
    seed: int
    shadows: bool
    adaptive: bool | None  # as the scene gives it
    max_bounces: int
    min_weight: float
    bounce_attenuation: Sequence[float]
    lights: tuple[Light, ...]
    material: Material
    ambient: Color
    background: Color
    is_transparent: bool
    samples: int
    first_samples: int  # a pixel stops after these unless they show an edge
    shadow_samples: int
    occlusion_rays: int
    occlusion: Occlusion | None
    secondary_light: SecondaryLight | None
    outline: Outline | None
    depth_cue: DepthCue | None
    depth_of_field: DepthOfField | None
    ground: Ground | None
    estimates_occlusion: bool
    estimates_shadows: bool
    shading: Shading
    # Only a look with effects has these, since measuring them reads every particle.
    subject: Subject | None = None
    grain_pixels: float = 0.0  # a typical radius, as the scene's own camera sees it
    ball_radius: float = 0.0  # the typical radius of spheres alone, which the estimates are scaled to

    @property
    def may_estimate(self) -> bool:
        return self.estimates_occlusion or self.estimates_shadows

    @property
    def needs_subject(self) -> bool:
        return self.may_estimate or any(getattr(self, name) for name in options_of(Effects))


def _first(*choices: Any) -> Any:
    return next((each for each in choices if each is not None), None)


def resolved_look(scene: Scene) -> ResolvedLook:
    look, settings = LOOKS[scene.look], scene.render
    effects: dict[str, Any] = {
        name: _first(getattr(scene.effects, name), getattr(look.effects, name)) or None
        for name in options_of(scene.effects)
    }
    quality = _first(settings.quality, look.quality)
    is_draft = quality == "draft"
    # A lens spreads each pixel over a disc, which takes more samples than an edge does.
    samples = _first(settings.samples, _SAMPLES[quality] * (4 if effects["depth_of_field"] else 1))
    is_adaptive = _first(settings.adaptive, quality is not None and not effects["depth_of_field"])
    rays = 16 if is_draft else min(max(64, 4 * samples), _MOST_DEFAULT_RAYS)
    is_transparent = scene.background == TRANSPARENT
    background = 0.0 if is_transparent else _first(scene.background, look.background)
    if scene.effects.depth_cue is None and (cue := effects["depth_cue"]):
        # The eye notices a little white over a colour far more than a little black.
        brightness = min(float(linear_rgb(background, "srgb").mean()), 1)
        effects["depth_cue"] = replace(cue, strength=cue.strength * (1 - 0.85 * brightness**0.5))
    occlusion = effects["occlusion"]
    wants_rays = quality == "final" or (occlusion and (occlusion.rays or not occlusion.cache))
    return ResolvedLook(
        encoding=settings.encoding,
        bit_depth=settings.bit_depth,
        seed=settings.seed,
        shadows=settings.shadows,
        adaptive=settings.adaptive,
        max_bounces=settings.max_bounces,
        min_weight=settings.min_weight,
        bounce_attenuation=settings.bounce_attenuation,
        lights=tuple(_first(scene.lights, look.lights)),
        material=cast(Material, _first(scene.material, look.material)),
        ambient=_first(scene.ambient, look.ambient),
        background=background,
        is_transparent=is_transparent,
        samples=samples,
        first_samples=min(samples, max(4, samples // 4)) if is_adaptive else samples,
        shadow_samples=_first(settings.shadow_samples, rays // 2),
        occlusion_rays=_first(effects["occlusion"] and effects["occlusion"].rays, rays),
        estimates_occlusion=bool(occlusion) and not wants_rays,
        estimates_shadows=bool(quality) and not wants_rays and not settings.shadow_samples,
        shading=scene.shading,
        **effects,
    )
