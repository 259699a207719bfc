"""Real files of simulation programs, against their table of expected values."""

import csv

import numpy as np
import pytest

import gpuphong
from gpuphong.prepare.setup import set_up
from gpuphong.prepare.summary import summary_of
from styled import shapes_at, timestep_at


def test_each_holds_what_the_table_says(samples):
    with (samples / "SIMULATIONS.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["particles"]]
    assert rows
    for row in rows:
        summary = summary_of(
            samples / row["file"], topology=(row["topology"] and samples / row["topology"]) or None
        )
        assert (summary["timesteps"], summary["particles"]) == (
            int(row["timesteps"]),
            int(row["particles"]),
        ), row["file"]
        assert summary["first"] == pytest.approx(
            list(map(float, row["first"].split())), rel=1e-5, abs=1e-6
        ), row["file"]
        assert not row["topology"] or sum(summary["elements"].values()) == summary["particles"]


@pytest.mark.parametrize("options", [{"align": "protein", "smooth": 3}, {"center": "protein"}])
def test_a_torn_run_equals_the_one_that_its_authors_made_whole(samples, options):
    torn, whole = (
        set_up(
            gpuphong.load(samples / f"1am7_{state}.xtc", topology=samples / "1am7.pdb", **options),
            whole_film=True,
        )
        for state in ("torn", "whole")
    )
    for index in torn.timesteps:
        errors = timestep_at(torn, index).positions - timestep_at(whole, index).positions
        assert np.abs(errors).max() < 0.002  # XTC's rounding


@pytest.mark.parametrize("options", [{}, {"unwrap": True}, {"repeat": "2x1x1"}])
def test_no_stick_crosses_the_box(samples, options):
    setup = set_up(gpuphong.load(samples / "solvated.lmp", style="sticks", **options))
    sticks = shapes_at(setup, 0)[1]
    assert np.linalg.norm(sticks.apex - sticks.base, axis=1).max() < 2
