"""What a result reads of a timestep, and keeping the result for as long as none of that changes."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeVar, cast

import numpy as np

from gpuphong.timesteps.table import Field, Key
from gpuphong.timesteps.timestep import Box, Timestep

T = TypeVar("T")
Inputs = frozenset[Key]

POSITIONS = Field("positions")
ELEMENTS = Field("elements")
RADII = Field("radii")
COLORS = Field("colors")
COLORS_ARE_LINEAR = Field("colors_are_linear")
DRAWN = Field("drawn")
BONDS = Field("bonds")
BOX = Field("box")
ANGSTROM = Field("angstrom")
PROTOTYPES = Field("prototypes")
STRUCTURE_RANGES = Field("structure_ranges")
ANYTHING = Field("anything")  # what a user's function reads; it always counts as changed


def inputs(*keys: Key) -> Inputs:
    return frozenset(keys)


def _is_same(one: object, other: object) -> bool:
    if one is other:
        return True
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return one.dtype == other.dtype and np.array_equal(one, other)
    if isinstance(one, Box) and isinstance(other, Box):
        return _is_same(one.origin, other.origin) and _is_same(one.vectors, other.vectors)
    return type(one) is type(other) and isinstance(one, bool | float | int | tuple) and one == other


class Changes:
    """Tells whether inputs differ between two timesteps. Each is compared once, when first asked about."""

    def __init__(self, before: Timestep, after: Timestep) -> None:
        self._before = before
        self._after = after
        # With other columns, a name may stand for another one.
        self._is_comparable = before.count == after.count and list(before.columns) == list(after.columns)
        self._has_changed: dict[Key, bool] = {ANYTHING: True}

    def touch(self, keys: Iterable[Key]) -> bool:
        """Tells whether a result with these inputs must be worked out again."""
        return not self._is_comparable or any(self._differs(key) for key in keys)

    def _differs(self, key: Key) -> bool:
        if key not in self._has_changed:
            self._has_changed[key] = not _is_same(_value(self._before, key), _value(self._after, key))
        return self._has_changed[key]


def _value(timestep: Timestep, key: Key) -> object:
    return getattr(timestep, key.name) if isinstance(key, Field) else timestep.columns.get(key)


class _Result(NamedTuple):
    value: object
    inputs: Inputs


class Results:
    """What has been worked out for one timestep, each result with its inputs."""

    def __init__(self) -> None:
        self._results: dict[Hashable, _Result] = {}

    def __contains__(self, name: Hashable) -> bool:
        return name in self._results

    def get(self, name: Hashable, inputs: Callable[[], Inputs], work_out: Callable[[], T]) -> T:
        """Returns the result of this name, which is worked out when it is first asked for."""
        if name not in self._results:
            self._results[name] = _Result(work_out(), inputs())
        return cast(T, self._results[name].value)

    def inputs_of(self, name: Hashable) -> Inputs:
        return self._results[name].inputs

    def carry_over(self, earlier: "Results", changes: Changes) -> None:
        """Takes those results of an earlier timestep whose inputs have not changed."""
        for name, result in earlier._results.items():
            if name not in self._results and not changes.touch(result.inputs):
                self._results[name] = result
