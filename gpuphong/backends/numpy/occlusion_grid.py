"""The far field of the estimates: balls spread into a grid, and what its points see through it."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.numpy.vectors import column
from gpuphong.packing.jobs import Job
from gpuphong.packing.layout import Task

_SOLID = 3.0  # the depth of a cell that lies within a large ball
_BALLS_AT_ONCE = 1 << 18


def clearness(depth: Array) -> Array:
    root = np.clip(1 - depth / 8, 0, 1)
    return np.asarray(np.square(np.square(np.square(root))))


class Fog:
    """The arrays are KeptFog's, seen as (z, y, x) and, for sights, a byte for each channel."""

    def __init__(self, job: Job, arrays: dict[str, Array]) -> None:
        self._job, self._numbers, self._arrays = job, job["grid"], arrays
        self._size, self.cell = self._numbers["size"], float(self._numbers["cell"])
        self.exists = bool(arrays)

    def _grid(self, name: str) -> Array:
        shape = tuple(self._size[::-1])
        if name == "density":
            return self._arrays["grid.density"][: np.prod(shape)].reshape(shape)
        channels = int(self._numbers[name]["channels"])
        return (
            self._arrays[f"grid.{name}.values"]
            .view(np.uint8)[: np.prod(shape) * channels]
            .reshape(*shape, -1)
        )

    def _in_cells(self, points: Array) -> Array:
        return np.asarray((points - column(self._numbers["origin"])) / self.cell)

    def _corners(self, places: Array) -> Iterator[tuple[tuple[Array, ...], Array]]:
        """The index and the weight of each of the eight points around a position."""
        last = self._size[:, None] - 1
        places = np.clip(places, 0, last)
        first = np.minimum(places, last - 1).astype(int)
        for corner in itertools.product((0, 1), repeat=3):
            point = first + np.array(corner)[:, None]
            yield tuple(point[::-1]), (1 - np.abs(point - places)).prod(axis=0)

    def fill(self, task: Task, balls: list[Array]) -> None:
        if task != Task.SPLAT_DENSITY:
            self._look("sky" if task == Task.BAKE_SKY else "lights")
            return
        for table in balls:
            for start in range(0, len(table), _BALLS_AT_ONCE):
                self._spread(table[start : start + _BALLS_AT_ONCE])

    def _spread(self, balls: Any) -> None:
        density, radii = self._grid("density"), balls["radius"].astype(np.float64)
        places = self._in_cells(balls["center"].T)
        small = (radii <= self.cell) & ((places >= 0) & (places <= self._size[:, None] - 1)).all(axis=0)
        amounts = radii[small] ** 2 * self._numbers["density_scale"]
        for index, weight in self._corners(places[:, small]):
            np.add.at(density, index, (amounts * weight + 0.5).astype(np.int32))
        instance = _SOLID / (self._numbers["extinction"] * self.cell)
        for row in np.flatnonzero(radii > self.cell):
            position, radius = places[::-1, row], radii[row] / self.cell
            ends = np.clip([position - radius, position + radius + 2], 0, density.shape).astype(int)
            box = tuple(slice(*each) for each in ends.T)
            distance = np.sqrt(
                sum((axis - at) ** 2 for axis, at in zip(np.ogrid[box], position, strict=True))
            )
            density[box] += (np.clip(radius + 0.35 - distance, 0, 1) * instance).astype(np.int32)

    def _look(self, name: str) -> None:
        density, values = self._grid("density").astype(np.float32), self._grid(name)
        taps, firsts = (self._job.tables[f"grid.{name}.{table}"] for table in ("taps", "first_taps"))
        lines = int(self._numbers[name]["lines"])
        for channel in range(values.shape[3]):
            clear = np.zeros_like(density)
            for line in range(channel * lines, (channel + 1) * lines):
                depth = np.zeros_like(density)
                for x, y, z, weight in taps[firsts[line] : firsts[line + 1]].tolist():
                    here = tuple(slice(max(-step, 0), -step if step > 0 else None) for step in (z, y, x))
                    there = tuple(slice(max(step, 0), step if step < 0 else None) for step in (z, y, x))
                    depth[here] += weight * density[there]
                clear += clearness(depth)
            values[..., channel] = clear * (255 / lines) + 0.5

    def _read(self, grid: Array, places: Array) -> Array:
        return np.asarray(sum(grid[index].T * weight for index, weight in self._corners(places)))

    def density(self, points: Array) -> Array:
        """The grid's depth for each unit of length."""
        return np.asarray(
            self._read(self._grid("density"), self._in_cells(points)) * self._numbers["extinction"]
        )

    def sky(self, points: Array) -> Array:
        """(rays, N)."""
        return self._read(self._grid("sky"), self._in_cells(points)) / 255

    def light(self, channel: int, points: Array, to_light: Array) -> Array:
        """A point outside the grid gets what the grid has where its way to the light enters it."""
        places = self._in_cells(points)
        entries = (np.where(to_light > 0, 0, self._size[:, None] - 1) - places) / to_light
        ahead = np.where(np.abs(to_light) > 1e-6, entries, 0).max(axis=0, initial=0)
        return self._read(self._grid("lights")[..., channel], places + to_light * ahead) / 255
