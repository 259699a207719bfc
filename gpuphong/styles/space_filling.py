"""The style `space-filling`."""

from gpuphong.appearance.appearance import Appearance
from gpuphong.appearance.style import Style
from gpuphong.scene.shapes import Shape


class SpaceFilling(Style):
    """Each particle at its full size."""

    only_places_particles = True

    def shapes(self, appearance: Appearance) -> list[Shape]:
        return [appearance.particles()]
