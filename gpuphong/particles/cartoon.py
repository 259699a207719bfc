"""Chains as ribbons, arrows and tubes, and the bases of nucleic acids. Vectors are (3, ...) arrays."""

from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.dssp import HELIX, LOOP, STRAND
from gpuphong.maths import prototypes
from gpuphong.maths.quaternions import rotations_onto
from gpuphong.maths.vectors import cross
from gpuphong.particles.folding import Folding, binormals
from gpuphong.scene.shapes import Cylinders, Instances, RibbonSegments, Shape

# Half widths and half thicknesses in angstroms, by the places of polymers.STRUCTURES.
_WIDTHS, _THICKNESSES = np.array([0.3, 1.3, 1.05, 0.9]), np.array([0.3, 0.25, 0.25, 0.9])
_HEAD_WIDTH, _LONE_TUBE, _BASE_STEM = 1.8, 0.6, 0.3
_PIECES = {200: 32, 600: 16, 3000: 8}  # for each residue, up to this count of them
_BEADS = 4  # for each residue, and the least count of pieces
_MOST_TWIST = 0.43  # what the extent of forms.SLEEVE has room for
_BASE = prototypes.superquadric(5.0, 2.0)


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def _unit(a: Array) -> Array:
    return np.asarray(a / np.sqrt(np.maximum(_dot(a, a), 1e-30)))


def _square_to(axis: Array, way: Array) -> Array:
    """A unit vector across the axis, near `way`; where that lies along it, any."""
    across = way - axis * _dot(way, axis)
    if (is_lost := _dot(across, across) < 1e-8).any():
        own = axis[:, is_lost]
        across[:, is_lost] = cross(own, np.eye(3)[np.abs(own).argmin(axis=0)].T)
    return _unit(across)


class _Chains:
    """The curve's place, direction and wide side at each residue, in angstroms."""

    def __init__(self, folding: Folding, points: Array, pieces: Array) -> None:
        self._ends = np.searchsorted(pieces, pieces), np.searchsorted(pieces, pieces, "right") - 1
        states = folding.states
        is_beside_alike = [(self._beside(states, n) == states) & self._has(n) for n in (-1, 1)]
        self.states = states
        self.is_tip = (states == STRAND) & ~is_beside_alike[1]
        sides = _unit(binormals(points, pieces)) * folding.sides
        # A strand's pleats, and a loop's sharpest corners, are ironed out.
        ironing = np.take([0.1, 0, 0.25, 0.1], states) * self._has(-1) * self._has(1)
        self.points = points + ironing * (self._beside(points, -1) + self._beside(points, 1) - 2 * points)
        evening = np.where(states == STRAND, 0.7, 0)
        sides = sides + evening * sum(
            self._beside(sides, n) * is_alike for n, is_alike in zip((-1, 1), is_beside_alike, strict=True)
        )
        near, far = (self._beside(self.points, n) - self._beside(self.points, -n) for n in (1, 2))
        # These weights are exact for a line, and those of a helix also for a turn of 100 degrees a step.
        weight = np.where(states == HELIX, 0.88, 0.6) * self._has(-2) * self._has(2)
        self.rates = np.where(weight > 0, weight * near + (0.25 - weight / 2) * far, 0.6 * near)
        self.sides = _square_to(_unit(self.rates), sides)

    def _has(self, step: int) -> Array:
        rows = np.arange(len(self._ends[0])) + step
        return np.asarray((rows >= self._ends[0]) & (rows <= self._ends[1]))

    def _beside(self, values: Array, step: int) -> Array:
        return values.take(np.clip(np.arange(values.shape[-1]) + step, *self._ends), axis=-1)

    def between(self, rows: Array, shares: Array) -> tuple[Array, Array, Array]:
        """(3, shares, rows) from each of these residues to the next: Hermite's curve, way and side."""
        start, end, leaving, arriving, one, other = (
            each.take(rows + n, axis=1)[:, None].astype(np.float32)
            for each in (self.points, self.rates, self.sides)
            for n in (0, 1)
        )
        s, span = shares[:, None], end - start
        square, cube = 3 * span - 2 * leaving - arriving, leaving + arriving - 2 * span
        ways = _unit(leaving + s * (2 * square + s * (3 * cube)))
        return (
            start + s * (leaving + s * (square + s * cube)),
            ways,
            _square_to(ways, one + s * (other - one)),
        )

    def owners(self, rows: Array, shares: Array) -> Array:
        """(shares, rows): whose colour a piece has. A ribbon keeps its own to where it is a tube."""
        one, other = (self.states[rows] != LOOP) & ~self.is_tip[rows], self.states[rows + 1] != LOOP
        is_later = np.where(one == other, shares[:, None] >= 0.5, other) | self.is_tip[rows]
        return np.asarray(rows + is_later)

    def sections(self, rows: Array, shares: Array) -> tuple[Array, Array]:
        """(shares, rows): half widths and half thicknesses."""
        one, other, s = self.states[rows], self.states[rows + 1], shares[:, None]
        one = np.where(self.is_tip[rows], LOOP, one)
        ease = s * s * (3 - 2 * s)
        widths, thicknesses = (
            each[one] + (each[other] - each[one]) * ease for each in (_WIDTHS, _THICKNESSES)
        )
        head = _HEAD_WIDTH + (_WIDTHS[LOOP] - _HEAD_WIDTH) * s
        return np.where(self.is_tip[rows + 1], head, widths), thicknesses


