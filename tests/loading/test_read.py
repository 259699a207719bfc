"""`gpuphong.read`."""

import numpy as np
import pytest

import gpuphong as gp
from dumps import write_dump

HEADER = "id type mol x y z c_pe"


@pytest.fixture
def run(tmp_path):
    """Provides a dimer that the box cuts at x = 10, and that rises by 2 in each of three timesteps."""
    steps = [[[2, 1, 1, 9.5, 5, z, -z], [1, 2, 1, 0.5, 5, z, 7]] for z in (2, 4, 6)]
    return write_dump(tmp_path / "run.dump", HEADER, *steps)


def test_timesteps_come_in_the_files_order_and_unit(run):
    steps = gp.read(run)
    last = steps[-1]
    assert len(steps) == 3 and isinstance(last, gp.Timestep) and len(last) == 2
    assert last.positions.tolist() == [[9.5, 5, 6], [0.5, 5, 6]]
    assert (last.box.vectors == 10 * np.eye(3)).all()
    assert (last.step, last.time) == (200, None)
    assert last["c_pe"].tolist() == [-6, 7]
    assert "C_PE" in last and "charge" not in last and {"c_pe", "z"} <= set(last.keys())
    assert [step.select("type 1 and z < 5").tolist() for step in steps] == [[True, False]] * 2 + [[False] * 2]


def test_the_options_that_choose_and_move_timesteps_apply(run):
    assert np.ptp(gp.read(run, unwrap=True)[0]["x"]) == 1
    assert [step.step for step in gp.read(run, timesteps="::2")] == [0, 200]
    assert [step.step for step in gp.read(run)[:0:-1]] == [200, 100]
    assert [step["z"][0] for step in gp.read(run, interpolate=2)] == [2, 3, 4, 5, 6, 6]
    assert [step["z"][0] for step in gp.read(run, smooth=3)] == [3, 4, 5]


def test_a_timestep_is_read_only_when_it_is_asked_for(run):
    run.write_text(run.read_text().replace("9.5 5 2", "9.5 five 2"))
    steps = gp.read(run)
    assert steps[1]["z"][0] == 4
    with pytest.raises(gp.InputError, match=r'run.dump:10:.*"five"'):
        steps[0]


def test_elements_and_names_are_text(tmp_path):
    (tmp_path / "water.xyz").write_text("3\n\nO 0 0 0\nH 0.96 0 0\nH -0.24 0.93 0\n")
    assert gp.read(tmp_path / "water.xyz")[0]["element"].tolist() == ["O", "H", "H"]


def test_a_user_cannot_spoil_what_later_reads_give():
    steps = gp.read(np.eye(3))
    with pytest.raises(ValueError, match="read-only"):
        steps[0].positions[0] = 9
    step = steps[0]
    step.select("all")[:] = False
    assert step.select("all").all()


def test_mistakes_are_named(run):
    with pytest.raises(IndexError, match="no timestep 3 among 3"):
        gp.read(run)[3]
    with pytest.raises(gp.InputError, match=r'run\.dump: unknown column "cpe"; did you mean "c_pe"'):
        gp.read(run)[0]["cpe"]
    with pytest.raises(gp.InputError, match="color_by: read draws nothing"):
        gp.read(run, color_by="z")
    with pytest.raises(gp.InputError, match='did you mean "unwrap"'):
        gp.read(run, unwarp=True)
    with pytest.raises(gp.InputError, match="has no particles"):
        gp.read("showcase")
