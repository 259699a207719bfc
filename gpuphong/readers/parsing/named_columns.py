"""Makes a timestep of named columns from any format, by finding which is x, the radius and so on."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import InputError, quoted
from gpuphong.limits import MAX_LABEL_BYTES
from gpuphong.options.color import display_rgb
from gpuphong.readers.parsing.base import Options, RowError
from gpuphong.readers.parsing.species import elements_of, guess_elements
from gpuphong.readers.parsing.values import checked_positions, checked_range, distinct, whole_if_possible
from gpuphong.timesteps.timestep import Box, Timestep

SKIPPED = "_"
CHANNELS = ("red", "green", "blue")
_POSITION = "points?|pos|positions?|coord|coords|coordinates?|cent(?:er|re)s?|centroid|location|cartn"
_VELOCITY = "v|vel|velo|velocity|velocities"
_COLOR = "colou?rs?|rgba?|diffuse"
_SPELLINGS = {
    **{
        axis: rf"{axis}|(?:{_POSITION})[{axis}{index}]|{axis}(?:{_POSITION})|[pr]{axis}"
        for index, axis in enumerate("xyz")
    },
    **{
        f"v{axis}": rf"(?:{_VELOCITY}){axis}|(?:vel|velo|velocity|velocities){index}"
        for index, axis in enumerate("xyz")
    },
    **{
        channel: rf"{channel}|(?:{_COLOR})(?:{channel}|[{channel[0]}{index}])"
        for index, channel in enumerate(CHANNELS)
    },
    "radius": "radius|radii|rad|particleradius",
    "diameter": "diameters?|diam|particlediameter",
    "color": _COLOR,
    "element": "elements?|elem|symbols?|atomicnumbers?",
    "species": "species|atom",
    "type": "types?|typeid|particletype|atomtype",
    "id": "ids?|particleid|particleidentifier",
    "name": "names?",
    "chain": "chains?",
    "residue": "residues?|resname",
}
_MEANING = re.compile("|".join(f"(?P<{meaning}>{spellings})" for meaning, spellings in _SPELLINGS.items()))
_UNIT = re.compile(r"\s*(?:\([^\d)][^)]*\)|\[[^\d\]][^\]]*\]|/.*|(?:_| in | )(?:[nµumck]?m|px|Å|k?pc|au))$")
NUMERIC = frozenset(("x", "y", "z", "radius", "diameter"))


@lru_cache(maxsize=1024)
def meaning_of(name: str) -> str | None:
    """Returns a column's usual name, if it has one: `x` for `X`, `Points:0`, `pos_x` or `x (nm)`."""
    without_unit = _UNIT.sub("", name.strip()[:MAX_LABEL_BYTES])
    match = _MEANING.fullmatch(re.sub(r"[\W_]", "", without_unit).lower())
    return match.lastgroup if match else None


def usual_names(file_names: Iterable[str]) -> list[str]:
    """Returns the file's names, with the usual one for each meaning, and none twice."""
    names = [name.strip()[:MAX_LABEL_BYTES] or SKIPPED for name in file_names]
    usual: list[str] = []
    for number, (name, meaning) in enumerate(zip(names, _meanings(names), strict=True), 1):
        is_free = meaning not in usual and (meaning == name or meaning not in names)
        chosen = meaning if meaning and is_free else name
        if chosen in usual and chosen != SKIPPED:
            chosen = f"{name}_{number}"
        usual.append(chosen)
    return usual


def _meanings(names: list[str]) -> list[str | None]:
    """Returns each name's meaning. That of `r` depends on the other names."""
    meanings = [meaning_of(name) for name in names]
    lower = [name.lower() for name in names]
    if {"r", "g", "b"} <= set(lower):
        last_r = len(lower) - 1 - lower[::-1].index("r")  # x y z r r g b: a radius, then a colour
        meanings[last_r] = "red"
        meanings[lower.index("g")] = "green"
        meanings[lower.index("b")] = "blue"
    if "radius" not in meanings and "diameter" not in meanings:
        for column, name in enumerate(names):
            if not meanings[column] and _UNIT.sub("", name).lower() == "r":
                meanings[column] = "radius"
    return meanings


