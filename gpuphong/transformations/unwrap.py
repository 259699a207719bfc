"""Making each molecule whole across the periodic box. Arrays of vectors here are (3, N)."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.connectivity import molecules_of
from gpuphong.analysis.molecules import Molecules
from gpuphong.columns.columns import Columns
from gpuphong.errors import GpuphongWarning
from gpuphong.maths.periodic import box_fractions
from gpuphong.maths.vectors import transformed
from gpuphong.timesteps.ids import partners
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.transformations.transformation import Moment, Transformation


class Unwrap(Transformation):
    """Moves particles by whole edges of the box. The molecules are found once, in the `first` timestep.

    Each molecule stays where most of it is. With `around`, which marks some particles, their molecules are
    gathered instead, and every other molecule goes to its image that is nearest to them.
    """

    def __init__(self, first: Columns, around: Callable[[Columns], Array] | None = None) -> None:
        self.first = first.timestep
        self.file = first.file
        self._around = around

    @cached_property
    def molecules(self) -> Molecules:
        assert self.first.box is not None
        return molecules_of(self.first, self.first.box, self.file)

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        if not timestep.count:
            return timestep
        if timestep.box is None:
            return replace(timestep, images=None)
        is_gathered = self._around(moment.original()) if self._around else None
        if is_gathered is not None and not is_gathered.any():
            is_gathered = None
        points = timestep.positions.T.copy()
        cells = self._cells(timestep, timestep.box, points, is_gathered)
        points += transformed(timestep.box.vectors.T, cells.T).T
        return replace(timestep, positions=points.T, images=None)

    def _molecules_in(self, timestep: Timestep, box: Box) -> tuple[Molecules, Array | None]:
        """Returns the molecules, and the row in this timestep of each of their particles, if that differs."""
        rows = partners(self.first, timestep)
        has_other_particles = rows is not None and (len(rows) != timestep.count or rows.min() < 0)
        if self.first.box is None or has_other_particles:
            return molecules_of(timestep, box, self.file), None
        return self.molecules, rows

    def _cells(self, timestep: Timestep, box: Box, points: Array, is_gathered: Array | None) -> Array:
        """Returns by how many of each edge every particle moves."""
        fractions = box_fractions(points.T, box.vectors, timestep.periodic).T
        image_flags = None if timestep.images is None else timestep.images.T.astype(points.dtype)
        if image_flags is not None:
            fractions += image_flags * np.array(timestep.periodic)[:, None]
        molecules, rows = self._molecules_in(timestep, box)
        if rows is not None:
            fractions = fractions.take(rows, axis=1)
            is_gathered = None if is_gathered is None else is_gathered[rows]

        # Image flags also serve a molecule whose neighbours in the file lie far apart.
        is_whole_by_flags = image_flags is not None and timestep.bonds is None and bool(image_flags.any())
        cells = np.zeros_like(fractions) if is_whole_by_flags else molecules.shifts(fractions)
        if is_gathered is None:
            molecule_cells = np.rint(molecules.middles(cells))
        else:
            molecule_cells = _cells_from_gathering(molecules, fractions + cells, is_gathered)
        cells -= molecule_cells.astype(cells.dtype).take(molecules.labels, axis=1)

        if rows is not None:
            cells[:, rows] = cells.copy()
        return cells if image_flags is None else cells + image_flags


def _cells_from_gathering(molecules: Molecules, fractions: Array, is_gathered: Array) -> Array:
    """Returns how many cells each molecule lies from where the marked particles gather."""
    labels = molecules.labels[is_gathered]
    marked_counts = np.bincount(labels, minlength=len(molecules.counts))
    marked = np.flatnonzero(marked_counts)
    weights = marked_counts[marked]
    middles = np.array([np.bincount(labels, axis[is_gathered])[marked] for axis in fractions]) / weights
    # The mean of angles does not care where the box's faces are.
    rough_middle = np.angle((np.exp(2j * np.pi * middles) * weights).sum(axis=1, keepdims=True)) / (2 * np.pi)
    marked_cells = np.rint(middles - rough_middle)
    middle = np.average(middles - marked_cells, axis=1, weights=weights)[:, None]
    cells: Array = np.rint(molecules.middles(fractions) - middle)
    cells[:, marked] = marked_cells
    return cells


def warn_if_idle(unwrap: Unwrap) -> None:
    if unwrap.first.box is None:
        cause = "the file gives no box"
    elif unwrap.first.images is None and unwrap.molecules.counts.max(initial=0) == 1:
        cause = "nothing tells what the molecules are; see --topology"
    else:
        return
    warnings.warn(f"{unwrap.file}: unwrap has no effect, since {cause}", GpuphongWarning, stacklevel=2)
