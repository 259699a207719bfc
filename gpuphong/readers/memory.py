"""Particles that are already in memory: arrays of positions, and ASE's `Atoms`."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuphong.errors import FieldError
from gpuphong.scene.arrays import COLORS, LENGTHS, POINTS, check_count, host_array, is_per_object
from gpuphong.scene.color import display_rgb
from gpuphong.scene.fields import checked, is_list
from gpuphong.scene.timestep import Box, HeldTrajectory, Timestep

VALUES = "value"  # the column that an array given as `color_by` becomes


def _is_atoms(source: Any) -> bool:
    return hasattr(source, "get_atomic_numbers") and hasattr(source, "get_positions")


def timestep_from(source: Any) -> Timestep:
    """(N, 3) positions, or `Atoms`."""
    if not _is_atoms(source):
        return Timestep(checked(POINTS, source, "positions"))
    columns = {name: np.array(each) for name, each in source.arrays.items() if np.ndim(each) == 1}
    if "momenta" in source.arrays:
        columns |= dict(zip(("vx", "vy", "vz"), source.get_velocities().T, strict=True))
    cell = np.array(source.get_cell(), np.float64)
    return Timestep(
        checked(POINTS, source.get_positions(), "positions"),
        elements=np.asarray(source.get_atomic_numbers(), np.uint8),
        columns=columns,
        box=Box(np.zeros(3), cell) if cell.any() else None,
        angstrom=1.0,
    )


def moved(timestep: Timestep, source: Any) -> Timestep:
    """The particles at new positions. Their number may change only if nothing else is known of each."""
    new = timestep_from(source)
    is_as_many = len(new.positions) == len(timestep.positions)
    if _is_atoms(source):
        # Radii, colours and values that came as arrays are not in the Atoms.
        kept = {name: getattr(timestep, name) for name in ("radii", "colors", "colors_are_linear")}
        return replace(new, columns={**timestep.columns, **new.columns}, **kept) if is_as_many else new
    if is_as_many:
        return replace(timestep, positions=new.positions)
    known = (timestep.elements, timestep.radii, timestep.colors, timestep.bonds, timestep.drawn)
    if timestep.columns or any(each is not None for each in known):
        check_count("positions", new.positions, len(timestep.positions))
    return replace(timestep, positions=new.positions)


def _is_array(value: Any) -> bool:
    return is_list(value) or (hasattr(value, "__dlpack__") and np.ndim(value) > 0)


def _per_particle(options: dict[str, Any], count: int) -> dict[str, Any]:
    """Takes the options that are arrays out of `options`, and gives them as a timestep's fields."""
    fields: dict[str, Any] = {}
    for key in ("radius", "radii"):
        if _is_array(options.get(key)):
            fields["radii"] = checked(LENGTHS, options.pop(key), key)
            check_count(key, fields["radii"], count)
    for key in ("color", "colors"):
        if _is_array(options.get(key)):
            colors = checked(COLORS, options.pop(key), key)
            if not is_per_object(colors):
                options["color"] = colors
                continue
            check_count(key, colors, count)
            is_linear = isinstance(colors, np.ndarray)
            rows = colors if is_linear else [display_rgb(str(each)) for each in colors]
            fields |= {"colors": np.asarray(rows, np.float32), "colors_are_linear": is_linear}
    values: Any = options.get("color_by")
    if _is_array(values):
        is_text = is_list(values) and any(isinstance(each, str) for each in values[:1])
        column = np.array(values, str) if is_text else np.array(host_array(values))
        if column.ndim != 1:
            raise FieldError(f"expected shape (N,), found {column.shape}", ("color_by",))
        check_count("color_by", column, count)
        fields["columns"], options["color_by"] = {VALUES: column}, VALUES
    return fields


def trajectory_from(source: Any, options: dict[str, Any]) -> HeldTrajectory:
    """Positions as (N, 3) or (T, N, 3), `Atoms`, or a list of either. Uses up the options that are arrays."""
    if isinstance(source, list | tuple) and source and (_is_atoms(source[0]) or np.ndim(source[0]) == 2):
        steps = source
    elif _is_atoms(source):
        steps = [source]
    else:
        positions = checked(replace(POINTS, check=host_array), source, "positions")
        steps = list(positions) if positions.ndim == 3 and len(positions) else [positions]
    timesteps = [timestep_from(each) for each in steps]
    fields = _per_particle(options, len(timesteps[0].positions))
    if fields and len({len(each.positions) for each in timesteps}) > 1:
        raise FieldError("arrays of radii, colours or values need the same particles in every timestep")
    columns = fields.pop("columns", {})
    return HeldTrajectory(
        tuple(replace(each, columns={**each.columns, **columns}, **fields) for each in timesteps)
    )
