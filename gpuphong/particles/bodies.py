"""Particles that are not spheres: the form of each, and its proportions."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, quoted
from gpuphong.maths import prototypes
from gpuphong.particles.attributes import categories, species_masks
from gpuphong.particles.vectors import pair, quaternion, stacked, triple
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.timestep import Timestep

_HALF_AXES = ("asphericalshape", "radii", "radius", "semiaxis", "semiaxes", "halfaxis", "halfaxes")
_WHOLE_AXES = ("diameter", "shape")  # as LAMMPS has written them since 2020
_ABOUT_SHAPES = re.compile(
    r"(?i)(?:[cfv]_)?(?:aspherical[ _]?)?shape(?:[xyz]|\W|_?\d|$)|blockiness|semi_?ax|.*roundness"
)
_MOST_FORMS = 256
_PLAIN_CAPSULE = np.array([0.4, 0.4, 1])[:, None]


@dataclass(frozen=True, eq=False)
class Bodies:
    prototypes: tuple[prototypes.Prototype, ...]
    codes: Array  # (N,)
    proportions: Array  # (3, N): how much each stretches its form, for a radius of 1
    radii: Array  # (N,) of the balls around them; NaN where the file gives no size


def _half_axes(timestep: Timestep, file: str) -> tuple[Array | None, list[str]]:
    """(3, N), and their columns. LIGGGHTS, which numbers a quaternion's parts, writes halves."""
    is_liggghts = pair(timestep, "blockiness") or "quat1" in (quaternion(timestep) or ())
    for stem in (*_HALF_AXES, *_WHOLE_AXES):
        if names := triple(timestep, stem):
            is_whole = stem in _WHOLE_AXES and not (stem == "shape" and is_liggghts)
            return stacked(timestep, names, file, low=0) / (1 + is_whole), names
    return None, []


def _distinct(columns: Array) -> tuple[list[list[float]], Array]:
    """The few different columns of positive numbers, rounded if there are many, and which each one is."""
    if (columns == columns[:, :1]).all():
        return [columns[:, 0].tolist()], np.zeros(columns.shape[1], np.intp)
    for step in 1e-6 * 4.0 ** np.array([0, 6, 7, 8, 9, 10]):
        levels = np.rint(np.log(columns) / step).astype(np.int64)
        _, firsts, codes = np.unique(
            levels[0] * (1 << 31) + levels[-1], return_index=True, return_inverse=True
        )
        if len(firsts) <= _MOST_FORMS:
            break
    return columns[:, firsts].T.tolist(), codes


class _Builder:
    """All start as spheres with no size of their own."""

    def __init__(self, count: int) -> None:
        self.rows: dict[prototypes.Prototype, int] = {prototypes.ELLIPSOID: 0}
        self.codes, self.stretch = np.zeros(count, np.intp), np.ones((3, count))
        self.is_sized = np.zeros(count, bool)

    def code(self, form: prototypes.Prototype) -> int:
        return self.rows.setdefault(form, len(self.rows))

    def superquadrics(self, timestep: Timestep, names: list[str], file: str) -> None:
        exponents, (low, high) = stacked(timestep, names, file), prototypes.BLOCKINESS
        if (is_wrong := (exponents < low) & self.is_sized).any():
            part, row = np.argwhere(is_wrong)[0]
            found = f"{quoted(names[part])} is {exponents[part, row]:g} for particle {row + 1}"
            raise InputError(f"{file}: {found}; expected at least {low:g}")
        kinds, codes = _distinct(np.where(self.is_sized, np.minimum(exponents, high), 2))
        self.codes = np.array([self.code(prototypes.superquadric(*each)) for each in kinds])[codes]

    def choose(self, rows: Array, shape: Any) -> None:
        """A box or a capsule fills the particle's axes; a mesh keeps its own proportions."""
        if isinstance(shape, prototypes.Prototype) or shape == "sphere":
            self.codes[rows], self.stretch[:, rows] = self.code(shape) if shape != "sphere" else 0, 1
            self.is_sized[rows] = False
        elif shape != "capsule":
            self.codes[rows] = self.code(prototypes.box()) if shape == "box" else 0
        elif rows.any():
            axes = np.where(self.is_sized, self.stretch, _PLAIN_CAPSULE).compress(rows, axis=1)
            axes = axes[:, :1] if (axes == axes[:, :1]).all() else axes
            least, middle, longest = np.sort(axes, axis=0)
            radii = np.maximum((least + middle) / 2, 1e-3 * longest)
            kinds, codes = _distinct(np.array([axes.argmax(axis=0) * 100.0 + 1, longest / radii]))
            capsules = [prototypes.capsule(int(axis // 100), round(length, 6)) for axis, length in kinds]
            self.codes[rows] = np.array(list(map(self.code, capsules)))[codes]
            for each in self.stretch:
                each[rows] = radii

    def finish(self) -> Bodies:
        radii = self.stretch.max(axis=0) * np.array([each.size for each in self.rows])[self.codes]
        proportions = self.stretch / np.where(radii > 0, radii, 1)
        return Bodies(tuple(self.rows), self.codes, proportions, np.where(self.is_sized, radii, np.nan))


def bodies_of(timestep: Timestep, options: Particles, file: str) -> tuple[Bodies | None, set[str], set[str]]:
    """None if all are spheres. Also the keys of `shapes` that matched, and any doubts."""
    if options.shape == "sphere" and not options.shapes:
        return None, set(), set()
    axes, used = _half_axes(timestep, file)
    exponents = pair(timestep, "blockiness") if used else None
    unused = [
        each
        for each in timestep.columns
        if _ABOUT_SHAPES.match(each) and each not in (*used, *(exponents or ()))
    ]
    drawn = "ellipsoids" if used else "spheres"
    doubts = {
        f"the column {quoted(each)} is not understood, so the particles are drawn as {drawn}"
        for each in unused[:1]
    }
    if axes is None and not (timestep.prototypes or options.shape or options.shapes):
        return None, set(), doubts
    builder = _Builder(count := len(timestep.positions))
    if axes is not None:
        builder.is_sized = axes.max(axis=0) > 0  # zeros stand for a sphere
        builder.stretch = np.where(builder.is_sized, axes, 1)
    if exponents:
        builder.superquadrics(timestep, exponents, file)
    if timestep.prototypes and (types := categories(timestep, "type")):
        for name, (form, stretch) in timestep.prototypes.items():
            rows = types.is_any_of([name])
            builder.codes[rows], builder.stretch[:, rows] = builder.code(form), stretch[:, None]
            builder.is_sized |= rows
    masks = species_masks(timestep, options.shapes or ())
    if options.shape is not None:
        builder.choose(~np.any([np.zeros(count, bool), *masks.values()], axis=0), options.shape)
    for key, rows in masks.items():
        builder.choose(rows, (options.shapes or {})[key])
    return builder.finish(), set(masks), doubts
