"""The radius of each particle."""

from collections.abc import Callable

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.length_scale import LengthScale
from gpuphong.appearance.style import Style
from gpuphong.columns.columns import Columns
from gpuphong.columns.species import species_inputs, species_masks
from gpuphong.errors import FieldError, quoted
from gpuphong.scene.particles import Particles
from gpuphong.timesteps.inputs import ELEMENTS, RADII, Inputs


def particle_radii(
    columns: Columns,
    options: Particles,
    style: Style,
    length_scale: Callable[[], LengthScale],
    shape_radii: Array | None,
) -> Array:
    """Returns (N,) radii, which may be the timestep's own array.

    `shape_radii` are those that go with the particles' shapes, and NaN where the file gives no size.
    `length_scale` takes time to measure, so it is asked for only if nothing else gives the radii.
    """
    if shape_radii is None or options.radius is not None or options.radius_by:
        radii = _base_radii(columns, options, style, length_scale)
    elif np.isfinite(shape_radii).all():
        radii = shape_radii
    else:
        radii = _base_radii(columns, options, style, length_scale)
        radii = np.where(np.isfinite(shape_radii), shape_radii, radii)
    masks = species_masks(columns, options.radii)
    for key, radius in (options.radii or {}).items():
        if key in masks:
            radii = np.where(masks[key], radius, radii)
    if options.radius_scale != 1:
        radii = radii * options.radius_scale
    return np.broadcast_to(radii, columns.count)


def radius_inputs(columns: Columns, options: Particles) -> Inputs:
    """Returns what `particle_radii` reads, beside the length scale and the particles' shapes."""
    read = columns.inputs_of(RADII, ELEMENTS, "radius")
    if options.radius_by:
        read |= columns.inputs_of(options.radius_by)
    if options.radii:
        read |= species_inputs(columns)
    return read


def _base_radii(
    columns: Columns, options: Particles, style: Style, length_scale: Callable[[], LengthScale]
) -> Array:
    timestep = columns.timestep
    if options.radius is not None:
        return np.array(options.radius)
    if options.radius_by:
        name = columns.find(options.radius_by, "radius_by")
        if name != "element" or not timestep.has_elements:
            return _column_radii(columns, name)
    elif "radius" in columns.context.user_definitions:
        return _column_radii(columns, "radius") * style.radius_share
    elif timestep.radii is not None:
        return timestep.radii if style.radius_share == 1 else timestep.radii * style.radius_share
    scale = length_scale()
    by_element = style.atom_radii(scale.angstrom or 1.0)
    if scale.spacing:
        by_element[0] = scale.spacing / 2 * style.radius_share
    dtype = timestep.positions.dtype
    if timestep.elements is None or not (options.radius_by or scale.angstrom_is_known):
        return np.array(by_element[0], dtype)
    radii: Array = by_element.astype(dtype)[timestep.elements]
    return radii


def _column_radii(columns: Columns, name: str) -> Array:
    radii = columns.numbers(name)
    if radii is None or columns.is_categorical(name):
        cause = f"{quoted(name)} holds labels, not lengths; radii gives a radius to each type or element"
        raise FieldError(cause, ("radius_by",), columns.file)
    is_valid = np.isfinite(radii) & (radii >= 0)
    if not is_valid.all():
        row = int(is_valid.argmin())
        cause = f"{quoted(name)} is {radii[row]:g} for particle {row + 1}; expected a number, at least 0"
        raise FieldError(cause, ("radius_by",), columns.file)
    return radii
