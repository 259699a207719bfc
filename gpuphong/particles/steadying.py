"""One timestep by itself: molecules made whole, a selection centred, and all turned to fit the first."""

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.molecules import Molecules
from gpuphong.errors import FieldError, GpuphongWarning, quoted
from gpuphong.maths.quaternions import as_unit, product, rotations_onto
from gpuphong.particles.attributes import numbers
from gpuphong.particles.linking import molecules_of
from gpuphong.particles.selecting import offer, selected
from gpuphong.particles.vectors import triple, vector
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.ids import partners
from gpuphong.timesteps.timestep import Box, Timestep


def times(matrix: Array, rows: Array) -> Array:
    """matrix @ rows for (3, N) rows. Not by BLAS, whose threads then spin on every core."""
    product: Array = np.einsum("ij,jk->ik", matrix.astype(rows.dtype), rows)
    return product


def to_fractions(timestep: Timestep, box: Box) -> Array:
    """The matrix that gives a vector's fractions of the box's periodic edges, and 0 for the others."""
    matrix: Array = np.linalg.pinv(box.vectors).T * np.array(timestep.periodic)[:, None]
    return matrix


class Steadying:
    """What it does to a timestep depends on that one and on `first` alone."""

    def __init__(self, options: Particles, first: Timestep, name: str) -> None:
        self._options, self._first, self._name = options, first, name
        if options.unwrap and first.box is None:
            self._warn("unwrap has no effect, since the file gives no box")
        for key in ("center", "align"):
            if (
                (text := getattr(options, key))
                and len(first.positions)
                and not self._picked(first, key).any()
            ):
                raise FieldError(f"{quoted(text)} matches no particle{offer(first, text)}", (key,), name)
        if (
            options.unwrap
            and first.box
            and first.images is None
            and self._molecules.counts.max(initial=0) == 1
        ):
            self._warn("unwrap has no effect, since nothing tells what the molecules are; see --topology")

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self._name}: {message}", GpuphongWarning, stacklevel=2)

    def _picked(self, timestep: Timestep, key: str) -> Array:
        key = key if getattr(self._options, key) else "align"
        return selected(timestep, getattr(self._options, key), key, self._name)

    @cached_property
    def _molecules(self) -> Molecules:
        assert self._first.box
        return molecules_of(self._first, self._first.box, self._name)

    @cached_property
    def _reference(self) -> tuple[Array, Array]:
        """The first timestep's centred points, and which of them the others are fitted to."""
        return self._centred(self._first)[0], self._picked(self._first, "align")

    @cached_property
    def _home(self) -> Array:
        """Where the selection stays, when there is no box."""
        return np.asarray(
            self._first.positions[self._picked(self._first, "center")].mean(axis=0, dtype=np.float64)
        )

    def _centred(self, timestep: Timestep, picked: Array | None = None) -> tuple[Array, Array]:
        """(3, N), unwrapped, and centred if that was asked for; and how far the centring moved them."""
        options, box, points = self._options, timestep.box, timestep.positions.T.copy()
        if picked is None and (options.center or options.align):
            picked = self._picked(timestep, "center")
        picked = picked if picked is not None and picked.any() else None
        if box is not None:
            points += times(box.vectors.T, self._cells(timestep, box, points, picked))
        if picked is None or not len(self._first.positions):
            return points, np.zeros(3)
        middle = self._home if box is None else box.origin + box.vectors.sum(axis=0) / 2
        shift = middle - points.compress(picked, axis=1).mean(axis=1, dtype=np.float64)
        points += shift.astype(points.dtype)[:, None]
        return points, shift

    def _cells(self, timestep: Timestep, box: Box, points: Array, picked: Array | None) -> Array:
        """By how many of each edge every particle moves."""
        fractions = times(to_fractions(timestep, box), points)
        flags = None if timestep.images is None else timestep.images.T.astype(points.dtype)
        fractions += 0 if flags is None else flags * np.array(timestep.periodic)[:, None]
        rows = partners(self._first, timestep)
        if self._first.box is None or (rows is not None and (len(rows) != points.shape[1] or rows.min() < 0)):
            molecules, rows = molecules_of(timestep, box, self._name), None
        else:
            molecules = self._molecules
        if rows is not None:
            fractions, picked = fractions.take(rows, axis=1), None if picked is None else picked[rows]
        # Image flags also serve a molecule whose neighbours in the file lie far apart.
        is_flagged = flags is not None and timestep.bonds is None and bool(flags.any())
        cells = np.zeros_like(fractions) if is_flagged else molecules.shifts(fractions)
        if picked is None:
            moves = np.rint(molecules.middles(cells))  # each stays where most of it is
        else:
            moves = _gathered(molecules, fractions + cells, picked)
        cells -= moves.astype(cells.dtype).take(molecules.labels, axis=1)
        if rows is not None:
            cells[:, rows] = cells.copy()
        return cells if flags is None else cells + flags

    def __call__(self, timestep: Timestep) -> Timestep:
        if not len(timestep.positions):
            return timestep
        options = self._options
        picked = self._picked(timestep, "center") if options.center or options.align else None
        points, shift = self._centred(timestep, picked)
        timestep = replace(
            timestep, images=None, walls=None if timestep.walls is None else timestep.walls + shift
        )
        if options.align and len(self._first.positions):
            fitted = self._picked(timestep, "align") if options.center or picked is None else picked
            return self._aligned(timestep, points, fitted)
        return replace(timestep, positions=np.ascontiguousarray(points.T))

    def _aligned(self, timestep: Timestep, points: Array, picked: Array) -> Timestep:
        """By Kabsch's least squares, with equal weights."""
        targets, is_target = self._reference
        own = theirs = np.flatnonzero(picked)
        if (rows := partners(timestep, self._first)) is not None:
            own = own[rows[own] >= 0]
            theirs = rows[own]
        is_shared = is_target[theirs]
        if not is_shared.any():
            return replace(timestep, positions=np.ascontiguousarray(points.T))
        moving, fixed = (
            a.take(b[is_shared], axis=1).astype(np.float64) for a, b in ((points, own), (targets, theirs))
        )
        start, end = moving.mean(axis=1), fixed.mean(axis=1)
        spread = np.einsum("ik,jk->ij", fixed - end[:, None], moving - start[:, None])
        # One or two particles leave the turn open; the least one is taken.
        left, _, right = np.linalg.svd(spread + 1e-9 * (np.abs(spread).max() or 1) * np.eye(3))
        turn = left * [1, 1, np.sign(np.linalg.det(left @ right))] @ right
        offset = end - turn @ start
        points = times(turn, points) + offset.astype(points.dtype)[:, None]
        box, columns = timestep.box, dict(timestep.columns)
        vectors = [
            triple(timestep, "v"),
            self._options.arrows and vector(timestep, self._options.arrows, self._name),
        ]
        for names in (each for each in vectors if each and len(each) == 3):
            parts = np.array([numbers(timestep, name) for name in names])
            columns |= zip(names, times(turn, parts), strict=True) if parts.ndim == 2 else ()
        if timestep.orientations is not None:
            turned = product(rotations_onto(*turn.T[:, :, None]), as_unit(timestep.orientations.T))
            timestep = replace(timestep, orientations=turned.T)
        if timestep.walls is not None:
            timestep = replace(timestep, walls=np.einsum("ij,wcj->wci", turn, timestep.walls) + offset)
        box = box and Box(turn @ box.origin + offset, box.vectors @ turn.T)
        return replace(timestep, positions=np.ascontiguousarray(points.T), columns=columns, box=box)


def _gathered(molecules: Molecules, fractions: Array, picked: Array) -> Array:
    """The cells to take from each molecule, to gather the picked ones and put the others around them."""
    labels = molecules.labels[picked]
    weights = np.bincount(labels, minlength=len(molecules.counts))
    held = np.flatnonzero(weights)
    own = np.array([np.bincount(labels, each[picked])[held] for each in fractions]) / weights[held]
    # The mean of angles does not care where the box's faces are.
    rough = np.angle((np.exp(2j * np.pi * own) * weights[held]).sum(axis=1, keepdims=True)) / (2 * np.pi)
    own_moves = np.rint(own - rough)
    middle = np.average(own - own_moves, axis=1, weights=weights[held])[:, None]
    moves: Array = np.rint(molecules.middles(fractions) - middle)
    moves[:, held] = own_moves
    return moves
