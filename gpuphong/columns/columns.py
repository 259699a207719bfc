"""The columns of one timestep by name, whether the file holds them or they are worked out."""

import re
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.analysis.elements import SYMBOLS
from gpuphong.columns.chains import secondary_structure
from gpuphong.columns.definition import Definition
from gpuphong.columns.registry import DEFINITIONS
from gpuphong.errors import FieldError, quoted, unknown
from gpuphong.timesteps.categories import Categories, categories_of, factorized, numbers_are_labels
from gpuphong.timesteps.inputs import Inputs, Results
from gpuphong.timesteps.table import Key
from gpuphong.timesteps.timestep import Timestep

if TYPE_CHECKING:
    from gpuphong.analysis.secondary_structure import SecondaryStructure

_DATE = re.compile(r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}")
_MOST_LISTED = 24
_LISTED_FIRST = ("element", "radius", "speed")  # so that a long list that is cut short still has them
# Columns that many files have. A message says that this file lacks one, and suggests no other spelling.
_COMMON = ("element", "type", "chain", "residue", "radius", "speed")


class ColumnContext(NamedTuple):
    """What the columns of all timesteps of one source share."""

    file: str  # for messages
    user_definitions: Mapping[str, Definition] = {}  # these come before all others
    secondary_structure: "SecondaryStructure | None" = None
    is_final: bool = True  # False while a survey is adding to it


