"""The job's dataclasses against the structure that the kernels read."""

import dataclasses

import pytest

from gpuphong.packing import job, layout

STRUCTS = {
    job.Job: layout.JOB,
    job.View: layout.VIEW,
    job.Effects: layout.EFFECTS,
    job.OcclusionGrid: layout.OCCLUSION_GRID,
    job.BakedVisibility: layout.BAKED_VISIBILITY,
}
FILLED_BY_BACKENDS = {"bvhs", "task"}
ONLY_FOR_THE_HOST = {"counts_rays"}


@pytest.mark.parametrize("structure", STRUCTS)
def test_a_dataclass_has_every_value_of_its_struct_and_no_other(structure):
    """A value that only the struct had would reach the kernels as 0, with no error."""
    struct = STRUCTS[structure]
    pointers = {name for name in struct.names if struct[name] == layout.POINTER}
    fields = {field.name for field in dataclasses.fields(structure)}
    assert fields - pointers - ONLY_FOR_THE_HOST == set(struct.names) - pointers - FILLED_BY_BACKENDS
