"""Columns that belong together: a vector, a quaternion, or three axes."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from gpuphong.aliases import Array
from gpuphong.errors import FieldError, InputError, quoted, unknown
from gpuphong.particles.attributes import find_attribute, numbers
from gpuphong.timesteps.timestep import Timestep

_SYNONYMS = {"velocity": "v", "force": "f", "forces": "f", "dipole": "mu", "torque": "tq"}
_TURN_STEMS = ("orientation", "orientations", "orient", "quaternion", "quaternions", "quat", "q", "rotation")
_W_LAST = ("orient", "orientation")  # where their parts are numbered: OVITO's order


@functools.lru_cache(64)
def _by_stem(names: tuple[str, ...]) -> dict[str, dict[str, str]]:
    """`c_force[1]`, `Force.X` and `force_0` all have the stem `force`."""
    stems: dict[str, dict[str, str]] = {}
    for name in names:
        if len(plain := _plain(name)) > 1:
            stems.setdefault(plain[:-1], {})[plain[-1]] = name
    return stems


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"^[cf]_(?=.*\[|..)", "", name.lower()))


def _spelled(timestep: Timestep, stem: str, *spellings: str) -> list[str] | None:
    parts = _by_stem(tuple(timestep.columns)).get(stem, {})
    for letters in spellings:
        names = [parts[each] for each in letters if each in parts]
        if len(names) == len(letters) and all(timestep.columns[each].dtype.kind in "fiu" for each in names):
            return names
    return None


def triple(timestep: Timestep, stem: str) -> list[str] | None:
    return _spelled(timestep, stem, "xyz", "012", "123")


def pair(timestep: Timestep, stem: str) -> list[str] | None:
    return _spelled(timestep, stem, "12")


def quaternion(timestep: Timestep) -> list[str] | None:
    """The names of w, x, y and z."""
    for stem in _TURN_STEMS:
        numbered = ("3012", "4123") if stem in _W_LAST else ("0123", "1234")
        if names := _spelled(timestep, stem, "wxyz", "wijk", *numbered):
            return names
    return None


def vector(timestep: Timestep, given: Sequence[str], file: str) -> list[str]:
    """The columns that `arrows` names: three, or two in a plane."""
    if len(given) > 1:
        return [find_attribute(timestep, each, "arrows", file) for each in given]
    stems = [stem for stem in _by_stem(tuple(timestep.columns)) if triple(timestep, stem)]
    wanted = _plain(given[0])
    for stem in (wanted, _SYNONYMS.get(wanted, ""), *(key for key in _SYNONYMS if _SYNONYMS[key] == wanted)):
        if names := triple(timestep, stem) or _spelled(timestep, stem, "xy"):
            return names
    known = ["velocity" if each == "v" else each for each in stems]
    cause = unknown("vector", given[0], known) if known else "the particles have no vectors"
    raise FieldError(cause, ("arrows",), file)


def stacked(timestep: Timestep, names: Sequence[str], file: str, *, low: float = -np.inf) -> Array:
    """(len(names), N) finite numbers."""
    rows = []
    for name in names:
        if (values := numbers(timestep, name)) is None:
            raise InputError(f"{file}: the column {quoted(name)} holds labels, not numbers")
        if not (is_valid := (np.abs(values) < 1e30) & (values >= low)).all():
            row, wanted = int(is_valid.argmin()), "a finite number" + ", at least 0" * (low == 0)
            raise InputError(
                f"{file}: {quoted(name)} is {values[row]:g} for particle {row + 1}; expected {wanted}"
            )
        rows.append(values)
    return np.array(rows)


def orientations(timestep: Timestep, given: Sequence[str] | None, file: str) -> Array | None:
    """(N, 4), of any length."""
    if timestep.orientations is not None:
        return timestep.orientations
    names = [find_attribute(timestep, each, "orientation", file) for each in given or ()] or quaternion(
        timestep
    )
    return stacked(timestep, names, file).T if names else None
