"""What one patch of a picture is rendered with, and what its rays can find out."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.occlusion_grid import Fog
from gpuphong.backends.numpy.vectors import Rays
from gpuphong.backends.numpy.world import Surfaces, Table, World
from gpuphong.packing.jobs import Job
from gpuphong.packing.layout import TRACE_ENTRY, shades_once

_NONE = np.iinfo(np.int64).max


class Veils(NamedTuple):
    """Those that rays meet, ray by ray and nearest first."""

    ray: Array
    t: Array
    primitive: Array
    opacity: Array
    position: Array  # along its ray, from 0

    def layer(self, position: int) -> "Veils":
        return Veils(*(each[self.position == position] for each in self))


@dataclass(eq=False)
class Context:
    job: Job
    world: World
    grid: Fog
    counts: Counter[str] = field(default_factory=Counter)
    trace_entries: list[Any] = field(default_factory=list)
    is_cancelled: bool = False

    def _crossings(
        self, rays: Rays, limit: Array, among: list[Table] | None = None, *, is_once: bool = False
    ) -> Iterator[tuple[Array, Array, Array]]:
        for batch in self.world.crossings(rays, limit, among, is_once=is_once):
            if self.is_cancelled:
                raise CancelledError
            yield batch

    def nearest(self, rays: Rays) -> tuple[Array, Array]:
        """Each ray's distance and opaque primitive, which is -1 for none. The lower number wins a tie."""
        best, found = rays.t_max.copy(), np.full(len(rays), _NONE)
        for ray, t, primitive in self._crossings(rays, best):
            found[ray[t < best[ray]]] = _NONE
            np.minimum.at(best, ray, t)
            wins = t == best[ray]
            np.minimum.at(found, ray[wins], primitive[wins])
        return best, np.where(found == _NONE, -1, found)

    def veils_along(self, rays: Rays, limit: Array, among: list[Table] | None = None) -> Veils:
        """Each see-through object before `limit`, where it is first met."""
        tables = self.world.transparency.all if among is None else among
        found = [(np.empty(0, int), np.empty(0), np.empty(0, int))]
        found += self._crossings(rays, limit.copy(), tables, is_once=True)
        ray, t, primitive = (np.concatenate(each) for each in zip(*found, strict=True))
        order = np.lexsort((primitive, t, ray))
        order = order[t[order] < limit[ray[order]]]
        group = self.world.geometry.transparency["group"][primitive[order]]
        is_first = group == 0
        is_first[np.unique(ray[order] << 32 | group, return_index=True)[1]] = True
        ray, t, primitive = ray[order[is_first]], t[order[is_first]], primitive[order[is_first]]
        opacity = self.world.geometry.transparency["opacity"][primitive].astype(np.float64)
        return Veils(ray, t, primitive, opacity, np.arange(len(ray)) - np.searchsorted(ray, ray))

    def unveiled(self, rays: Rays, among: list[Table] | None = None) -> Array:
        """The share of light that passes the transparency."""
        share = np.ones(len(rays))
        if self.world.transparency.all:
            transparency = self.veils_along(rays, rays.t_max, among)
            np.multiply.at(share, transparency.ray, 1 - transparency.opacity)
        return share

    def first_surface(self, rays: Rays, t: Array, primitive: Array) -> tuple[Array, Array]:
        """Whatever its opacity, given the nearest opaque one."""
        t, primitive = t.copy(), primitive.copy()
        if self.world.transparency.all:
            first = self.veils_along(rays, t).layer(0)
            t[first.ray], primitive[first.ray] = first.t, first.primitive
        return t, primitive

    def surfaces(self, rays: Rays, t: Array, primitive: Array) -> Surfaces:
        view = self.job["view"]
        pixel = (
            np.abs(view["origin_step"] + t * view["direction_step"])
            if shades_once(self.job.numbers)
            else None
        )
        return self.world.surfaces(rays, t, primitive, pixel)

    def is_clear(self, rays: Rays, among: list[Table] | None = None) -> Array:
        limit = rays.t_max.copy()
        for ray, _, _ in self._crossings(rays, limit, among):
            limit[ray] = -np.inf
        return np.asarray(limit > -np.inf)

    def transmittance(self, rays: Rays) -> Array:
        """The product of `transmission` over every surface that each ray crosses."""
        transmission = self.job.tables["materials"]["transmission"]
        if not transmission.any():
            return np.asarray(self.is_clear(rays) * self.unveiled(rays))[None]
        light, limit = np.ones((3, len(rays))), rays.t_max.copy()
        for ray, _, primitive in self._crossings(rays, limit):
            passed = transmission[self.world.geometry.attributes["material"][primitive]]
            for channel in range(3):
                np.multiply.at(light[channel], ray, passed[:, channel].astype(np.float64))
            limit[ray[~passed.any(axis=1)]] = -np.inf
        return np.asarray(light * self.unveiled(rays))

    def balls_near(
        self, surfaces: Surfaces, reach: float, shaft: tuple[Array, float] | None
    ) -> Iterator[tuple[Array, Array]]:
        """Batches of rows of `surfaces`, each with a ball (4, N) that may be near it; see `Search.around`."""
        for table in self.world.balls:
            assert table.search
            for members, rows in table.search.around(surfaces.point, surfaces.primitive, reach, shaft):
                if self.is_cancelled:
                    raise CancelledError
                yield members, table.shapes(rows)

    @property
    def is_explained(self) -> bool:
        return bool(len(self.trace_entries) < self.job["trace_capacity"])

    def record(self, *vectors: Array, **numbers: Any) -> None:
        """Notes a step of the explained pixel; each array holds that one ray."""
        record = np.zeros((), TRACE_ENTRY)
        for name, value in numbers.items():
            record[name] = np.ravel(value)[0]
        for row, vector in zip(record["vectors"], vectors, strict=False):
            row[:] = vector[:, 0]
        self.trace_entries.append(record)