class Columns:
    """A timestep with its columns. One that is worked out is so on demand, and only once."""

    def __init__(self, timestep: Timestep, context: ColumnContext) -> None:
        self.timestep: Timestep = timestep
        self.context = context
        self.results = Results()
        self.running_functions: list[str] = []  # the user's, outermost first, to find one that needs itself

    @property
    def file(self) -> str:
        return self.context.file

    @property
    def count(self) -> int:
        return self.timestep.count

    def context_for_next(self) -> ColumnContext:
        """Returns the context with this timestep's vote on the secondary structure, once that is in use."""
        is_in_use = secondary_structure in self.results or self.context.secondary_structure is not None
        if not self.count or not is_in_use:
            return self.context
        return self.context._replace(secondary_structure=secondary_structure(self))

    def _definition(self, name: str) -> Definition | None:
        """Returns what works the column out, or None if it is the file's own or there is none."""
        if name in self.context.user_definitions:
            return self.context.user_definitions[name]
        definition = DEFINITIONS.get(name)
        if definition is None or self._is_hidden_by_file(definition):
            return None
        return definition if definition.is_available(self) else None

    def _is_hidden_by_file(self, definition: Definition) -> bool:
        return definition.name in self.timestep.columns and not definition.overrides_file

    def has(self, name: str) -> bool:
        return name in self.timestep.columns or self._definition(name) is not None

    def has_gaps(self, name: str) -> bool:
        """Tells whether a NaN in the column means that it does not apply, and is no mistake."""
        definition = self._definition(name)
        return definition is not None and definition.has_gaps

    @property
    def given_names(self) -> tuple[str, ...]:
        """The names of the file's columns and of the user's."""
        return (*self.timestep.columns, *self.context.user_definitions)

    def _possible_names(self) -> list[str]:
        names = [*self.context.user_definitions, *_LISTED_FIRST, *self.timestep.columns, *DEFINITIONS]
        return list(dict.fromkeys(names))

    def names(self, *, with_costly: bool = True) -> list[str]:
        """Lists the columns. Without `with_costly`, it leaves out those that would take long to work out."""
        names = self._possible_names()
        if not with_costly:
            names = [name for name in names if name in self.timestep.columns or not self._is_costly(name)]
        return [name for name in names if self.has(name)]

    def _is_costly(self, name: str) -> bool:
        definition = self.context.user_definitions.get(name) or DEFINITIONS[name]
        return definition.is_costly and name not in self.results

    def spelling(self, name: str) -> str | None:
        """Returns the name of the column that a user means, in any letter case; None if there is none."""
        if self.has(name):
            return name
        alike = [other for other in self._possible_names() if other.lower() == name.lower()]
        alike.sort(key=lambda other: other not in DEFINITIONS)
        return next((other for other in alike if self.has(other)), None)

    def find(self, name: str, option: str | None) -> str:
        """Returns the spelling of the column that was given for `option`, or says what there is instead."""
        spelling = self.spelling(name)
        if spelling is not None:
            return spelling
        names = self.names()
        if name.lower() in _COMMON:
            lacking = "velocities (vx, vy, vz)" if name.lower() == "speed" else quoted(name)
            listed = ", ".join(map(quoted, names[:_MOST_LISTED]))
            cause = f"the particles have no {lacking}; they have {listed}"
        else:
            cause = unknown("column", name, names)
        raise FieldError(cause, (option,) if option else (), self.file)

    def inputs_of(self, *keys: Key) -> Inputs:
        """Returns these fields and columns, in any letter case, with all that they are worked out from."""
        found: set[Key] = set()
        waiting = list(keys)
        while waiting:
            key = waiting.pop()
            if key in found:
                continue
            found.add(key)
            if isinstance(key, str):
                waiting += [name for name in self._possible_names() if name.lower() == key.lower()]
                waiting += self._declared_inputs(key)
        return frozenset(found)

    def _declared_inputs(self, name: str) -> Inputs:
        if name in self.context.user_definitions:
            return self.context.user_definitions[name].inputs
        if name in DEFINITIONS and not self._is_hidden_by_file(DEFINITIONS[name]):
            return DEFINITIONS[name].inputs
        return frozenset()

    def values(self, name: str) -> Array | None:
        """Returns (N,) numbers or text, or None if there is no such column. Elements are atomic numbers."""
        definition = self._definition(name)
        if definition is None:
            return self.timestep.columns.get(name)
        return self.results.get(name, lambda: self.inputs_of(name), lambda: definition.work_out(self))

    def dates(self, name: str) -> Array | None:
        """Returns (N,) dates to the second, if the column holds dates that start with their year."""
        values = self.values(name)
        if values is None or values.dtype.kind not in "SUM":
            return None
        if values.dtype.kind != "M":
            if not any(_DATE.match(text) for text in values[:8].astype(str).tolist()):
                return None
            values = np.strings.rstrip(np.strings.replace(values.astype(str), "/", "-"), "Z")
        try:
            with warnings.catch_warnings(action="ignore"):  # NumPy warns of time zones
                return values.astype("datetime64[s]")
        except ValueError:
            return None

    def numbers(self, name: str) -> Array | None:
        """Returns (N,) floats, or None if the column is missing or holds text. Dates become seconds."""
        dates = self.dates(name)
        if dates is not None:
            return np.where(np.isnat(dates), np.nan, dates.astype(np.int64))
        values = self.values(name)
        if values is None or values.dtype.kind not in "fiub":
            return None
        return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)

    def is_categorical(self, name: str) -> bool:
        """Tells whether the column's values name things and measure nothing."""
        values = self.values(name)
        if values is not None and values.dtype.kind in "fiu":
            return numbers_are_labels(name, values)
        return self.dates(name) is None

    def categories(self, name: str) -> Categories | None:
        values = self.values(name)
        if values is None:
            return None
        if name == "element" and self.timestep.has_elements:
            return self._element_categories(values)
        return categories_of(values)

    def _element_categories(self, elements: Array) -> Categories:
        """Labels atoms by their symbols, and tells the other particles apart by their type."""
        types = self.timestep.columns.get("type")
        if types is None or elements.all():
            return Categories(list(SYMBOLS), elements)
        is_no_element = elements == 0
        others = factorized(types[is_no_element])
        codes = elements.astype(np.int32)
        codes[is_no_element] = others.codes.astype(np.int32) + len(SYMBOLS)
        return Categories([*SYMBOLS, *others.labels], codes)
