"""Choosing which primitives the estimates see as occluder spheres, and to which rays must still be traced."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuphong.aliases import Array
from gpuphong.maths.statistics import lower_median, sample_of
from gpuphong.packing.layout import KINDS_WITH_BVH, SPHERE, PrimitiveKind, as_rows, joined_table
from gpuphong.packing.occluder_spheres import OccluderSpheres, spheres_along_cones, spheres_within_instances
from gpuphong.packing.primitive_sets import PrimitiveSet
from gpuphong.packing.primitives import Rows
from gpuphong.packing.prototypes import PartTable
from gpuphong.packing.spheres import RADIUS_COLUMN
from gpuphong.packing.units import Units
from gpuphong.prepare.look import ResolvedLook
from gpuphong.scene.shapes import RibbonSegments

# The occluders of fewer transparent primitives, or of larger ones, would show as dark spots.
_FEW_TRANSPARENT = 128
_LARGEST_TRANSPARENT = 3  # in typical radii
_TYPICAL_OVER_MEDIAN = 1.2  # the typical radius of instances, over that of their median occluder
_NOT_A_RIBBON = -1


class Occluders(NamedTuple):
    """What the estimates see of all primitives but the opaque spheres."""

    spheres: Array
    traced_sets: tuple[PrimitiveSet, ...]  # those with a BVH that no occluder spheres stand in for
    depth: float  # see Job::occluder_depth in kernels/job.h
    typical_radius: float  # which the estimates are scaled to

    def as_set(self) -> PrimitiveSet:
        return PrimitiveSet(PrimitiveKind.SPHERE, self.spheres, 0, None, is_occluders=True)


def choose_occluders(
    primitive_sets: Sequence[PrimitiveSet],
    opacities: Array,
    instances: Sequence[Rows],
    part_table: PartTable,
    units: Units,
    look: ResolvedLook,
) -> Occluders:
    typical_radius = units.length(look.ball_radius)
    opaque_spheres, *other_sets = primitive_sets
    traced_sets = []
    stand_ins = []
    for_instances = []
    for primitives in other_sets:
        if not len(primitives) or primitives.kind not in KINDS_WITH_BVH:
            continue
        spheres = None
        if look.may_estimate and typical_radius:
            spheres = _stand_ins(primitives, typical_radius, instances, part_table, units)
        if spheres and primitives.is_transparent:
            spheres = _shrunk_by_opacity(spheres, primitives, opacities, typical_radius)
        if spheres is None:
            traced_sets.append(primitives)
            continue
        stand_ins.append(spheres)
        if primitives.kind is PrimitiveKind.INSTANCE:
            for_instances.append(spheres)

    if for_instances and _are_outnumbered(opaque_spheres, for_instances):
        typical_radius = _typical_radius_of(for_instances[0], typical_radius)
    return Occluders(
        spheres=joined_table([spheres.rows for spheres in stand_ins], SPHERE),
        traced_sets=tuple(traced_sets),
        depth=min((spheres.depth for spheres in for_instances), default=1.0),
        typical_radius=typical_radius,
    )


def _are_outnumbered(opaque_spheres: PrimitiveSet, stand_ins: Sequence[OccluderSpheres]) -> bool:
    stand_in_count = sum(len(spheres.rows) for spheres in stand_ins)
    return len(opaque_spheres) < stand_in_count or not opaque_spheres.rows["radius"].any()


def _typical_radius_of(spheres: OccluderSpheres, particle_radius: float) -> float:
    """Lowers the particles' typical radius to that of their occluders: a rod is far longer than it is wide.

    It goes down in steps of the root of 2, so that a film's frames agree.
    """
    radius = float(lower_median(sample_of(spheres.rows[:, RADIUS_COLUMN]))) * _TYPICAL_OVER_MEDIAN
    steps = round(2 * math.log2(max(radius, 1e-30) / particle_radius))
    return float(particle_radius * min(2 ** (steps / 2), 1))


def _stand_ins(
    primitives: PrimitiveSet,
    typical_radius: float,
    instances: Sequence[Rows],
    part_table: PartTable,
    units: Units,
) -> OccluderSpheres | None:
    """Returns the spheres that stand in for a set, or None where rays must be traced."""
    if primitives.kind is PrimitiveKind.SPHERE:
        return OccluderSpheres(as_rows(primitives.rows).copy(), np.arange(len(primitives)))
    if primitives.kind is PrimitiveKind.CONE:
        return spheres_along_cones(primitives.rows, typical_radius)
    if primitives.kind is PrimitiveKind.INSTANCE:
        return _stand_ins_for_instances(primitives, instances, part_table, units)
    return None


def _stand_ins_for_instances(
    primitives: PrimitiveSet, instances: Sequence[Rows], part_table: PartTable, units: Units
) -> OccluderSpheres | None:
    """Returns one sphere for each ribbon segment, of the radius that it gives, and a few for others."""
    ribbon_radii = np.concatenate([_ribbon_occluder_radii(rows, units) for rows in instances])
    if primitives.chosen is not None:
        ribbon_radii = ribbon_radii[primitives.chosen]
    segments = np.flatnonzero(ribbon_radii > 0)
    others = np.flatnonzero(ribbon_radii < 0)
    table = primitives.rows

    spheres = OccluderSpheres(np.empty((0, 4), np.float32), others)
    if len(others):
        other_rows = table if len(others) == len(table) else table[others]
        within = spheres_within_instances(other_rows, part_table.prototypes_by_row())
        if within is None:
            return None
        spheres = within._replace(owners=others[within.owners])
    if not len(segments):
        return spheres
    on_segments = np.column_stack([table["center"][segments], ribbon_radii[segments]]).astype(np.float32)
    return OccluderSpheres(
        rows=np.vstack([spheres.rows, on_segments]),
        owners=np.r_[spheres.owners, segments],
        depth=RibbonSegments.OCCLUDER_DEPTH,
    )


def _ribbon_occluder_radii(rows: Rows, units: Units) -> Array:
    if rows.ribbon:
        return np.asarray(rows.ribbon.occluder_radii * (1 / units.size))
    return np.full(len(rows.numbers), _NOT_A_RIBBON)


def _shrunk_by_opacity(
    spheres: OccluderSpheres, primitives: PrimitiveSet, opacities: Array, typical_radius: float
) -> OccluderSpheres | None:
    """Shrinks spheres until they hide as much as their transparent primitives do, or returns None."""
    radii = spheres.rows[:, RADIUS_COLUMN]
    if len(radii) <= _FEW_TRANSPARENT or radii.max() > _LARGEST_TRANSPARENT * typical_radius:
        return None
    rows = spheres.owners if primitives.chosen is None else primitives.chosen[spheres.owners]
    radii *= np.sqrt(opacities[primitives.first + rows])
    return spheres
