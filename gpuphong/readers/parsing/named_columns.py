"""Columns with names, from any format, as a timestep: which is x, the radius, the colour and so on."""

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
from gpuphong.readers.parsing.values import checked, distinct, whole_if_possible
from gpuphong.timesteps.timestep import Box, Timestep

SKIPPED = "_"
_POSITION = "points?|pos|positions?|coord|coords|coordinates?|cent(?:er|re)s?|centroid|location|cartn"
_VELOCITY = "v|vel|velo|velocity|velocities"
_COLOR = "colou?rs?|rgba?|diffuse"
_SPELLINGS = {
    **{a: rf"{a}|(?:{_POSITION})[{a}{i}]|{a}(?:{_POSITION})|[pr]{a}" for i, a in enumerate("xyz")},
    **{f"v{a}": rf"(?:{_VELOCITY}){a}|(?:vel|velo|velocity|velocities){i}" for i, a in enumerate("xyz")},
    **{c: rf"{c}|(?:{_COLOR})(?:{c}|[{c[0]}{i}])" for i, c in enumerate(("red", "green", "blue"))},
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
    """`x` for `X`, `Points:0`, `pos_x` or `x (nm)`, and so on."""
    match = _MEANING.fullmatch(re.sub(r"[\W_]", "", _UNIT.sub("", name.strip()[:MAX_LABEL_BYTES])).lower())
    return match.lastgroup if match else None


def usual_names(names: Iterable[str]) -> list[str]:
    """The file's names, with the usual one for each meaning, and none twice."""
    given = [name.strip()[:MAX_LABEL_BYTES] or SKIPPED for name in names]
    lower = [name.lower() for name in given]
    meanings = [meaning_of(name) for name in given]
    if {"r", "g", "b"} <= set(lower):
        last_r = len(lower) - 1 - lower[::-1].index("r")  # x y z r r g b: a radius, then a colour
        meanings[last_r], meanings[lower.index("g")], meanings[lower.index("b")] = "red", "green", "blue"
    if "radius" not in meanings and "diameter" not in meanings:
        pairs = zip(given, meanings, strict=True)
        meanings = [known or ("radius" if _UNIT.sub("", n).lower() == "r" else None) for n, known in pairs]
    usual: list[str] = []
    for number, (name, meaning) in enumerate(zip(given, meanings, strict=True), 1):
        is_free = meaning not in usual and (meaning == name or meaning not in given)
        chosen = meaning if meaning and is_free else name
        usual.append(f"{name}_{number}" if chosen in usual and chosen != SKIPPED else chosen)
    return usual


def chosen_names(chosen: Sequence[str], count: int, row: int) -> list[str]:
    """The names from --columns, for a row of `count` fields."""
    if len(chosen) > count:
        raise RowError(row, f"--columns names {len(chosen)} columns, but there are {count}")
    return [*chosen, *unnamed(len(chosen), count)]


def unnamed(start: int, stop: int) -> list[str]:
    return [f"column{number + 1}" for number in range(start, stop)]


def require_positions(names: Sequence[str], row: int) -> None:
    if "x" not in names or "y" not in names:
        listed = quoted(" ".join(names))
        raise RowError(row, f"expected columns x, y and z, found {listed}; name them with --columns")


def timestep_from(
    columns: Mapping[str, Array],
    options: Options,
    name: str,
    *,
    positions: Array | None = None,
    box: Box | None = None,
) -> Timestep:
    """From columns with their usual names. A RowError names the particle."""
    rest = {key: values for key, values in columns.items() if key != SKIPPED}
    if positions is None:
        if "z" not in rest:
            options.warn_once(name, "no column z, so all particles lie at z = 0; see --columns")
            rest["z"] = np.zeros_like(rest["x"])
        positions = np.column_stack([rest.pop(axis) for axis in "xyz"])
        positions = positions if positions.dtype in (np.float32, np.float64) else positions.astype(np.float64)
    checked(positions, "")
    for key in {"id", "type", "species", "element", "mol"} & rest.keys():
        rest[key] = whole_if_possible(rest[key])
    radii = None
    if "radius" in rest:
        radii = checked(rest["radius"], "radius", low=0)
    elif "diameter" in rest:
        radii = checked(rest["diameter"], "diameter", low=0) / 2
    elements = _elements(rest, options, name)
    if "species" in rest and "type" not in rest:
        rest["type"] = rest.pop("species")
    if elements is None and "element" in rest and "type" not in rest:
        rest["type"] = rest["element"]
    return Timestep(positions, elements, radii, _colors(rest), columns=rest, box=box)


def _elements(columns: Mapping[str, Array], options: Options, name: str) -> Array | None:
    if "element" in columns and columns["element"].dtype.kind in "SU":
        return guess_elements(columns["element"], options, name)
    if "element" in columns and options.species != "types":
        return elements_of(columns["element"])
    if "species" in columns:
        return guess_elements(columns["species"], options, name)
    if "type" in columns and columns["type"].dtype.kind in "SU":
        return guess_elements(columns["type"], options, name)
    return elements_of(columns["type"]) if "type" in columns and options.species == "elements" else None


def _colors(columns: Mapping[str, Array]) -> Array | None:
    channels = [columns[key] for key in ("red", "green", "blue") if key in columns]
    if len(channels) == 3 and all(channel.dtype.kind in "fiu" for channel in channels):
        colors = checked(np.column_stack(channels), "a colour", low=0, high=255).astype(np.float32)
        return colors / np.float32(255) if colors.max(initial=0) > 1 else colors
    if "color" in columns and columns["color"].dtype.kind in "SU":
        names, index = distinct(columns["color"])
        try:
            palette = np.array([display_rgb(text) for text in names.astype(str).tolist()], np.float32)
        except InputError:
            return None  # categories, to colour by like any other column
        named: Array = palette.reshape(-1, 3)[index]
        return named
    return None


def images_in(columns: Mapping[str, Array]) -> Array | None:
    flags = [
        columns[name] for name in ("ix", "iy", "iz") if name in columns and columns[name].dtype.kind in "fi"
    ]
    return checked(np.column_stack(flags), "an image flag") if len(flags) == 3 else None
