"""The radius of each particle, and the length scale that it rests on."""

from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import BOND_SLACK, COVALENT_RADII, IS_METAL, VAN_DER_WAALS_RADII
from gpuphong.analysis.spacing import spacing
from gpuphong.errors import FieldError, quoted
from gpuphong.particles.attributes import find_attribute, has_elements, is_categorical, numbers, species_masks
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.timestep import Timestep

_BALL_OF_ATOM, _BALL_OF_BEAD = 0.25, 0.5  # shares of the space-filling radius, in ball-and-stick
_STICK_OF_ATOM, _STICK_OF_BEAD = 0.27, 0.35  # in angstroms, and as such a share
_TIGHTEST_BOND = 0.7  # of the sum of covalent radii; N2 has 0.77
_WIDEST_ATOM_SPACING = 10.0  # angstroms
_BEAD_BOND = 1.25  # spacings; a lattice's second neighbours are at 1.41
_LONE_SHARE = 0.05


@dataclass(frozen=True)
class Scale:
    """Lengths in the file's unit."""

    angstrom: float | None  # for atoms: known, or else estimated from their spacing
    angstrom_is_known: bool
    spacing: float | None  # None for atoms in a known unit, which need none
    count: int  # of the particles that it was measured on; 0 if they were too few

    @classmethod
    def of(cls, timestep: Timestep) -> "Scale":
        count, elements, angstrom = len(timestep.positions), timestep.elements, timestep.angstrom
        if elements is not None and angstrom is not None and 2 * np.count_nonzero(elements) > count:
            return cls(angstrom, True, None, count)
        apart = spacing(timestep.positions)
        if apart is None:
            return cls(angstrom or 1.0, True, _lone_spacing(timestep), 0)
        if elements is None or not elements.any():
            return cls(angstrom, angstrom is not None, apart, count)
        covalent = COVALENT_RADII[elements[elements > 0]]
        if angstrom is None and not 2 * _TIGHTEST_BOND * covalent.min() <= apart <= _WIDEST_ATOM_SPACING:
            return cls(apart / (2 * float(covalent.mean())), False, apart, count)
        return cls(angstrom or 1.0, True, None if 2 * len(covalent) > count else apart, count)

    def bond_reach(self, timestep: Timestep) -> Array:
        """(N,): two particles are bonded within the sum of theirs."""
        bead = _BEAD_BOND * (self.spacing or 0.0) / 2
        if self.angstrom is None or timestep.elements is None or not has_elements(timestep):
            return np.full(len(timestep.positions), bead, timestep.positions.dtype)
        table = (COVALENT_RADII + BOND_SLACK / 2) * self.angstrom
        table[0] = bead
        reach: Array = table.astype(timestep.positions.dtype)[timestep.elements]
        return reach


def _lone_spacing(timestep: Timestep) -> float:
    """One particle has no neighbour, so only its box or its coordinates hint at the unit."""
    lengths = timestep.positions if timestep.box is None else timestep.box.vectors
    return 2 * (_LONE_SHARE * float(np.abs(lengths).max(initial=0)) or 1.0)


def needs_scale(options: Particles, timestep: Timestep) -> bool:
    given = options.radius is not None or timestep.radii is not None
    sized = given if options.radius_by is None else options.radius_by.lower() != "element"
    return not sized or options.style != "space-filling"


def particle_radii(
    options: Particles, timestep: Timestep, scale: Scale | None, name: str, own: Array | None = None
) -> tuple[Array, set[str]]:
    """(N,) radii, which may be the timestep's own array, and the keys of `options.radii` that matched.

    `own` are the radii that go with the particles' shapes, or NaN.
    """
    if own is None or options.radius is not None or options.radius_by:
        radii = _base_radii(options, timestep, scale, name)
    else:
        is_sized = np.isfinite(own)
        radii = (
            own if is_sized.all() else np.where(is_sized, own, _base_radii(options, timestep, scale, name))
        )
    masks = species_masks(timestep, options.radii or ())
    for key, radius in (options.radii or {}).items():
        if key in masks:
            radii = np.where(masks[key], radius, radii)
    if options.radius_scale != 1:
        radii = radii * options.radius_scale
    return np.broadcast_to(radii, len(timestep.positions)), set(masks)


def _base_radii(options: Particles, timestep: Timestep, scale: Scale | None, name: str) -> Array:
    if options.radius is not None:
        return np.array(options.radius)
    source = options.radius_by and find_attribute(timestep, options.radius_by, "radius_by", name)
    if source and not (source == "element" and has_elements(timestep)):
        return _column_radii(timestep, source, name)
    balls = options.style != "space-filling"
    share = {"space-filling": 1, "sticks": _STICK_OF_BEAD}.get(options.style, _BALL_OF_BEAD)
    if timestep.radii is not None and not source:
        return timestep.radii * share if balls else timestep.radii
    scale = scale or Scale.of(timestep)
    bead = scale.spacing and scale.spacing / 2 * share
    table = VAN_DER_WAALS_RADII * (scale.angstrom or 1.0) * (_BALL_OF_ATOM if balls else 1)
    if options.style == "sticks":  # metals stay balls, since many have no bond
        table[~IS_METAL] = _STICK_OF_ATOM * (scale.angstrom or 1.0)
    table[0] = bead or table[0]
    if timestep.elements is None or not (source or scale.angstrom_is_known):
        return np.array(table[0], timestep.positions.dtype)
    radii: Array = table.astype(timestep.positions.dtype)[timestep.elements]
    return radii


def _column_radii(timestep: Timestep, column: str, name: str) -> Array:
    radii = numbers(timestep, column)
    if radii is None or is_categorical(timestep, column):
        cause = f"{quoted(column)} holds labels, not lengths; radii gives a radius to each type or element"
        raise FieldError(cause, ("radius_by",), name)
    if not (valid := np.isfinite(radii) & (radii >= 0)).all():
        row = int(valid.argmin())
        cause = f"{quoted(column)} is {radii[row]:g} for particle {row + 1}; expected a number, at least 0"
        raise FieldError(cause, ("radius_by",), name)
    return radii