def _sleeves(curve: tuple[Array, Array, Array], widths: Array, thicknesses: Array) -> dict[str, Array]:
    """One from each section to the next, as (numbers, pieces, residues)."""
    points, ways, sides = curve
    spans = np.diff(points, axis=1)
    halves, z = np.sqrt(_dot(spans, spans)) / 2, _unit(spans)
    x = _square_to(z, sides[:, 1:] + sides[:, :-1])
    y, bend = cross(z, x), cross(ways[:, :-1], ways[:, 1:]) / 2
    wide = np.maximum(widths[1:], widths[:-1])
    tapers = np.diff(widths, axis=0) / (2 * wide)
    thick = (thicknesses[1:] + thicknesses[:-1]) / 2
    about_x, about_y = _dot(bend, x), _dot(bend, y)
    twist = _dot(np.diff(sides, axis=1), y) / 2 * (1 - thick / wide)  # that of a round tube does not show
    lengths = halves + 1.1 * np.hypot(about_x * thick, about_y * wide) + 0.01  # closes the outside of a bend
    longer = lengths / np.maximum(halves, 0.01)
    depth = thick / (1 - np.abs(tapers))
    return {
        "center": (points[:, 1:] + points[:, :-1]) / 2,
        "scale": np.array([wide, depth, lengths]),
        "orientation": rotations_onto(x, y, z),
        "warps": np.array([tapers, np.clip(twist * wide / depth * longer, -_MOST_TWIST, _MOST_TWIST)]),
        "bends": np.array([about_x, about_y, np.diff(thicknesses, axis=0) / (2 * depth)]) * longer,
        # In proportion to its surface; the factor gives the least error in benchmarks/shapes.py.
        "occluder_radii": np.minimum(
            np.sqrt(0.83 * (wide + thick) * halves * len(halves) / _BEADS),
            thick / RibbonSegments.OCCLUDER_DEPTH,
        ),
    }


def _of_rows(rows: Array, color: Any, opacity: Array) -> dict[str, Any]:
    return {
        "color": color.take(rows, axis=0) if np.ndim(color) == 2 else color,
        "opacity": opacity[rows] if opacity.ndim else opacity,
    }


