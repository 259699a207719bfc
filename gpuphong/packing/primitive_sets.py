"""The primitives that share a tree, and the beads that stand for them in estimates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.prototypes import Prototype
from gpuphong.packing.layout import as_rows
from gpuphong.packing.occluders import Beads, beads_along, beads_within
from gpuphong.packing.primitives import CONES, INSTANCES, SPHERES, Primitive, Rows
from gpuphong.scene.shapes import RibbonSegments

_FEW_VEILS = 128  # the beads of so few would show as dark spots
_LARGEST_VEIL = 3  # in typical radii, likewise


@dataclass(frozen=True, eq=False)
class Batch:
    """The opaque primitives of one table, or its transparency, which are see-through."""

    primitive: Primitive
    table: Array
    first: int  # the number of the table's first row
    chosen: Array | None  # its rows; None for all
    is_veils: bool = False
    is_beads: bool = False

    @property
    def name(self) -> str:
        """Of its tree in a job."""
        kind = "occluder" if self.is_beads else self.primitive.name
        return f"{kind}_transparent_bvh" if self.is_veils else f"{kind}_bvh"

    @property
    def rows(self) -> Array:
        return self.table if self.chosen is None else self.table[self.chosen]

    def __len__(self) -> int:
        return len(self.table if self.chosen is None else self.chosen)


def batches_of(tables: Mapping[Primitive, Array], opacities: Array) -> Iterator[Batch]:
    """In the order of a job's trees, with planes after each half. `opacities` is empty if all are opaque."""
    for is_veils in (False, True):
        first = 0
        for primitive, table in tables.items():
            own = opacities[first : first + len(table)]
            if len(own):
                is_chosen = (own > 0) & (own < 1) if is_veils else own == 1
            else:
                is_chosen = np.broadcast_to(not is_veils, len(table))
            if primitive is INSTANCES or (primitive is SPHERES and len(own)):
                is_chosen = is_chosen & (as_rows(table)[:, 3 if primitive is SPHERES else 8] > 0)
            is_known = not len(own) and primitive is not INSTANCES
            chosen = (np.empty(0, int) if is_veils else None) if is_known else np.flatnonzero(is_chosen)
            is_all = chosen is not None and len(chosen) == len(table)
            yield Batch(primitive, table, first, None if is_all else chosen, is_veils)
            first += len(table)


def _solid_beads(
    batch: Batch, parts: Sequence[Rows], prototypes: Mapping[int, Prototype], scale: float
) -> Beads | None:
    own = np.concatenate(
        [
            each.sleeves.occluder_radii * scale if each.sleeves else np.full(len(each.numbers), -1)
            for each in parts
        ]
    )
    rows, own = batch.rows, own if batch.chosen is None else own[batch.chosen]
    on_sleeves, others = np.flatnonzero(own > 0), np.flatnonzero(own < 0)
    found = Beads(np.empty((0, 4), np.float32), others)
    if len(others):
        if (within := beads_within(rows if len(others) == len(rows) else rows[others], prototypes)) is None:
            return None
        found = within._replace(owners=others[within.owners])
    if not len(on_sleeves):
        return found
    sleeves = rows[on_sleeves]
    beads = np.column_stack([sleeves["center"], own[on_sleeves]]).astype(np.float32)
    return Beads(
        np.vstack([found.rows, beads]), np.r_[found.owners, on_sleeves], RibbonSegments.OCCLUDER_DEPTH
    )


def beads_for(
    batch: Batch,
    opacities: Array,
    grain: float,
    instances: Sequence[Rows],
    prototypes: Mapping[int, Prototype],
    scale: float,
) -> Beads | None:
    """None where rays must be traced. A veil's are smaller, so that they hide as much as it does."""
    if batch.primitive is SPHERES:
        beads: Beads | None = Beads(as_rows(batch.rows).copy(), np.arange(len(batch)))
    elif batch.primitive is CONES:
        beads = beads_along(batch.rows, grain)
    else:
        beads = _solid_beads(batch, instances, prototypes, scale) if batch.primitive is INSTANCES else None
    if beads is None or not batch.is_veils:
        return beads
    if len(beads.rows) <= _FEW_VEILS or beads.rows[:, 3].max() > _LARGEST_VEIL * grain:
        return None
    rows = beads.owners if batch.chosen is None else batch.chosen[beads.owners]
    beads.rows[:, 3] *= np.sqrt(opacities[batch.first + rows])
    return beads
