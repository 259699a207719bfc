"""Particles that are already in memory: arrays of positions, and ASE's `Atoms`."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, unknown
from gpuphong.options.arrays import (
    COLORS,
    HALF_AXES,
    LENGTHS,
    OPACITIES,
    POINTS,
    QUATERNIONS,
    check_count,
    host_array,
    is_per_object,
)
from gpuphong.options.color import display_rgb
from gpuphong.options.fields import checked, is_list
from gpuphong.timesteps.timestep import Box, Timestep
from gpuphong.timesteps.trajectory import HeldTrajectory

VALUES = "value"  # the column that an array given as `color_by` becomes
PER_PARTICLE = ("radius", "radii", "color", "colors", "color_by", "opacity", "orientation", "arrows")
# The columns that arrays of these options become. Radii do if they have three for each particle.
_COLUMNS = {
    "radii": ("radii_x", "radii_y", "radii_z"),
    "orientation": ("orientation_w", "orientation_x", "orientation_y", "orientation_z"),
    "arrows": ("arrow_x", "arrow_y", "arrow_z"),
}


def is_from_a_library(source: Any) -> bool:
    """An MDAnalysis Universe or AtomGroup, or an mdtraj Trajectory."""
    return hasattr(type(source), "select_atoms") or hasattr(type(source), "unitcell_vectors")


def is_in_memory(source: Any) -> bool:
    return _is_atoms(source) or _is_array(source)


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
        periodic=tuple(map(bool, getattr(source, "pbc", [True] * 3))),
        angstrom=1.0,
    )


def split_step(step: Any) -> tuple[Any, dict[str, Any]]:
    """A simulation's step is positions, or a dict of them and of arrays that have changed."""
    if not isinstance(step, Mapping):
        return step, {}
    for key in step.keys() - {"positions", *PER_PARTICLE}:
        raise FieldError(unknown("key", key, ["positions", *PER_PARTICLE]))
    if "positions" not in step:
        raise FieldError('"positions" is missing')
    return step["positions"], {key: each for key, each in step.items() if key != "positions"}


def moved(timestep: Timestep, step: Any) -> Timestep:
    """The particles after a step. Their number may change only if all that is known of each is given anew."""
    source, arrays = split_step(step)
    new = timestep_from(source)
    count = len(new.positions)
    for key, value in arrays.items():
        is_one_rgb = (
            key in ("color", "colors")
            and _rank(value) == 1
            and len(value) == 3
            and not isinstance(value[0], str)
        )
        if not _is_array(value) or is_one_rgb:
            arrays[key] = [value] * count
    fields = _per_particle(arrays, count)
    columns = {**timestep.columns, **fields.pop("columns", {})}
    timestep = replace(timestep, columns=columns, **fields)
    is_as_many = len(new.positions) == len(timestep.positions)
    if _is_atoms(source):
        # Radii, colours and values that came as arrays are not in the Atoms.
        kept = {name: getattr(timestep, name) for name in ("radii", "colors", "colors_are_linear")}
        return replace(new, columns={**timestep.columns, **new.columns}, **kept) if is_as_many else new
    if is_as_many:
        return replace(timestep, positions=new.positions)
    known = (timestep.elements, timestep.radii, timestep.colors, timestep.drawn)
    if timestep.bonds is not None or any(
        len(each) != count for each in (*known, *columns.values()) if each is not None
    ):
        check_count("positions", new.positions, len(timestep.positions))
    return replace(timestep, positions=new.positions)


def _is_array(value: Any) -> bool:
    return is_list(value) or (hasattr(value, "__dlpack__") and np.ndim(value) > 0)


def _rank(value: Any) -> int:
    return 1 + (_rank(value[0]) if len(value) else 0) if _is_array(value) else 0


def _per_particle(options: dict[str, Any], count: int) -> dict[str, Any]:
    """Takes the options that are arrays out of `options`, and gives them as a timestep's fields."""
    fields: dict[str, Any] = {}
    columns: dict[str, Array] = {}
    for key, rows_kind in {"radii": HALF_AXES, "orientation": QUATERNIONS, "arrows": POINTS}.items():
        if _rank(options.get(key)) == 2:
            check_count(key, rows := checked(rows_kind, options.pop(key), key), count)
            columns |= zip(_COLUMNS[key], rows.T, strict=True)
            options |= {} if key == "radii" else {key: _COLUMNS[key]}
    if _is_array(options.get("opacity")):
        columns["opacity"], options["opacity"] = checked(OPACITIES, options["opacity"], "opacity"), "opacity"
        check_count("opacity", columns["opacity"], count)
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
            rgb = colors if is_linear else [display_rgb(str(each)) for each in colors]
            fields |= {"colors": np.asarray(rgb, np.float32), "colors_are_linear": is_linear}
    values: Any = options.get("color_by")
    if _is_array(values):
        is_text = is_list(values) and any(isinstance(each, str) for each in values[:1])
        is_dated = len(values) and isinstance(values[0], date | np.datetime64)
        kind = "datetime64[s]" if is_dated else str
        column = np.array(values, kind) if is_text or is_dated else np.array(host_array(values))
        if column.ndim != 1:
            raise FieldError(f"expected shape (N,), found {column.shape}", ("color_by",))
        check_count("color_by", column, count)
        columns[VALUES], options["color_by"] = column, VALUES
    return fields | ({"columns": columns} if columns else {})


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
    # An array with one more axis has a row for each timestep.
    ranks = {"radius": 2, "radii": 2, "color": 3, "colors": 3, "color_by": 2}
    ranks |= {"opacity": 2, "orientation": 3, "arrows": 3}
    radii: Any = options.get("radii")
    if _rank(radii) > 2 or (_rank(radii) == 2 and len(radii) != len(steps)):
        ranks["radii"] = 3
    changing = {
        key: options.pop(key)
        for key, rank in ranks.items()
        if len(steps) > 1 and _rank(options.get(key)) == rank
    }
    for key, values in changing.items():
        if len(values) != len(steps):
            raise FieldError(
                f"expected {len(steps)} rows, one for each timestep, found {len(values)}", (key,)
            )
    for number, each in enumerate(timesteps if changing else ()):
        own = {key: values[number] for key, values in changing.items()}
        timesteps[number] = moved(each, {"positions": each.positions, **own})
    fields = _per_particle(options, len(timesteps[0].positions))
    names = {**_COLUMNS, "color_by": VALUES, "opacity": "opacity"}
    options |= {key: names[key] for key in changing.keys() & names.keys() - {"radii"}}
    if fields and len({len(each.positions) for each in timesteps}) > 1:
        raise FieldError("arrays of radii, colours or values need the same particles in every timestep")
    columns = fields.pop("columns", {})
    return HeldTrajectory(
        tuple(replace(each, columns={**each.columns, **columns}, **fields) for each in timesteps)
    )
