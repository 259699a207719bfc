"""The style `sticks`."""

from gpuphong.aliases import Array
from gpuphong.analysis.elements import IS_METAL
from gpuphong.appearance.appearance import Appearance
from gpuphong.styles.ball_and_stick import BallAndStick

_ATOM_RADIUS = 0.27  # angstroms
_STICK_SHARE = 0.995  # surfaces that touch all round would fight over each pixel


class Sticks(BallAndStick):
    """Sticks that are as thick as the balls at their ends. Metals stay larger, since many have no bond."""

    radius_share = 0.35

    def atom_radii(self, angstrom: float) -> Array:
        radii = super().atom_radii(angstrom)
        radii[~IS_METAL] = _ATOM_RADIUS * angstrom
        return radii

    def stick_radii(self, appearance: Appearance, smaller_ball_radii: Array) -> Array:
        return _STICK_SHARE * smaller_ball_radii
