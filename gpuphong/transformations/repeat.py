"""Periodic copies of the box."""

import math
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError
from gpuphong.limits import MAX_PARTICLES
from gpuphong.maths.periodic import cells_crossed
from gpuphong.resources import require_memory
from gpuphong.scene.particles import Particles, trajectory_of
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.transformations.transformation import Moment, Transformation

_BYTES_PER_COPY_NUMBER = 8
_BYTES_PER_BOND = 72  # while the copies' bonds are worked out


class Repeat(Transformation):
    """Tiles the particles along each edge. The new column `copy` tells the copies apart."""

    def __init__(self, options: Particles) -> None:
        self._counts = np.array(options.repeat)
        self._copies = math.prod(self._counts.tolist())
        self._file = trajectory_of(options).name
        self._checked_count = 0

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        box = timestep.box
        if box is None:
            raise FieldError("the file gives no box", ("repeat",), self._file)
        if self._copies * max(timestep.count, 1) > MAX_PARTICLES:
            cause = f"{self._copies * timestep.count:,} particles; the limit is {MAX_PARTICLES:,}"
            raise FieldError(cause, ("repeat",), self._file)
        if timestep.count > 2 * self._checked_count:  # a film's later timesteps use the same memory again
            self._check_memory(timestep)

        cells = np.indices(tuple(self._counts)).reshape(3, -1).T
        offsets = (cells @ box.vectors).astype(timestep.positions.dtype)
        positions = np.ascontiguousarray(timestep.positions)
        tiled = replace(timestep, positions=positions, bonds=None, images=None).tile(self._copies)
        tiled.positions.reshape(self._copies, timestep.count, 3)[:] += offsets[:, None]
        return replace(
            tiled,
            columns={**tiled.columns, "copy": np.arange(self._copies).repeat(timestep.count)},
            bonds=self._bonds(timestep, box, cells),
            box=Box(box.origin, box.vectors * self._counts[:, None]),
        )

    def _check_memory(self, timestep: Timestep) -> None:
        self._checked_count = timestep.count
        table = replace(timestep, images=None).table
        copy_bytes = sum(values.nbytes for values in table.values()) + timestep.count * _BYTES_PER_COPY_NUMBER
        if timestep.bonds is not None:
            copy_bytes += len(timestep.bonds) * _BYTES_PER_BOND
        work = f"{self._file}: repeating the box to {self._copies * timestep.count:,} particles"
        require_memory(self._copies * copy_bytes, work)

    def _bonds(self, timestep: Timestep, box: Box, cells: Array) -> Array | None:
        """Returns the bonds of all copies. One that crosses a face of the box ends in the next copy."""
        if timestep.bonds is None:
            return None
        starts, ends = timestep.bonds.T
        offsets = (timestep.positions[starts] - timestep.positions[ends]).astype(np.float64)
        crossed = cells_crossed(offsets, box.vectors, timestep.periodic).astype(np.intp)
        end_cells = (cells[:, None] + crossed) % self._counts
        end_copies = np.ravel_multi_index(tuple(end_cells.T), tuple(self._counts)).T
        start_rows = np.arange(self._copies)[:, None] * timestep.count + starts
        end_rows = end_copies * timestep.count + ends
        return np.column_stack([start_rows.ravel(), end_rows.ravel()])