def cartoon(
    folding: Folding,
    positions: Array,
    is_shown: Array,
    scale: float,
    color: Any,
    opacity: Array,
    material: Any,
) -> list[Shape]:
    """`is_shown` is for each residue, and `color` and `opacity` for all or for each atom.

    A residue reaches halfway to its neighbours, so that the layers of one chain meet.
    """
    polymers, pieces = folding.polymers, folding.polymers.pieces(positions)
    points = positions[polymers.anchors].T.astype(np.float64)
    origin, angstrom = points[:, :1], polymers.angstrom
    if not len(rows := np.flatnonzero((pieces[1:] == pieces[:-1]) & (is_shown[1:] | is_shown[:-1]))):
        return []
    chains = _Chains(folding, (points - origin) / angstrom, pieces)
    count = next((each for most, each in _PIECES.items() if len(rows) <= most), _BEADS)
    shares = np.linspace(0, 1, count + 1, dtype=np.float32)
    sections = np.array(chains.sections(rows, shares), np.float32)
    if not polymers.has_backbone:
        sections = np.maximum(sections, _LONE_TUBE)
    found = _sleeves(chains.between(rows, shares), *sections * np.float32(scale))
    found["occluder_radii"] *= (np.arange(count) % (count // _BEADS) == count // _BEADS // 2)[:, None]
    nearest, owners = rows + (shares[:-1, None] >= 0.5), chains.owners(rows, shares[:-1])
    kept = slice(None) if is_shown[nearest].all() else is_shown[nearest].ravel()
    flat = {key: each.reshape(*each.shape[:-2], -1).T[kept] for key, each in found.items()}
    lengths = {key: flat[key] * angstrom for key in ("center", "scale", "occluder_radii")}
    lengths["center"] = lengths["center"] + origin.T
    atoms = polymers.anchors[np.where(is_shown[owners], owners, nearest)].ravel()[kept]
    keys: dict[str, Any] = {
        "prototypes": (prototypes.RIBBON_SEGMENT,),
        "prototype_codes": np.array(0),
        "material": material,
    }
    sleeves = RibbonSegments(**{**flat, **lengths, **keys, **_of_rows(atoms, color, opacity)})
    if not (is_shown := is_shown & polymers.is_nucleic).any():
        return [sleeves]
    on_curve = origin + chains.points * angstrom
    return [sleeves, *_bases(folding, positions, on_curve, is_shown, scale, color, opacity, material)]


def _bases(
    folding: Folding,
    positions: Array,
    on_curve: Array,
    is_shown: Array,
    scale: float,
    color: Any,
    opacity: Array,
    material: Any,
) -> list[Shape]:
    """A tablet in the plane of each base's rings, on a stem from the backbone."""
    polymers = folding.polymers
    c2, c4, c6, c8 = (polymers.atoms_named(positions, name).T for name in ("C2", "C4", "C6", "C8"))
    if not len(rows := np.flatnonzero(is_shown & np.isfinite(c2 + c4 + c6).all(axis=0))):
        return []
    c2, c4, c6, c8 = (each[:, rows] for each in (c2, c4, c6, c8))
    ring, is_purine = (c2 + c4 + c6) / 3, np.isfinite(c8[0])
    centers, z = (
        np.where(is_purine, ring + 0.27 * (c8 - ring), ring),
        _unit(cross(c4 - c2, c6 - c2) / polymers.angstrom**2),
    )
    z[2] += _dot(z, z) < 0.5
    x = _square_to(z, np.where(is_purine, c8, c2) - ring)
    sizes = (
        np.where(is_purine[:, None], [2.9, 2.0, 0.45], [2.1, 2.0, 0.45]) * [1, 1, scale] * polymers.angstrom
    )
    keys = {"material": material, **_of_rows(polymers.anchors[rows], color, opacity)}
    return [
        Instances(centers.T, sizes, rotations_onto(x, cross(z, x), z).T, (_BASE,), np.array(0), **keys),
        Cylinders(on_curve[:, rows].T, centers.T, _BASE_STEM * scale * polymers.angstrom, **keys),
    ]
