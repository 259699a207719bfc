"""The molecules that a selection has particles of."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.transformations.unwrap import WholeMolecules

Selection = Callable[[Columns], Array]  # returns (N,) booleans


class SelectedMolecules(NamedTuple):
    """The m molecules with selected particles."""

    whole: WholeMolecules
    particles: Array  # the selected ones, as indices in the molecules' order
    numbers: Array  # (m,) among all molecules
    weights: Array  # (m,) how many selected particles each has
    middles: Array  # (3, m) of those particles, in fractions of the edges

    @classmethod
    def of(cls, whole: WholeMolecules, is_selected: Array) -> "SelectedMolecules | None":
        particles = np.flatnonzero(whole.in_own_order(is_selected))
        if not len(particles):
            return None
        labels = whole.molecules.labels[particles]
        counts = np.bincount(labels)
        numbers = np.flatnonzero(counts)
        sums = np.array([np.bincount(labels, axis[particles])[numbers] for axis in whole.fractions])
        return cls(whole, particles, numbers, counts[numbers], sums / counts[numbers])

    def keys(self) -> Array:
        """Returns (m,) numbers that find the molecules in other timesteps: their least selected id."""
        whole = self.whole
        rows = self.particles if whole.rows is None else whole.rows[self.particles]
        ids = whole.timestep.columns.get("id")
        ids = rows if ids is None or ids.dtype.kind not in "iu" else ids[rows].astype(np.int64)
        least = np.full(len(whole.molecules.counts), np.iinfo(np.int64).max)
        np.minimum.at(least, whole.molecules.labels[self.particles], ids)
        return np.asarray(least[self.numbers])


def resultants(fractions: Array, weights: Array) -> Array:
    """Returns the weighted mean of (3, m) fractions taken as angles, as three complex numbers.

    It does not care where the box's faces are. It is long where the points lie together.
    """
    return np.asarray((np.exp(2j * np.pi * fractions) * weights).sum(axis=1) / weights.sum())


def circular_mean(fractions: Array, weights: Array) -> Array:
    """Returns the (3, 1) fractions, from -0.5 to 0.5, around which the points lie."""
    return np.asarray(np.angle(resultants(fractions, weights))[:, None] / (2 * np.pi))
