"""The bases of nucleic acids: a tablet in the plane of each one's rings, on a stem from the backbone."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.paint import Paint
from gpuphong.maths import prototypes
from gpuphong.maths.quaternions import rotations_onto
from gpuphong.maths.vectors import cross
from gpuphong.scene.shapes import Cylinders, Instances, Shape
from gpuphong.styles.cartoon_parts.spline import Spline
from gpuphong.styles.cartoon_parts.vectors import dot, normalized, perpendicular_to

_TABLET = prototypes.superquadric(5.0, 2.0)
_PURINE_HALF_AXES = (2.9, 2.0, 0.45)
_PYRIMIDINE_HALF_AXES = (2.1, 2.0, 0.45)
_PURINE_MIDDLE = 0.27  # of the way from the middle of its larger ring to C8
_STEM_RADIUS = 0.3


def base_shapes(
    spline: Spline, positions: Array, is_shown: Array, thickness: float, paint: Paint
) -> list[Shape]:
    polymers = spline.polymers
    is_shown = is_shown & polymers.is_nucleic
    if not is_shown.any():
        return []
    ring_atoms = np.array([polymers.atoms_named(positions, name).T for name in ("C2", "C4", "C6", "C8")])
    has_ring = np.isfinite(ring_atoms[:3]).all(axis=(0, 1))
    residues = np.flatnonzero(is_shown & has_ring)
    if not len(residues):
        return []

    angstrom = polymers.angstrom
    c2, c4, c6, c8 = ring_atoms[..., residues]
    is_purine = np.isfinite(c8[0])
    ring_middles = (c2 + c4 + c6) / 3
    centers = np.where(is_purine, ring_middles + _PURINE_MIDDLE * (c8 - ring_middles), ring_middles).T
    z = normalized(cross(c4 - c2, c6 - c2) / angstrom**2)
    z[2] += dot(z, z) < 0.5  # a ring whose atoms lie on a line may face any way
    x = perpendicular_to(z, np.where(is_purine, c8, c2) - ring_middles)
    half_axes = np.where(is_purine[:, None], _PURINE_HALF_AXES, _PYRIMIDINE_HALF_AXES)

    paint = paint.take(polymers.anchors[residues])
    tablets = Instances(
        center=centers,
        scale=half_axes * [1, 1, thickness] * angstrom,
        orientation=rotations_onto(x, cross(z, x), z).T,
        prototypes=(_TABLET,),
        prototype_codes=np.array(0),
        color=paint.color,
        material=paint.material,
        opacity=paint.opacity,
    )
    stems = Cylinders(
        base=(spline.origin + spline.knots[:, residues] * angstrom).T,
        apex=centers,
        radius=_STEM_RADIUS * thickness * angstrom,
        color=paint.color,
        material=paint.material,
        opacity=paint.opacity,
    )
    return [tablets, stems]
