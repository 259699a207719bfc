"""How much each particle hides of what lies behind it."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.columns.species import species_inputs, species_masks
from gpuphong.columns.vectors import stacked
from gpuphong.errors import FieldError, quoted
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.inputs import Inputs

_TRANSPARENCY = "transparency"  # OVITO's column, which is 1 less the opacity


def particle_opacities(columns: Columns, options: Particles) -> Array:
    """Returns one opacity for all, as an array of no dimensions, or (N,)."""
    opacities = _base_opacities(columns, options)
    by_species = options.opacities or {}
    for key, is_species in species_masks(columns, by_species).items():
        opacities = np.where(is_species, by_species[key], opacities)
    return opacities


def opacity_inputs(columns: Columns, options: Particles) -> Inputs:
    read = columns.inputs_of(options.opacity if isinstance(options.opacity, str) else _TRANSPARENCY)
    return read | species_inputs(columns) if options.opacities else read


def _base_opacities(columns: Columns, options: Particles) -> Array:
    if isinstance(options.opacity, str):
        name = columns.find(options.opacity, "opacity")
        if columns.has_gaps(name):  # a particle without a value stays opaque
            values = np.nan_to_num(np.asarray(columns.numbers(name)), nan=1)
        else:
            values = stacked(columns, [name])[0]
        _check_fractions(columns, name, values)
        return _as_opacities(name, values)
    if options.opacity is not None:
        return np.array(options.opacity)
    if name_in_file := columns.spelling(_TRANSPARENCY):
        return _as_opacities(name_in_file, stacked(columns, [name_in_file])[0])
    return np.array(1.0)


def _as_opacities(name: str, values: Array) -> Array:
    return np.asarray(np.clip(1 - values if name.lower() == _TRANSPARENCY else values, 0, 1))


def _check_fractions(columns: Columns, name: str, values: Array) -> None:
    is_outside = (values < 0) | (values > 1)
    if is_outside.any():
        row = int(is_outside.argmax())
        cause = f"{quoted(name)} is {values[row]:g} for particle {row + 1}; expected a number from 0 to 1"
        raise FieldError(cause, ("opacity",), columns.file)
