"""A scene's settings with nothing left open: its own choices over its look's and its quality's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

from gpuphong.options.color import Color, linear_rgb
from gpuphong.options.fields import options_of
from gpuphong.prepare.subject import Subject
from gpuphong.scene.effects import DepthCue, DepthOfField, Effects, Ground, Occlusion, Outline, SecondaryLight
from gpuphong.scene.light import Light
from gpuphong.scene.looks import LOOKS
from gpuphong.scene.material import Material, Shading
from gpuphong.scene.scene import TRANSPARENT, Scene

T = TypeVar("T")

_SAMPLES = {None: 4, "draft": 4, "normal": 16, "final": 64}
_MOST_DEFAULT_RAYS = 1024


class ResolvedLook(NamedTuple):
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


def _first_given(*choices: T | None) -> T:
    """Returns the first that is not None. The last must not be."""
    return next(choice for choice in choices if choice is not None)


def _effects(scene: Scene, background: Color) -> dict[str, Any]:
    """Returns each effect by its name, with None for one that is off."""
    of_look = LOOKS[scene.look].effects
    effects = {}
    for name in options_of(Effects):
        own = getattr(scene.effects, name)
        effects[name] = (getattr(of_look, name) if own is None else own) or None
    depth_cue = effects["depth_cue"]
    if depth_cue and scene.effects.depth_cue is None:
        # The eye notices a little white over a colour far more than a little black.
        brightness = min(float(linear_rgb(background, "srgb").mean()), 1)
        effects["depth_cue"] = replace(depth_cue, strength=depth_cue.strength * (1 - 0.85 * brightness**0.5))
    return effects


def resolved_look(scene: Scene) -> ResolvedLook:
    look = LOOKS[scene.look]
    settings = scene.render
    is_transparent = scene.background == TRANSPARENT
    background: Color = 0.0 if is_transparent else _first_given(scene.background, look.background)
    effects = _effects(scene, background)
    occlusion: Occlusion | None = effects["occlusion"]
    has_lens = effects["depth_of_field"] is not None

    quality = settings.quality or look.quality
    # A lens spreads each pixel over a disc, which takes more samples than an edge does.
    samples = _first_given(settings.samples, _SAMPLES[quality] * (4 if has_lens else 1))
    is_adaptive = _first_given(settings.adaptive, quality is not None and not has_lens)
    rays = 16 if quality == "draft" else min(max(64, 4 * samples), _MOST_DEFAULT_RAYS)
    asks_for_rays = occlusion is not None and bool(occlusion.rays or not occlusion.cache)
    traces_rays = quality == "final" or asks_for_rays
    return ResolvedLook(
        encoding=settings.encoding,
        bit_depth=settings.bit_depth,
        seed=settings.seed,
        shadows=settings.shadows,
        adaptive=settings.adaptive,
        max_bounces=settings.max_bounces,
        min_weight=settings.min_weight,
        bounce_attenuation=settings.bounce_attenuation,
        lights=tuple(_first_given(scene.lights, look.lights)),
        material=cast(Material, scene.material or look.material),
        ambient=_first_given(scene.ambient, look.ambient),
        background=background,
        is_transparent=is_transparent,
        samples=samples,
        first_samples=min(samples, max(4, samples // 4)) if is_adaptive else samples,
        shadow_samples=_first_given(settings.shadow_samples, rays // 2),
        occlusion_rays=_first_given(occlusion.rays if occlusion else None, rays),
        estimates_occlusion=occlusion is not None and not traces_rays,
        estimates_shadows=quality is not None and not traces_rays and not settings.shadow_samples,
        shading=scene.shading,
        **effects,
    )
