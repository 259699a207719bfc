"""Making each molecule whole across the periodic box. Arrays of vectors here are (3, N)."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.connectivity import molecules_of
from gpuphong.analysis.molecules import Molecules
from gpuphong.columns.columns import Columns
from gpuphong.errors import warn
from gpuphong.maths.periodic import box_fractions
from gpuphong.maths.vectors import transformed
from gpuphong.timesteps.ids import partners
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.transformations.transformation import Moment, Transformation


class WholeMolecules(NamedTuple):
    """A timestep's molecules, each whole in one of its images. Its arrays are in the molecules' order."""

    timestep: Timestep
    box: Box
    coordinates: Array  # the timestep's positions, in its own order
    molecules: Molecules
    rows: Array | None  # each particle's row in the timestep, if the orders differ
    fractions: Array  # of the box's periodic edges
    cells: Array  # by how many edges each particle has moved, beside its image flags

    def in_own_order(self, values: Array) -> Array:
        return values if self.rows is None else values[self.rows]

    def points(self, particles: Array) -> Array:
        """Returns (n, 3) positions of some particles, by their index in the molecules' order."""
        rows = particles if self.rows is None else self.rows[particles]
        cells = self.cells[:, particles].T
        if self.timestep.images is not None:
            cells = cells + self.timestep.images[rows]
        return np.asarray(
            self.timestep.positions[rows] + transformed(self.box.vectors.T, cells.astype(float))
        )

    def moved_back(self, molecule_cells: Array) -> Timestep:
        """Returns the timestep with whole molecules, each moved back by so many edges."""
        cells = self.cells - molecule_cells.astype(self.cells.dtype).take(self.molecules.labels, axis=1)
        if self.rows is not None:
            cells[:, self.rows] = cells.copy()
        if self.timestep.images is not None:
            cells += self.timestep.images.T.astype(cells.dtype)
        points = self.coordinates + transformed(self.box.vectors.T, cells.T).T
        return replace(self.timestep, positions=points.T, images=None)


class MoleculeFinder:
    """Finds the molecules once, in the `first` timestep, and again only where there are other particles."""

    def __init__(self, first: Columns) -> None:
        self.first = first.timestep
        self.file = first.file

    @cached_property
    def molecules(self) -> Molecules:
        assert self.first.box is not None
        return molecules_of(self.first, self.first.box, self.file)

    def whole(self, timestep: Timestep) -> WholeMolecules | None:
        """Returns None for a timestep without particles or without a box."""
        box = timestep.box
        if box is None or not timestep.count:
            return None
        points = np.ascontiguousarray(timestep.positions.T)
        fractions = box_fractions(points.T, box.vectors, timestep.periodic).T
        if timestep.images is not None:
            fractions += timestep.images.T.astype(points.dtype) * np.array(timestep.periodic)[:, None]
        molecules, rows = self._molecules_in(timestep, box)
        if rows is not None:
            fractions = fractions.take(rows, axis=1)
        # Image flags also serve a molecule whose neighbours in the file lie far apart.
        is_whole_by_flags = timestep.images is not None and timestep.bonds is None and timestep.images.any()
        cells = np.zeros_like(fractions) if is_whole_by_flags else molecules.shifts(fractions)
        return WholeMolecules(timestep, box, points, molecules, rows, fractions + cells, cells)

    def _molecules_in(self, timestep: Timestep, box: Box) -> tuple[Molecules, Array | None]:
        rows = partners(self.first, timestep)
        has_other_particles = rows is not None and (len(rows) != timestep.count or rows.min() < 0)
        if self.first.box is None or has_other_particles:
            return molecules_of(timestep, box, self.file), None
        return self.molecules, rows


class Gathering(Protocol):
    """Chooses the image of every molecule, so as to bring a selection together with the rest around it."""

    def cells(self, whole: WholeMolecules, moment: Moment) -> Array | None:
        """Returns (3, M) cells by which to move the molecules back, or None if nothing is selected."""

    def jumps_between(self, position: int, other_position: int) -> bool:
        """Tells whether two timesteps that it was given have the selection in different images."""


class Unwrap(Transformation):
    """Moves particles by whole edges. Without a `gathering`, a molecule stays where most of it is."""

    def __init__(self, finder: MoleculeFinder, gathering: Gathering | None = None) -> None:
        self._finder = finder
        self._gathering = gathering

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        whole = self._finder.whole(timestep)
        if whole is None:
            return replace(timestep, images=None)
        cells = self._gathering.cells(whole, moment) if self._gathering else None
        if cells is None:
            cells = np.rint(whole.molecules.middles(whole.cells))
        return whole.moved_back(cells)

    def jumps_between(self, position: int, other_position: int) -> bool:
        return self._gathering is not None and self._gathering.jumps_between(position, other_position)


def warn_if_idle(finder: MoleculeFinder) -> None:
    if finder.first.box is None:
        cause = "the file gives no box"
    elif finder.first.images is None and finder.molecules.counts.max(initial=0) == 1:
        cause = "nothing tells what the molecules are; see --topology"
    else:
        return
    warn(f"{finder.file}: unwrap has no effect, since {cause}")
