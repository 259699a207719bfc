"""The smooth curve through a chain's residues, and the way that its ribbon faces."""

from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.dssp import HELIX, STRAND
from gpuphong.analysis.secondary_structure import SecondaryStructure, binormals
from gpuphong.styles.cartoon_parts.vectors import normalized, perpendicular_to

# How far a residue moves towards its neighbours, by state. This irons out pleats and sharp corners.
_SMOOTHING = (0.1, 0, 0.25, 0.1)
_STRAND_EVENING = 0.7  # how much a strand's residue faces as its neighbours do


class Frames(NamedTuple):
    """Points along the curve, each with the curve's direction and the direction of the ribbon's width."""

    points: Array
    tangents: Array
    sides: Array


class Spline:
    """A Hermite spline with a knot at each of R residues, in angstroms from `origin`."""

    def __init__(self, structure: SecondaryStructure, positions: Array) -> None:
        self.polymers = structure.polymers
        self.states = structure.states
        self.pieces = self.polymers.pieces(positions)
        self._piece_starts = np.searchsorted(self.pieces, self.pieces)
        self._piece_ends = np.searchsorted(self.pieces, self.pieces, "right") - 1
        self.is_strand_tip = (self.states == STRAND) & ~self._is_like_neighbour(1)

        anchors = positions[self.polymers.anchors].T.astype(np.float64)
        self.origin = anchors[:, :1]
        anchors = (anchors - self.origin) / self.polymers.angstrom
        self.knots = self._smoothed(anchors)
        self._derivatives = self._derivatives_at_knots()
        sides = self._evened(normalized(binormals(anchors, self.pieces)) * structure.binormal_signs)
        self._sides = perpendicular_to(normalized(self._derivatives), sides)

    def _has_neighbour(self, offset: int) -> Array:
        rows = np.arange(len(self.pieces)) + offset
        return np.asarray((rows >= self._piece_starts) & (rows <= self._piece_ends))

    def _of_neighbour(self, values: Array, offset: int) -> Array:
        """Returns the values of the residues so far along the piece, or of its end."""
        rows = np.clip(np.arange(values.shape[-1]) + offset, self._piece_starts, self._piece_ends)
        return np.asarray(values.take(rows, axis=-1))

    def _is_like_neighbour(self, offset: int) -> Array:
        return np.asarray(
            (self._of_neighbour(self.states, offset) == self.states) & self._has_neighbour(offset)
        )

    def _smoothed(self, anchors: Array) -> Array:
        weights = np.take(_SMOOTHING, self.states) * self._has_neighbour(-1) * self._has_neighbour(1)
        curvature = self._of_neighbour(anchors, -1) + self._of_neighbour(anchors, 1) - 2 * anchors
        return np.asarray(anchors + weights * curvature)

    def _evened(self, sides: Array) -> Array:
        before = self._of_neighbour(sides, -1) * self._is_like_neighbour(-1)
        after = self._of_neighbour(sides, 1) * self._is_like_neighbour(1)
        return np.asarray(sides + np.where(self.states == STRAND, _STRAND_EVENING, 0) * (before + after))

    def _derivatives_at_knots(self) -> Array:
        near = self._of_neighbour(self.knots, 1) - self._of_neighbour(self.knots, -1)
        far = self._of_neighbour(self.knots, 2) - self._of_neighbour(self.knots, -2)
        # These weights are exact for a line, and those of a helix also for a turn of 100 degrees a residue.
        weights = np.where(self.states == HELIX, 0.88, 0.6) * self._has_neighbour(-2) * self._has_neighbour(2)
        derivatives: Array = np.where(weights > 0, weights * near + (0.25 - weights / 2) * far, 0.6 * near)
        return derivatives

    def frames(self, residues: Array, shares: Array) -> Frames:
        """Returns (3, shares, residues) arrays, at these shares of the way from each residue to the next."""

        def at_both_ends(values: Array) -> list[Array]:
            return [
                values.take(rows, axis=1)[:, None].astype(np.float32) for rows in (residues, residues + 1)
            ]

        start, end = at_both_ends(self.knots)
        leaving, arriving = at_both_ends(self._derivatives)
        start_side, end_side = at_both_ends(self._sides)
        t = shares[:, None]
        span = end - start
        square = 3 * span - 2 * leaving - arriving
        cube = leaving + arriving - 2 * span
        tangents = normalized(leaving + t * (2 * square + t * (3 * cube)))
        return Frames(
            points=start + t * (leaving + t * (square + t * cube)),
            tangents=tangents,
            sides=perpendicular_to(tangents, start_side + t * (end_side - start_side)),
        )
