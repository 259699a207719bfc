"""Columns that belong together, as the components of a vector, a quaternion or three axes.

They share a stem: `c_force[1]`, `Force.X` and `force_0` all have the stem `force`.
"""

import functools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.errors import FieldError, InputError, quoted, unknown

_SHORT_STEMS = {"velocity": "v", "force": "f", "forces": "f", "dipole": "mu", "torque": "tq"}
_QUATERNION_STEMS = (
    *("orientation", "orientations", "orient"),
    *("quaternion", "quaternions", "quat", "q", "rotation"),
)
_W_LAST = ("orient", "orientation")  # where their components are numbered, they are in OVITO's order
_THREE_SUFFIXES = ("xyz", "012", "123")
_LARGEST = 1e30


def _plain(name: str) -> str:
    """Returns a name in small letters, without punctuation or LAMMPS's prefix for a compute or a fix."""
    without_prefix = re.sub(r"^[cf]_(?=.*\[|..)", "", name.lower())
    return re.sub(r"[\W_]", "", without_prefix)


@functools.lru_cache(64)
def _by_stem(names: tuple[str, ...]) -> dict[str, dict[str, str]]:
    """Sorts names by their stem, and then by their last character."""
    stems: dict[str, dict[str, str]] = {}
    for name in names:
        plain = _plain(name)
        if len(plain) > 1:
            stems.setdefault(plain[:-1], {})[plain[-1]] = name
    return stems


def _components(columns: Columns, names: Iterable[str], stem: str, *suffix_sets: str) -> list[str] | None:
    """Returns the numeric columns with this stem and the first complete set of suffixes."""
    by_suffix = _by_stem(tuple(names)).get(stem, {})
    for suffixes in suffix_sets:
        if not all(suffix in by_suffix for suffix in suffixes):
            continue
        components = [by_suffix[suffix] for suffix in suffixes]
        if all(np.asarray(columns.values(name)).dtype.kind in "fiu" for name in components):
            return components
    return None


def triple(columns: Columns, stem: str) -> list[str] | None:
    """Returns the three columns with this stem, if there are such."""
    return _components(columns, columns.given_names, stem, *_THREE_SUFFIXES)


def pair(columns: Columns, stem: str) -> list[str] | None:
    """Returns the two numbered columns with this stem, if there are such."""
    return _components(columns, columns.given_names, stem, "12")


def quaternion(columns: Columns) -> list[str] | None:
    """Returns the columns of a quaternion's w, x, y and z, if there are such."""
    for stem in _QUATERNION_STEMS:
        numbered = ("3012", "4123") if stem in _W_LAST else ("0123", "1234")
        if components := _components(columns, columns.given_names, stem, "wxyz", "wijk", *numbered):
            return components
    return None


def arrow_columns(columns: Columns, arrows: Sequence[str]) -> list[str]:
    """Returns the columns that the option `arrows` names: three, or two in a plane."""
    if len(arrows) > 1:
        return [columns.find(name, "arrows") for name in arrows]
    names = columns.given_names
    wanted = _plain(arrows[0])
    long_stems = [long for long, short in _SHORT_STEMS.items() if short == wanted]
    for stem in (wanted, _SHORT_STEMS.get(wanted, ""), *long_stems):
        if components := _components(columns, names, stem, *_THREE_SUFFIXES, "xy"):
            return components
    stems = [stem for stem in _by_stem(names) if _components(columns, names, stem, *_THREE_SUFFIXES)]
    known = ["velocity" if stem == "v" else stem for stem in stems]
    cause = unknown("vector", arrows[0], known) if known else "the particles have no vectors"
    raise FieldError(cause, ("arrows",), columns.file)


def stacked(columns: Columns, names: Sequence[str], *, allows_negative: bool = True) -> Array:
    """Returns these columns as (len(names), N) finite numbers, or raises InputError."""
    rows = []
    for name in names:
        values = columns.numbers(name)
        if values is None:
            raise InputError(f"{columns.file}: the column {quoted(name)} holds labels, not numbers")
        is_valid = np.abs(values) < _LARGEST
        if not allows_negative:
            is_valid &= values >= 0
        if not is_valid.all():
            row = int(is_valid.argmin())
            wanted = "a finite number" if allows_negative else "a finite number, at least 0"
            found = f"{quoted(name)} is {values[row]:g} for particle {row + 1}"
            raise InputError(f"{columns.file}: {found}; expected {wanted}")
        rows.append(values)
    return np.array(rows)


def orientations(columns: Columns, names: Sequence[str] | None) -> Array | None:
    """Returns (N, 4) quaternions of any length: the timestep's own, or from these or the usual columns."""
    if columns.timestep.orientations is not None:
        return columns.timestep.orientations
    components = [columns.find(name, "orientation") for name in names] if names else quaternion(columns)
    return stacked(columns, components).T if components else None
