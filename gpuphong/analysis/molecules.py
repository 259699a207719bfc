"""Molecules as the sets of particles that bonds connect, and making them whole across a periodic box."""

import numpy as np

from gpuphong.aliases import Array

_UNVISITED = -1


def _spanning_forest(count: int, bonds: Array) -> tuple[list[int], list[int]]:
    """Returns each particle's parent, and the particles in depth-first order, each before its subtree.

    A molecule's first particle is its root, and its own parent.
    """
    directed = np.concatenate([bonds, bonds[:, ::-1]])
    directed = directed[np.argsort(directed[:, 0], kind="stable")]
    first_bonds = directed[:, 0].searchsorted(np.arange(count + 1)).tolist()
    neighbours = directed[:, 1].tolist()
    parents = [_UNVISITED] * count
    order = []
    for root in range(count):
        if parents[root] != _UNVISITED:
            continue
        parents[root] = root
        stack = [root]
        while stack:
            particle = stack.pop()
            order.append(particle)
            for neighbour in neighbours[first_bonds[particle] : first_bonds[particle + 1]]:
                if parents[neighbour] == _UNVISITED:
                    parents[neighbour] = particle
                    stack.append(neighbour)
    return parents, order


def _subtree_sizes(parents: list[int], order: list[int]) -> list[int]:
    sizes = [1] * len(parents)
    for particle in reversed(order):
        if parents[particle] != particle:
            sizes[parents[particle]] += sizes[particle]
    return sizes


class Molecules:
    """A spanning tree of bonds through each molecule. Finding it is slow; using it for a timestep is quick.

    `labels` (N,) numbers each particle's molecule, in the order of the molecules' first particles.
    `counts` has the number of particles in each molecule.
    """

    def __init__(self, count: int, bonds: Array) -> None:
        parents, order = _spanning_forest(count, bonds)
        self._parents = np.array(parents, np.intp)
        self._subtree_sizes = np.array(_subtree_sizes(parents, order), np.intp)
        self._ranks = np.empty(count, np.intp)  # each particle's index in `order`
        self._ranks[order] = np.arange(count)
        is_root = self._parents[order] == order
        self.labels: Array = (np.cumsum(is_root) - 1)[self._ranks]
        self.counts: Array = np.bincount(self.labels)

    def shifts(self, fractions: Array) -> Array:
        """Returns the cells to add to (3, N) box fractions, to make each molecule whole around its root."""
        shifts = np.zeros_like(fractions)
        for axis, coordinates in enumerate(fractions):
            jumps = np.rint(coordinates.take(self._parents) - coordinates)
            torn = np.flatnonzero(jumps != 0)
            if not len(torn):
                continue
            # A jump moves a whole subtree, which is one stretch of ranks: it starts and ends a running sum.
            steps = np.zeros(len(coordinates) + 1, coordinates.dtype)
            np.add.at(steps, self._ranks[torn], jumps[torn])
            np.subtract.at(steps, self._ranks[torn] + self._subtree_sizes[torn], jumps[torn])
            shifts[axis] = np.cumsum(steps).take(self._ranks)
        return shifts

    def middles(self, values: Array) -> Array:
        """Returns the mean of (3, N) values over each of M molecules, as (3, M)."""
        return np.array([np.bincount(self.labels, component) / self.counts for component in values])
