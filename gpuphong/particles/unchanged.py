"""Whether particles look as they did in an earlier timestep, so that only their places are new."""

import re

import numpy as np

from gpuphong.aliases import Array
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.timestep import Timestep

_ABOUT_PLACES = re.compile(r"(?i)\b([xyz]|within|structure|sequence)\b")
_ABOUT_WATER = re.compile(r"(?i)\b(water|ligand)\b")  # without residues, water is found by distance


def _is_same(one: Array | None, other: Array | None) -> bool:
    return one is other or (one is not None and other is not None and np.array_equal(one, other))


def only_moved(before: Timestep, after: Timestep, options: Particles, color_source: str | None) -> bool:
    if options.style != "space-filling" or options.arrows or options.slice or options.follow:
        return False
    named = " ".join(filter(None, (options.show, options.color_only, *options.hide, options.radius_by)))
    named += f" {options.opacity}" * isinstance(options.opacity, str)
    if _ABOUT_PLACES.search(f"{named} {color_source}") or (
        _ABOUT_WATER.search(named) and "residue" not in after.columns
    ):
        return False
    if len(before.positions) != len(after.positions) or before.columns.keys() != after.columns.keys():
        return False
    is_any = named or color_source == "speed"
    names = [
        each
        for each in after.columns
        if is_any or each.lower() in ("type", "transparency") or each == color_source
    ]
    return (
        all(
            _is_same(getattr(before, key), getattr(after, key))
            for key in ("elements", "radii", "colors", "drawn")
        )
        and before.colors_are_linear == after.colors_are_linear
        and before.prototypes is after.prototypes
        and all(_is_same(before.columns[each], after.columns[each]) for each in names)
    )
