"""The read-only front of a timestep that users get, from `gpuphong.read` and in their own functions."""

import numpy as np

from gpuphong.aliases import Array
from gpuphong.columns.columns import Columns
from gpuphong.columns.selecting import column_for, selected
from gpuphong.options.kinds import expected
from gpuphong.timesteps.timestep import Box


def _read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view


class Timestep:
    """The N particles of one moment, in the file's order and unit. Its arrays are read-only.

    `step["name"]` is a column of the file, or one that is worked out, and `len(step)` is N.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns = columns

    @property
    def positions(self) -> Array:
        """The particles' centres, as (N, 3) numbers."""
        return _read_only(self._columns.timestep.positions)

    @property
    def box(self) -> Box | None:
        """The simulation box, if there is one: its `origin` (3,), and its edges as the rows of `vectors`."""
        box = self._columns.timestep.box
        return box and Box(_read_only(box.origin), _read_only(box.vectors))

    @property
    def time(self) -> float | None:
        """The time in the file's unit, if the file gives it."""
        return self._columns.timestep.time

    @property
    def step(self) -> int | None:
        """The simulation's own count of its steps, if the file gives it."""
        return self._columns.timestep.step

    def keys(self) -> list[str]:
        """Lists the names of the columns, those that can be worked out included."""
        return self._columns.names()

    def select(self, selection: str) -> Array:
        """Returns N booleans: which particles a selection such as "type 1 and z < 5" picks."""
        if not isinstance(selection, str):
            raise expected("a selection", selection)
        return selected(self._columns, selection, None).copy()

    def __getitem__(self, name: str) -> Array:
        """Returns a column as (N,) numbers or strings. Elements are their symbols."""
        if not isinstance(name, str):
            raise expected("a column's name", name)
        spelling = self._columns.find(column_for(self._columns, name) or name, None)
        if spelling == "element" and (elements := self._columns.categories(spelling)):
            return _read_only(np.array(elements.labels)[elements.codes])
        values = np.asarray(self._columns.values(spelling))
        if values.dtype.kind == "S":
            values = np.strings.strip(np.strings.decode(values, "utf-8", "replace"))
        return _read_only(values)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._columns.spelling(name) is not None

    __iter__ = None  # a timestep has both particles and columns, so neither is the obvious one to loop over

    def __len__(self) -> int:
        return self._columns.count

    def __repr__(self) -> str:
        return f"<gpuphong.Timestep of {len(self):,} particles>"
