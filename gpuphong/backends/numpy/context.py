"""What one tile of a picture is rendered with, and what its rays can find out."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.backends.numpy.occlusion_grid import BakedGrid
from gpuphong.backends.numpy.search import Shaft
from gpuphong.backends.numpy.vectors import Rays
from gpuphong.backends.numpy.world import Crossings, SearchableSet, Surfaces, World
from gpuphong.packing.job import Job
from gpuphong.packing.layout import TRACE_ENTRY

_NO_PRIMITIVE = np.iinfo(np.int64).max
_NO_CROSSINGS = Crossings(np.empty(0, int), np.empty(0), np.empty(0, int))


class TransparentHits(NamedTuple):
    """The transparent primitives that rays hit, ray by ray and nearest first."""

    ray: Array
    t: Array
    primitive: Array
    opacity: Array
    rank: Array  # among the hits of its ray, from 0

    def where(self, is_kept: Array) -> "TransparentHits":
        return TransparentHits(*(values[is_kept] for values in self))

    def at_rank(self, rank: int) -> "TransparentHits":
        return self.where(self.rank == rank)


@dataclass(eq=False)
class Context:
    job: Job
    world: World
    grid: BakedGrid
    counts: Counter[str] = field(default_factory=Counter)
    trace_entries: list[Array] = field(default_factory=list)
    is_cancelled: bool = False

    def _crossings(
        self, rays: Rays, limit: Array, among: list[SearchableSet] | None = None, *, only_first: bool = False
    ) -> Iterator[Crossings]:
        for batch in self.world.crossings(rays, limit, among, only_first=only_first):
            if self.is_cancelled:
                raise CancelledError
            yield batch

    def nearest(self, rays: Rays) -> tuple[Array, Array]:
        """Returns each ray's distance and opaque primitive, or -1 for none. The lower number wins a tie."""
        nearest_t = rays.t_max.copy()
        nearest_primitive = np.full(len(rays), _NO_PRIMITIVE)
        for ray, t, primitive in self._crossings(rays, nearest_t):
            nearest_primitive[ray[t < nearest_t[ray]]] = _NO_PRIMITIVE
            np.minimum.at(nearest_t, ray, t)
            wins = t == nearest_t[ray]
            np.minimum.at(nearest_primitive, ray[wins], primitive[wins])
        return nearest_t, np.where(nearest_primitive == _NO_PRIMITIVE, -1, nearest_primitive)

    def transparent_hits(
        self, rays: Rays, limit: Array, among: list[SearchableSet] | None = None
    ) -> TransparentHits:
        """Returns the first hit of each ray on each transparent object before `limit`."""
        sets = self.world.transparent.all if among is None else among
        batches = [_NO_CROSSINGS, *self._crossings(rays, limit.copy(), sets, only_first=True)]
        ray, t, primitive = (np.concatenate(values) for values in zip(*batches, strict=True))
        order = np.lexsort((primitive, t, ray))
        order = order[t[order] < limit[ray[order]]]

        # The primitives of a group are one object, which a ray counts once.
        transparency = self.world.geometry.transparency
        group = transparency["group"][primitive[order]]
        _, first_in_group = np.unique(ray[order] << 32 | group, return_index=True)
        is_counted = group == 0
        is_counted[first_in_group] = True
        order = order[is_counted]

        ray = ray[order]
        opacity = transparency["opacity"][primitive[order]].astype(np.float64)
        rank = np.arange(len(ray)) - np.searchsorted(ray, ray)
        return TransparentHits(ray, t[order], primitive[order], opacity, rank)

    def transmittance(self, rays: Rays, among: list[SearchableSet] | None = None) -> Array:
        """Returns the share of light that the transparent primitives let pass."""
        share = np.ones(len(rays))
        if self.world.transparent.all:
            hits = self.transparent_hits(rays, rays.t_max, among)
            np.multiply.at(share, hits.ray, 1 - hits.opacity)
        return share

    def first_surface(self, rays: Rays, t: Array, primitive: Array) -> tuple[Array, Array]:
        """Returns the nearest hit, whatever its opacity, given the nearest opaque one."""
        t = t.copy()
        primitive = primitive.copy()
        if self.world.transparent.all:
            first = self.transparent_hits(rays, t).at_rank(0)
            t[first.ray] = first.t
            primitive[first.ray] = first.primitive
        return t, primitive

    def surfaces(self, rays: Rays, t: Array, primitive: Array) -> Surfaces:
        view = self.job.view
        pixel_width = np.abs(view.origin_step + t * view.direction_step) if self.job.shades_once else None
        return self.world.surfaces(rays, t, primitive, pixel_width)

    def is_unoccluded(self, rays: Rays, among: list[SearchableSet] | None = None) -> Array:
        limit = rays.t_max.copy()
        for crossings in self._crossings(rays, limit, among):
            limit[crossings.ray] = -np.inf
        return np.asarray(limit > -np.inf)

    def light_along(self, rays: Rays) -> Array:
        """Returns the share of light that passes along shadow rays: (3, N) through glass, and else (1, N)."""
        transmission = self.job.materials["transmission"]
        if not transmission.any():
            return np.asarray(self.is_unoccluded(rays) * self.transmittance(rays))[None]
        light = np.ones((3, len(rays)))
        limit = rays.t_max.copy()
        for ray, _, primitive in self._crossings(rays, limit):
            passed = transmission[self.world.geometry.attributes["material"][primitive]]
            for channel in range(3):
                np.multiply.at(light[channel], ray, passed[:, channel].astype(np.float64))
            limit[ray[~passed.any(axis=1)]] = -np.inf
        return np.asarray(light * self.transmittance(rays))

    def occluders_near(
        self, surfaces: Surfaces, reach: float, shaft: Shaft | None
    ) -> Iterator[tuple[Array, Array]]:
        """Yields batches of rows of `surfaces`, each row with an occluder (4, N) that may be near it."""
        for occluders in self.world.occluders:
            assert occluders.search
            for members, rows in occluders.search.around(surfaces.point, surfaces.primitive, reach, shaft):
                if self.is_cancelled:
                    raise CancelledError
                yield members, occluders.columns_of(rows)

    @property
    def is_explained(self) -> bool:
        return len(self.trace_entries) < self.job.trace_capacity

    def add_trace_entry(self, *vectors: Array, **numbers: ArrayLike) -> None:
        """Notes a step of the explained pixel. Each array holds that pixel's one ray."""
        entry = np.zeros((), TRACE_ENTRY)
        for name, value in numbers.items():
            entry[name] = np.ravel(value)[0]
        for row, vector in zip(entry["vectors"], vectors, strict=False):
            row[:] = vector[:, 0]
        self.trace_entries.append(entry)
