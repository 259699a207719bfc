"""Particles that are not spheres: the prototype of each, and its proportions."""

import re
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.columns.species import species_inputs, species_masks
from gpuphong.columns.vectors import pair, quaternion, stacked, triple
from gpuphong.errors import InputError, quoted
from gpuphong.maths import prototypes
from gpuphong.maths.prototypes import Prototype
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.inputs import PROTOTYPES, Inputs, inputs

_HALF_AXIS_STEMS = ("asphericalshape", "radii", "radius", "semiaxis", "semiaxes", "halfaxis", "halfaxes")
_WHOLE_AXIS_STEMS = ("diameter", "shape")  # as LAMMPS has written them since 2020
_ABOUT_SHAPES = re.compile(
    r"(?i)(?:[cfv]_)?(?:aspherical[ _]?)?shape(?:[xyz]|\W|_?\d|$)|blockiness|semi_?ax|.*roundness"
)
_MOST_PROTOTYPES = 256
_ROUNDING_STEPS = 1e-6 * 4.0 ** np.array([0, 6, 7, 8, 9, 10])  # of a logarithm, from fine to coarse
_PLAIN_CAPSULE = np.array([0.4, 0.4, 1])[:, None]
_AXIS_SPACING = 100.0  # keeps the numbers that stand for x, y and z apart under any rounding


class ParticleShapes(NamedTuple):
    prototypes: tuple[Prototype, ...]
    codes: Array  # (N,) indices of `prototypes`
    proportions: Array  # (3, N): how much each particle stretches its prototype, for a radius of 1
    radii: Array  # (N,) of the balls around them; NaN where the file gives no size


class _ShapeColumns(NamedTuple):
    """The file's columns that give its particles' shapes."""

    axes: tuple[str, ...] = ()
    axes_are_whole: bool = False  # otherwise they are half axes
    exponents: tuple[str, ...] = ()


def _shape_columns(columns: Columns) -> _ShapeColumns:
    exponents = tuple(pair(columns, "blockiness") or ())
    # LIGGGHTS, which numbers a quaternion's parts, writes half axes under the name `shape`.
    is_liggghts = bool(exponents) or "quat1" in (quaternion(columns) or ())
    for stem in (*_HALF_AXIS_STEMS, *_WHOLE_AXIS_STEMS):
        if names := triple(columns, stem):
            are_whole = stem in _WHOLE_AXIS_STEMS and not (stem == "shape" and is_liggghts)
            return _ShapeColumns(tuple(names), are_whole, exponents)
    return _ShapeColumns()


def _wants_spheres(options: Particles) -> bool:
    return options.shape == "sphere" and not options.shapes


def particle_shapes(columns: Columns, options: Particles) -> ParticleShapes | None:
    """Returns None if all are spheres."""
    if _wants_spheres(options):
        return None
    in_file = _shape_columns(columns)
    if not (in_file.axes or columns.timestep.prototypes or options.shape or options.shapes):
        return None
    builder = _Builder(columns.count)
    if in_file.axes:
        axes = stacked(columns, in_file.axes, allows_negative=False)
        builder.use_half_axes(axes / (2 if in_file.axes_are_whole else 1))
    if in_file.exponents:
        builder.use_exponents(columns, in_file.exponents)
    builder.use_prototypes_of_types(columns)
    by_species = options.shapes or {}
    masks = species_masks(columns, by_species)
    if options.shape is not None:
        has_own_shape = np.any([np.zeros(columns.count, bool), *masks.values()], axis=0)
        builder.choose(~has_own_shape, options.shape)
    for key, is_species in masks.items():
        builder.choose(is_species, by_species[key])
    return builder.finish()


def shape_inputs(columns: Columns, options: Particles) -> Inputs:
    if _wants_spheres(options):
        return inputs()
    in_file = _shape_columns(columns)
    read = columns.inputs_of(PROTOTYPES, *in_file.axes, *in_file.exponents)
    return read | species_inputs(columns) if options.shapes or columns.timestep.prototypes else read


def shape_warnings(columns: Columns, options: Particles) -> list[str]:
    """Names a column that seems to describe shapes and is not used."""
    if _wants_spheres(options):
        return []
    in_file = _shape_columns(columns)
    drawn_as = "ellipsoids" if in_file.axes else "spheres"
    for name in columns.timestep.columns:
        if _ABOUT_SHAPES.match(name) and name not in (*in_file.axes, *in_file.exponents):
            return [f"the column {quoted(name)} is not understood, so the particles are drawn as {drawn_as}"]
    return []


