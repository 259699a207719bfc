"""The colours, opacities and material of particles, which the shapes that stand for them take on."""

from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.scene.material import Material


class Paint(NamedTuple):
    color: Array | None = None  # linear: (N, 3), or (3,) for all, or None for the material's
    opacity: Array = np.ones(())  # (N,), or one for all
    material: Material | str | None = None

    def take(self, rows: Array) -> "Paint":
        """Returns the paint of the particles in these rows."""
        color = self.color
        if color is not None and color.ndim == 2:
            color = color.take(rows, axis=0)
        opacity = self.opacity[rows] if self.opacity.ndim else self.opacity
        return Paint(color, opacity, self.material)
