"""A last check of a finished picture: whether it shows any of the particles that it was asked to draw."""

from collections.abc import Iterable

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.protocol import Engine
from gpuphong.packing.geometry import Geometry
from gpuphong.picture.passes import RENDER_PASSES
from gpuphong.picture.shot import Shot

_STRIDE = 8  # of the pixels that are looked at first
_PROBE_WIDTHS = (32, 2048)  # a picture of the objects' ids is tried at these widths in turn


def is_one_color(pixels: Array) -> bool:
    sample = pixels[::_STRIDE, ::_STRIDE]
    return bool((sample == pixels[0, 0]).all()) and bool((pixels == pixels[0, 0]).all())


def blank_warning(engine: Engine, geometry: Geometry, shot: Shot, *, is_one_color: bool) -> str | None:
    """Returns a warning if the finished picture shows no particle.

    Where particles are all that is drawn, any second colour is one of them. Otherwise it takes more rays to
    tell, which a film spends on its frames 0, 1, 2, 4, 8 and so on, and on those of one colour.
    """
    particles = geometry.particles
    if particles is None:
        return None
    has_scenery = not particles.are_alone or shot.look.ground is not None or not shot.overlays.is_empty
    is_checked_frame = shot.frame & (shot.frame - 1) == 0
    if not is_one_color and not (has_scenery and is_checked_frame and not particles.may_show_indirectly):
        return None
    if _sees_any(engine, geometry, shot, particles.ids):
        return None
    picture = f"frame {shot.frame}" if shot.frame else "the picture"
    return (
        f"{particles.file}: {picture} shows none of the particles; "
        "they are out of view, behind something, or smaller than a pixel"
    )


def _sees_any(engine: Engine, geometry: Geometry, shot: Shot, id_ranges: Iterable[range]) -> bool:
    width, height = shot.size
    for probe_width in sorted({min(width, most) for most in _PROBE_WIDTHS}):
        size = (probe_width, max(round(probe_width * height / width), 1))
        probe = shot._replace(size=size, render_pass=RENDER_PASSES["id"])
        ids = geometry.object_ids(engine.start(probe.job(geometry))().values[..., 0])
        if any(np.any((ids >= own.start) & (ids < own.stop)) for own in id_ranges):
            return True
    return False