def _distinct_pairs(pairs: Array) -> tuple[list[list[float]], Array]:
    """Returns the different ones of (2, N) positive pairs, rounded if they are many, and each one's index."""
    if (pairs == pairs[:, :1]).all():
        return [pairs[:, 0].tolist()], np.zeros(pairs.shape[1], np.intp)
    for step in _ROUNDING_STEPS:
        levels = np.rint(np.log(pairs) / step).astype(np.int64)
        keys = levels[0] * (1 << 31) + levels[1]
        _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
        if len(firsts) <= _MOST_PROTOTYPES:
            break
    return pairs[:, firsts].T.tolist(), codes


class _Builder:
    """All particles start as spheres with no size of their own."""

    def __init__(self, count: int) -> None:
        self._prototype_codes: dict[Prototype, int] = {prototypes.ELLIPSOID: 0}
        self._codes = np.zeros(count, np.intp)
        self._stretch = np.ones((3, count))
        self._is_sized = np.zeros(count, bool)

    def _code(self, prototype: Prototype) -> int:
        return self._prototype_codes.setdefault(prototype, len(self._prototype_codes))

    def use_half_axes(self, half_axes: Array) -> None:
        self._is_sized = half_axes.max(axis=0) > 0  # zeros stand for a sphere
        self._stretch = np.where(self._is_sized, half_axes, 1)

    def use_exponents(self, columns: Columns, names: tuple[str, ...]) -> None:
        """Makes superquadrics of the particles that have half axes."""
        exponents = stacked(columns, names)
        least, greatest = prototypes.BLOCKINESS
        is_too_small = (exponents < least) & self._is_sized
        if is_too_small.any():
            which, row = np.argwhere(is_too_small)[0]
            found = f"{quoted(names[which])} is {exponents[which, row]:g} for particle {row + 1}"
            raise InputError(f"{columns.file}: {found}; expected at least {least:g}")
        distinct, indices = _distinct_pairs(np.where(self._is_sized, np.minimum(exponents, greatest), 2))
        codes = [self._code(prototypes.superquadric(*exponent_pair)) for exponent_pair in distinct]
        self._codes = np.array(codes)[indices]

    def use_prototypes_of_types(self, columns: Columns) -> None:
        by_type = columns.timestep.prototypes
        if not by_type or (types := columns.categories("type")) is None:
            return
        for name, (prototype, stretch) in by_type.items():
            is_type = types.is_any_of([name])
            self._codes[is_type] = self._code(prototype)
            self._stretch[:, is_type] = stretch[:, None]
            self._is_sized |= is_type

    def choose(self, mask: Array, shape: object) -> None:
        """Gives particles the user's shape. A box or a capsule fills their axes; a mesh keeps its own."""
        if isinstance(shape, Prototype):
            self._choose_unstretched(mask, shape)
        elif shape == "sphere":
            self._choose_unstretched(mask, prototypes.ELLIPSOID)
        elif shape == "capsule":
            self._choose_capsules(mask)
        else:
            self._codes[mask] = self._code(prototypes.box() if shape == "box" else prototypes.ELLIPSOID)

    def _choose_unstretched(self, mask: Array, prototype: Prototype) -> None:
        self._codes[mask] = self._code(prototype)
        self._stretch[:, mask] = 1
        self._is_sized[mask] = False

    def _choose_capsules(self, mask: Array) -> None:
        if not mask.any():
            return
        axes = np.where(self._is_sized, self._stretch, _PLAIN_CAPSULE).compress(mask, axis=1)
        if (axes == axes[:, :1]).all():
            axes = axes[:, :1]
        shortest, middle, longest = np.sort(axes, axis=0)
        radii = np.maximum((shortest + middle) / 2, 1e-3 * longest)
        long_axes = axes.argmax(axis=0) * _AXIS_SPACING + 1
        distinct, indices = _distinct_pairs(np.array([long_axes, longest / radii]))
        codes = [
            self._code(prototypes.capsule(int(long_axis // _AXIS_SPACING), round(length, 6)))
            for long_axis, length in distinct
        ]
        self._codes[mask] = np.array(codes)[indices]
        for along_axis in self._stretch:
            along_axis[mask] = radii

    def finish(self) -> ParticleShapes:
        sizes = np.array([prototype.size for prototype in self._prototype_codes])
        radii = self._stretch.max(axis=0) * sizes[self._codes]
        return ParticleShapes(
            prototypes=tuple(self._prototype_codes),
            codes=self._codes,
            proportions=self._stretch / np.where(radii > 0, radii, 1),
            radii=np.where(self._is_sized, radii, np.nan),
        )
