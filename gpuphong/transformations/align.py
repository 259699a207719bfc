"""Rotating each timestep so that a selection fits the first."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import ColumnContext, Columns
from gpuphong.columns.selecting import selected
from gpuphong.columns.vectors import arrow_columns, triple
from gpuphong.maths.quaternions import as_unit, product, rotations_onto
from gpuphong.maths.vectors import rotated, transformed
from gpuphong.timesteps.ids import partners
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.transformations.transformation import Moment, Transformation


class Align(Transformation):
    """Rotates the particles with their orientations, velocities and `arrows`, and the walls and the box.

    `reference` is the `first` timestep after the earlier steps. It rotates only about a given `axis`.
    """

    def __init__(
        self,
        selection: str,
        first: Columns,
        reference: Timestep,
        arrows: Sequence[Sequence[str]],
        axis: Array | None,
    ) -> None:
        self._selection = selection
        self._reference = reference
        self._is_selected_in_reference = selected(first, selection, "align")
        self._arrows = arrows
        self._axis = axis

    def apply(self, timestep: Timestep, moment: Moment) -> Timestep:
        if not timestep.count or not self._reference.count:
            return timestep
        rows, reference_rows = self._fitted_rows(timestep, moment.original())
        if not len(rows):
            return timestep
        points = np.ascontiguousarray(timestep.positions.T)
        rotation, offset = _best_fit(
            points.take(rows, axis=1), self._reference.positions.T.take(reference_rows, axis=1), self._axis
        )

        orientations = timestep.orientations
        if orientations is not None:
            orientations = product(rotations_onto(*rotation.T[:, :, None]), as_unit(orientations.T)).T
        walls = timestep.walls
        if walls is not None:
            walls = np.einsum("ij,wcj->wci", rotation, walls) + offset
        box = timestep.box
        if box is not None:
            box = Box(rotation @ box.origin + offset, box.vectors @ rotation.T)
        return replace(
            timestep,
            positions=(transformed(rotation, points.T).T + offset.astype(points.dtype)[:, None]).T,
            columns={**timestep.columns, **self._rotated_vectors(moment.original(), rotation)},
            orientations=orientations,
            walls=walls,
            box=box,
        )

    def _fitted_rows(self, timestep: Timestep, original: Columns) -> tuple[Array, Array]:
        """Returns the rows, here and in the reference, of the particles that are selected in both."""
        rows = np.flatnonzero(selected(original, self._selection, "align"))
        reference_rows = rows
        partner_rows = partners(timestep, self._reference)
        if partner_rows is not None:
            rows = rows[partner_rows[rows] >= 0]
            reference_rows = partner_rows[rows]
        is_shared = self._is_selected_in_reference[reference_rows]
        return rows[is_shared], reference_rows[is_shared]

    def _rotated_vectors(self, original: Columns, rotation: Array) -> dict[str, Array]:
        """Rotates stored columns only. Those that are worked out will be so from the rotated timestep."""
        stored = Columns(original.timestep, ColumnContext(original.file))  # without the user's functions
        vectors = [triple(stored, "v") or [], *(arrow_columns(original, arrows) for arrows in self._arrows)]
        columns: dict[str, Array] = {}
        for names in vectors:
            components = [stored.numbers(name) for name in names if name in stored.timestep.columns]
            if len(components) == 3 and all(component is not None for component in components):
                columns.update(zip(names, transformed(rotation, np.array(components).T).T, strict=True))
        return columns


def _best_fit(moving: Array, fixed: Array, axis: Array | None) -> tuple[Array, Array]:
    """Returns the rotation matrix, and the offset after it, that bring (3, N) points closest to others.

    It is a fit by least squares, with equal weights.
    """
    moving = moving.astype(np.float64)
    fixed = fixed.astype(np.float64)
    moving_middle = moving.mean(axis=1)
    fixed_middle = fixed.mean(axis=1)
    covariance = np.einsum("ik,jk->ij", fixed - fixed_middle[:, None], moving - moving_middle[:, None])
    rotation = _best_rotation(covariance) if axis is None else _best_rotation_about(axis, covariance)
    return rotation, fixed_middle - rotation @ moving_middle


def _best_rotation(covariance: Array) -> Array:
    """This is Kabsch's method."""
    # One or two particles leave the rotation open. The nudge chooses the least one.
    nudge = 1e-9 * (np.abs(covariance).max() or 1) * np.eye(3)
    left, _, right = np.linalg.svd(covariance + nudge)
    handedness = np.sign(np.linalg.det(left @ right))
    return np.asarray((left * [1, 1, handedness]) @ right)


def _best_rotation_about(axis: Array, covariance: Array) -> Array:
    """The fit's quality is a weighted sum of the angle's sine and cosine, so it peaks at an arctangent."""
    skew = covariance - covariance.T
    sine_weight = axis @ [skew[2, 1], skew[0, 2], skew[1, 0]]
    cosine_weight = np.trace(covariance) - axis @ covariance @ axis
    degrees = math.degrees(math.atan2(sine_weight, cosine_weight))
    return np.column_stack([rotated(basis, axis, degrees) for basis in np.eye(3)])
