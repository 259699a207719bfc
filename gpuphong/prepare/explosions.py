"""Finding the timesteps in which a simulation has blown up, so that they do not set the scale of its film."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from gpuphong.loading.sources import Source
from gpuphong.prepare.extent import Extent
from gpuphong.transformations.smooth import EXPLOSION_LEAP

_SPECKS = 300  # an exploded timestep is at least this many typical radii wide, so they are hard to see
_MOST_NAMED = 4


def exploded_timesteps(extents: Mapping[int, Extent]) -> set[int]:
    """Returns those of these timesteps that are far wider than the rest, with none in between.

    A system that grows or shrinks by degrees has no such leap. Timesteps with few particles, as at the start
    of a pour, are no measure of the others.
    """
    most_particles = max((extent.count for extent in extents.values()), default=0)
    full = [index for index, extent in extents.items() if extent.count and 2 * extent.count >= most_particles]
    full.sort(key=lambda index: extents[index].width)
    for narrower, wider in itertools.pairwise(extents[index] for index in full):
        least_width = max(EXPLOSION_LEAP * narrower.width, _SPECKS * narrower.grain)
        if wider.width > least_width:
            return {index for index, extent in extents.items() if extent.width > least_width}
    return set()


def explosion_warning(sources: Sequence[Source], exploded: set[int]) -> str:
    source = max(sources, key=lambda source: _width_in_file(source, max(exploded)))
    at_fault = sorted(exploded)
    if len(at_fault) == 1:
        subject = f"timestep {at_fault[0]} has"
    else:
        subject = f"timesteps {', '.join(map(str, at_fault[:_MOST_NAMED]))}"
        subject += (
            f" and {len(at_fault) - _MOST_NAMED:,} more have" if len(at_fault) > _MOST_NAMED else " have"
        )
    return (
        f"{source.context.file}: {subject} particles thrown far from the rest, as if the run had blown up; "
        "the camera and the colours suit the other timesteps"
    )


def _width_in_file(source: Source, index: int) -> float:
    positions = source.original(index).positions
    return float(np.ptp(positions, axis=0).max()) if len(positions) else 0.0
