"""Which particles are drawn: `show`, `hide` and `slice`. A hidden particle keeps its row, and so its id."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.appearance.diagnostics import Diagnostics, OptionKey
from gpuphong.appearance.style import Style
from gpuphong.columns.columns import Columns
from gpuphong.columns.groups import group_inputs, group_mask
from gpuphong.columns.selecting import selected, selection_inputs, suggestion
from gpuphong.columns.species import species_inputs, species_masks
from gpuphong.errors import FieldError, quoted
from gpuphong.maths.vectors import unit
from gpuphong.scene.particles import Particles, Slice
from gpuphong.scene.selection import GROUPS
from gpuphong.timesteps.inputs import DRAWN, POSITIONS, Inputs, inputs

Point = Sequence[float]
_NAMED_COLUMNS = {"resname": "residue", "chain": "chain"}  # by their word in selections


class Visibility(NamedTuple):
    drawn: Array | None  # (N,) booleans; None if all are
    slice_point: Point | None


def visibility(columns: Columns, options: Particles, style: Style, slice_point: Point | None) -> Visibility:
    """Works out what is drawn of a timestep that has particles. `slice_point` is the film's, once known."""
    drawn = columns.timestep.drawn
    left_out = style.left_out(columns)
    if left_out is not None:
        drawn = both(drawn, ~left_out)
    if options.show:
        drawn = both(drawn, selected(columns, options.show, "show"))
    for key in options.hide:
        hidden = _hidden_by(columns, options, key).mask
        if hidden is not None and hidden.any():
            drawn = both(drawn, ~hidden)
    if isinstance(options.slice, Slice) and (drawn is None or drawn.any()):
        positions = columns.timestep.positions
        slice_point = slice_point or options.slice.point or _mean_position(positions, drawn)
        drawn = both(drawn, _heights(positions, slice_point, unit(options.slice.normal)) <= 0)
    return Visibility(drawn, slice_point)


def visibility_inputs(columns: Columns, options: Particles, style: Style) -> Inputs:
    read = inputs(DRAWN) | style.inputs(columns)
    if options.show:
        read |= selection_inputs(columns, options.show)
    for key in options.hide:
        read |= _hide_inputs(columns, key)
    if options.slice:
        read |= {POSITIONS}
    return read


def diagnose_visibility(columns: Columns, options: Particles, style: Style) -> Diagnostics:
    diagnostics = Diagnostics(warnings=set(style.warnings(columns)))
    if options.show:
        diagnostics.note_selection(columns, "show", options.show)
    for key in options.hide:
        hidden = _hidden_by(columns, options, key)
        if hidden.mask is not None and hidden.mask.any():
            diagnostics.matched.add(OptionKey("hide", key))
        else:
            advice = f"; {hidden.mistake}" if hidden.mistake else suggestion(columns, hidden.selection)
            diagnostics.suggestions[OptionKey("hide", key)] = advice
        if ambiguity := _ambiguity(columns, options, key):
            diagnostics.warnings.add(ambiguity)
    return diagnostics


def both(mask: Array | None, other: Array) -> Array:
    """Returns the particles that two masks share, where None stands for all."""
    return other if mask is None else mask & other


class _Hidden(NamedTuple):
    """What one key of `hide` stands for in a timestep."""

    mask: Array | None
    selection: str | None = None  # the key, if it was taken as a selection
    mistake: str | None = None  # why it is no valid selection


def _hidden_by(columns: Columns, options: Particles, key: str) -> _Hidden:
    """Takes a key as an element or a type before it takes it as anything else."""
    species = species_masks(columns, options.hide).get(key)
    if key.lower() == "water":
        water = group_mask(columns, "water")
        return _Hidden(water if species is None else species | water)
    if species is not None:
        return _Hidden(species)
    if _is_plain_name(key):
        named = _residue_or_chain(columns, key)
        return _Hidden(named.mask if named else None)
    try:
        return _Hidden(selected(columns, key, "hide"), selection=key)
    except FieldError as error:
        if error.path != ("hide",):
            raise
        return _Hidden(None, mistake=error.cause)  # it may be the name of a type that comes later


def _hide_inputs(columns: Columns, key: str) -> Inputs:
    read = species_inputs(columns)
    if key.lower() == "water":
        return read | group_inputs(columns, "water")
    if _is_plain_name(key):
        return read | columns.inputs_of(*_NAMED_COLUMNS.values())
    with suppress(FieldError):
        read |= selection_inputs(columns, key)
    return read


def _is_plain_name(key: str) -> bool:
    return key.lower() not in GROUPS and not re.search(r"[\s<>=]", key)


class _Named(NamedTuple):
    selection: str
    mask: Array


def _residue_or_chain(columns: Columns, name: str) -> _Named | None:
    for word, column in _NAMED_COLUMNS.items():
        categories = columns.categories(column)
        if categories is not None and name in categories.present():
            return _Named(f"{word} {name}", categories.is_any_of([name]))
    return None


def _ambiguity(columns: Columns, options: Particles, key: str) -> str | None:
    """Returns a warning if the key names both a species and a residue or chain of other particles."""
    species = species_masks(columns, options.hide).get(key)
    if species is None or not _is_plain_name(key):
        return None
    named = _residue_or_chain(columns, key)
    if named is None or not (named.mask & ~species).any():
        return None
    return f"hide: {quoted(key)} is taken as an element or type, and not as {quoted(named.selection)}"


def _mean_position(positions: Array, drawn: Array | None) -> Point:
    is_counted = True if drawn is None else drawn
    return [float(axis.mean(dtype=np.float64, where=is_counted)) for axis in positions.T]


def _heights(positions: Array, point: Point, normal: Array) -> Array:
    """Returns each particle's signed distance from a plane."""
    heights = np.zeros(len(positions))
    for axis, weight in enumerate(normal):
        if weight:
            heights += (positions[:, axis] - np.float64(point[axis])) * weight
    return heights