def chosen_names(chosen: Sequence[str], count: int, row: int) -> list[str]:
    """Returns the names from --columns, filled up for a row of `count` fields."""
    if len(chosen) > count:
        raise RowError(row, f"--columns names {len(chosen)} columns, but there are {count}")
    return [*chosen, *unnamed(len(chosen), count)]


def unnamed(start: int, stop: int) -> list[str]:
    """Returns names for a range of columns that have none."""
    return [f"column{number + 1}" for number in range(start, stop)]


def require_positions(names: Sequence[str], row: int) -> None:
    if "x" not in names or "y" not in names:
        listed = quoted(" ".join(names))
        raise RowError(row, f"expected columns x, y and z, found {listed}; name them with --columns")


def pop_positions(columns: dict[str, Array]) -> Array:
    """Takes x, y and z out of the columns, and returns them as (N, 3)."""
    return np.column_stack([columns.pop(axis) for axis in "xyz"])


def timestep_from(
    named_columns: Mapping[str, Array],
    options: Options,
    file: str,
    *,
    positions: Array | None = None,
    box: Box | None = None,
) -> Timestep:
    """Returns the timestep of columns that have their usual names. A RowError names a particle."""
    columns = {name: values for name, values in named_columns.items() if name != SKIPPED}
    if positions is None:
        if "z" not in columns:
            options.warn_once(file, "no column z, so all particles lie at z = 0; see --columns")
            columns["z"] = np.zeros_like(columns["x"])
        positions = pop_positions(columns)
        if positions.dtype not in (np.float32, np.float64):
            positions = positions.astype(np.float64)
    checked_positions(positions)
    for name in {"id", "type", "species", "element", "mol"} & columns.keys():
        columns[name] = whole_if_possible(columns[name])
    radii = _radii(columns)
    elements = _elements(columns, options, file)
    if "species" in columns and "type" not in columns:
        columns["type"] = columns.pop("species")
    if elements is None and "element" in columns and "type" not in columns:
        columns["type"] = columns["element"]
    return Timestep(positions, elements, radii, _colors(columns), columns=columns, box=box)


def _radii(columns: Mapping[str, Array]) -> Array | None:
    if "radius" in columns:
        return checked_range(columns["radius"], "radius", low=0)
    if "diameter" in columns:
        return checked_range(columns["diameter"], "diameter", low=0) / 2
    return None


def _has_labels(columns: Mapping[str, Array], name: str) -> bool:
    return name in columns and columns[name].dtype.kind in "SU"


def _elements(columns: Mapping[str, Array], options: Options, file: str) -> Array | None:
    if _has_labels(columns, "element"):
        return guess_elements(columns["element"], options, file)
    if "element" in columns and options.species != "types":
        return elements_of(columns["element"])
    if "species" in columns:
        return guess_elements(columns["species"], options, file)
    if _has_labels(columns, "type"):
        return guess_elements(columns["type"], options, file)
    if "type" in columns and options.species == "elements":
        return elements_of(columns["type"])
    return None


def _colors(columns: Mapping[str, Array]) -> Array | None:
    """Returns (N, 3) display values in 0..1, from three channels or from the names of colours."""
    channels = [columns[name] for name in CHANNELS if name in columns]
    if len(channels) == 3 and all(channel.dtype.kind in "fiu" for channel in channels):
        colors = checked_range(np.column_stack(channels), "a colour", low=0, high=255).astype(np.float32)
        return colors / np.float32(255) if colors.max(initial=0) > 1 else colors
    if not _has_labels(columns, "color"):
        return None
    names, index = distinct(columns["color"])
    try:
        palette = np.array([display_rgb(text) for text in names.astype(str).tolist()], np.float32)
    except InputError:
        return None  # categories, to colour by like any other column
    colors = palette.reshape(-1, 3)[index]
    return colors


def images_in(columns: Mapping[str, Array]) -> Array | None:
    """Returns LAMMPS's image flags as (N, 3), if all three columns are there and hold numbers."""
    names = ("ix", "iy", "iz")
    if not all(name in columns and columns[name].dtype.kind in "fi" for name in names):
        return None
    return checked_range(np.column_stack([columns[name] for name in names]), "an image flag")
