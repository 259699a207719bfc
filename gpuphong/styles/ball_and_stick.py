"""The style `ball-and-stick`."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.bonds import bonds_among
from gpuphong.appearance.appearance import Appearance
from gpuphong.appearance.style import Style
from gpuphong.scene.shapes import Cylinders, Shape, Spheres

_ATOM_SHARE = 0.25  # of the van der Waals radius
_ATOM_STICK_RADIUS = 0.15  # angstroms
# A stick has at most these shares of its smaller ball's radius.
_ATOM_STICK_SHARE = 0.8
_BEAD_STICK_SHARE = 0.45


class BallAndStick(Style):
    """Small balls, and two half sticks for each bond between drawn balls, each in its ball's colour."""

    radius_share = 0.5
    needs_length_scale = True

    def atom_radii(self, angstrom: float) -> Array:
        return super().atom_radii(angstrom) * _ATOM_SHARE

    def shapes(self, appearance: Appearance) -> list[Shape]:
        return self.balls_and_sticks(appearance, None)

    def stick_radii(self, appearance: Appearance, smaller_ball_radii: Array) -> Array:
        scale = appearance.length_scale
        if scale.angstrom is None or not scale.angstrom_is_known or not appearance.timestep.has_elements:
            return _BEAD_STICK_SHARE * smaller_ball_radii
        widest = _ATOM_STICK_RADIUS * scale.angstrom * appearance.options.radius_scale
        return np.asarray(np.minimum(_ATOM_STICK_SHARE * smaller_ball_radii, widest))

    def balls_and_sticks(self, appearance: Appearance, radii: Array | None) -> list[Shape]:
        """Draws the particles with these radii, or with their own."""
        particles = appearance.particles(radii)
        if isinstance(particles, Spheres):
            balls = particles
        else:
            balls = Spheres(particles.center, appearance.radii if radii is None else radii)
        sticks = self._sticks(appearance, np.asarray(balls.center), np.asarray(balls.radius))
        return [particles, sticks] if sticks else [particles]

    def _sticks(self, appearance: Appearance, centers: Array, radii: Array) -> Cylinders | None:
        bonds = bonds_among(appearance.timestep, radii > 0, appearance.length_scale, appearance.columns.file)
        ends = centers[bonds]
        end_radii = radii[bonds]
        joints = _joints(ends, end_radii)
        has_length = (ends != joints[:, None]).any(axis=2).all(axis=1)
        if not has_length.any():
            return None
        stick_radii = self.stick_radii(appearance, end_radii[has_length].min(axis=1))
        atoms = bonds[has_length].ravel()
        paint = appearance.paint.take(atoms)
        return Cylinders(
            base=centers[atoms],
            apex=np.repeat(joints[has_length], 2, axis=0),
            radius=np.repeat(stick_radii, 2),
            capped=False,
            color=paint.color,
            material=paint.material,
            opacity=paint.opacity,
        )


def _joints(ends: Array, end_radii: Array) -> Array:
    """Returns where each bond's colours meet: in the middle of the part that shows between its balls."""
    along = ends[:, 1] - ends[:, 0]
    lengths = np.hypot.reduce(along, axis=1)
    radius_gaps = np.clip(end_radii[:, 0] - end_radii[:, 1], -0.8 * lengths, 0.8 * lengths)
    shares = 0.5 + radius_gaps / (2 * np.where(lengths > 0, lengths, 1))
    joints: Array = ends[:, 0] + along * shares[:, None].astype(ends.dtype)
    return joints
