"""The sets of primitives that each share a BVH."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.packing.layout import PrimitiveKind


@dataclass(frozen=True, eq=False)
class PrimitiveSet:
    """The opaque primitives of one kind, or the transparent ones, or the occluder spheres."""

    kind: PrimitiveKind
    table: Array  # all the rows of its kind
    first: int  # the number of the table's first row
    chosen: Array | None  # which rows are in the set; None for all
    is_transparent: bool = False
    is_occluders: bool = False

    @property
    def rows(self) -> Array:
        return self.table if self.chosen is None else self.table[self.chosen]

    def __len__(self) -> int:
        return len(self.table if self.chosen is None else self.chosen)


def primitive_sets_of(tables: Mapping[PrimitiveKind, Array], opacities: Array) -> tuple[PrimitiveSet, ...]:
    """Returns each kind's opaque set, then the transparent ones. `opacities` is empty if all are opaque."""
    opaque_sets = []
    transparent_sets = []
    first = 0
    for kind, table in tables.items():
        opaque, transparent = _split_by_opacity(kind, table, opacities[first : first + len(table)])
        opaque_sets.append(PrimitiveSet(kind, table, first, opaque))
        transparent_sets.append(PrimitiveSet(kind, table, first, transparent, is_transparent=True))
        first += len(table)
    return (*opaque_sets, *transparent_sets)


def _split_by_opacity(
    kind: PrimitiveKind, table: Array, opacities: Array
) -> tuple[Array | None, Array | None]:
    """Returns the rows that are opaque and those that are transparent. None stands for all rows."""
    if not len(opacities):
        # Spheres are not looked at, since they may be deferred. The builder of a BVH leaves out hidden ones.
        opaque = _rows_where(_has_size(kind, table)) if kind is PrimitiveKind.INSTANCE else None
        return opaque, np.empty(0, int)
    has_size = _has_size(kind, table)
    is_opaque = opacities == 1
    is_transparent = (opacities > 0) & (opacities < 1)
    return _rows_where(is_opaque & has_size), _rows_where(is_transparent & has_size)


def _has_size(kind: PrimitiveKind, table: Array) -> Array:
    if kind is PrimitiveKind.SPHERE:
        return np.asarray(table["radius"] > 0)
    if kind is PrimitiveKind.INSTANCE:
        return np.asarray(table["radii"][:, 0] > 0)
    return np.ones(len(table), bool)


def _rows_where(is_chosen: Array) -> Array | None:
    return None if is_chosen.all() else np.flatnonzero(is_chosen)
