"""Molecules as the sets that bonds connect, and the whole cells by which a periodic box tears them."""

import numpy as np

from gpuphong.aliases import Array


class Molecules:
    """A tree of bonds through each molecule. Finding it is slow, and using it for a timestep is quick.

    `labels` numbers each particle's molecule, in the order of their first particles.
    """

    def __init__(self, count: int, bonds: Array) -> None:
        ends = np.concatenate([bonds, bonds[:, ::-1]])
        ends = ends[np.argsort(ends[:, 0], kind="stable")]
        firsts, others = ends[:, 0].searchsorted(np.arange(count + 1)).tolist(), ends[:, 1].tolist()
        parents, order = [-1] * count, []
        for root in range(count):
            if parents[root] < 0:
                parents[root], stack = root, [root]
                while stack:
                    order.append(own := stack.pop())
                    for other in others[firsts[own] : firsts[own + 1]]:
                        if parents[other] < 0:
                            parents[other] = own
                            stack.append(other)
        sizes = [1] * count
        for own in reversed(order):
            if parents[own] != own:
                sizes[parents[own]] += sizes[own]
        # In this order, all that hangs on a particle comes right after it.
        self._parents, self._sizes = np.array(parents, np.intp), np.array(sizes, np.intp)
        self._places = np.empty(count, np.intp)
        self._places[order] = np.arange(count)
        self.labels: Array = (np.cumsum(self._parents[order] == order) - 1)[self._places]
        self.counts: Array = np.bincount(self.labels)

    def shifts(self, fractions: Array) -> Array:
        """The cells to add to (3, N) box fractions, so that each molecule is whole at its first particle."""
        shifts = np.zeros_like(fractions)
        for along, shift in zip(fractions, shifts, strict=True):
            jumps = np.rint(along.take(self._parents) - along)
            if len(torn := np.flatnonzero(jumps != 0)):
                steps = np.zeros(len(along) + 1, along.dtype)
                np.add.at(steps, self._places[torn], jumps[torn])
                np.subtract.at(steps, self._places[torn] + self._sizes[torn], jumps[torn])
                shift[:] = np.cumsum(steps).take(self._places)
        return shifts

    def middles(self, values: Array) -> Array:
        """The mean of (3, N) values over each molecule."""
        return np.array([np.bincount(self.labels, each) / self.counts for each in values])
