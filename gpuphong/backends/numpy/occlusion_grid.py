"""The far field of the estimates: occluders splatted into a grid, and what its points see through it."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from gpuphong.aliases import Array
from gpuphong.backends.caches import GRID_ARRAYS
from gpuphong.backends.numpy.vectors import column
from gpuphong.packing.job import BakedVisibility, OcclusionGrid
from gpuphong.packing.layout import Task

_OPAQUE_DEPTH = 3.0  # the optical depth of a cell that lies within a large occluder
_OCCLUDERS_AT_ONCE = 1 << 18
_FULLY_VISIBLE = 255  # as a baked byte


def depth_transmittance(depth: Array) -> Array:
    """Returns the transmittance of an optical depth: close to exp(-depth), and 0 from 8 on."""
    root = np.clip(1 - depth / 8, 0, 1)
    return np.asarray(np.square(np.square(np.square(root))))


def _overlap(step: int) -> slice:
    """Selects the points along one axis that have another point `step` further on."""
    return slice(-step, None) if step <= 0 else slice(0, -step)


class BakedGrid:
    """A job's occlusion grid with the arrays of a GridCache, which it indexes by z, y and x."""

    def __init__(self, grid: OcclusionGrid, arrays: dict[str, Array]) -> None:
        self.exists = bool(arrays)
        self.cell = float(grid.cell)
        self._grid = grid
        self._arrays = arrays
        self._shape = grid.size[::-1]
        self._last_point = np.array(grid.size)[:, None] - 1

    def run(self, task: Task, occluder_tables: list[Array]) -> None:
        """Fills the array of one task."""
        if task != Task.SPLAT_DENSITY:
            self._bake(task)
            return
        for table in occluder_tables:
            for start in range(0, len(table), _OCCLUDERS_AT_ONCE):
                self._splat(table[start : start + _OCCLUDERS_AT_ONCE])

    def density(self, points: Array) -> Array:
        """Returns the optical depth for each unit of length."""
        return np.asarray(self._interpolate(self._density(), self._in_cells(points)) * self._grid.extinction)

    def sky_visibility(self, points: Array) -> Array:
        """Returns how much of each ray of the sky's fan is visible, as (rays, N)."""
        return self._interpolate(self._visibility(Task.BAKE_SKY), self._in_cells(points)) / _FULLY_VISIBLE

    def light_visibility(self, channel: int, points: Array, to_light: Array) -> Array:
        """Returns how much of a light is visible.

        A point outside the grid gets the value where its ray to the light enters the grid.
        """
        positions = self._in_cells(points)
        entries = (np.where(to_light > 0, 0, self._last_point) - positions) / to_light
        ahead = np.where(np.abs(to_light) > 1e-6, entries, 0).max(axis=0, initial=0)
        values = self._visibility(Task.BAKE_LIGHTS)[..., channel]
        return self._interpolate(values, positions + to_light * ahead) / _FULLY_VISIBLE

    def _density(self) -> Array:
        return self._arrays[GRID_ARRAYS[Task.SPLAT_DENSITY]][: math.prod(self._shape)].reshape(self._shape)

    def _lines_of(self, task: Task) -> BakedVisibility:
        return self._grid.sky if task == Task.BAKE_SKY else self._grid.lights

    def _visibility(self, task: Task) -> Array:
        """Returns what a task bakes, with a byte for each channel."""
        shape = (*self._shape, self._lines_of(task).channels)
        return self._arrays[GRID_ARRAYS[task]].view(np.uint8)[: math.prod(shape)].reshape(shape)

    def _in_cells(self, points: Array) -> Array:
        return np.asarray((points - column(self._grid.origin)) / self.cell)

    def _corners(self, positions: Array) -> Iterator[tuple[tuple[Array, ...], Array]]:
        """Yields the index and the weight of each of the eight points around the positions."""
        positions = np.clip(positions, 0, self._last_point)
        first = np.minimum(positions, self._last_point - 1).astype(int)
        for corner in itertools.product((0, 1), repeat=3):
            point = first + np.array(corner)[:, None]
            yield tuple(point[::-1]), (1 - np.abs(point - positions)).prod(axis=0)

    def _interpolate(self, values: Array, positions: Array) -> Array:
        return np.asarray(sum(values[index].T * weight for index, weight in self._corners(positions)))

    def _splat(self, occluders: Array) -> None:
        density = self._density()
        radii = occluders["radius"].astype(np.float64)
        positions = self._in_cells(occluders["center"].T)
        is_inside = ((positions >= 0) & (positions <= self._last_point)).all(axis=0)
        is_small = (radii <= self.cell) & is_inside
        amounts = radii[is_small] ** 2 * self._grid.density_scale
        for index, weight in self._corners(positions[:, is_small]):
            np.add.at(density, index, (amounts * weight + 0.5).astype(np.int32))
        for row in np.flatnonzero(radii > self.cell):
            self._splat_large(density, positions[::-1, row], radii[row] / self.cell)

    def _splat_large(self, density: Array, center: Array, radius: float) -> None:
        """Fills the cells within an occluder, shrunk a little so that it does not dim its own surface."""
        opaque_density = _OPAQUE_DEPTH / (self._grid.extinction * self.cell)
        low, high = np.clip([center - radius, center + radius + 2], 0, density.shape).astype(int)
        box = tuple(map(slice, low, high))
        squares = [(axis - middle) ** 2 for axis, middle in zip(np.ogrid[box], center, strict=True)]
        inside = np.clip(radius + 0.35 - np.sqrt(sum(squares)), 0, 1)
        density[box] += (inside * opaque_density).astype(np.int32)

    def _bake(self, task: Task) -> None:
        baked = self._lines_of(task)
        density = self._density().astype(np.float32)
        values = self._visibility(task)
        for channel in range(baked.channels):
            visible = np.zeros_like(density)
            for line in range(channel * baked.lines, (channel + 1) * baked.lines):
                depth = np.zeros_like(density)
                taps = baked.taps[baked.first_taps[line] : baked.first_taps[line + 1]]
                for x, y, z, weight in taps.tolist():
                    here = _overlap(z), _overlap(y), _overlap(x)
                    there = _overlap(-z), _overlap(-y), _overlap(-x)
                    depth[here] += weight * density[there]
                visible += depth_transmittance(depth)
            values[..., channel] = visible * (_FULLY_VISIBLE / baked.lines) + 0.5
