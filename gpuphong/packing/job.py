"""What a backend is asked to render, as typed fields.

Each class mirrors the structure of its name in kernels/job.h, which explains the fields. Real numbers are
float32 here already, so that every backend and every choice of a fast path starts from the same values.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.packing.layout import NO_FEATURES, Feature, Output, PrimitiveKind, Shafts

Region = tuple[int, int, int, int]  # left, top, right, bottom

_ZERO = np.float32(0)
_PIXEL_TYPES = {Output.BYTES: np.uint8, Output.WORDS: np.uint16, Output.PRIMITIVE: np.int32}


def vector(xyz: ArrayLike = (0, 0, 0)) -> Array:
    return np.array(xyz, np.float32)


def _no_table() -> Array:
    return np.empty(0)


@dataclass(eq=False, repr=False, slots=True)
class View:
    origin: Array = field(default_factory=vector)
    right: Array = field(default_factory=vector)
    up: Array = field(default_factory=vector)
    forward: Array = field(default_factory=vector)
    origin_step: np.float32 = _ZERO
    direction_step: np.float32 = _ZERO
    shift: np.float32 = _ZERO
    lens_radius: np.float32 = _ZERO
    focus: np.float32 = _ZERO
    has_observer: bool = False
    observer: Array = field(default_factory=vector)


@dataclass(eq=False, repr=False, slots=True)
class Effects:
    ambient_rays: int = 0
    estimates_occlusion: bool = False
    reach: np.float32 = _ZERO
    occlusion: np.float32 = _ZERO
    contrast: np.float32 = _ZERO
    secondary_light: np.float32 = _ZERO

    outline_width: np.float32 = _ZERO
    outline_gap: np.float32 = _ZERO
    outline_color: Array = field(default_factory=vector)

    depth_cue_strength: np.float32 = _ZERO
    depth_cue_start: np.float32 = _ZERO
    depth_cue_rate: np.float32 = _ZERO
    depth_cue_color: Array = field(default_factory=vector)

    ground_strength: np.float32 = _ZERO
    ground_level: np.float32 = _ZERO
    ground_normal: Array = field(default_factory=vector)
    ground_ambient: np.float32 = _ZERO


@dataclass(eq=False, repr=False, slots=True)
class BakedVisibility:
    """The lines along which each point of the occlusion grid looks. A backend bakes what they see."""

    channels: int = 0
    lines: int = 0
    taps: Array = field(default_factory=_no_table)
    first_taps: Array = field(default_factory=_no_table)


@dataclass(eq=False, repr=False, slots=True)
class OcclusionGrid:
    size: tuple[int, int, int] = (0, 0, 0)  # 0 where there is no grid
    origin: Array = field(default_factory=vector)
    cell: np.float32 = _ZERO
    density_scale: np.float32 = _ZERO
    extinction: np.float32 = _ZERO
    thin: np.float32 = _ZERO
    sky: BakedVisibility = field(default_factory=BakedVisibility)
    lights: BakedVisibility = field(default_factory=BakedVisibility)


@dataclass(eq=False, repr=False, slots=True)
class Job:
    """One region of one picture. planning.py fills it in, and backends only read it."""

    # The picture, and the region of it to render.
    width: int = 0
    height: int = 0
    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0
    output: Output = Output.BYTES
    channels: int = 0
    is_srgb: bool = False
    counts_rays: bool = False
    trace_capacity: int = 0

    # What the kernels need to know of the geometry.
    kind_ends: tuple[int, ...] = ()  # for each PrimitiveKind, the number after its last primitive's
    has_traced_bvhs: bool = False
    occluder_depth: np.float32 = _ZERO

    # Sampling.
    samples: int = 0
    first_samples: int = 0
    strata: int = 0
    light_rays: int = 0
    seed: int = 0
    sample_points: Array = field(default_factory=_no_table)

    # Lighting.
    materials: Array = field(default_factory=_no_table)
    first_materials: Array = field(default_factory=_no_table)
    lights: Array = field(default_factory=_no_table)
    light_count: int = 0
    max_bounces: int = 0
    min_weight: np.float32 = _ZERO
    bounce_attenuation: Array = field(default_factory=vector)
    background: Array = field(default_factory=vector)
    first_background: Array = field(default_factory=vector)

    view: View = field(default_factory=View)
    effects: Effects = field(default_factory=Effects)

    # Estimates.
    fans: Array = field(default_factory=_no_table)
    grid: OcclusionGrid = field(default_factory=OcclusionGrid)

    # Which code runs.
    features: Feature = NO_FEATURES
    use_beams: bool = False
    shafts: Shafts = Shafts.NONE

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.bottom - self.top, self.right - self.left, self.channels

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return np.dtype(_PIXEL_TYPES.get(self.output, np.float32))

    @property
    def shades_once(self) -> bool:
        """Tells whether a pixel is shaded once for each primitive in it, and not once for each sample."""
        return Feature.FRAGMENTS in self.features

    def first_of(self, kind: PrimitiveKind) -> int:
        """Returns the number of a kind's first primitive."""
        return 0 if kind is PrimitiveKind.SPHERE else self.kind_ends[kind - 1]

    def count_of(self, kind: PrimitiveKind) -> int:
        return self.kind_ends[kind] - self.first_of(kind)

    def is_kind(self, kind: PrimitiveKind, primitives: Array) -> Array:
        return (primitives >= self.first_of(kind)) & (primitives < self.kind_ends[kind])

    def is_sheet(self, primitives: Array) -> Array:
        """Tells triangles, planes and the ground from spheres, cones and instances, which have an inside."""
        return primitives >= self.first_of(PrimitiveKind.TRIANGLE)
