"""Refusing copies of particles that there is not the memory to draw, before any work is spent on them.

The figures are a little below the least that any backend was measured to take on the host, beside the
timestep itself, so that nothing is refused that would fit.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gpuphong.appearance.appearance import Appearance
from gpuphong.appearance.layer import Layer
from gpuphong.columns.columns import Columns
from gpuphong.resources import available_memory, require_memory
from gpuphong.scene.particles import makes_copies
from gpuphong.scene.shapes import Cylinders, Instances, Shape

_BYTES_PER_PARTICLE = 35
_BYTES_PER_INSTANCE = 140
_BYTES_PER_CYLINDER = 180
_MOST_BYTES_PER_PARTICLE = 2000  # in any style; with more to spare, it is not worth a closer look


def checking_memory(layers: Sequence[Layer], timesteps: Iterator[list[Columns]]) -> Iterator[list[Columns]]:
    """Passes the survey's timesteps on. It checks the first, and any that has twice as many particles."""
    checked_count = 0
    for columns in timesteps:
        count = sum(of_layer.count for of_layer in columns)
        if count > 2 * checked_count:
            _check(layers, columns)
            checked_count = count
        yield columns


def _check(layers: Sequence[Layer], columns: Sequence[Columns]) -> None:
    """Raises GpuphongError if this timestep's layers cannot be drawn in the memory that is left."""
    counts = [of_layer.count for of_layer in columns]
    if sum(counts) * _MOST_BYTES_PER_PARTICLE < available_memory():
        return
    needed = sum(map(_least_bytes, layers, columns))
    require_memory(needed, f"{columns[0].file}: drawing {max(counts):,} particles")


def _least_bytes(layer: Layer, columns: Columns) -> int:
    """Makes the shapes of the first copy, if the others are bound to have as many."""
    options = layer.options
    least = columns.count * _BYTES_PER_PARTICLE
    copy_numbers = columns.timestep.columns.get("copy")
    may_differ = options.show or options.slice or options.compute
    if may_differ or not makes_copies(options) or copy_numbers is None or not columns.count:
        return least
    first_rows = np.flatnonzero(copy_numbers == 0)
    copy_count = int(copy_numbers[-1]) + 1
    if copy_count == 1 or len(first_rows) * copy_count != columns.count:
        return least
    first_copy = Columns(columns.timestep.take(first_rows), columns.context)
    shapes = layer.style.shapes(Appearance(layer, first_copy))
    return max(least, copy_count * sum(map(_bytes_of, shapes)))


def _bytes_of(shape: Shape) -> int:
    if isinstance(shape, Instances):
        return len(shape.center) * _BYTES_PER_INSTANCE
    if isinstance(shape, Cylinders):
        return len(np.asarray(shape.base)) * _BYTES_PER_CYLINDER
    return len(np.asarray(getattr(shape, "center", ()))) * _BYTES_PER_PARTICLE
