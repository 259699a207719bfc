"""What the resume record sees of a timestep."""

from dataclasses import fields, replace

import numpy as np
import pytest

import gpuphong as gp
from films import SMALL, stop_after, walk
from gpuphong.resume.hashing import FIRST_HASH_FIELDS, SECOND_HASH_FIELDS
from gpuphong.timesteps.timestep import Timestep
from gpuphong.timesteps.trajectory import HeldTrajectory


def test_every_field_of_a_timestep_is_in_one_hash():
    assert sorted(FIRST_HASH_FIELDS + SECOND_HASH_FIELDS) == sorted(field.name for field in fields(Timestep))


@pytest.mark.parametrize(
    "change",
    [{"time": 5.0}, {"step": 7}, {"orientations": np.tile([0.0, 1, 0, 0], (30, 1))}],
    ids=lambda change: next(iter(change)),
)
def test_a_film_is_not_resumed_from_other_times_or_orientations(tmp_path, change):
    steps = [Timestep(positions, time=1.0, orientations=np.ones((30, 4))) for positions in walk(3)]
    stop_after(1, gp.Particles(HeldTrajectory(tuple(steps))), tmp_path / "film", **SMALL)
    other = gp.Particles(HeldTrajectory((*steps[:2], replace(steps[2], **change))))
    with pytest.raises(gp.InputError, match="cannot resume: the data of particles changed"):
        gp.render_to(other, tmp_path / "film", resume=True, **SMALL)
