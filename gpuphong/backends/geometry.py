"""Shapes -> the flat float32 tables that every backend draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from gpuphong.aliases import Array
from gpuphong.backends.layout import CONE, PAINT, SPHERE, TRIANGLE, WALL, aligned_empty, as_rows
from gpuphong.backends.units import LIMIT, Units, choose_units, giants_among
from gpuphong.scene.arrays import is_per_object
from gpuphong.scene.camera import unit
from gpuphong.scene.color import linear_rgb
from gpuphong.scene.material import Material
from gpuphong.scene.shapes import Cylinders, Mesh, Plane, Polygon, Shape, Spheres
from gpuphong.scene.style import Style
from gpuphong.scene.subject import balls_of, sample_of
from gpuphong.scene.triangulate import triangulate

_CHUNK = 1 << 14  # rows that stay in the cache while their columns are written


@dataclass(frozen=True, eq=False)
class Geometry:
    """Primitives are numbered spheres first, then cones, triangles and walls."""

    units: Units
    spheres: Array
    cones: Array
    triangles: Array
    corner_normals: Array  # empty when every triangle is flat
    walls: Array
    paints: Array  # one for each primitive
    materials: tuple[Material, ...]
    runs: Array  # rows of (first primitive, its object, 1 if each primitive is an object else 0)

    def object_ids(self, primitives: Array) -> Array:
        """Objects' numbers in the scene's own order; -1 stays -1."""
        run = self.runs[np.searchsorted(self.runs[:, 0], primitives, side="right") - 1]
        return np.asarray(run[..., 1] + (primitives - run[..., 0]) * run[..., 2], np.int32)


@dataclass
class _Run:
    """Primitives that follow each other and come from one shape."""

    rows: Array
    color: Any
    material: int
    first_object: int
    is_one_object: bool = False
    normals: Array | None = None


@dataclass
class _Packer:
    units: Units
    style: Style
    runs: dict[np.dtype[Any], list[_Run]] = field(
        default_factory=lambda: {kind: [] for kind in (SPHERE, CONE, TRIANGLE, WALL)}
    )
    materials: dict[Material, int] = field(default_factory=dict)
    objects: int = 0

    def add(self, shape: Shape) -> None:
        material = cast(Material, shape.material or self.style.material)
        index = self.materials.setdefault(material, len(self.materials))
        color = self._linear(material.color if shape.color is None else shape.color)
        count = 1
        if isinstance(shape, Spheres):
            count = self._add_spheres(
                shape, color, index, is_opaque=not self._linear(material.transmission).any()
            )
        elif isinstance(shape, Cylinders):
            self.runs[CONE].append(_Run(self._cones(shape), color, index, self.objects))
            count = len(np.asarray(shape.base))
        elif isinstance(shape, Plane):
            normal = unit(shape.normal)
            wall = np.array([[*normal, -normal @ self.units.point(shape.point), 0]], np.float32)
            self.runs[WALL].append(_Run(wall, color, index, self.objects))
        else:
            corners, normals = self._triangles(shape)
            self.runs[TRIANGLE].append(_Run(corners, color, index, self.objects, True, normals))
        self.objects += count

    def _linear(self, color: Any) -> Array:
        encoding = self.style.settings.encoding
        if isinstance(color, np.ndarray):
            return color
        return (
            np.array([linear_rgb(c, encoding) for c in color])
            if is_per_object(color)
            else linear_rgb(color, encoding)
        )

    def _add_spheres(self, shape: Spheres, color: Array, material: int, *, is_opaque: bool) -> int:
        centers, radii = balls_of(shape)[0]
        rows = aligned_empty((len(radii), 4), np.float32)
        scale = 1 / self.units.size
        with np.errstate(over="ignore"):
            for start in range(0, len(rows), _CHUNK):
                part = slice(start, start + _CHUNK)
                for axis, origin in enumerate(self.units.origin):
                    rows[part, axis] = (centers[part, axis] - origin) * scale
                rows[part, 3] = radii[part] * np.float64(scale)
                rows[part].clip(-LIMIT, LIMIT, out=rows[part])
        for row in giants_among(centers, radii, self.units):
            center, radius = (centers[row] - self.units.origin) * scale, float(radii[row]) * scale
            distance = float(np.linalg.norm(center))
            offset = (distance - radius) * (distance + radius) / (2 * radius)
            wall = (
                np.array([[*(-center / radius), offset, 1 / radius]]).clip(-LIMIT, LIMIT).astype(np.float32)
            )
            own_color = color[row] if color.ndim == 2 else color
            self.runs[WALL].append(_Run(wall, own_color, material, self.objects + int(row)))
            rows[row, 3] = 0
        if is_opaque:
            _drop_repeats(rows)
        self.runs[SPHERE].append(_Run(rows, color, material, self.objects))
        return len(rows)

    def _cones(self, shape: Cylinders) -> Array:
        rows = np.empty((len(np.asarray(shape.base)), 9), np.float32)
        rows[:, 0:3], rows[:, 3:6] = self.units.point(shape.base), self.units.point(shape.apex)
        tip = shape.radius if shape.apex_radius is None else shape.apex_radius
        for column, radius in ((6, shape.radius), (7, tip)):
            rows[:, column] = np.minimum(np.asarray(radius, np.float64) / self.units.size, LIMIT)
        rows[:, 8] = shape.capped
        return rows

    def _triangles(self, shape: Polygon | Mesh) -> tuple[Array, Array | None]:
        vertices = np.asarray(shape.vertices)
        faces = np.asarray(shape.faces) if isinstance(shape, Mesh) else triangulate(vertices)
        corners = self.units.point(vertices).astype(np.float32)[faces].reshape(-1, 9)
        if shape.normals is None:
            return corners, None
        normals = np.asarray(shape.normals, np.float64)
        normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        return corners, normals.astype(np.float32)[faces].reshape(-1, 9)

    def finish(self) -> Geometry:
        every = [run for runs in self.runs.values() for run in runs if len(run.rows)]
        starts = np.cumsum([0] + [len(run.rows) for run in every])
        paints = aligned_empty((int(starts[-1]),), PAINT)
        for run, start in zip(every, starts[:-1], strict=True):
            own = paints[start : start + len(run.rows)]
            for at in range(0, len(own), _CHUNK):
                part = slice(at, at + _CHUNK)
                for channel in range(3):
                    column = run.color[part, channel] if run.color.ndim == 2 else run.color[channel]
                    own["color"][part, channel] = column
                own["material"][part] = run.material
        faces = self.runs[TRIANGLE]
        is_smooth = any(run.normals is not None for run in faces)
        normals = [np.zeros_like(run.rows) if run.normals is None else run.normals for run in faces]
        tables = {kind: _joined([run.rows for run in runs], kind) for kind, runs in self.runs.items()}
        objects = [
            (at, run.first_object, not run.is_one_object) for run, at in zip(every, starts, strict=False)
        ]
        return Geometry(
            self.units,
            tables[SPHERE],
            tables[CONE],
            tables[TRIANGLE],
            _joined(normals if is_smooth else [], TRIANGLE),
            tables[WALL],
            paints,
            tuple(self.materials),
            np.array([(-1, -1, 0), *objects], np.int64),
        )


def _joined(parts: list[Array], kind: np.dtype[Any]) -> Array:
    if len(parts) == 1:
        return parts[0].view(kind).reshape(-1)
    table = aligned_empty((sum(map(len, parts)),), kind)
    if parts:
        np.concatenate(parts, out=as_rows(table))
    return table


def _drop_repeats(rows: Array) -> None:
    """Of a pile of equal opaque spheres only the first can be seen, but no tree could tell them apart."""
    if len(rows) < 256:
        return
    sample = sample_of(rows)
    sample = sample[sample[:, 3] > 0]
    keys = np.sort(sample.astype(np.float64) @ np.sqrt([1, 2, 3, 5]))
    if (keys[1:] == keys[:-1]).sum() > len(keys) // 100:
        halves = rows.view(np.uint64)
        order = np.lexsort(halves.T)
        rows[order[1:][(halves[order[1:]] == halves[order[:-1]]).all(axis=1)], 3] = 0


def pack(shapes: Sequence[Shape], style: Style, eye: ArrayLike) -> Geometry:
    packer = _Packer(choose_units(shapes, eye), style)
    for shape in shapes:
        packer.add(shape)
    return packer.finish()


def boxes_of(table: Array) -> Array:
    """(N, 6): the low and the high corner of each sphere, cone or triangle."""
    if table.dtype == TRIANGLE:
        low, high = table["corner"].min(axis=1), table["corner"].max(axis=1)
    elif table.dtype == SPHERE:
        low, high = table["center"] - table["radius"][:, None], table["center"] + table["radius"][:, None]
    else:
        axis = table["apex"].astype(np.float64) - table["base"]
        across = np.sqrt(1 - axis**2 / np.maximum((axis**2).sum(axis=1, keepdims=True), 1e-300)) + 1e-4
        ends = [(table[end], across * table[f"{end}_radius"][:, None]) for end in ("base", "apex")]
        low = np.minimum(*(center - reach for center, reach in ends))
        high = np.maximum(*(center + reach for center, reach in ends))
    return np.concatenate([low, high], axis=1, dtype=np.float32)
