"""How much each particle hides of what lies behind it."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, quoted
from gpuphong.particles.attributes import find_attribute, species_masks
from gpuphong.particles.vectors import stacked
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.timestep import Timestep

_OPPOSITE = "transparency"  # OVITO's column


def particle_opacities(options: Particles, timestep: Timestep, file: str) -> tuple[Array, set[str]]:
    """One for all or (N,), and the keys of `options.opacities` that matched."""
    given = options.opacity
    if given is None:
        given = next((name for name in timestep.columns if name.lower() == _OPPOSITE), 1.0)
    if isinstance(given, str):
        name = find_attribute(timestep, given, "opacity", file)
        values = stacked(timestep, [name], file)[0]
        if options.opacity is not None and (is_outside := (values < 0) | (values > 1)).any():
            found = (
                f"{quoted(name)} is {values[is_outside.argmax()]:g} for particle {is_outside.argmax() + 1}"
            )
            raise FieldError(f"{found}; expected a number from 0 to 1", ("opacity",), file)
        opacities = np.clip(1 - values if name.lower() == _OPPOSITE else values, 0, 1)
    else:
        opacities = np.array(given)
    masks = species_masks(timestep, options.opacities or ())
    for key, rows in masks.items():
        opacities = np.where(rows, (options.opacities or {})[key], opacities)
    return opacities, set(masks)
